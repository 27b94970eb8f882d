"""The ways to draw a functional over a grid. Each takes the axes, the scene, and the names of one or two dimensions."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, Normalize, PowerNorm

from ...responses.ordinal import Ordinal
from . import drawing, style
from .scene import OWN_DIMS, Scene

MOST_KEYS = 10
LOCATIONS = ("mean", "median", "quantile")


def point(ax: Any, scene: Scene) -> None:
    drawing.intervals(ax, [0], scene.found.expand_dims("only"), style.colour(0))
    ax.set_xticks([])
    style.label(ax, y=scene.quantity)


def curves(ax: Any, scene: Scene, x: str, series: str | None = None) -> None:
    """Curves in their bands, or over a factor points on their intervals."""
    grid, numeric = scene.values(x), scene.is_numeric(x)
    # Over a factor, the spread of the data would hide the interval of a mean.
    with_data = scene.what == "quantile" or (numeric and scene.what in LOCATIONS)
    by_level = series is not None and series not in OWN_DIMS and not scene.is_numeric(series)
    if with_data and not by_level:
        scene.scatter(ax, x)
    keys = [None] if series is None else scene.values(series).tolist()
    ordered = series is not None and (scene.is_numeric(series) or series == "category")
    for place, (key, colour) in enumerate(zip(keys, drawing.colours(len(keys), ordered), strict=True)):
        part = scene if series is None else scene.at(series, place)
        found = part.found
        if with_data and by_level:
            part.scatter(ax, x, colour)
        named = key if place % -(-len(keys) // MOST_KEYS) == 0 else None
        if numeric:
            drawing.curve(ax, grid, found, colour, named, among=len(keys))
        else:
            shift = (place - (len(keys) - 1) / 2) * min(0.15, 0.6 / len(keys))
            drawing.intervals(ax, np.arange(len(grid)) + shift, found, colour, named)
    _frame(ax, scene, x)
    if series is not None:
        style.legend(ax, scene.name(series), reverse=series == "q")


def fan(ax: Any, scene: Scene, x: str, q: str) -> None:
    """Quantile curves, each in a colour of its own, over a shade that deepens towards the middle."""
    grid, levels = scene.values(x), scene.values(q)
    heights = scene.found["estimate"].transpose(q, x).values
    scene.scatter(ax, x, style.INK)
    for outer in range(len(levels) // 2):
        ax.fill_between(grid, heights[outer], heights[-1 - outer], color=style.MUTED, alpha=0.11, linewidth=0)
    for level, height, colour in zip(levels, heights, drawing.QUANTILES(np.linspace(0, 1, len(levels))), strict=True):
        look = {"linewidth": 2.1 if level == 0.5 else 1.4, "linestyle": "--" if level < 0.5 else "-"}
        ax.plot(grid, height, color=colour, label=f"{level:g}", **look)
    _frame(ax, scene, x)
    style.legend(ax, "Quantile", reverse=True)


def _frame(ax: Any, scene: Scene, x: str) -> None:
    if scene.is_numeric(x):
        ax.margins(x=0.01)
    else:
        drawing.name_places(ax.xaxis, scene.values(x).tolist())
        ax.set_xlim(-0.5, len(scene.values(x)) - 0.5)
    if not scene.signed and scene.what not in LOCATIONS:
        ax.set_ylim(bottom=0)
    response = scene.fit.model.response
    in_categories = scene.what in LOCATIONS and not (scene.signed or scene.latent)
    if in_categories and isinstance(response, Ordinal) and list(response.scores) != list(response.labels):
        ax.set_yticks(response.scores, [style.literal(label) for label in response.labels])
    style.label(ax, scene.name(x), scene.quantity)


def _places(ax: Any, scene: Scene, **dims: str) -> list[np.ndarray]:
    """Where each dimension's values go along its axis."""
    found = []
    for axis, dim in dims.items():
        values = scene.values(dim)
        if not scene.is_numeric(dim):
            drawing.name_places(getattr(ax, f"{axis}axis"), values.tolist())
        found.append(values if scene.is_numeric(dim) else np.arange(len(values)))
    return found


def _shading(scene: Scene) -> dict[str, Any]:
    if scene.signed:
        return {"cmap": drawing.DIVERGING, "norm": CenteredNorm(scene.neutral)}
    if scene.what == "pdf":  # A narrow peak would otherwise wash out every wide part.
        return {"cmap": style.SEQUENTIAL, "norm": PowerNorm(0.5, vmin=0)}
    return {"cmap": drawing.ORDERED, "norm": Normalize()}


def _finish_map(ax: Any, scene: Scene, x: str, y: str, image: Any) -> None:
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    across, up = scene.covariate(x), scene.covariate(y)
    if y == "y":
        scene.scatter(ax, x, style.colour(1), zorder=3)
    elif across is not None and up is not None and scene.is_numeric(x) and scene.is_numeric(y):
        drawing.dots(ax, across.to_numpy(dtype=float), up.to_numpy(dtype=float), "white", zorder=3)
    ax.set(**limits)
    ax.grid(False)
    drawing.colour_bar(ax, image, scene.quantity)
    style.label(ax, scene.name(x), scene.name(y))


def heatmap(ax: Any, scene: Scene, x: str, y: str) -> None:
    heights = scene.found["estimate"].transpose(y, x).values
    blend = "gouraud" if scene.is_numeric(x) and scene.is_numeric(y) and min(heights.shape) >= 20 else "nearest"
    image = ax.pcolormesh(*_places(ax, scene, x=x, y=y), heights, shading=blend, rasterized=True, **_shading(scene))
    _finish_map(ax, scene, x, y, image)


def contour(ax: Any, scene: Scene, x: str, y: str) -> None:
    heights, places = scene.found["estimate"].transpose(y, x).values, _places(ax, scene, x=x, y=y)
    image = ax.contourf(*places, heights, levels=12, **_shading(scene))
    if np.ptp(heights):
        ax.contour(*places, heights, levels=image.levels, colors="white", linewidths=0.4, linestyles="solid", alpha=0.6)
    _finish_map(ax, scene, x, y, image)


def surface(ax: Any, scene: Scene, x: str, y: str) -> None:
    heights = scene.found["estimate"].transpose(y, x).values
    shades = drawing.DIVERGING if scene.signed else drawing.ORDERED
    look = {"cmap": shades, "norm": _shading(scene)["norm"], "edgecolor": "#FFFFFF40", "linewidth": 0.2}
    ax.plot_surface(*np.meshgrid(*_places(ax, scene, x=x, y=y)), heights, **look)
    style.label(ax, scene.name(x), scene.name(y), z=scene.quantity)
    ax.zaxis.labelpad = 14  # densities have long tick labels


def ridges(ax: Any, scene: Scene, series: str, x: str) -> None:
    """A curve for each value of a covariate, each on a baseline of its own and all to one scale."""
    heights, grid = scene.found["estimate"].transpose(series, x).values, scene.values(x)
    peaks = np.abs(heights).max(axis=1)
    # The typical ridge overlaps the next a little, unless the highest would then bury many.
    scaled = heights / (max(np.median(peaks) / 1.3, peaks.max() / 4) or 1)
    for place, (height, colour) in enumerate(zip(scaled, drawing.ORDERED(np.linspace(0, 1, len(scaled))), strict=True)):
        depth = 3 - place / len(scaled)
        ax.fill_between(grid, place, place + height, color=colour, alpha=0.75, linewidth=0, zorder=depth)
        ax.plot(grid, place + height, color=style.INK, linewidth=0.7, zorder=depth)
    drawing.name_places(ax.yaxis, scene.values(series).tolist())
    ax.margins(x=0, y=0.02)
    style.label(ax, scene.name(x), f"{scene.quantity}, by {scene.name(series)}")


def waterfall(ax: Any, scene: Scene, series: str, x: str) -> None:
    heights, grid = scene.found["estimate"].transpose(series, x).values, scene.values(x)
    (places,) = _places(ax, scene, y=series)
    outlines = [np.column_stack([np.r_[grid[0], grid, grid[-1]], np.r_[0, height, 0]]) for height in heights]
    colours = drawing.ORDERED(np.linspace(0, 1, len(heights)), alpha=0.75)
    ax.add_collection3d(PolyCollection(outlines, facecolors=colours, edgecolors=style.INK, lw=0.5), places, zdir="y")
    ax.set(xlim=grid[[0, -1]], ylim=places[[0, -1]], zlim=(min(heights.min(), 0), heights.max() or 1))
    ax.view_init(28, -62)
    style.label(ax, scene.name(x), scene.name(series), z=scene.quantity)
    ax.zaxis.labelpad = 14  # densities have long tick labels

"""Chooses the grid for `effects` and `contrast`, and how to draw what comes back."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...errors import BnpframeError, did_you_mean
from ...fitting.fit import Fit
from ...predict.effects import focal_values
from ...responses.bounded import Bounded
from ...responses.functionals import Functional
from . import drawing, grids, style
from .scene import OWN_DIMS, Scene

KINDS: dict[str, Callable[..., None]] = {
    "curves": grids.curves,
    "fan": grids.fan,
    "heatmap": grids.heatmap,
    "contour": grids.contour,
    "surface": grids.surface,
    "ridges": grids.ridges,
    "waterfall": grids.waterfall,
}
SOLID, STACKED, MAPS = ("surface", "waterfall"), ("ridges", "waterfall"), ("heatmap", "contour", "surface")
FEW = 8
"""So many values can be told apart as curves."""


def check_kind(kind: str | None) -> None:
    if kind is not None and (not isinstance(kind, str) or kind not in KINDS):
        raise BnpframeError(f"kind={kind!r} is not a kind of plot. {did_you_mean(kind, KINDS)}")


def _of_limits(fit: Fit, what: str) -> bool:
    """Whether these are the masses on a bounded response's limits, which are drawn as categories are."""
    return what == "prob" and isinstance(fit.model.response, Bounded)


def fill_grid(fit: Fit, focal: Any, functional: Functional, kind: str | None) -> dict[str, Any]:
    """Values for covariates given by name alone: many along an axis, and a few where each takes a curve or a panel."""
    encoder = fit.spec.encoder
    grid = focal_values(encoder, focal)
    given = [name for name, values in focal.items() if values is not None] if isinstance(focal, Mapping) else []
    varying = [name for name, values in grid.items() if len(values) > 1]
    if functional.dim == "y" and len(functional.points) > 1 and not _of_limits(fit, functional.name):
        mapped = kind in MAPS or (kind is None and functional.name == "pdf")
        sizes = [60 if mapped else 0]
    elif len(functional.points) > 1 or len(varying) == 1 or kind == "curves":
        sizes = [80]
    else:
        sizes = [30, 30]
    for place, name in enumerate(varying):
        column = encoder.table[name]
        if name in given or encoder.covariates.get(name) != "numeric" or column.nunique() <= FEW:
            continue
        if place == 0 and kind in STACKED:  # Each value is a label, so it should be round.
            ticks = np.asarray(MaxNLocator(16, steps=[1, 2, 2.5, 5, 10]).tick_values(column.min(), column.max()))
            grid[name] = ticks[(ticks >= column.min()) & (ticks <= column.max())]
        elif place < len(sizes) and sizes[place]:
            grid[name] = np.linspace(column.min(), column.max(), sizes[place])
        else:
            typical = np.unique(np.quantile(column.to_numpy(dtype=float), [0.1, 0.5, 0.9], method="nearest"))
            grid[name] = typical if len(typical) > 1 else [column.min(), column.max()]
    return grid


def draw(fit: Fit, found: xr.Dataset, kind: str | None, points: bool, ax: Axes | None) -> Figure:
    found = found.rename(y="category") if _of_limits(fit, found.attrs["what"]) else found
    held = [str(dim) for dim in found["estimate"].dims if found.sizes[dim] == 1]
    scene = Scene(fit, found.squeeze(held), points)
    ordered = [str(dim) for dim in scene.found["estimate"].dims if scene.is_numeric(str(dim))]
    scene = Scene(fit, scene.found.sortby(ordered) if ordered else scene.found, points)
    kind, dims, split = _arrange(scene, kind)
    title = [*([found.attrs["contrast"]] if scene.signed else []), *map(scene.setting, held)]
    if split is None:
        figure, panel = style.axes(ax, three_d=kind in SOLID, size=(6.4, 5.0) if kind in SOLID else style.SIZE)
        panels = [panel]
    else:
        figure, panels = drawing.panels(scene.found.sizes[split], ax, size=(4.0, 3.4))
    for place, panel in enumerate(panels):
        part = scene if split is None else scene.at(split, place)
        (KINDS[kind] if dims else grids.point)(panel, part, *dims)
        if scene.signed and kind == "curves":
            drawing.zero_line(panel, at=scene.neutral)
        style.label(panel, title=", ".join(title if split is None else [*title, part.setting(split)]) or None)
    if split is not None:
        _match(panels, kind)
    drawing.footnote(figure, ax, found.attrs.get("note"))
    return figure


def _match(panels: list[Any], kind: str) -> None:
    """One scale and one legend, so that panels can be compared."""
    limits = np.array([panel.get_ylim() for panel in panels])
    keeper = [panel for panel in panels if panel.get_subplotspec().is_first_row()][-1]
    for panel in panels:
        if kind not in MAPS:
            panel.set_ylim(limits.min(), limits.max())
        if panel is not keeper and panel.get_legend():
            panel.get_legend().remove()


def _arrange(scene: Scene, kind: str | None) -> tuple[str, list[str], str | None]:
    """The kind, the dimensions that each panel shows, and the one that makes panels."""
    dims = [str(dim) for dim in scene.found["estimate"].dims]
    if len(dims) > 3:
        raise BnpframeError(
            f"A plot can show three things that vary, and here there are {len(dims)}: "
            f"{', '.join(map(scene.name, dims))}. Hold some at one value, as in {{{scene.name(dims[1])!r}: value}}."
        )
    # A third dimension makes panels. It is the last covariate, since the functional's own comes after those.
    split = dims.pop(1 if dims[2] in OWN_DIMS else 2) if len(dims) == 3 else None
    if len(dims) < 2:
        if kind not in (None, "curves"):
            raise BnpframeError(
                f"kind={kind!r} needs two things that vary: two covariates, or one with what='quantile' or what='pdf'."
            )
        return "curves", dims, None
    first, second = dims
    numeric = scene.is_numeric(first), scene.is_numeric(second)
    kind = kind or _usual_kind(scene, first, second)
    if kind == "fan" and (second != "q" or not numeric[0]):
        raise BnpframeError("kind='fan' needs what='quantile' over a numeric covariate. Use kind='curves'.")
    if kind in (*STACKED, "contour", "surface") and not (numeric[1] and (numeric[0] or kind in STACKED)):
        factor = scene.name(second if not numeric[1] else first)
        raise BnpframeError(f"kind={kind!r} cannot run along the levels of {factor!r}. Use 'curves' or 'heatmap'.")
    if kind in SOLID and split is not None:
        raise BnpframeError(f"kind={kind!r} draws one panel, so hold {scene.name(split)!r} at one value.")
    if kind == "curves" and (
        (second == "y" and scene.what != "rmst") or (numeric[1] and not numeric[0] and scene.found.sizes[second] > FEW)
    ):
        dims.reverse()
    return kind, dims, split


def _usual_kind(scene: Scene, first: str, second: str) -> str:
    many = [scene.found.sizes[dim] > FEW for dim in (first, second)]
    if second == "q":
        return "fan" if scene.is_numeric(first) and not scene.signed else "curves"
    if second == "y" and many[0] and scene.what != "rmst":
        return "heatmap" if scene.is_numeric(first) else "ridges" if scene.what == "pdf" else "curves"
    return "contour" if all(many) and scene.is_numeric(first) and scene.is_numeric(second) else "curves"

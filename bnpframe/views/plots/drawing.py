"""Pieces that several plots share: panels, bands, intervals and colours."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ...errors import BnpframeError
from . import style

MOST_PANELS = 48
MOST_DOTS = 4000
MOST_BANDS = 5

DIVERGING = LinearSegmentedColormap.from_list("bnpframe_signed", [style.PALETTE[1], "#FFFFFF", style.PALETTE[0]])
ORDERED = LinearSegmentedColormap.from_list("bnpframe_ordered", ["#06284A", style.PALETTE[0], "#2BAE8E", "#E6B800"])
QUANTILES = LinearSegmentedColormap.from_list("bnpframe_q", ["#56B4E9", "#0072B2", "#222222", "#D55E00", "#E6A800"])


def panels(
    count: int, ax: Axes | None, *, columns: int | None = None, size: tuple[float, float] = (3.2, 2.3)
) -> tuple[Figure, list[Any]]:
    """Axes for `count` panels of this size each. Several divide the place of the user's `ax`, which is the first."""
    if count > MOST_PANELS:
        raise BnpframeError(f"That would take {count:,} panels, and the limit is {MOST_PANELS}. Ask for fewer.")
    if count == 1:
        figure, ax = style.axes(ax)
        return figure, [ax]
    columns = columns or (2 if count in (2, 4) else 3 if count <= 12 else 4)
    rows = math.ceil(count / columns)
    if ax is None:
        figure, grid = style.grid(rows, columns, size=(size[0] * columns, max(size[1] * rows, 3.0)))
        for spare in grid.flat[count:]:
            spare.remove()
        return figure, list(grid.flat[:count])
    figure, first = style.axes(ax)
    if (place := first.get_subplotspec()) is None:
        raise BnpframeError(
            f"This plot has {count} panels, so ax= must come from plt.subplots(). Or ask for one panel."
        )
    cells = place.subgridspec(rows, columns)
    first.set_subplotspec(cells[0])
    return figure, [first, *(first.figure.add_subplot(cells[i]) for i in range(1, count))]


def tall(rows: int) -> tuple[float, float]:
    """The size of a figure with a line for each of some labels."""
    return style.SIZE[0], float(np.clip(1.3 + 0.24 * rows, 2.2, 12))


def text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) and abs(value) < 1e4 else str(value).removesuffix(".0")


def colours(count: int, ordered: bool) -> list[Any]:
    """Distinct colours for a few series, and a ramp for many that have an order."""
    if count > len(style.PALETTE) or (ordered and count > 3):
        return list(ORDERED(np.linspace(0, 1, count)))
    return [style.colour(i) for i in range(count)]


def relative_areas(weights: np.ndarray) -> np.ndarray:
    """In proportion to the weights, within what the eye can see."""
    return np.clip(weights / np.median(weights), 0.15, 15)


def curve(ax: Any, x: Any, found: xr.Dataset, colour: Any, label: object = None, *, among: int = 1) -> None:
    """An estimate in its band, which is fainter among several curves and left out among many."""
    if among <= MOST_BANDS:
        alpha = style.BAND_ALPHA * min(1, 2 / among)
        ax.fill_between(x, found["lower"].values, found["upper"].values, color=colour, alpha=alpha, linewidth=0)
    ax.plot(x, found["estimate"].values, color=colour, linewidth=1.8, label=_legend_text(label))


def intervals(ax: Any, x: Any, found: xr.Dataset, colour: Any, label: object = None) -> None:
    """Estimates as points on their intervals."""
    ax.vlines(x, found["lower"].values, found["upper"].values, color=colour, linewidth=1.8)
    ax.plot(x, found["estimate"].values, "o", color=colour, markeredgecolor="white", label=_legend_text(label))


def _legend_text(label: object) -> str | None:
    return None if label is None else style.literal(text(label))


def name_places(axis: Any, labels: Sequence[object], most: int = 45) -> None:
    """Labels at 0, 1, 2, ..., thinned where they would collide."""
    across, names = axis.axis_name == "x", [style.literal(text(label)) for label in labels]
    step = math.ceil(len(names) / (30 if across else most))
    crowded = across and len(names[::step]) * (1 + max(map(len, names))) > 55
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(range(0, len(names), step), names[::step], **slant)
    axis.grid(False)


def dots(ax: Any, x: np.ndarray, y: np.ndarray, colour: Any = style.MUTED, areas: Any = 1.0, **options: Any) -> None:
    """Rows of data, fainter the more there are. Very many are sampled. `areas` are relative to the usual one."""
    if len(x) > MOST_DOTS:
        chosen = np.random.default_rng(0).choice(len(x), MOST_DOTS, replace=False)
        x, y, areas = x[chosen], y[chosen], areas[chosen] if np.ndim(areas) else areas
    look = {
        "s": areas * (26 if len(x) < 40 else 14 if len(x) < 500 else 7),
        "alpha": float(np.clip(9 / math.sqrt(len(x) + 1), 0.2, 0.7)),
    }
    ax.scatter(x, y, color=colour, rasterized=len(x) > 1000, **({"linewidths": 0, "zorder": 1} | look | options))


def zero_line(ax: Any, *, upright: bool = False, at: float = 0) -> None:
    (ax.axvline if upright else ax.axhline)(at, color=style.MUTED, linewidth=0.9, zorder=1)


def colour_bar(ax: Any, image: Any, label: str) -> None:
    bar = ax.figure.colorbar(image, ax=ax, fraction=0.05, pad=0.02)
    bar.outline.set_visible(False)
    bar.ax.tick_params(color=style.MUTED, labelcolor=style.INK, labelsize=9)
    style.label(bar.ax, y=label)


def footnote(figure: Figure, ax: Axes | None, note: str | None) -> None:
    """A line beneath a figure of our own. The user's figure is theirs to caption."""
    if note and ax is None:
        figure.supxlabel(style.literal(note), x=0.99, ha="right", fontsize=8, color=style.MUTED)

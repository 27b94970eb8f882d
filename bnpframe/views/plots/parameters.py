"""Plots of the parameters' draws, each given as chains x draws."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import integrate, special

from ...diagnostics.monte_carlo import autocovariance
from ...draws.posterior import scalars
from ...errors import BnpframeError
from ...formula import INTERCEPT
from ...predict.prediction import check_level
from . import drawing, smoothing, style

Names = str | Iterable[str] | None

PANELS, LINES, PAIRS, CELLS = 12, 40, 4, 20
"""How many parameters each kind of plot shows unless told."""

MOST_PAIRS, MOST_LINES, MOST_POINTS = 6, 500, 2000
BLUE, ORANGE = style.colour(0), style.colour(1)


@dataclass(frozen=True)
class Chosen:
    draws: dict[str, np.ndarray]
    note: str | None = None
    units: tuple[str, ...] = ()
    """What each is per, if they were rescaled."""
    quantity: str | None = None


def choose(posterior: xr.Dataset, names: Names, most: int) -> Chosen:
    """What was named; or else the first coefficients, and then one of each variable in turn."""
    if names is not None and not isinstance(names, Iterable):
        raise BnpframeError(f"names takes a name or a list of them, such as ['beta', 'sigma2'], not {names!r}.")
    found = scalars(posterior, names)
    if not found:
        raise BnpframeError(f"There is no parameter to plot. Name some of {', '.join(map(str, posterior.data_vars))}.")
    note = None
    if names is None and len(found) > most:
        seen: dict[str, int] = {}
        turn: dict[str, int] = {}
        for label in found:
            variable = label.partition("[")[0]
            seen[variable] = seen.get(variable, 0) + 1
            turn[label] = 0 if variable == "beta" and seen[variable] <= 0.75 * most else seen[variable]
        kept, note = set(sorted(found, key=turn.__getitem__)[:most]), _some(most, len(found))
        found = {label: draws for label, draws in found.items() if label in kept}
    return Chosen({label: draws.astype(float) for label, draws in found.items()}, note)


def _some(shown: int, total: int) -> str:
    return f"{shown} of {total:,} parameters. Choose others with names=."


def coefficients(posterior: xr.Dataset, names: Names) -> Chosen:
    """By default the slopes, which an intercept would dwarf; of very many, those furthest from zero in sds."""
    slopes = [name for name in posterior["coef"].values.tolist() if name != INTERCEPT]
    if names is not None or not slopes:
        chosen = choose(posterior, "beta" if names is None and posterior.sizes["coef"] else names, LINES)
    else:
        beta = posterior["beta"].sel(coef=slopes).values
        strength = np.abs(beta.mean(axis=(0, 1))) / np.maximum(beta.std(axis=(0, 1)), np.finfo(float).tiny)
        kept = np.sort(np.argsort(-strength)[:LINES])
        note = f"The {LINES} of {len(slopes):,} coefficients furthest from zero." if len(slopes) > LINES else None
        chosen = Chosen({f"beta[{slopes[i]}]": beta[..., i] for i in kept}, note)
    if len(chosen.draws) > MOST_LINES:
        raise BnpframeError(f"{len(chosen.draws):,} parameters are too many for one plot. Name at most {MOST_LINES}.")
    if all(label.startswith("beta[") for label in chosen.draws):
        return Chosen({label[5:-1]: draws for label, draws in chosen.draws.items()}, chosen.note)
    return chosen


def each(
    draw: Callable[[Any, np.ndarray], None], posterior: xr.Dataset, names: Names, ax: Axes | None, x: str | None, y: str
) -> Figure:
    """A panel for each parameter. Its name goes on the x axis, or above if `x` names that."""
    chosen = choose(posterior, names, PANELS)
    figure, panels = drawing.panels(len(chosen.draws), ax)
    for panel, (name, draws) in zip(panels, chosen.draws.items(), strict=True):
        draw(panel, draws)
        place = panel.get_subplotspec()
        style.label(panel, x or name, y if len(panels) == 1 or place.is_first_col() else None)
        if x:
            panel.set_title(style.literal(name), loc="left", color=style.INK, fontsize=10)
        if len(panels) > 1:
            panel.locator_params(nbins=5)
    drawing.footnote(figure, ax, chosen.note)
    return figure


def trace(ax: Any, draws: np.ndarray) -> None:
    at = np.arange(0, draws.shape[1], math.ceil(draws.shape[1] / MOST_POINTS))
    for chain, values in enumerate(draws):
        ax.plot(at, values[at], color=style.colour(chain), linewidth=0.5, alpha=0.65)
    ax.margins(x=0)


def autocorrelation(ax: Any, draws: np.ndarray, lags: int) -> None:
    covariance = autocovariance(draws)[:, : lags + 1]
    for chain, (values, own) in enumerate(zip(covariance, draws, strict=True)):
        # A chain that never moves is perfectly correlated with itself.
        ax.plot(values / values[0] if np.ptp(own) else np.ones(len(values)), color=style.colour(chain), linewidth=1.2)
    drawing.zero_line(ax)
    ax.set_ylim(min(-0.15, ax.get_ylim()[0]), 1.05)


def _is_count(values: np.ndarray) -> bool:
    return not np.ptp(values) or bool((values == np.round(values)).all() and np.ptp(values) <= 100)


def _bars(ax: Any, values: np.ndarray) -> None:
    at, counts = np.unique(values, return_counts=True)
    ax.bar(at, counts / values.size, color=BLUE, alpha=0.75, width=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _bulk(values: np.ndarray) -> tuple[float, float]:
    """The range of the draws, less a long tail."""
    low, high = np.quantile(values, [0.005, 0.995])
    low, high = (low, high) if high > low else (values.min(), values.max())
    return max(values.min(), low - 0.3 * (high - low)), min(values.max(), high + 0.3 * (high - low))


def smoothed(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A kernel estimate over the bulk of the draws. It stops at their ends, so that no variance looks negative."""
    low, high = _bulk(values)
    inside = values[(values >= low) & (values <= high)]
    grid, heights = smoothing.density(inside, 0.85 * smoothing.regression_bandwidth(inside))
    shown = (grid >= low) & (grid <= high)
    return grid[shown], heights[shown] * inside.size / values.size


def density(ax: Any, draws: np.ndarray) -> None:
    values = draws.ravel()
    if _is_count(values):
        return _bars(ax, values)
    grid, heights = smoothed(values)
    low, high = np.quantile(values, [0.025, 0.975])
    ax.fill_between(grid, heights, where=(grid >= low) & (grid <= high), color=BLUE, alpha=style.BAND_ALPHA, lw=0)
    ax.plot(grid, heights, color=BLUE, linewidth=1.6)
    ax.set_ylim(bottom=0)


def histogram(ax: Any, draws: np.ndarray) -> None:
    values = draws.ravel()
    if _is_count(values):
        return _bars(ax, values)
    counts, edges = np.histogram(values, int(np.clip(2 * values.size ** (1 / 3), 5, 60)), _bulk(values))
    ax.stairs(counts / values.size / np.diff(edges), edges, fill=True, color=BLUE, alpha=0.75)


def _ordered(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order statistics, and the share of the draws up to each."""
    ranks = np.unique(np.linspace(0, draws.size - 1, MOST_POINTS).round().astype(int))
    return np.sort(draws, axis=None)[ranks], (ranks + 1) / draws.size


def cdf(ax: Any, draws: np.ndarray) -> None:
    values, shares = _ordered(draws)
    ax.step(np.r_[values[0], values], np.r_[0, shares], where="post", color=BLUE, linewidth=1.6)


def survival(ax: Any, draws: np.ndarray) -> None:
    values, shares = _ordered(draws)
    ax.step(np.r_[values[0], values], 1 - np.r_[0, shares], where="post", color=BLUE, linewidth=1.6)


def quantile(ax: Any, draws: np.ndarray) -> None:
    values, shares = _ordered(draws)
    ax.step(np.r_[0, shares], np.r_[values[0], values], where="pre", color=BLUE, linewidth=1.6)


def hazard(ax: Any, draws: np.ndarray) -> None:
    values = np.sort(draws, axis=None)
    if _is_count(values):
        grid, counts = np.unique(values, return_counts=True)
        heights, left, look = counts / values.size, 1 - np.searchsorted(values, grid) / values.size, "o-"
    else:
        (grid, heights), look = smoothed(values), "-"
        below = integrate.cumulative_trapezoid(heights, grid, initial=0)
        left = below[-1] - below + np.mean(values > grid[-1])
    steady = left >= 0.05  # Beyond this the ratio is noise.
    ax.plot(grid[steady], heights[steady] / left[steady], look, color=BLUE, linewidth=1.6)
    ax.set_ylim(bottom=0)


def qq(ax: Any, draws: np.ndarray) -> None:
    values, shares = _ordered(draws)
    scores = special.ndtri(shares - 0.5 / draws.size)
    ax.plot(scores, values, ".", color=BLUE, markersize=3)
    ax.plot(scores[[0, -1]], draws.mean() + draws.std() * scores[[0, -1]], color=ORANGE, linewidth=1)


def _several(posterior: xr.Dataset, names: Names, usual: int, most: int) -> Chosen:
    chosen = choose(posterior, names, usual)
    if not 2 <= len(chosen.draws) <= most:
        raise BnpframeError(f"This plot takes 2 to {most} parameters, not {len(chosen.draws):,}. Choose with names=.")
    return chosen


def pairs(posterior: xr.Dataset, names: Names, ax: Axes | None) -> Figure:
    chosen = _several(posterior, names, PAIRS, MOST_PAIRS)
    labels, values = list(chosen.draws), [draws.ravel() for draws in chosen.draws.values()]
    side = len(labels) - 1
    figure, panels = drawing.panels(side**2, ax, columns=side, size=(2.4, 2.2))
    for place, panel in enumerate(panels):
        row, column = divmod(place, side)
        if column > row:
            panel.remove()
            continue
        drawing.dots(panel, values[column], values[row + 1], BLUE)
        style.label(panel, labels[column] if row == side - 1 else None, None if column else labels[row + 1])
        panel.tick_params(labelbottom=row == side - 1, labelleft=not column)
        panel.locator_params(nbins=4)
    drawing.footnote(figure, ax, chosen.note)
    return figure


def correlations(posterior: xr.Dataset, names: Names, ax: Axes | None) -> Figure:
    chosen = _several(posterior, names, CELLS, MOST_LINES)
    with np.errstate(invalid="ignore", divide="ignore"):
        matrix = np.corrcoef([draws.ravel() for draws in chosen.draws.values()])
    figure, panel = style.axes(ax, size=(6.8, 5.8))
    # Held to square cells, the layout leaves too little room for the names.
    image = panel.imshow(matrix, cmap=drawing.DIVERGING, vmin=-1, vmax=1, aspect="auto")
    for (row, column), value in np.ndenumerate(matrix if len(matrix) <= 10 else np.empty((0, 0))):
        shade = "white" if abs(value) > 0.7 else style.INK
        panel.text(column, row, f"{value:z.2f}", ha="center", va="center", fontsize=8, color=shade)
    for axis in (panel.xaxis, panel.yaxis):
        drawing.name_places(axis, list(chosen.draws))
    drawing.colour_bar(panel, image, "Posterior correlation")
    drawing.footnote(figure, ax, chosen.note)
    return figure


def intervals(chosen: Chosen, level: float, ax: Axes | None, *, boxes: bool) -> Figure:
    """Medians, quartiles and central intervals, coloured where the interval is clear of zero."""
    check_level(level)
    shares = [(1 - level) / 2, 0.25, 0.5, 0.75, (1 + level) / 2]
    low, lower, median, upper, high = np.transpose([np.quantile(draws, shares) for draws in chosen.draws.values()])
    figure, panel = style.axes(ax, size=drawing.tall(len(median) + 1))
    places, clear = np.arange(len(median)), (low > 0) | (high < 0)
    for rows, colour, meaning in ((clear, BLUE, "Excludes"), (~clear, style.MUTED, "Includes")):
        if not rows.any():
            continue
        at, name = places[rows], f"{meaning} 0"
        panel.hlines(at, low[rows], high[rows], color=colour, linewidth=1.3, label=name)
        if boxes:
            panel.barh(at, (upper - lower)[rows], 0.55, lower[rows], color=colour, zorder=2)
            panel.vlines(median[rows], at - 0.275, at + 0.275, color="white", linewidth=1.5, zorder=3)
        else:
            panel.hlines(at, lower[rows], upper[rows], color=colour, linewidth=4)
            panel.plot(median[rows], at, "o", color="white", markeredgecolor=colour, markeredgewidth=1.5, markersize=6)
    drawing.zero_line(panel, upright=True)
    drawing.name_places(panel.yaxis, list(chosen.draws))
    panel.use_sticky_edges = False
    panel.set_ylim(len(places) - 0.4, -0.6)
    for place, unit in enumerate(chosen.units):
        look: dict[str, Any] = {"va": "center", "fontsize": 8, "color": style.INK}
        panel.text(1.01, place, style.literal(unit), transform=panel.get_yaxis_transform(), **look)
    shown = f"Median, quartiles and {100 * level:g}% interval"
    style.label(panel, f"{chosen.quantity}\n{shown}" if chosen.quantity else shown)
    style.legend(panel, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1)
    drawing.footnote(figure, ax, chosen.note)
    return figure

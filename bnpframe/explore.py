"""Plots of the data, before any model.

Each function takes a pandas or polars frame, a dict of columns or a file's path, and then columns' names. It returns
a matplotlib Figure, on which the rows used and left out are counted. `ax=` draws on axes of your own.
"""

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from .errors import BnpframeError
from .formula.table import row_name
from .io.summary import format_number
from .io.tables import columns as _columns
from .views.plots import smoothing, style
from .views.stems import stem_and_leaf

__all__ = ["box", "density", "funnel", "histogram", "kernel_regression", "qq", "scatter", "scatter_matrix", "stem"]

_MAX_SERIES = 24
_MAX_BOXES = 200
_MAX_PANELS = 10


def __dir__() -> list[str]:
    return __all__


def histogram(data: Any, x: str, y: str | None = None, *, bins: Any = None, ax: Axes | None = None) -> Figure:
    """A histogram of one column or two.

    `bins` is a count or a list of edges; for two columns, also a pair of those. By default the width is Freedman and
    Diaconis's 2 IQR n^(-1/3), and for two columns Scott's 3.5 sd n^(-1/4).
    """
    sample = _Sample(data, [x] if y is None else [x, y])
    if bins is None:
        rule = smoothing.freedman_diaconis_edges if y is None else smoothing.scott_edges
        edges = [rule(values) for values in sample.values]
    else:
        each = bins if y is not None and isinstance(bins, list | tuple) and len(bins) == 2 else [bins, bins]
        edges = [_edges(values, chosen) for values, chosen in zip(sample.values, each, strict=False)]
    counts = np.histogramdd(sample.values, edges)[0]
    figure, ax = style.axes(ax)
    if y is None:
        ax.bar(edges[0][:-1], counts, np.diff(edges[0]), align="edge", color=style.colour(0), **_bar_edges(counts))
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    else:
        mesh = ax.pcolormesh(*edges, counts.T, cmap=style.SEQUENTIAL, vmin=0)
        _colour_bar(ax, mesh, "Count")
    style.label(ax, x, "Count" if y is None else y)
    outside = sample.n - int(counts.sum())
    sample.caption(ax, f"{outside:,} outside the bins" if outside else "")
    return figure


def density(
    data: Any, x: str, y: str | None = None, *, by: str | None = None, bandwidth: Any = None, ax: Axes | None = None
) -> Figure:
    """A normal-kernel density estimate of one column, with a curve for each value of `by`; or of two columns.

    `bandwidth` is the kernel's sd, or a pair for two columns. By default it is Silverman's 1.06 sd n^(-1/5), and for
    two columns that of Botev, Grotowski and Kroese (2010).
    """
    if y is not None:
        if by is not None:
            raise BnpframeError("by= works with one column only. Leave out by= or y, or use scatter(..., by=).")
        return _density_2d(_Sample(data, [x, y]), bandwidth, ax)
    sample = _Sample(data, [x], by)
    widths = [sample.bandwidth(bandwidth, smoothing.density_bandwidth, rows) for _, _, rows in sample.groups()]
    figure, ax = style.axes(ax)
    for (i, label, rows), width in zip(sample.groups(), widths, strict=True):
        values = sample.values[0][rows]
        grid, estimate = smoothing.density(values, width)
        ax.plot(grid, estimate, label=label, **_line(i))
        ax.fill_between(grid, estimate, color=style.colour(i), alpha=style.BAND_ALPHA / len(widths), linewidth=0)
        if sample.n <= 1000:
            ax.plot(values, np.full(len(values), 0.015), "|", color=style.colour(i), transform=ax.get_xaxis_transform())
    ax.set_ylim(bottom=0)
    style.label(ax, x, "Density")
    sample.caption(ax, _bandwidths(widths))
    return figure


def stem(data: Any, x: str, *, unit: float | None = None) -> str:
    """A stem-and-leaf display, as text. `unit` is a leaf's value, a power of ten."""
    sample = _Sample(data, [x])
    return stem_and_leaf(sample.values[0], f"{x} ({sample.count()})", None if unit is None else _positive("unit", unit))


def qq(data: Any, x: str, y: str | None = None, *, ax: Axes | None = None) -> Figure:
    """The quantiles of `x` against a normal distribution's, or those of `y` against those of `x`.

    The line goes through the quartiles.
    """
    table = _columns.open_table(data)
    samples = [_Sample(table.frame, [name]) for name in ([x] if y is None else [x, y])]
    n = min(sample.n for sample in samples)
    p = np.append((np.arange(n) + 0.5) / n, [0.25, 0.75])
    quantiles = [np.interp(p * s.n - 0.5, np.arange(s.n), np.sort(s.values[0])) for s in samples]
    across, up = (stats.norm.ppf(p), *quantiles) if y is None else quantiles
    figure, ax = style.axes(ax)
    ax.scatter(across[:n], up[:n], **_points(0, n))
    if across[n] != across[n + 1]:
        ax.axline((across[n], up[n]), (across[n + 1], up[n + 1]), color=style.colour(1), linewidth=1.2)
    style.label(ax, "Normal quantile" if y is None else x, x if y is None else y)
    _caption(ax, " and ".join(sample.count() for sample in samples))
    return figure


def box(
    data: Any, columns: str | Sequence[str] | None = None, *, by: str | None = None, ax: Axes | None = None
) -> Figure:
    """Box plots of several columns, by default all that hold numbers; or of one, for each value of `by`."""
    table = _columns.open_table(data)
    names = _columns.numeric_names(table, columns, but=by)
    if by is not None and len(names) > 1:
        raise BnpframeError(
            f"by= splits one column, not {len(names)}. Name it, as in box(data, {names[0]!r}, by={by!r})."
        )
    if len(names) > _MAX_BOXES:
        raise BnpframeError(
            f"{len(names):,} columns are over the limit of {_MAX_BOXES} boxes. Choose some with columns=."
        )
    samples = [_Sample(table.frame, [name], by, _MAX_BOXES) for name in names]
    boxes = [(label or style.literal(s.names[0]), s.values[0][rows]) for s in samples for _, label, rows in s.groups()]
    figure, ax = style.axes(ax, size=(min(max(style.SIZE[0], 0.15 * len(boxes)), 16), style.SIZE[1]))
    blue = style.colour(0)
    ax.boxplot(
        [values for _, values in boxes],
        patch_artist=True,
        showcaps=False,
        boxprops={"facecolor": (blue, style.BAND_ALPHA), "edgecolor": blue},
        whiskerprops={"color": blue},
        medianprops={"color": style.colour(1), "linewidth": 1.8},
        flierprops={"markersize": 3.5, "markeredgecolor": blue, "alpha": 0.6},
    )
    crowded = len(boxes) * max(len(label) + 1 for label, _ in boxes) > 75
    ax.set_xticks(range(1, len(boxes) + 1), [label for label, _ in boxes], rotation=90 if crowded else 0)
    ax.tick_params(axis="x", labelsize=6 if len(boxes) > 100 else 9)
    ax.xaxis.grid(False)
    style.label(ax, by, names[0] if by is not None else None)
    fewest = min(samples, key=lambda sample: sample.n)
    _caption(ax, fewest.count() + (f" in {fewest.names[0]}" if len({sample.n for sample in samples}) > 1 else ""))
    return figure


def funnel(
    data: Any, effect: str, *, se: str | None = None, variance: str | None = None, ax: Axes | None = None
) -> Figure:
    """Studies' effects against their standard errors. Name the column of either `se` or `variance`.

    The funnel holds 95% of studies if all share the precision-weighted mean effect. The caption gives the test of
    asymmetry by Egger et al. (1997).
    """
    if (se is None) == (variance is None):
        raise BnpframeError("Name one column for the studies' precision: either se= or variance=.")
    sample = _Sample(data, [effect, variance if se is None else se])
    effects, spread = sample.values
    if spread.min() <= 0:
        row = row_name(sample.index, spread.argmin())
        raise BnpframeError(
            f"{sample.names[1]!r} must be positive, but is {spread.min():g} in {row}. Correct or drop it."
        )
    errors = np.sqrt(spread) if se is None else spread
    pooled, depth = np.average(effects, weights=errors**-2), 1.08 * errors.max()
    figure, ax = style.axes(ax)
    corners = pooled + stats.norm.ppf(0.975) * depth * np.array([-1, 0, 1])
    ax.fill(corners, [depth, 0, depth], color=style.colour(0), alpha=style.BAND_ALPHA / 2, linewidth=0)
    ax.axvline(pooled, color=style.colour(1), linewidth=1.2)
    ax.scatter(effects, errors, **_points(0, sample.n))
    ax.set_ylim(depth, 0)
    style.label(ax, effect, "Standard error")
    remark = f"pooled effect {format_number(pooled, 3)}"
    if sample.n > 2 and np.ptp(errors) > 0 and (fit := stats.linregress(1 / errors, effects / errors)).intercept_stderr:
        remark += f"; Egger's test p = {2 * stats.t.sf(abs(fit.intercept / fit.intercept_stderr), sample.n - 2):.2g}"
    sample.caption(ax, remark)
    return figure


def scatter(
    data: Any, x: str, y: str, z: str | None = None, *, by: str | None = None, ax: Axes | None = None
) -> Figure:
    """A scatter plot in two dimensions or three, coloured by the values of `by`."""
    sample = _Sample(data, [x, y] if z is None else [x, y, z], by)
    figure, ax = style.axes(ax, three_d=z is not None, size=style.SIZE if z is None else (6.4, 5.4))
    for i, label, rows in sample.groups():
        ax.scatter(*(values[rows] for values in sample.values), label=label, **_points(i, sample.n))
    style.label(ax, x, y, z=z)
    sample.caption(ax)
    return figure


def scatter_matrix(data: Any, columns: Sequence[str] | None = None, *, by: str | None = None) -> Figure:
    """Scatter plots of every pair of 2 to 10 columns, with histograms on the diagonal. It uses the complete rows."""
    table = _columns.open_table(data)
    names = _columns.numeric_names(table, columns, but=by)
    if not 2 <= (k := len(names)) <= _MAX_PANELS:
        raise BnpframeError(f"A scatter matrix takes 2 to {_MAX_PANELS} columns, not {k:,}. Choose them with columns=.")
    sample = _Sample(table.frame, names, by)
    side = max(5.0, 1.45 * k)
    figure, panels = style.grid(k, k, size=(side + (by is not None), side), sharex="col", sharey="row")
    for (row, column), ax in np.ndenumerate(panels):
        across, up = sample.values[column], sample.values[row]
        if row == column:
            edges = smoothing.freedman_diaconis_edges(across)
            tallest = np.histogram(across, edges)[0].max()
        for i, label, rows in sample.groups():
            if row == column:  # The panel's vertical axis belongs to its row, so heights are shares of the panel.
                heights = 0.9 * np.histogram(across[rows], edges)[0] / tallest
                options = {
                    "color": style.colour(i),
                    "alpha": 0.5,
                    "linewidth": 0,
                    "transform": ax.get_xaxis_transform(),
                }
                ax.fill_between(edges, np.append(heights, 0), step="post", **options)
            else:
                ax.scatter(across[rows], up[rows], label=label, **_points(i, sample.n * k))
        style.label(ax, names[column] if row == k - 1 else None, names[row] if column == 0 else None)
        ax.locator_params(nbins=4)
    figure.align_labels()
    figure.suptitle(sample.count(), x=0.99, ha="right", fontsize=9, color=style.MUTED)
    if by is not None:
        handles = panels[0, 1].get_legend_handles_labels()
        figure.legend(*handles, title=style.literal(by), loc="outside right center", frameon=False, markerscale=1.5)
    return figure


def kernel_regression(
    data: Any, x: str, y: str, *, by: str | None = None, bandwidth: float | None = None, ax: Axes | None = None
) -> Figure:
    """A scatter plot with the Nadaraya-Watson estimate of the mean of `y`, for each value of `by`.

    `bandwidth` is the normal kernel's sd. By default it is MAD(x) / 0.6745 (4 / 3n)^(1/5).
    """
    sample = _Sample(data, [x, y], by)
    widths = [sample.bandwidth(bandwidth, smoothing.regression_bandwidth, rows) for _, _, rows in sample.groups()]
    figure, ax = style.axes(ax)
    for (i, label, rows), width in zip(sample.groups(), widths, strict=True):
        across, up = (values[rows] for values in sample.values)
        ax.scatter(across, up, **(_points(i, sample.n) | {"alpha": 0.35}))
        ax.plot(*smoothing.regression(across, up, width), label=label, **_line(1 if by is None else i))
    style.label(ax, x, y)
    sample.caption(ax, _bandwidths(widths))
    return figure


class _Sample:
    """The rows that are complete in some columns of numbers and a column of groups."""

    def __init__(self, data: Any, names: Sequence[Any], by: str | None = None, most: int = _MAX_SERIES) -> None:
        table = _columns.open_table(data)
        values = [_columns.numbers(table, name) for name in names]
        self.names, self.by = [str(name) for name in names], by
        self.codes, self.labels = np.zeros(len(table), int), [""]
        if by is not None:
            self.codes, labels = _columns.levels(table, by, most, "Plot some of them, or group them with pandas.cut.")
            self.labels = [str(label) for label in labels]
        kept = ~np.isnan(values).any(axis=0) & (self.codes >= 0)
        self.values, self.codes, self.index = [v[kept] for v in values], self.codes[kept], table.index[kept]
        self.n, self.left_out = int(kept.sum()), int((~kept).sum())
        if not self.n:
            wanted = ", ".join(map(repr, self.names + ([] if by is None else [by])))
            raise BnpframeError(f"No row is complete in {wanted}. Choose other columns, or fill in missing values.")

    def groups(self) -> Iterator[tuple[int, str, np.ndarray]]:
        """Each group's number, label and rows."""
        for i, label in enumerate(self.labels):
            if (rows := self.codes == i).any():
                yield i, style.literal(label), rows

    def bandwidth(self, given: Any, rule: Any, rows: np.ndarray) -> float:
        if given is not None:
            return _positive("bandwidth", given)
        values = self.values[0][rows]
        if np.ptp(values) == 0:
            where = "" if self.by is None else f" where {self.by!r} is {self.labels[self.codes[rows][0]]!r}"
            raise BnpframeError(
                f"{self.names[0]!r} is always {values[0]:g}{where}, so no bandwidth follows. Pass bandwidth=."
            )
        return rule(values)

    def count(self) -> str:
        return f"n = {self.n:,}" + (f", {self.left_out:,} missing" if self.left_out else "")

    def caption(self, ax: Axes, remark: str = "") -> None:
        """Count the rows above the plot, and name the groups beside it."""
        _caption(ax, f"{self.count()}; {remark}" if remark else self.count())
        if self.by is not None:
            beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "markerscale": 5 / _points(0, self.n)["s"] ** 0.5}
            style.legend(ax, self.by, ncols=1 + (len(self.labels) > 12), **beside)


def _density_2d(sample: _Sample, bandwidth: Any, ax: Axes | None) -> Figure:
    x, y = sample.values
    if bandwidth is None:
        for name, values in zip(sample.names, sample.values, strict=True):
            if np.ptp(values) == 0:
                raise BnpframeError(
                    f"{name!r} is always {values[0]:g}, so no bandwidth follows. Pass bandwidth=(a, b)."
                )
        widths = smoothing.diffusion_bandwidths(x, y)
    elif np.shape(bandwidth) == (2,):
        widths = _positive("bandwidth", bandwidth[0]), _positive("bandwidth", bandwidth[1])
    else:
        raise BnpframeError(f"bandwidth={bandwidth!r} must be a pair, one for each column, such as (0.5, 3).")
    across, up, estimate = smoothing.density_2d(x, y, widths)
    figure, ax = style.axes(ax)
    levels = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, estimate.max())
    _colour_bar(ax, ax.contourf(across, up, estimate.T, levels, cmap=style.SEQUENTIAL, vmin=levels[1] / 2), "Density")
    if sample.n <= 1000:
        ax.scatter(x, y, s=4, color=style.colour(1), linewidths=0)
    style.label(ax, *sample.names)
    sample.caption(ax, f"bandwidths {format_number(widths[0], 3)} and {format_number(widths[1], 3)}")
    return figure


def _positive(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise BnpframeError(f"{name}={value!r} must be a positive number.")
    return float(value)


def _edges(values: np.ndarray, bins: Any) -> np.ndarray:
    try:
        if np.ndim(bins) == 0 and 1 <= bins <= smoothing.MAX_BINS:
            return np.histogram_bin_edges(values, bins)
        edges = np.asarray(bins, float)
        if (
            edges.ndim == 1
            and 1 <= len(edges) - 1 <= smoothing.MAX_BINS
            and np.all(np.isfinite(edges))
            and np.all(np.diff(edges) > 0)
        ):
            return edges
    except (TypeError, ValueError):
        pass
    raise BnpframeError(f"bins={bins!r:.60} must be a count from 1 to {smoothing.MAX_BINS}, or a list of rising edges.")


def _bar_edges(counts: np.ndarray) -> dict[str, Any]:
    return {"edgecolor": "white" if len(counts) <= 80 else style.colour(0), "linewidth": 0.5}


def _points(i: int, n: int) -> dict[str, Any]:
    """Marks that grow smaller and fainter as they grow many."""
    size, alpha = np.clip(300 / n**0.5, 2, 26), np.clip(20 / n**0.5, 0.15, 0.8)
    marker = "os^"[i // len(style.PALETTE)]
    return {
        "color": style.colour(i),
        "marker": marker,
        "s": size,
        "alpha": alpha,
        "linewidths": 0,
        "rasterized": n > 5000,
    }


def _line(i: int) -> dict[str, Any]:
    return {"color": style.colour(i), "linestyle": ("-", "--", ":")[i // len(style.PALETTE)], "linewidth": 1.8}


def _bandwidths(widths: list[float]) -> str:
    low, high = format_number(min(widths), 3), format_number(max(widths), 3)
    return f"bandwidth {low}" if low == high else f"bandwidths {low} to {high}"


def _caption(ax: Axes, text: str) -> None:
    ax.set_title(style.literal(text), loc="right", fontsize=9, color=style.MUTED)


def _colour_bar(ax: Any, artist: Any, label: str) -> None:
    ax.grid(False)
    bar = ax.figure.colorbar(artist, ax=ax, label=label, aspect=30, pad=0.02)
    bar.outline.set_visible(False)
    bar.ax.tick_params(color=style.MUTED, labelcolor=style.INK, labelsize=9)

"""Plots that check a fit against its data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...answers.answers import Answers
from ...errors import BnpframeError
from ...fitting.sampling import read_seed, whole_number
from ...predict.functionals import default_name
from ...responses.whole_numbers import WholeNumbers
from . import drawing, smoothing, style, tallies
from .observed import Empirical, column, is_continuous
from .predictive import response_grid, steps
from .recording import as_recorded
from .scene import in_sentence, quantity_name

NAMED_OUTLIERS = 3


def _by_quantiles(result: Answers) -> bool:
    """Whether a mean and a variance say too little of where a row should fall."""
    response = result._fit.model.response
    return isinstance(response, WholeNumbers) or response.observed.entry is not None


def why_no_residuals(result: Answers) -> str | None:
    model = result._fit.model
    if _by_quantiles(result):
        return None
    if not model.response.observed.exact.any():
        return "every response is censored"
    why = model.response.missing_moment(2, model.response.residuals_are_latent)
    return why and f"the predictive variance is infinite, since {why}"


def residuals(result: Answers, against: str | None, ax: Axes | None) -> Figure:
    fit, kept = result._fit, result._fit.model.design.kept
    if why := why_no_residuals(result):
        raise BnpframeError(f"This fit has no standardized residuals: {why}. Use plot.ppc().")
    values, name = (result.resid_quantile if _by_quantiles(result) else result.resid_std)[kept], against
    if against is not None:
        along = column(fit, against, "against")
    else:
        along = result.fittedvalues[kept]
        name = f"Fitted {in_sentence(quantity_name(fit, default_name(fit.model.response, False), False))}"
        if np.ptp(along.to_numpy()) <= 1e-9 * along.abs().max():
            along, name = pd.Series(np.flatnonzero(kept)), "Row number"
    figure, panel = style.axes(ax)
    if pd.api.types.is_numeric_dtype(along) and along.dtype != bool:
        x = along.to_numpy(dtype=float)
    else:
        codes, levels = pd.factorize(along, sort=True)
        x = codes + np.random.default_rng(0).uniform(-0.2, 0.2, len(codes))
        drawing.name_places(panel.xaxis, list(levels))
    seen = np.isfinite(values.to_numpy()) & np.isfinite(x)
    x, y, labels = x[seen], values.to_numpy()[seen], values.index[seen]
    outside = np.abs(y) > 2
    drawing.dots(panel, x[~outside], y[~outside], style.colour(0))
    drawing.dots(panel, x[outside], y[outside], style.colour(1), s=14)
    for row in np.argsort(-np.abs(y))[: min(NAMED_OUTLIERS, outside.sum())]:
        look: dict[str, Any] = {"xytext": (4, 0), "textcoords": "offset points", "fontsize": 8, "va": "center"}
        panel.annotate(style.literal(labels[row]), (x[row], y[row]), color=style.INK, **look)
    if is_continuous(along[seen], 10):
        panel.plot(*smoothing.regression(x, y, 1.5 * smoothing.regression_bandwidth(x)), color=style.INK, linewidth=1.3)
    drawing.zero_line(panel)
    for limit in (-2, 2):
        panel.axhline(limit, color=style.MUTED, linewidth=0.8, linestyle="--")
    kind = "Randomized quantile residual" if _by_quantiles(result) else "Standardized residual"
    style.label(panel, name, kind, title=f"{outside.sum():,} of {len(y):,} rows lie beyond 2")
    return figure


def ppc(result: Answers, n: int, seed: int | None, ax: Axes | None) -> Figure:
    model, seen = result._fit.model, Empirical.of(result._fit)
    replicates = result.simulate(n=whole_number(n, "n", 1), seed=seed).values[:, model.design.kept]
    figure, panel = style.axes(ax)
    if model.response.labels:
        _shares(panel, seen, replicates, model.response.labels)
    elif isinstance(model.response, WholeNumbers):
        tallies.show_replicates(panel, model.response, replicates)
    else:
        recorded = as_recorded(model.response, replicates, np.random.default_rng(read_seed(seed)).spawn(1)[0])
        if seen.complete and model.response.is_latent and np.ptp(seen.lower):
            _densities(panel, seen.lower, [each.lower for each in recorded], response_grid(result))
        else:
            _survivals(panel, seen, recorded, response_grid(result))
    panel.set_ylim(bottom=0)
    style.label(panel, panel.get_xlabel() or seen.name)
    style.legend(panel)
    return figure


def _shares(ax: Any, seen: Empirical, replicates: np.ndarray, labels: tuple[Any, ...]) -> None:
    places = np.arange(len(labels))
    shares = np.column_stack([(replicates == label).mean(axis=1) for label in labels])
    ax.bar(places, np.mean(seen.lower[:, None] == places, axis=0), color=style.DATA, width=0.7, label="Observed")
    x = places + np.linspace(-0.25, 0.25, len(shares))[:, None]
    drawing.dots(ax, x.ravel(), shares.ravel(), style.colour(0), label="Replicated", zorder=2)
    drawing.name_places(ax.xaxis, labels)
    style.label(ax, y="Share of rows")


def _spaghetti(ax: Any, grid: np.ndarray, curves: list[np.ndarray]) -> None:
    lines = [np.column_stack([grid, curve]) for curve in curves]
    look: dict[str, Any] = {"linewidths": 0.7, "alpha": float(np.clip(15 / len(lines), 0.05, 0.8))}
    ax.add_collection(LineCollection(lines, colors=style.colour(0), label="Replicated", **look))
    ax.set_xlim(grid[0], grid[-1])


def _densities(ax: Any, y: np.ndarray, replicates: list[np.ndarray], grid: np.ndarray) -> None:
    """One bandwidth for all, so that smoothing blurs the data and the replicates alike."""
    width = max(0.8 * smoothing.regression_bandwidth(y), 1.5 * (grid[1] - grid[0]))

    def smooth(values: np.ndarray) -> np.ndarray:
        near = values[(values > grid[0] - 4 * width) & (values < grid[-1] + 4 * width)]
        if not len(near):
            return np.zeros(len(grid))
        return np.interp(grid, *smoothing.density(near, width), left=0, right=0) * len(near) / len(values)

    _spaghetti(ax, grid, [smooth(values) for values in replicates])
    ax.plot(grid, smooth(y), color=style.INK, linewidth=2, label="Observed")
    style.label(ax, y="Density")


def _survivals(ax: Any, seen: Empirical, replicates: list[Empirical], grid: np.ndarray) -> None:
    """The data and the replicates go through the same estimator. A censored curve ends where its follow-up does."""
    every, curves = np.ones(len(seen.lower), bool), []
    for replicate in replicates:
        times, left = steps(replicate, every, grid[0])
        curve = left[np.searchsorted(times, grid, side="right") - 1]
        curves.append(np.where((grid > times[-1]) & (curve > 1e-6), np.nan, curve))
    _spaghetti(ax, grid, curves)
    times, left = steps(seen, every, grid[0])
    ax.step(times, left, where="post", color=style.INK, linewidth=2, label=seen.estimator)
    style.label(ax, y="Share of rows above" if seen.complete else "Survival probability")

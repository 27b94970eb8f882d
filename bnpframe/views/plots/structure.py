"""Plots of the mixing distribution, the clusters and the groups' effects."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from ...answers.answers import Answers
from ...answers.groups import grouping
from ...errors import BnpframeError, did_you_mean
from ...fitting.fit import Fit
from ...predict.prediction import band, check_level
from ...protocols.cell_prior import is_mixture
from ...protocols.expected_clusters import affordable_draws, count_clusters
from ...terms.bar import BarTerm
from . import drawing, style
from .cluster_law import plot_cluster_law

PANELS, NAMED_UNITS, DRAWN_UNITS = 12, 70, 800


def mixture(fit: Fit, group: str | None) -> BarTerm:
    """The mixture term named, or else the first."""
    first = next((term.group for term in fit.model.mixtures), None)
    return fit.mixture(first if group is None else group)


def _units(term: BarTerm) -> str:
    return "rows" if term.design.over_rows else term.group


def _coefficients(term: BarTerm, coef: Any) -> tuple[list[str], str | None]:
    if coef is None:
        note = f"{PANELS} of {len(term.columns)} coefficients. Choose others with coef=."
        return list(term.columns[:PANELS]), note if len(term.columns) > PANELS else None
    names = list(coef) if isinstance(coef, list | tuple) and coef else [coef]
    for name in names:
        if name not in term.columns:
            raise BnpframeError(f"{name!r} does not vary over {_units(term)}. {did_you_mean(name, term.columns)}")
    return names, None


def mixing_density(
    result: Answers, coef: Any, group: str | None, bandwidth: float | None, level: float, ax: Axes | None
) -> Figure:
    terms = sorted(result._fit.model.bars, key=lambda term: not is_mixture(term.prior))
    term = result._fit.bar(terms[0].group if group is None and terms else group)
    names, note = _coefficients(term, coef)
    found = [result.mixing_density(name, term.group, bandwidth=bandwidth, level=level) for name in names]
    figure, panels = drawing.panels(len(names), ax, size=(3.4, 2.6))
    for panel, name, density in zip(panels, names, found, strict=True):
        drawing.curve(panel, density["value"].values, density, style.colour(0))
        panel.margins(x=0)
        panel.set_ylim(bottom=0)
        first = len(panels) == 1 or panel.get_subplotspec().is_first_col()
        style.label(panel, name, f"Density over {_units(term)}" if first else None)
    drawing.footnote(figure, ax, note)
    return figure


def coclustering(result: Answers, group: str | None, ax: Axes | None) -> Figure:
    term = mixture(result._fit, group)
    matrix, title = result.coclustering(term.group), None
    if (total := len(matrix)) > DRAWN_UNITS:
        sample = np.sort(np.random.default_rng(0).choice(total, DRAWN_UNITS, replace=False))
        matrix, title = matrix[sample, sample], f"A random {DRAWN_UNITS} of {total:,}"
    if total > 2:
        tree = hierarchy.linkage(squareform(1 - matrix.values, checks=False), "average", optimal_ordering=total <= 300)
        order = hierarchy.leaves_list(tree)
        matrix = matrix[order, order]
    figure, panel = style.axes(ax, size=(6.0, 5.0))
    image = panel.imshow(matrix.values, cmap=style.SEQUENTIAL, vmin=0, vmax=1, interpolation="nearest")
    for axis in (panel.xaxis, panel.yaxis):
        if total <= 30:
            drawing.name_places(axis, matrix["unit"].values.tolist())
        else:
            axis.set_ticks([])
    style.label(panel, f"{_units(term)}, with the most alike side by side", _units(term), title=title)
    drawing.colour_bar(panel, image, "Probability of sharing a cluster")
    return figure


def n_clusters(result: Answers, group: str | None, ax: Axes | None) -> Figure:
    term = mixture(result._fit, group)
    units = "rows" if term.design.over_rows else f"levels of {term.group}"
    title, prior = f"Number of clusters among {term.info.n_units:,} {units}", None
    if not term.prior.mixes:
        counts = count_clusters(term.prior, term.info, affordable_draws(term.info.n_units), seed=0)
        prior = pd.Series(np.bincount(counts) / len(counts))
    return plot_cluster_law(result.n_clusters(term.group), title, ax, prior)


def effect_draws(result: Answers, term: BarTerm, coef: str) -> np.ndarray:
    """Draws x units."""
    effect: xr.DataArray = result.posterior[f"effect{term.suffix}"]
    return effect.values[..., term.columns.index(coef)].reshape(-1, term.info.n_units)


def caterpillar(result: Answers, group: str | None, coef: Any, level: float, ax: Axes | None) -> Figure:
    check_level(level)
    term = grouping(result._fit, group)
    (names, note), total = _coefficients(term, coef), term.info.n_units
    size = drawing.tall(total) if total <= NAMED_UNITS else style.SIZE
    if len(names) == 1:
        figure, only = style.axes(ax, size=size)
        panels = [only]
    else:
        figure, panels = drawing.panels(len(names), ax, size=(3.4, size[1]))
    for panel, name in zip(panels, names, strict=True):
        draws = effect_draws(result, term, name)
        ranks = np.unique(np.linspace(0, total - 1, DRAWN_UNITS).round().astype(int))
        order = np.argsort(draws.mean(axis=0))[ranks]
        low, high = band(draws[:, order], level, axis=0)
        colours = np.where((low > 0) | (high < 0), style.colour(0), style.MUTED).tolist()
        if total <= NAMED_UNITS:
            panel.hlines(ranks, low, high, colors=colours, linewidth=1.5)
            drawing.name_places(panel.yaxis, term.design.levels[order].tolist(), NAMED_UNITS)
        else:
            panel.hlines(ranks, low, high, colors=colours, linewidth=min(1.2, 150 / len(ranks)), alpha=0.7)
            named = np.linspace(0, len(ranks) - 1, 20).round().astype(int)
            labels = [style.literal(drawing.text(label)) for label in term.design.levels[order[named]]]
            panel.set_yticks(ranks[named], labels)
            panel.yaxis.grid(False)
        look = {"c": colours, "s": 24} if total <= NAMED_UNITS else {"c": style.INK, "s": 4}
        panel.scatter(draws[:, order].mean(axis=0), ranks, linewidths=0, zorder=3, **look)
        drawing.zero_line(panel, upright=True)
        style.label(
            panel,
            f"Effect on {name}",
            term.group if total <= NAMED_UNITS else f"{term.group}: {total:,} in order, some named",
        )
    drawing.footnote(figure, ax, note)
    return figure

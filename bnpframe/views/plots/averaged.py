"""The predictive law of some fitted rows taken together, which is what their histogram or survival curve estimates."""

import numpy as np
import xarray as xr

from ...fitting.fit import Fit
from ...formula import Design
from ...predict import budget
from ...predict.laws import AveragedLaw
from ...predict.prediction import band, check_level
from ...predict.predictor import Predictor, Query
from ...responses.functionals import Functional

MOST_ROWS = 500
"""Of more distinct rows than this, a sample is averaged."""

EFFORT = 4
"""A picture takes this fraction of the work that a table of predictions may."""


def averaged(fit: Fit, rows: np.ndarray, functional: Functional, level: float) -> xr.Dataset:
    """Each row keeps its own covariates, groups and weight."""
    check_level(level)
    design, shares = _representatives(fit, np.flatnonzero(rows))
    chosen, points = Query.observed(fit, design), len(functional.points)
    width = chosen.width()
    predictor = Predictor(chosen, budget.choose_draws([chosen], EFFORT * len(shares) * width * functional.evaluations))
    law = AveragedLaw(predictor, slice(0, None), shares, predictor.draws * (width + 2 * points))
    estimate, draws = functional(law)
    values = zip(("estimate", "lower", "upper"), (estimate[0], *band(draws[0], level, axis=0)), strict=True)
    return xr.Dataset({name: ("point", array) for name, array in values})


def _representatives(fit: Fit, places: np.ndarray) -> tuple[Design, np.ndarray]:
    design = fit.model.design
    weights = np.broadcast_to(fit.model.response.row_weights(design), design.n_rows)
    table = np.column_stack([design.covariate_table(), weights])[places]
    _, first, counts = np.unique(table, axis=0, return_index=True, return_counts=True)
    if len(first) > MOST_ROWS:
        # A systematic sample of the sorted rows is far closer to the whole than a random one.
        steps = (np.arange(MOST_ROWS) + 0.5) * len(places) / MOST_ROWS
        sampled, counts = np.unique(np.searchsorted(np.cumsum(counts), steps), return_counts=True)
        first = first[sampled]
    return design.take(places[first]), counts / counts.sum()

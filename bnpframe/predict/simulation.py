"""Draws of new responses from the posterior predictive distribution."""

from typing import Any

import numpy as np
import xarray as xr

from ..assembly.structure import Structure
from ..fitting.fit import Fit
from . import budget
from .prediction import encode, row_labels
from .predictor import Predictor, Query

BATCH = 2000
"""Simulations made at a time."""


def simulate(fit: Fit, data: Any, n: int, rng: np.random.Generator) -> xr.DataArray:
    design = encode(fit, data, weights=True, response=fit.model.response.records_weights)
    budget.check_size(n * len(design.kept), "These simulations", "Ask for fewer.")
    rows = Query.observed(fit, design)
    values = np.empty((n, design.n_rows))
    for start in range(0, n if design.n_rows else 0, BATCH * fit.chains):
        count = min(BATCH * fit.chains, n - start)
        predictor = Predictor(rows, rng.choice(np.arange(0, fit.draws, rows.stride), -(-count // fit.chains)))
        values[start : start + count] = predictor.simulate(rng).T[rng.permutation(predictor.draws)[:count]]
    return as_responses(fit.model, values, design.kept, row_labels(design.index))


def as_responses(model: Structure, values: np.ndarray, kept: np.ndarray, labels: Any) -> xr.DataArray:
    """Simulations x input rows, with categories under the user's labels."""
    if categories := model.response.labels:
        names = np.array(categories)
        values = (names if names.dtype.kind in "iufb" else np.array(categories, dtype=object))[values.astype(int)]
    if not kept.all():
        full = np.full((len(values), len(kept)), np.nan, dtype=float if values.dtype.kind in "iuf" else object)
        full[:, kept], values = values, full
    return xr.DataArray(values, dims=("simulation", "row"), coords={"row": ("row", labels)})

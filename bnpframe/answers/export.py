"""A fit in ArviZ's layout."""

import numpy as np
import xarray as xr

from ..diagnostics import criteria
from ..fitting.fit import Fit
from ..predict import budget
from ..predict.predictor import Query


def as_tree(fit: Fit, posterior: xr.Dataset, log_likelihood: bool) -> xr.DataTree:
    """ArviZ wants one axis of draws, so where the groups' effects were thinned, so is everything."""
    design = fit.model.design
    draws = np.arange(0, fit.draws, Query.observed(fit, design).stride)
    groups = {"posterior": _at_draws(posterior, draws)}
    if log_likelihood:
        budget.check_size(design.n_rows * fit.chains * len(draws), "The log likelihood", "Pass log_likelihood=False.")
        logs = np.concatenate(list(criteria.log_likelihood(fit, design, positions=draws)))
        coords = {"chain": np.arange(fit.chains), "draw": draws, "row": np.flatnonzero(design.kept)}
        groups["log_likelihood"] = xr.Dataset(
            {"y": (tuple(coords), logs.T.reshape(fit.chains, len(draws), -1))}, coords
        )
    return xr.DataTree.from_dict(groups)


def _at_draws(posterior: xr.Dataset, draws: np.ndarray) -> xr.Dataset:
    return xr.Dataset(
        {
            name: values.sel({values.dims[1]: draws}).rename({values.dims[1]: "draw"})
            for name, values in posterior.data_vars.items()
        }
    )

"""The density of one coefficient under the mixing distribution G."""

import math
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from ..errors import BnpframeError, did_you_mean
from ..fitting.fit import Fit
from ..responses.grids import numbers
from ..terms.bar import BarTerm
from .budget import check_size, spaced
from .prediction import band, check_level

MOST_DRAWS = 2000
GRID_POINTS = 201

LEAST_SPREAD = 0.1
"""Of the usual variance of the narrowest component."""


def mixing_density(
    fit: Fit, term: BarTerm, coef: str, values: Any, bandwidth: float | None, level: float
) -> xr.Dataset:
    check_level(level)
    if coef not in term.columns:
        raise BnpframeError(f"{coef!r} is not mixed over {term.group!r}. {did_you_mean(coef, term.columns)}")
    if bandwidth is not None and not (isinstance(bandwidth, Real) and 0 < bandwidth < math.inf):
        raise BnpframeError(f"bandwidth must be a positive number, not {bandwidth!r}.")
    positions = spaced(fit.draws, MOST_DRAWS / fit.chains)
    weight, centre, spread = term.margin(fit, fit.coefficients, positions, term.columns.index(coef))
    low, lower, upper, high = _quantiles(centre, weight, [0.005, 0.1, 0.9, 0.995])
    if bandwidth is None:  # any other G has a density of its own
        extent = (upper - lower) or np.ptp(centre[weight > 0]) or 1.0
        bandwidth = 0.2 * extent * min(term.info.n_units, 1000) ** -0.2 if term.discrete else 0.0
    reach = 3.5 * np.sqrt(np.median(np.sum(weight * spread, axis=1)) + bandwidth**2)
    grid = np.linspace(low - reach, high + reach, GRID_POINTS) if values is None else numbers(values, "values")
    check_size(2 * len(grid) * len(centre), "This density", "Ask for fewer values.")
    # The rare draw whose normals are all but points would leave a spike in the mean.
    sd = np.sqrt(np.maximum(spread, LEAST_SPREAD * np.median(spread, axis=0).min()) + bandwidth**2)
    height = weight / (sd * math.sqrt(2 * math.pi))
    density = np.stack([np.sum(height * np.exp(-0.5 * ((x - centre) / sd) ** 2), axis=1) for x in grid])
    found = dict(zip(("lower", "upper"), band(density, level, axis=1), strict=True))
    variables = {name: ("value", array) for name, array in {"estimate": density.mean(axis=1), **found}.items()}
    attrs = {"coef": coef, "group": term.group, "bandwidth": bandwidth, "level": level, "draws_used": len(centre)}
    return xr.Dataset(variables, {"value": grid}, attrs)


def _quantiles(values: np.ndarray, weights: np.ndarray, levels: list[float]) -> np.ndarray:
    return np.quantile(values.ravel(), levels, weights=weights.ravel(), method="inverted_cdf")

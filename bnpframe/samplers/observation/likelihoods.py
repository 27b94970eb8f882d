"""The log likelihood of one row, from a plugin's functions. `protocols.row_likelihood` binds them."""

import math
from typing import Any

from ...engine.jit import bare, template
from ..arrays import Array

STEP = 1e-6
"""Of the difference that gives a slope, in scales of the error. Slopes only shape proposals, so any value is exact."""


@template
def log_between_tails(log_cdf: Any, log_sf: Any, lower: float, upper: float, options: Array) -> float:
    """log P(lower < e <= upper), worked out in whichever tail is the smaller."""
    if lower + upper > 0:
        mass, beyond = log_sf(lower, options), log_sf(upper, options) if upper < math.inf else -math.inf
    else:
        mass = log_cdf(upper, options) if upper < math.inf else 0.0
        beyond = log_cdf(lower, options) if lower > -math.inf else -math.inf
    if beyond > -math.inf:
        mass += math.log(-math.expm1(min(beyond - mass, -1e-300)))
    return mass


@template
def log_bounds(
    log_pdf: Any,
    log_cdf: Any,
    log_sf: Any,
    lower: float,
    upper: float,
    entry: float,
    eta: float,
    precision: float,
    options: Array,
) -> float:
    """The density at equal bounds, or the probability between them, given that the latent response exceeds `entry`."""
    if lower == entry == -math.inf and upper == math.inf:
        return 0.0
    root = math.sqrt(precision)
    if lower == upper:
        value = log_pdf((lower - eta) * root, options) + math.log(root)
    else:
        value = log_between_tails(log_cdf, log_sf, (lower - eta) * root, (upper - eta) * root, options)
    return value - log_sf((entry - eta) * root, options) if entry > -math.inf else value


@template
def log_trials(log_cdf: Any, log_sf: Any, successes: float, failures: float, eta: float, options: Array) -> float:
    """A trial succeeds if eta + e > 0."""
    value = successes * log_sf(-eta, options) if successes else 0.0
    return value + failures * log_cdf(-eta, options) if failures else value


@template
def differences(
    function: Any, span: float, first: float, second: float, third: float, eta: float, precision: float, options: Array
) -> tuple[float, float, float]:
    """A log likelihood, with its slope, and its negated curvature over a `span` that may take in a kink."""
    scale = 1 / math.sqrt(precision)
    value = function(first, second, third, eta, precision, options)
    slope = (function(first, second, third, eta + STEP * scale, precision, options) - value) / (STEP * scale)
    far = function(first, second, third, eta + span * scale, precision, options)
    return value, slope, 2 * (value + slope * span * scale - far) / (span * scale) ** 2


@template
def expand_each(function: Any, data: Array, eta: Array, precision: Array, options: Array, out: Array) -> None:
    """The rows' log likelihoods and slopes in one call, so that a simple `function` can be vectorized."""
    for i in range(eta.size):
        out[0, i], out[1, i], _ = function(data[0, i], data[1, i], data[2, i], eta[i], precision[i], options)


@template
def left_out(log_pmf: Any, expand: Any, y: float, options: Array) -> float:
    eta = math.log(y + 1)
    return log_pmf(y, eta, options) - expand(y, eta, options)[0]


@bare
def unused_rows(data: Array, eta: Array, precision: Array, options: Array, out: Array) -> None:
    pass


@bare
def unused(first: float, second: float, third: float, eta: float, precision: float, options: Array) -> float:
    return 0.0

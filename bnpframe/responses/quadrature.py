"""Expectations over a predictive mixture, for likelihoods that have no closed form against a normal.

A component with a spread is integrated by the trapezoid rule after the substitution eta = centre + width sinh(t). That
resolves both the normal and a likelihood that may be a thousand times as narrow, to about five digits.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..engine.jit import Callback, bare, call
from .laws import Components, Moments, central

NODES, REACH = 48, 7.0
"""The nodes cover this many sds of both the normal and the likelihood."""

HERMITE_NODES = 40
"""Enough for the mean of exp(2 eta) where eta has an sd of up to 3.5."""


class Cells(NamedTuple):
    """Some components, each with the value that is asked about, laid out flat."""

    y: np.ndarray
    sd: np.ndarray
    row: np.ndarray
    draw: np.ndarray


LogGiven = Callable[[Cells, np.ndarray], np.ndarray]
"""A log probability or density, given eta."""

Locate = Callable[[Cells], tuple[np.ndarray, np.ndarray]]
"""Roughly where in eta that changes quickly, and over what width."""


def log_expected(parts: Components, y: np.ndarray, log_given: LogGiven, locate: Locate) -> np.ndarray:
    """Rows x draws x points. A `y` that is NaN is skipped, and gives NaN."""
    weight, mean, sd, spread = np.broadcast_arrays(*parts)
    y = np.broadcast_to(y, (*mean.shape[:2], y.shape[2]))
    out = np.full(y.shape, np.nan)
    for point in range(y.shape[2]):
        asked = ~np.isnan(y[..., point])
        logs = np.full(mean.shape, -np.inf)
        for blurred in (False, True):
            at = np.nonzero(asked[..., None] & (weight > 0) & ((spread > 0) == blurred))
            if len(at[0]):
                cells = Cells(y[at[0], at[1], point], sd[at], at[0], at[1])
                with np.errstate(divide="ignore"):
                    given = (
                        _blur(cells, mean[at], spread[at], log_given, locate) if blurred else log_given(cells, mean[at])
                    )
                logs[at] = np.log(weight[at]) + given
        out[asked, point] = special.logsumexp(logs[asked], axis=1) if asked.any() else np.nan
    return out


def _blur(cells: Cells, mean: np.ndarray, spread: np.ndarray, log_given: LogGiven, locate: Locate) -> np.ndarray:
    where, narrowness = locate(cells)
    share = spread / (spread + narrowness**2)
    centre, width, reach = mean + share * (where - mean), narrowness * np.sqrt(share), REACH * np.sqrt(spread)
    first = np.arcsinh(np.minimum((mean - reach - centre) / width, -REACH))
    step = (np.arcsinh(np.maximum((mean + reach - centre) / width, REACH)) - first) / (NODES - 1)
    total = np.full(len(mean), -np.inf)
    for node in range(NODES):
        t = first + node * step
        eta = centre + width * np.sinh(t)
        total = np.logaddexp(total, log_given(cells, eta) - (eta - mean) ** 2 / (2 * spread) + np.log(np.cosh(t)))
    return total + np.log(step * width / np.sqrt(2 * math.pi * spread))


def expected_moments(parts: Components, given: Callable[[Cells, np.ndarray], Moments]) -> Moments:
    """The mean and variance, rows x draws, from those given eta."""
    weight, mean, sd, spread = np.broadcast_arrays(*parts)
    raw = np.zeros((2, *mean.shape))
    for blurred in (False, True):
        at = np.nonzero((weight > 0) & ((spread > 0) == blurred))
        cells, centre, width = Cells(np.empty(0), sd[at], at[0], at[1]), mean[at], np.sqrt(spread[at])
        nodes, shares = np.polynomial.hermite_e.hermegauss(HERMITE_NODES if blurred else 1)
        for node, share in zip(nodes, shares / shares.sum(), strict=True) if len(centre) else ():
            first, variance = given(cells, centre + node * width)
            raw[0][at] += share * first
            raw[1][at] += share * (variance + first**2)
    first, second = np.sum(weight * raw, axis=3)
    return first, central(first, second)


def evaluate(function: Callback, *arguments: np.ndarray, options: np.ndarray, draw: np.ndarray) -> np.ndarray:
    """A plugin's compiled function of one or two numbers, for each cell under its own draw's options."""
    out = np.empty(len(draw))
    arrays = (np.array(each, dtype=float, order="C") for each in (*arguments, options))
    call(_evaluate_one if len(arguments) == 1 else _evaluate_two, function, *arrays, np.array(draw), out)
    return out


@bare
def _evaluate_one(function: Any, x: Any, options: Any, draw: Any, out: Any) -> None:
    for i in range(out.size):
        out[i] = function(x[i], options[draw[i]])


@bare
def _evaluate_two(function: Any, x: Any, y: Any, options: Any, draw: Any, out: Any) -> None:
    for i in range(out.size):
        out[i] = function(x[i], y[i], options[draw[i]])

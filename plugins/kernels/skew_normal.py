"""Azzalini's (1985) skew normal.

Its tails come from G(h, a) = int_a^inf exp(-h^2 (1 + t^2) / 2) / (1 + t^2) dt / pi, which is the cdf at -h under the
slant a. The usual Phi(-h) - 2 T(h, a), with Owen's T, cancels to nothing in the short tail.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import Hyper, Kernel, Uniform, compiled, log_normal_cdf, option

FAR = 3.0
"""Beyond this h a, G is integrated directly. With 14 nodes, both ways are then right to a relative 1e-8."""

LEGENDRE_NODES, LEGENDRE_WEIGHTS = (each.copy() for each in np.polynomial.legendre.leggauss(14))
LAGUERRE_NODES, LAGUERRE_WEIGHTS = (each.copy() for each in np.polynomial.laguerre.laggauss(14))


@compiled
def _log_far(h: float, a: float) -> float:
    """log G by Gauss-Laguerre, in u = h^2 (t^2 - a^2) / 2."""
    total = 0.0
    for node in range(LAGUERRE_NODES.size):
        square = a * a + 2 * LAGUERRE_NODES[node] / (h * h)
        total += LAGUERRE_WEIGHTS[node] / (math.sqrt(square) * (1 + square))
    return math.log(total / (math.pi * h * h)) - h * h * (1 + a * a) / 2


@compiled
def _log_near(h: float, a: float) -> float:
    """log G by way of Owen's T, for a slant of at most 1."""
    log_tail, total = log_normal_cdf(-h), 0.0
    for node in range(LEGENDRE_NODES.size):
        square = (a * (1 + LEGENDRE_NODES[node]) / 2) ** 2
        total += LEGENDRE_WEIGHTS[node] * math.exp(-h * h * (1 + square) / 2 - log_tail) / (1 + square)
    return log_tail + math.log1p(-total * a / (2 * math.pi))


@compiled
def _log_left_tail(h: float, slant: float) -> float:
    """log P(e <= -h), for h >= 0."""
    a = abs(slant)
    if h > 1e6:  # only the exponent is left to the working precision
        return -h * h * (1 + max(slant, 0.0) ** 2) / 2
    if h * a > FAR:
        short = _log_far(h, a)
    elif a <= 1:
        short = _log_near(h, a)
    else:  # G(h, a) + G(a h, 1 / a) = 2 Phi(-h) Phi(-a h)
        both = math.log(2) + log_normal_cdf(-h) + log_normal_cdf(-a * h)
        short = both + math.log1p(-math.exp(_log_near(a * h, 1 / a) - both))
    if slant >= 0:
        return short
    both = math.log(2) + log_normal_cdf(-h)  # G(h, a) + G(h, -a)
    return both + math.log1p(-math.exp(short - both))


@compiled
def _log_cdf(e: float, slant: float) -> float:
    return _log_left_tail(-e, slant) if e <= 0 else math.log1p(-math.exp(_log_left_tail(e, -slant)))


@dataclass(frozen=True)
class SkewNormal(Kernel):
    """Skew-normal errors with density 2 phi(e) Phi(slant e). eta is their location, and not their mean."""

    # At 8 the skewness is 0.93, and no slant takes it past 0.995.
    slant: Hyper = option(Uniform(-8, 8), "0 is the normal law, and more of it skews the errors to the right")

    normal_mixture = False

    @staticmethod
    @compiled
    def log_pdf(e: float, slant: float) -> float:
        return log_normal_cdf(slant * e) - e * e / 2 - math.log(math.pi / 2) / 2

    @staticmethod
    @compiled
    def log_cdf(e: float, slant: float) -> float:
        return _log_cdf(e, slant)

    @staticmethod
    @compiled
    def log_sf(e: float, slant: float) -> float:
        return _log_cdf(-e, -slant)

    def law(self, **parameters: np.ndarray) -> Any:
        from scipy import stats

        return stats.skewnorm(parameters["slant"])

    def notes(self) -> list[str]:
        return ["The intercept is the errors' location and sigma2 their squared scale. Predictions add their mean."]

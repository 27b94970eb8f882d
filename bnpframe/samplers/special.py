"""Special functions that stay finite far out in the tails."""

import math
from typing import Any

import numpy as np
from scipy.special import erfcx

from ..engine.jit import bare, inlined, template, vectorized
from ..engine.simd import DOUBLES, Vector, if_less, load, nearest, store, two_to
from .arrays import Array

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
ROOT_HALF = math.sqrt(0.5)
LOG_TWO = math.log(2)
LOG2_E = 1 / math.log(2)


def _scaled_mills_ratio(u: np.ndarray) -> Any:
    """(x + 4) P(Z > x) / density(x) at x = 8 / (1 + u) - 4, which is smooth on [-1, 1]."""
    return 8 / (1 + u) * erfcx((8 / (1 + u) - 4) * ROOT_HALF) * math.sqrt(math.pi / 2)


MILLS = np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(_scaled_mills_ratio, 16))[::-1].copy()
"""Its interpolating polynomial, highest power first."""


@inlined
def quick_exp(x: float) -> float:
    """exp(x) to a relative 1e-14, with x clipped to +-700. Unlike libm's, it vectorizes."""
    x = 700.0 if x > 700.0 else x
    x = x if x > -700.0 else -700.0
    twos = np.floor(x * 1.4426950408889634 + 0.5)
    # log 2 in two parts, so that the first product is exact; then the Taylor series of what is left.
    r = x - twos * 0.6931471803691238 - twos * 1.9082149292705877e-10
    tail = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800)))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail)))))
    return series * np.int64((np.int64(twos) + 1023) << 52).view(np.float64)


@inlined
def quick_log1p(x: float) -> float:
    """log(1 + x) for a finite x >= 0, to a relative 1e-15. Unlike libm's, it vectorizes."""
    twos = (np.float64((1 + x) * math.sqrt(2)).view(np.int64) >> 52) - 1023
    power = np.int64((twos + 1023) << 52).view(np.float64)
    ratio = (x + (1 - power)) / (x + (1 + power))  # log((1 + x) / power) = 2 atanh(ratio)
    s = ratio * ratio
    series = 2 / 9 + s * (2 / 11 + s * (2 / 13 + s * (2 / 15 + s * (2 / 17 + s * (2 / 19)))))
    return np.int32(twos) * LOG_TWO + ratio * (2 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7 + s * series))))


@inlined
def vector_exp(x: Vector) -> Vector:
    """As `quick_exp`, to a relative 1e-11."""
    x = if_less(x, 700.0, x, 700.0)
    x = if_less(x, -700.0, -700.0, x)
    twos = nearest(x * LOG2_E)
    r = x - twos * LOG_TWO
    tail = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880))))
    return (1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * tail))))) * two_to(twos)


@inlined
def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * ROOT_HALF)


@bare
def log_normal_cdf(x: float) -> float:
    """The log of the standard normal distribution function."""
    if x > 1.0:
        return math.log1p(-normal_cdf(-x))
    if x > -35.0:
        return math.log(normal_cdf(x))
    r = 1 / (x * x)  # erfc is about to underflow: the asymptotic series of Mills' ratio
    return -0.5 * x * x - math.log(-x) - LOG_ROOT_TWO_PI + math.log1p(r * (-1 + r * (3 + r * (-15 + r * 105))))


@inlined
def log_logistic(x: float) -> float:
    """log(1 / (1 + exp(-x)))."""
    return min(x, 0.0) - math.log1p(math.exp(-abs(x)))


@vectorized
def apply_logistic(values: Array) -> None:
    """Replace each x by 1 / (1 + exp(-x)), by vector instructions."""
    for i in range(0, values.size, DOUBLES):
        store(values, i, 1 / (1 + vector_exp(0 - load(values, i))))


@vectorized
def apply_log_logistic(values: Array) -> None:
    """Replace each x by `log_logistic(x)`, to within 1e-11, by vector instructions."""
    for i in range(0, values.size, DOUBLES):
        x = load(values, i)
        small = vector_exp(if_less(x, 0.0, x, 0 - x))
        ratio = small / (2 + small)  # log(1 + small) = 2 atanh(ratio)
        series = 0 * ratio
        for power in range(21, 0, -2):
            series = series * (ratio * ratio) + 2 / power
        store(values, i, if_less(x, 0.0, x, 0.0) - ratio * series)


@vectorized
def normal_tails(values: Array, tails: Array, densities: Array) -> None:
    """The standard normal mass beyond each |x| and its density there, to a relative 1e-10, by vector instructions."""
    for i in range(0, values.size, DOUBLES):
        x = load(values, i)
        inverse = 1 / (4 + if_less(x, 0.0, 0 - x, x))
        density = vector_exp(-0.5 * x * x - LOG_ROOT_TWO_PI)
        ratio = 0 * inverse
        for coefficient in MILLS:
            ratio = ratio * (8 * inverse - 1) + coefficient
        store(tails, i, density * ratio * inverse)
        store(densities, i, density)


@inlined
def log_add(a: float, b: float) -> float:
    high = max(a, b)
    return high if high == -math.inf else high + math.log1p(math.exp(min(a, b) - high))


@inlined
def log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@template
def log_between(log_cdf: Any, lower: float, upper: float, options: Any) -> float:
    """log P(lower < e <= upper) for a symmetric law, worked out in whichever tail is the smaller."""
    near, far = (-lower, -upper) if lower + upper > 0 else (upper, lower)
    mass = 0.0 if near == math.inf else log_cdf(near, options)
    if far > -math.inf:
        mass += math.log(-math.expm1(min(log_cdf(far, options) - mass, -1e-300)))
    return mass


@bare
def normal_log_cdf(x: float, options: Any) -> float:
    return log_normal_cdf(x)


@bare
def log_normal_between(lower: float, upper: float) -> float:
    """log P(lower < Z <= upper) for a standard normal Z."""
    near, far = (-lower, -upper) if lower + upper > 0 else (upper, lower)
    if -30 < near < 3:  # one log in place of three
        return math.log(max(normal_cdf(near) - (normal_cdf(far) if far > -38 else 0.0), 1e-300))
    return log_between(normal_log_cdf, lower, upper, 0.0)


@bare
def log_rising(x: float, n: int) -> float:
    """The log of x (x + 1) ... (x + n - 1), accurate even where x is huge."""
    if x > 1e6 * n:
        return n * (math.log(x) + (n - 1) / (2 * x))
    return math.lgamma(x + n) - math.lgamma(x)

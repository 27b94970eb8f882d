"""The normal distribution function, for loops that are to be vectorized."""

import math
from typing import Any

import numpy as np
from scipy import special

from ..engine.jit import inlined
from .special import quick_exp


def _tail_series(degree: int = 20) -> np.ndarray:
    """P(Z > x) = exp(-x^2 / 2) t p(2t - 1) for t = 4 / (4 + x), to a relative 1e-12. Highest power of p first."""

    def ratio(u: Any) -> Any:
        t = (u + 1) / 2
        return special.erfcx((4 / t - 4) / math.sqrt(2)) / (2 * t)

    return np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(ratio, degree))[::-1].copy()


_SERIES = _tail_series()


@inlined
def quick_cdf(x: float) -> float:
    """The standard normal's, accurate in its left tail down to 1e-300. Unlike libm's erfc, it vectorizes."""
    t, series = 4 / (4 + abs(x)), 0.0
    for power in range(_SERIES.size):
        series = series * (2 * t - 1) + _SERIES[power]
    tail = quick_exp(-0.5 * x * x) * t * series
    return tail if x < 0 else 1 - tail

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import Hyper, Kernel, Rng, Uniform, compiled, draw_gamma, option, support


@compiled
def _log_incomplete_beta(a: float, b: float, x: float, rest: float) -> float:
    """log I_x(a, b) with rest = 1 - x, by Lentz's continued fraction. It is quick for x < (a + 1) / (a + b + 2)."""
    c, d = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    fraction = d
    for m in range(1, 5000):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        for term in (even, odd):
            c, d = 1 + term / c, 1 / (1 + term * d)
            fraction *= c * d
        if abs(c * d - 1) < 1e-15:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return a * math.log(x) + b * math.log(rest) - log_beta + math.log(fraction / a)


@dataclass(frozen=True)
class StudentT(Kernel):
    """Student t errors with squared scale sigma2: robust to outliers."""

    df: Hyper = option(Uniform(2.5, 30), "the degrees of freedom: fewer mean heavier tails", above=0)

    def has_moment(self, order: int) -> bool:
        return support(self.df)[0] > order

    @staticmethod
    @compiled
    def log_pdf(e: float, df: float) -> float:
        constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - 0.5 * math.log(df * math.pi)
        return constant - (df + 1) / 2 * math.log1p(e * e / df)

    @staticmethod
    @compiled
    def log_cdf(e: float, df: float) -> float:
        x, rest = 1 / (1 + e * e / df), e * e / (df + e * e) if abs(e) < 1e100 else 1.0
        if x < (df + 2) / (df + 5):
            log_tail = _log_incomplete_beta(df / 2, 0.5, x, rest) - math.log(2)
        else:
            log_tail = math.log1p(-math.exp(_log_incomplete_beta(0.5, df / 2, rest, x))) - math.log(2)
        return log_tail if e < 0 else math.log1p(-math.exp(log_tail))

    @staticmethod
    @compiled
    def draw_precision(rng: Rng, e: float, df: float) -> float:
        return 2 * draw_gamma(rng, (df + 1) / 2) / (df + e * e)

    def scales(self, **parameters: np.ndarray) -> Any:
        from scipy import stats

        return stats.gengamma(parameters["df"] / 2, -2, scale=np.sqrt(parameters["df"] / 2))

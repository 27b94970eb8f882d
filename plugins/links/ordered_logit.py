import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import DiscreteLink, Rng, compiled, log_logistic, polya_gamma


@dataclass(frozen=True)
class OrderedLogit(DiscreteLink):
    """Ordered categories with proportional odds."""

    ordered = True

    @staticmethod
    @compiled
    def log_pdf(e: float) -> float:
        return 2 * log_logistic(e) - e

    @staticmethod
    @compiled
    def log_cdf(e: float) -> float:
        return log_logistic(e)

    @staticmethod
    @compiled
    def draw_between(rng: Rng, lower: float, upper: float) -> float:
        """By inversion on the log scale, in whichever tail the interval lies."""
        sign = -1.0 if lower + upper > 0 else 1.0
        near, far = (-lower, -upper) if sign < 0 else (upper, lower)
        top = log_logistic(near)
        log_p = top + math.log1p(max(rng.random(), 1e-17) * math.expm1(log_logistic(far) - top))
        return sign * (log_p - math.log(-math.expm1(log_p)))

    @staticmethod
    @compiled
    def draw_precision(rng: Rng, e: float) -> float:
        """The logistic density is E exp(-omega e^2 / 2) / 4 for omega ~ PG(2, 0), so omega given e is PG(2, e)."""
        return polya_gamma(rng, e) + polya_gamma(rng, e)

    def scales(self, **parameters: np.ndarray) -> Any:
        from scipy import stats

        return stats.kstwobign(scale=2)

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import Kernel, Rng, compiled, inverse_gaussian


@dataclass(frozen=True)
class Laplace(Kernel):
    """Laplace errors with density exp(-|e| / sigma) / (2 sigma): median regression."""

    @staticmethod
    @compiled
    def log_pdf(e: float) -> float:
        return -abs(e) - math.log(2)

    @staticmethod
    @compiled
    def log_cdf(e: float) -> float:
        return e - math.log(2) if e < 0 else math.log1p(-0.5 * math.exp(-e))

    @staticmethod
    @compiled
    def draw_precision(rng: Rng, e: float) -> float:
        """The variance is exponential with mean 2, so the precision given e is inverse Gaussian."""
        return inverse_gaussian(rng, abs(e), 1.0)

    def scales(self, **parameters: np.ndarray) -> Any:
        from scipy import stats

        return stats.rayleigh()

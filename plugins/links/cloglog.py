from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import DiscreteLink, compiled

from .._gumbel import log_gumbel_cdf, log_gumbel_sf


@dataclass(frozen=True)
class Cloglog(DiscreteLink):
    """A binary response with P(event) = 1 - exp(-exp(eta)), whose coefficients are log hazard ratios."""

    normal_mixture = False

    @staticmethod
    @compiled
    def log_pdf(e: float) -> float:
        return log_gumbel_sf(-e) - e

    @staticmethod
    @compiled
    def log_cdf(e: float) -> float:
        return log_gumbel_sf(-e)

    @staticmethod
    @compiled
    def log_sf(e: float) -> float:
        return log_gumbel_cdf(-e)

    def law(self, **parameters: np.ndarray) -> Any:
        from scipy import stats

        return stats.gumbel_r()

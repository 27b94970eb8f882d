from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import DiscreteLink, compiled

from .._gumbel import log_gumbel_cdf, log_gumbel_sf


@dataclass(frozen=True)
class OrderedCloglog(DiscreteLink):
    """Ordered categories with proportional hazards: P(y <= c) = 1 - exp(-exp(cut[c] - eta))."""

    normal_mixture = False
    ordered = True

    @staticmethod
    @compiled
    def log_pdf(e: float) -> float:
        return e + log_gumbel_sf(e)

    @staticmethod
    @compiled
    def log_cdf(e: float) -> float:
        return log_gumbel_cdf(e)

    @staticmethod
    @compiled
    def log_sf(e: float) -> float:
        return log_gumbel_sf(e)

    def law(self, **parameters: np.ndarray) -> Any:
        from scipy import stats

        return stats.gumbel_l()

from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import Kernel, compiled

from .._gumbel import log_gumbel_cdf, log_gumbel_sf


@dataclass(frozen=True)
class Gumbel(Kernel):
    """Errors with density exp(e - exp(e)), skewed to the left: under the log link, Weibull survival."""

    normal_mixture = False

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

from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import Kernel, Rng, compiled, log_logistic, polya_gamma


@dataclass(frozen=True)
class Logistic(Kernel):
    """Logistic errors: under the log link, log-logistic survival."""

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
    def draw_precision(rng: Rng, e: float) -> float:
        """The precision given e is PG(2, e)."""
        return polya_gamma(rng, e) + polya_gamma(rng, e)

    def scales(self, **parameters: np.ndarray) -> Any:
        from scipy import stats

        return stats.kstwobign(scale=2)

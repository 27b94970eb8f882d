import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import Hyper, Kernel, compiled, option


@compiled
def _log_cdf(e: float, tau: float) -> float:
    return math.log(tau) + (1 - tau) * e if e < 0 else math.log1p(-(1 - tau) * math.exp(-tau * e))


@dataclass(frozen=True)
class AsymmetricLaplace(Kernel):
    """Asymmetric Laplace errors, under which eta is the tau quantile: quantile regression (Yu and Moyeed 2001)."""

    tau: Hyper = option(0.5, "the quantile that the coefficients describe", above=0, below=1)

    normal_mixture = False

    @staticmethod
    @compiled
    def log_pdf(e: float, tau: float) -> float:
        return math.log(tau * (1 - tau)) - e * (tau - (e < 0))

    @staticmethod
    @compiled
    def log_cdf(e: float, tau: float) -> float:
        return _log_cdf(e, tau)

    @staticmethod
    @compiled
    def log_sf(e: float, tau: float) -> float:
        return _log_cdf(-e, 1 - tau)

    def law(self, **parameters: np.ndarray) -> Any:
        from scipy import stats

        tau = parameters["tau"]
        return stats.laplace_asymmetric(np.sqrt(tau / (1 - tau)), scale=1 / np.sqrt(tau * (1 - tau)))

    def notes(self) -> list[str]:
        which = f"{self.tau:g}" if isinstance(self.tau, float) else "tau"
        return [
            f"The coefficients describe the {which} quantile. The asymmetric Laplace is a working likelihood: these "
            "intervals hold only if the errors follow it, and are often too narrow. For quantiles that assume no "
            "shape, fit prior='logit_sticks' with the normal kernel, and ask for what='quantile'."
        ]

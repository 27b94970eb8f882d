import math
from dataclasses import dataclass

from bnpframe.sdk import Kernel, compiled, log_normal_cdf


@dataclass(frozen=True)
class Normal(Kernel):
    """Normal errors with variance sigma2."""

    gaussian = True

    @staticmethod
    @compiled
    def log_pdf(e: float) -> float:
        return -0.5 * (e * e + math.log(2 * math.pi))

    @staticmethod
    @compiled
    def log_cdf(e: float) -> float:
        return log_normal_cdf(e)

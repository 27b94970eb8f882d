import math
from dataclasses import dataclass

from bnpframe.sdk import Beta, Hyper, UrnPrior, compiled, option


@dataclass(frozen=True)
class NormalizedStable(UrnPrior):
    """The normalized stable process: Pitman-Yor with no strength, so often one dominant cluster."""

    discount: Hyper = option(Beta(3, 7), "the power at which the number of clusters grows", above=0, below=1)

    further_units = 0

    @staticmethod
    @compiled
    def join(size: int, n: int, k: int, discount: float) -> float:
        return size - discount

    @staticmethod
    @compiled
    def open(n: int, k: int, discount: float) -> float:
        return k * discount

    @staticmethod
    @compiled
    def log_v(n: int, k: int, discount: float) -> float:
        return (k - 1) * math.log(discount) + math.lgamma(k) - math.lgamma(n)

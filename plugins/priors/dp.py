import math
from dataclasses import dataclass

from bnpframe.sdk import Gamma, Hyper, UrnPrior, compiled, log_rising, option


@dataclass(frozen=True)
class DirichletProcess(UrnPrior):
    """The Dirichlet process: a few large clusters, whose number grows as the log of the number of units."""

    alpha: Hyper = option(Gamma(2, 2), "the concentration: more of it means more clusters", above=0)

    further_units = 0

    @staticmethod
    @compiled
    def join(size: int, n: int, k: int) -> float:
        return float(size)

    @staticmethod
    @compiled
    def open(n: int, k: int, alpha: float) -> float:
        return alpha

    @staticmethod
    @compiled
    def log_v(n: int, k: int, alpha: float) -> float:
        return k * math.log(alpha) - log_rising(alpha, n)

import math
from dataclasses import dataclass

from bnpframe.sdk import DiscreteLink, Rng, compiled, log_normal_cdf, truncated_normal


@dataclass(frozen=True)
class Probit(DiscreteLink):
    """A binary response with normal latent errors."""

    gaussian = True

    @staticmethod
    @compiled
    def log_pdf(e: float) -> float:
        return -0.5 * (e * e + math.log(2 * math.pi))

    @staticmethod
    @compiled
    def log_cdf(e: float) -> float:
        return log_normal_cdf(e)

    @staticmethod
    @compiled
    def draw_between(rng: Rng, lower: float, upper: float) -> float:
        return truncated_normal(rng, lower, upper)

    @staticmethod
    @compiled
    def draw_precision(rng: Rng, e: float) -> float:
        return 1.0

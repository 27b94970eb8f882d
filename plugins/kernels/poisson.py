import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bnpframe.sdk import CountKernel, Rng, compiled, quick_exp

GREATEST_ETA = 40.0
"""Means are held below exp(40), which is near the greatest that numpy can draw a count for."""


@dataclass(frozen=True)
class Poisson(CountKernel):
    """Counts whose variance is their mean."""

    @staticmethod
    @compiled
    def log_pmf(y: float, eta: float) -> float:
        return y * eta - math.exp(min(eta, 700.0)) - math.lgamma(y + 1)

    @staticmethod
    @compiled
    def expand(y: float, eta: float) -> tuple[float, float, float]:
        mean = quick_exp(eta)
        return y * eta - mean, y - mean, mean

    def tails(self, y: np.ndarray, eta: np.ndarray, upper: bool, **parameters: np.ndarray) -> np.ndarray:
        return (special.pdtrc if upper else special.pdtr)(y, np.exp(np.minimum(eta, GREATEST_ETA)))

    def moments(self, eta: np.ndarray, **parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.exp(np.minimum(eta, GREATEST_ETA))
        return mean, mean

    def draw(self, rng: Rng, eta: np.ndarray, **parameters: np.ndarray) -> np.ndarray:
        return rng.poisson(np.exp(np.minimum(eta, GREATEST_ETA)))

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bnpframe.sdk import CountKernel, Hyper, InverseGamma, Rng, compiled, log_rising, option, quick_exp, quick_log1p

from .poisson import GREATEST_ETA


@dataclass(frozen=True)
class NegativeBinomial(CountKernel):
    """Overdispersed counts, with variance mean + mean^2 / shape."""

    # The long right tail leaves room for counts that are nearly Poisson.
    shape: Hyper = option(InverseGamma(0.4, 0.3), "less of it means more overdispersion", above=0)

    @staticmethod
    @compiled
    def log_pmf(y: float, eta: float, shape: float) -> float:
        constant = log_rising(shape, int(y)) - y * math.log(shape) - math.lgamma(y + 1)
        return constant + y * eta - (y + shape) * math.log1p(math.exp(min(eta, 600.0)) / shape)

    @staticmethod
    @compiled
    def expand(y: float, eta: float, shape: float) -> tuple[float, float, float]:
        mean = quick_exp(min(eta, 600.0))
        damping = shape / (shape + mean)
        return (
            y * eta - (y + shape) * quick_log1p(mean / shape),
            (y - mean) * damping,
            mean * damping**2 * (1 + y / shape),
        )

    def tails(self, y: np.ndarray, eta: np.ndarray, upper: bool, **parameters: np.ndarray) -> np.ndarray:
        mean, shape = np.exp(np.minimum(eta, GREATEST_ETA)), parameters["shape"]
        return (special.betainc if upper else special.betaincc)(y + 1, shape, mean / (mean + shape))

    def moments(self, eta: np.ndarray, **parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.exp(np.minimum(eta, GREATEST_ETA))
        return mean, mean + mean**2 / parameters["shape"]

    def draw(self, rng: Rng, eta: np.ndarray, **parameters: np.ndarray) -> np.ndarray:
        rate = np.exp(np.minimum(eta, GREATEST_ETA)) * rng.gamma(parameters["shape"], 1 / parameters["shape"])
        return rng.poisson(np.minimum(rate, math.exp(GREATEST_ETA)))

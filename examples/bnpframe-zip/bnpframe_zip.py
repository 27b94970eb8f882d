"""A zero-inflated Poisson kernel for bnpframe."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bnpframe.sdk import Array, Beta, CountKernel, Hyper, Rng, compiled, hookimpl, option


@dataclass(frozen=True)
class ZeroInflatedPoisson(CountKernel):
    """Poisson counts with extra zeros; eta is the log of the Poisson part's mean."""

    extra_zero: Hyper = option(Beta(1, 1), "the probability of an extra zero", above=0, below=1)

    @staticmethod
    @compiled
    def log_pmf(y: float, eta: float, extra_zero: float) -> float:
        rate = math.exp(eta)
        if y == 0:
            return math.log(extra_zero + (1 - extra_zero) * math.exp(-rate))
        return math.log1p(-extra_zero) + y * eta - rate - math.lgamma(y + 1)

    def tails(self, y: Array, eta: Array, upper: bool, extra_zero: Array) -> Array:
        if upper:
            return extra_zero * (y < 0) + (1 - extra_zero) * stats.poisson.sf(y, np.exp(eta))
        return extra_zero * (y >= 0) + (1 - extra_zero) * stats.poisson.cdf(y, np.exp(eta))

    def moments(self, eta: Array, extra_zero: Array) -> tuple[Array, Array]:
        rate = np.exp(eta)
        mean = (1 - extra_zero) * rate
        return mean, mean * (1 + extra_zero * rate)

    def draw(self, rng: Rng, eta: Array, extra_zero: Array) -> Array:
        return rng.poisson(np.exp(eta)) * (rng.random(eta.shape) >= extra_zero)


@hookimpl
def bnpframe_kernels() -> dict[str, type[CountKernel]]:
    return {"zero_inflated_poisson": ZeroInflatedPoisson}

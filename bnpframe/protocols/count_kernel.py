"""The protocol of a kernel for counts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.jit import FLOAT, Callback, bare, call
from ..errors import BnpframeError
from .binding import bind, title
from .plugin import Plugin

MOST_TERMS = 1_000_000
"""Of a sum over a law's probabilities."""

LAST_SUMMED = 6.0
"""The greatest eta whose moments are summed. A new unit's quadrature reaches far beyond any count in the data."""

NEGLIGIBLE = 1e-12
"""The probability that such a sum may leave out."""


@dataclass(frozen=True)
class CountKernel(Plugin):
    """The law of a count given eta, which is the log of its mean, or of whatever stands for its size.

    Define the compiled `log_pmf(y, eta, ...)`, whose further parameters are named after options. That is enough.

    The compiled `expand(y, eta, ...)` is optional, and makes fits quicker. It returns the log probability, less any
    term without eta; its slope in eta; and its negated curvature. The methods below sum `log_pmf` from 0 on, so
    override them where the law has closed forms. Their arguments are flat arrays of one length.
    """

    def tails(self, y: np.ndarray, eta: np.ndarray, upper: bool, **parameters: np.ndarray) -> np.ndarray:
        """P(Y > y) if `upper`, and otherwise P(Y <= y)."""
        below = np.minimum(self._sum(y, np.ones(len(y)), eta, parameters)[1], 1)
        return 1 - below if upper else below

    def moments(self, eta: np.ndarray, **parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance.

        Above an eta of 6, where sums grow long, they go on from those at 5 and 6: the log of the mean in a straight
        line, and the variance as a mean + b mean^2. That is exact for Poisson mixtures, with or without extra zeros.
        """
        mean, variance, far = np.empty(len(eta)), np.empty(len(eta)), eta > LAST_SUMMED
        near = {name: values[~far] for name, values in parameters.items()}
        mean[~far], variance[~far] = self._summed_moments(eta[~far], near)
        if far.any():
            options = np.column_stack([np.zeros(len(eta)), *parameters.values()])[far]
            distinct, place = np.unique(options, axis=0, return_inverse=True)
            named = dict(zip(parameters, distinct.T[1:], strict=True))
            (low, low_variance), (high, high_variance) = (
                np.array(self._summed_moments(np.full(len(distinct), at), named))[:, place.ravel()]
                for at in (LAST_SUMMED - 1, LAST_SUMMED)
            )
            growth = np.maximum(high_variance / high - low_variance / low, 0) / np.maximum(high - low, 1e-12)
            mean[far] = high * np.exp(np.minimum(np.log(high / low) * (eta[far] - LAST_SUMMED), 300))
            variance[far] = mean[far] * (high_variance / high + growth * (mean[far] - high))
        return mean, variance

    def _summed_moments(self, eta: np.ndarray, parameters: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        _, _, first, second = self._sum(np.full(len(eta), math.inf), np.ones(len(eta)), eta, parameters)
        return first, second - first**2

    def draw(self, rng: np.random.Generator, eta: np.ndarray, **parameters: np.ndarray) -> np.ndarray:
        """A count for each eta."""
        return self._sum(np.full(len(eta), math.inf), rng.random(len(eta)), eta, parameters)[0]

    def _sum(self, last: np.ndarray, level: np.ndarray, eta: np.ndarray, parameters: dict[str, Any]) -> np.ndarray:
        names = self.parameters()
        options = np.array([parameters[name] for name in names], dtype=float).reshape(len(names), len(eta))
        sums = np.zeros((4, len(eta)))
        arrays = (np.array(each, dtype=float, order="C") for each in (last, level, eta, options.T))
        if not call(_sum_probabilities, log_pmf(self), *arrays, sums):
            raise BnpframeError(
                f"Under {title(self)} these counts reach beyond {MOST_TERMS:,}, too far to sum their probabilities. "
                "The kernel needs its own tails(), moments() and draw()."
            )
        return sums


def log_pmf(kernel: CountKernel) -> Callback:
    return bind(kernel, "log_pmf", FLOAT, FLOAT, FLOAT)


@bare
def _sum_probabilities(log_pmf: Any, last: Any, level: Any, eta: Any, options: Any, sums: Any) -> bool:
    """Go on to `last`, or until the cdf reaches `level`. Gives the y reached, and the sums of p, y p and y^2 p."""
    for i in range(eta.size):
        for y in range(MOST_TERMS + 1):
            if y > last[i] or sums[1, i] >= min(level[i], 1 - NEGLIGIBLE):
                break
            probability = math.exp(log_pmf(float(y), eta[i], options[i]))
            if probability < NEGLIGIBLE**2 and sums[1, i] > 1 - 1e-6:  # rounding has left the sum short of 1
                break
            if y == MOST_TERMS:
                return False
            sums[0, i] = y
            sums[1, i] += probability
            sums[2, i] += y * probability
            sums[3, i] += y * y * probability
    return True

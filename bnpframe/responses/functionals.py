"""What can be asked of a predictive law, and the answers for a law on the whole line."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .laws import Law, log_mean
from .quantiles import quantiles

AT_VALUES = ("pdf", "cdf", "survival", "hazard", "cumhazard")
MOMENTS = ("mean", "variance")
NAMES = ("mean", "median", "variance", "quantile", *AT_VALUES, "prob", "rmst")

GRID_POINTS = 101
"""In a grid that the user left to us."""

NEWTON_EVALUATIONS = 12
"""About how many times the search for a quantile reads the law."""

Values = tuple[np.ndarray, np.ndarray]
"""The estimate, cells x points, and the same functional in each draw, cells x draws x points."""


@dataclass(frozen=True)
class Functional(ABC):
    """A checked request. Called with a law, it gives the estimate and its value in each draw."""

    response: Any
    name: str
    latent: bool
    dim: str | None = None
    """The axis that it adds: y, q or category."""
    points: Any = (None,)

    discrete: ClassVar[bool] = False
    """Whether its values are for separate outcomes, which no curve joins."""

    @abstractmethod
    def __call__(self, law: Law) -> Values: ...

    @property
    def from_moments(self) -> bool:
        """Whether it needs only the latent response's mean and variance, which are quick."""
        return False

    @property
    def needs_weight(self) -> bool:
        """Whether it means nothing at the default weight, as a number of successes in one trial does."""
        return False

    @property
    def median_over_draws(self) -> bool:
        """Whether its mean over the draws is infinite, so that their median stands in."""
        return False

    def heavy_tailed(self, new_units: bool) -> bool:
        """Whether a few draws would rule its average over them, for rows among which some are new units, or none."""
        return self.median_over_draws

    @property
    def stepwise(self) -> bool:
        """Whether it moves in jumps, as the quantile of a whole number does."""
        return self.discrete and self.name in ("median", "quantile")

    @property
    def is_probability(self) -> bool:
        if self.name == "mean":
            return not self.latent and self.response.mean_is_probability
        return self.name in ("prob", "cdf", "survival")

    @property
    def note(self) -> str | None:
        """What a reader of its values must be told."""
        if self.median_over_draws:
            return f"The posterior predictive {self.name} is infinite; this is its median over draws."
        return None

    @property
    def evaluations(self) -> int:
        """What it costs for each component, in units of one normal probability."""
        each = NEWTON_EVALUATIONS if self.name in ("median", "quantile") else 1 + (self.name == "hazard")
        return (1 if self.from_moments else self.response.evaluation_cost) * len(self.points) * each

    @property
    def size(self) -> int:
        """How many numbers it holds for each cell and draw while it works."""
        return 2 * len(self.points)

    @property
    def levels(self) -> np.ndarray:
        return np.array([0.5]) if self.name == "median" else self.points

    def moment(self, law: Law, latent: bool) -> Values:
        mean, variance = (values[..., None] for values in law.moments(latent))
        draws = mean if self.name == "mean" else variance
        if self.median_over_draws:
            return np.median(draws, axis=1), draws
        return draws.mean(axis=1) + (mean.var(axis=1) if self.name == "variance" else 0), draws


class OfLatent(Functional):
    """Of the latent response, or of a response that is the same thing."""

    @property
    def from_moments(self) -> bool:
        return self.name in MOMENTS

    def __call__(self, law: Law) -> Values:
        if self.name in MOMENTS:
            return self.moment(law, latent=True)
        if self.name in AT_VALUES:
            return self.at_values(law, self.points, np.zeros(len(self.points)))
        return quantiles(law, self.levels)

    def at_values(self, law: Law, latent: np.ndarray, log_slope: np.ndarray) -> Values:
        at, far = latent[None, None], np.array(np.inf)
        if self.name in ("pdf", "hazard"):
            logs = law.log_mass(at, at) + log_slope
        else:
            logs = law.log_mass(-far, at) if self.name == "cdf" else law.log_mass(at, far)
        estimate = log_mean(logs)
        if self.name == "hazard":
            survival = law.log_mass(at, far)
            estimate, logs = estimate - log_mean(survival), logs - survival
        return (0.0 - estimate, 0.0 - logs) if self.name == "cumhazard" else (np.exp(estimate), np.exp(logs))

"""What counts and binomial trials share: a whole number whose law is known given eta."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import BnpframeError
from ..protocols.binding import learnt
from .base import Response, refuse_functional, refuse_values
from .functionals import GRID_POINTS, MOMENTS, Functional, Values
from .grids import numbers
from .laws import Law, RowLaw, log_mean
from .quadrature import Cells, log_expected

MOST_COUNT = 1e12
"""Beyond this, rounding error in a log likelihood would show in the posterior."""

GREATEST_WHOLE = 2.0**53


class WholeNumbers(Response):
    counts: np.ndarray
    """Of the fitted rows."""

    @property
    def counts_name(self) -> str:
        return self.recorded.name

    @property
    def learns_spread(self) -> bool:
        return bool(learnt(self.noise or self.kernel))

    @property
    def conjugate(self) -> bool:
        return False

    @property
    def evaluation_cost(self) -> int:
        return 30  # an incomplete gamma or beta function, beside a vectorized normal probability

    @property
    def moments_cost(self) -> int:
        return 10

    @abstractmethod
    def log_given(self, law: RowLaw, cells: Cells, eta: np.ndarray) -> np.ndarray:
        """log P(Y = y)."""

    @abstractmethod
    def tail_given(self, law: RowLaw, cells: Cells, eta: np.ndarray, upper: bool) -> np.ndarray:
        """P(Y > y) if `upper`, and otherwise P(Y <= y)."""

    @abstractmethod
    def locate(self, law: RowLaw, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """The eta at which y is likeliest, and the width of its likelihood, roughly."""

    def typical_count(self, law: Law) -> np.ndarray:
        """Cells x draws: where the search for a quantile starts."""
        return law.moments(latent=False)[0]

    def log_mass(self, law: RowLaw, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Of single values, of all from 0 to `upper`, or of all from `lower` on."""

        def expected(y: np.ndarray, wanted: np.ndarray, given: Callable[[Cells, np.ndarray], np.ndarray]) -> np.ndarray:
            return log_expected(law.components, np.where(wanted, y, np.nan), given, lambda c: self.locate(law, c))

        single, to_the_end = lower == upper, np.isposinf(upper)
        at = expected(lower, single, lambda cells, eta: self.log_given(law, cells, eta))
        below = expected(upper, ~single & ~to_the_end, lambda c, eta: np.log(self.tail_given(law, c, eta, False)))
        above = expected(lower - 1, to_the_end, lambda c, eta: np.log(self.tail_given(law, c, eta, True)))
        return np.minimum(np.where(single, at, np.where(to_the_end, above, below)), 0.0)

    def tails(self, law: RowLaw, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        y = self.counts[rows, None, None]
        below = np.where(y > 0, np.exp(self.log_mass(law, 0 * y, np.maximum(y - 1, 0))), 0)
        return below[..., 0], np.exp(self.log_mass(law, y + 1, y + np.inf))[..., 0]

    def of_counts(self, kind: type[Functional], name: str, y: Any, levels: np.ndarray | None) -> Functional:
        better = "what='prob', 'cdf' or 'survival'"
        if name in ("pdf", "hazard", "cumhazard"):
            raise refuse_functional(name, self.noise or self.kernel, better)
        if name in ("prob", "cdf", "survival"):
            values = self.usual_counts() if y is None else numbers(y, "y")
            if (wrong := (values < 0) | (values % 1 != 0) | (values > GREATEST_WHOLE)).any():
                raise BnpframeError(f"y= must hold whole numbers from 0 on, as counts do, not {values[wrong][0]:g}.")
            return kind(self, name, False, "y", values.astype(np.int64))
        if y is not None:
            raise refuse_values(name, self.noise or self.kernel, better)
        return kind(self, name, False) if levels is None else kind(self, name, False, "q", levels)

    def usual_counts(self) -> np.ndarray:
        """Every count up to the greatest seen, or evenly spaced ones if those are many."""
        greatest = self.counts.max()
        return np.arange(greatest + 1) if greatest < GRID_POINTS else np.linspace(0, greatest, GRID_POINTS).round()


class OfCounts(Functional):
    discrete = True

    @property
    def evaluations(self) -> int:
        return self.response.moments_cost if self.name in MOMENTS else super().evaluations

    def __call__(self, law: Law) -> Values:
        if self.name in MOMENTS:
            return self.moment(law, latent=False)
        if self.name in ("median", "quantile"):
            return self._quantiles(law)
        y = self.points[None, None].astype(float)
        lower, upper = {"prob": (y, y), "cdf": (0 * y, y), "survival": (y + 1, y + np.inf)}[self.name]
        logs = law.log_mass(lower, upper, latent=False)
        return np.exp(log_mean(logs)), np.exp(logs)

    def _quantiles(self, law: Law) -> Values:
        def log_cdf(y: np.ndarray) -> np.ndarray:
            return law.log_mass(0 * y, y, latent=False)

        typical = np.floor(np.median(self.response.typical_count(law), axis=1))[:, None, None] + 0 * self.levels
        estimate = _least_count(lambda y: log_mean(log_cdf(y))[:, None], np.log(self.levels), typical)
        return estimate[:, 0], _least_count(log_cdf, np.log(self.levels), estimate.repeat(law.draws, axis=1))


def _least_count(log_cdf: Callable[[np.ndarray], np.ndarray], log_level: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The least y at which the cdf reaches the level: by doubling steps from `start`, and then by halving."""
    y = np.clip(start, 0, GREATEST_WHOLE)
    short, enough, step = np.full(y.shape, -1.0), np.full(y.shape, GREATEST_WHOLE), np.ceil(np.sqrt(y + 1) / 4)
    while (active := enough - short > 1).any():
        reached = log_cdf(np.where(active, y, np.nan)) >= log_level
        enough = np.where(active & reached, y, enough)
        short = np.where(active & ~reached, y, short)
        middle = np.floor((short + enough) / 2)
        y = np.where(reached, np.maximum(y - step, middle), np.minimum(y + step, middle))
        step = 2 * step
    return enough


def check_counts(values: np.ndarray, name: str, what: str, locate: Callable[[np.ndarray], str], advice: str) -> None:
    """`locate` names the first of some rows."""
    faults = {"negative": values < 0, "not a whole number": values % 1 != 0, "too large": values > MOST_COUNT}
    for fault, wrong in faults.items():
        if wrong.any():
            raise BnpframeError(
                f"{what} must be whole numbers from 0 to {MOST_COUNT:g}, but {name!r} is {values[wrong][0]:g} in "
                f"{locate(wrong)}, which is {fault}. {advice}"
            )

"""The fitted rows as plots show them: the response on its own scale, and its empirical survival curve."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from ...errors import BnpframeError, did_you_mean
from ...fitting.fit import Fit
from ...responses.base import Observed


@dataclass(frozen=True)
class Empirical(Observed):
    """The observed responses, with estimates that assume no model."""

    @classmethod
    def of(cls, fit: Fit) -> Self:
        return cls(**vars(fit.model.response.observed))

    @property
    def finite(self) -> np.ndarray:
        ends = np.r_[self.lower, self.upper]
        return ends[np.isfinite(ends)]

    @property
    def only_right_censored(self) -> bool:
        return bool((self.exact | (np.isposinf(self.upper) & np.isfinite(self.lower))).all())

    @property
    def estimator(self) -> str:
        return "Observed" if self.complete else "Kaplan-Meier" if self.only_right_censored else "Turnbull"

    def survival(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the estimated share of these rows beyond each."""
        lower, upper = self.lower[rows], self.upper[rows]
        if not self.only_right_censored:
            return _turnbull(lower, upper)
        if self.entry is not None:
            return _product_limit(self.entry[rows], lower, lower == upper)
        curve = stats.ecdf(stats.CensoredData.right_censored(lower, lower != upper)).sf
        return curve.quantiles, curve.probabilities


def _product_limit(entry: np.ndarray, time: np.ndarray, event: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Among those who lived to the first entry. A row is at risk only once it has entered."""
    times, which = np.unique(time, return_inverse=True)
    at_risk = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(time), times)
    return times, np.cumprod(1 - np.bincount(which, event) / np.maximum(at_risk, 1))


def _turnbull(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turnbull's (1976) self-consistent estimate for intervals (lower, upper], with mass at their right ends."""
    times = np.unique(upper)
    last = np.searchsorted(times, upper) + 1
    first = np.minimum(np.searchsorted(times, lower, side="right"), last - 1)
    mass = np.full(len(times), 1 / len(times))
    for _ in range(2000):
        total = np.r_[0, np.cumsum(mass)]
        share = 1 / (total[last] - total[first]) / len(lower)
        factor = np.cumsum(np.bincount(first, share, len(total)) - np.bincount(last, share, len(total)))[:-1]
        change, mass = np.abs(mass * (factor - 1)).max(), mass * factor
        if change < 1e-7:
            break
    # The curve stays level to the last time at which anyone was seen.
    seen, left = np.isfinite(times), np.maximum(1 - np.cumsum(mass), 0)
    end = max(lower.max(), times[seen].max(initial=-np.inf))
    return np.r_[times[seen], end], np.r_[left[seen], np.r_[1.0, left[seen]][-1]]


def column(fit: Fit, name: str, option: str) -> pd.Series:
    """The fitted rows of a column that the model uses."""
    data = fit.spec.encoder.data
    if not isinstance(name, str) or name not in data:
        raise BnpframeError(f"{option}={name!r} is not a column of this model. {did_you_mean(name, data)}")
    return data[name][fit.model.design.kept]


def is_continuous(values: pd.Series, few: int) -> bool:
    return pd.api.types.is_numeric_dtype(values) and values.nunique() > few

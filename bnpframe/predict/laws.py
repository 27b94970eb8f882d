"""Predictive laws, one for each cell and draw: of single rows, of rows averaged together, and of pooled fits."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from ..responses.laws import Components, Law, Moments, central, chunks, log_mean
from . import budget
from .predictor import Predictor


class RowLaws:
    """A cell for each row."""

    def __init__(self, predictor: Predictor, rows: slice) -> None:
        self._predictor, self._rows, self.draws = predictor, rows, predictor.draws
        self.drawn = predictor.drawn
        self.weight = predictor.rows.weight[rows]

    @cached_property
    def components(self) -> Components:
        return self._predictor.components(self._rows)

    def log_mass(self, lower: np.ndarray, upper: np.ndarray, latent: bool = True) -> np.ndarray:
        if not latent:
            return self._predictor.response.log_mass(self, lower, upper)
        lower, upper = (np.array(bound, dtype=float, order="C") for bound in np.broadcast_arrays(lower, upper))
        return self._predictor.errors.log_mass(self.components, lower, upper)

    def has_new_units(self) -> np.ndarray:
        return self._predictor.rows.new_units[self._rows]

    def moments(self, latent: bool) -> Moments:
        return self._predictor.moments(self._rows) if latent else self._predictor.response.moments(self)


class AveragedLaw:
    """One cell: the mixture of some rows' laws. Their components are remade at each use, so memory stays bounded."""

    def __init__(self, predictor: Predictor, rows: slice, shares: np.ndarray, cost_each: int) -> None:
        self._predictor, self.draws = predictor, predictor.draws
        self._chunks = [
            (slice(rows.start + part.start, rows.start + part.stop), shares[part, None])
            for part in chunks(len(shares), cost_each)
        ]

    def log_mass(self, lower: np.ndarray, upper: np.ndarray, latent: bool = True) -> np.ndarray:
        def total(chunk: tuple[slice, np.ndarray]) -> np.ndarray:
            rows, shares = chunk
            logs = RowLaws(self._predictor, rows).log_mass(lower, upper, latent)
            return log_mean(logs + np.log(shares * len(shares))[..., None], axis=0)

        with np.errstate(invalid="ignore"):  # NaN marks the points that were not asked for
            return reduce(np.logaddexp, budget.in_parallel(total, self._chunks))[None]

    def has_new_units(self) -> np.ndarray:
        return np.array([any(self._predictor.rows.new_units[rows].any() for rows, _ in self._chunks)])

    def moments(self, latent: bool) -> Moments:
        """Sums are taken about the first row's mean, so that a large mean does not swamp the variance."""
        origin, first, second = np.zeros((3, 1, self.draws))
        for place, (rows, shares) in enumerate(self._chunks):
            mean, variance = RowLaws(self._predictor, rows).moments(latent)
            origin = origin if place else mean[:1]
            with np.errstate(over="ignore"):
                first += shares.T @ (mean - origin)
                second += shares.T @ (variance + (mean - origin) ** 2)
        with np.errstate(over="ignore", invalid="ignore"):
            return origin + first, central(first, second)


class PooledLaws:
    """The same cells under several fits, whose draws are laid end to end."""

    def __init__(self, laws: Sequence[Law]) -> None:
        self._laws, self.draws = laws, sum(law.draws for law in laws)

    def log_mass(self, lower: np.ndarray, upper: np.ndarray, latent: bool = True) -> np.ndarray:
        bounds = np.broadcast_arrays(lower, upper)
        pieces = [np.split(b, len(self._laws), axis=1) if b.shape[1] > 1 else [b] * len(self._laws) for b in bounds]
        return np.concatenate(
            [law.log_mass(low, high, latent) for law, low, high in zip(self._laws, *pieces, strict=True)], axis=1
        )

    def has_new_units(self) -> np.ndarray:
        return np.any([law.has_new_units() for law in self._laws], axis=0)

    def moments(self, latent: bool) -> Moments:
        means, variances = zip(*(law.moments(latent) for law in self._laws), strict=True)
        return np.concatenate(means, axis=1), np.concatenate(variances, axis=1)


def pooled(laws: Sequence[Law]) -> Law:
    return laws[0] if len(laws) == 1 else PooledLaws(laws)

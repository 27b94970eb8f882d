"""Predictive laws, one for each cell and draw: of single rows, of rows averaged together, and of pooled fits."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from ..engine.jit import call
from ..responses.laws import Components, Law, Moments, central, chunks, log_mean
from . import budget, probabilities
from .predictor import Predictor


class RowLaws:
    """A cell for each row."""

    def __init__(self, predictor: Predictor, rows: slice) -> None:
        self._predictor, self._rows, self.draws = predictor, rows, predictor.draws
        self.drawn = predictor.drawn

    @cached_property
    def components(self) -> Components:
        return self._predictor.components(self._rows)

    def log_mass(self, lower: np.ndarray, upper: np.ndarray, latent: bool = True) -> np.ndarray:
        if not latent:
            return self._predictor.response.log_mass(self, lower, upper)
        shape = self._predictor.shape
        lower, upper = (np.array(bound, dtype=float, order="C") for bound in np.broadcast_arrays(lower, upper))
        parts = Components(*(np.require(values, requirements="W") for values in self.components))
        work = np.empty((3, parts.mean.shape[2] * max(1, len(shape.node_weights)) + probabilities.LANES))
        out = np.empty((*parts.mean.shape[:2], lower.shape[2]))
        call(probabilities.log_mass, parts, shape, *self._predictor.callbacks, lower, upper, work, out)
        return out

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

    def moments(self, latent: bool) -> Moments:
        means, variances = zip(*(law.moments(latent) for law in self._laws), strict=True)
        return np.concatenate(means, axis=1), np.concatenate(variances, axis=1)


def pooled(laws: Sequence[Law]) -> Law:
    return laws[0] if len(laws) == 1 else PooledLaws(laws)

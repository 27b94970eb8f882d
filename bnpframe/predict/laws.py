"""Predictive laws, one for each cell and draw: of single rows, of rows averaged together, and of pooled fits."""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import Protocol

import numpy as np

from ..engine.jit import call
from . import budget, probabilities
from .predictor import Predictor

CHUNK = 1_500_000
"""Components held at a time by one thread."""

HUGE = 1e300
"""A second moment above this has been cut off by the link, so no variance can be had from it."""

Moments = tuple[np.ndarray, np.ndarray]


class Law(Protocol):
    """Results are cells x draws [x points]. Bounds are on the latent scale, and may have axes of length 1."""

    draws: int

    def log_mass(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The log density where the bounds are equal, and otherwise the log probability between them."""

    def log_categories(self) -> np.ndarray:
        """The log probabilities under a binary or ordinal link."""

    def moments(self, latent: bool) -> Moments:
        """The mean and variance of the latent response, or of a continuous response itself."""


def chunks(size: int, cost_each: int) -> Iterator[slice]:
    step = max(1, CHUNK // max(cost_each, 1))
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def log_mean(values: np.ndarray, axis: int = 1) -> np.ndarray:
    peak = np.nan_to_num(values.max(axis=axis, keepdims=True), neginf=0.0, nan=0.0)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(values - peak).mean(axis=axis)) + peak.squeeze(axis)


class RowLaws:
    """A cell for each row."""

    def __init__(self, predictor: Predictor, rows: slice) -> None:
        self._predictor, self._rows, self.draws = predictor, rows, predictor.draws

    @cached_property
    def _parts(self) -> probabilities.Components:
        return self._predictor.components(self._rows)

    def log_mass(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        parts, shape = self._parts, self._predictor.shape
        lower, upper = (np.array(bound, dtype=float, order="C") for bound in np.broadcast_arrays(lower, upper))
        parts = probabilities.Components(*(np.require(values, requirements="W") for values in parts))
        work = np.empty((3, parts.mean.shape[2] * max(1, len(shape.node_weights)) + probabilities.LANES))
        out = np.empty((*parts.mean.shape[:2], lower.shape[2]))
        call(probabilities.log_mass, parts, shape, *self._predictor.callbacks, lower, upper, work, out)
        return out

    def log_categories(self) -> np.ndarray:
        cuts = self._predictor.cuts[None]
        return self.log_mass(cuts[..., :-1], cuts[..., 1:])

    def moments(self, latent: bool) -> Moments:
        if latent:
            return self._predictor.moments(self._rows)
        weight, mean, sd, spread = self._parts
        first, second = self._predictor.model.link.normal_moments(mean, np.broadcast_to(sd**2 + spread, mean.shape))
        first, second = np.sum(weight * first, axis=2), np.sum(weight * second, axis=2)
        with np.errstate(over="ignore"):
            return first, np.where(second > HUGE, np.inf, np.maximum(second - first**2, 0))


class AveragedLaw:
    """One cell: the mixture of some rows' laws. Their components are remade at each use, so memory stays bounded."""

    def __init__(self, predictor: Predictor, rows: slice, shares: np.ndarray, cost_each: int) -> None:
        self._predictor, self.draws = predictor, predictor.draws
        self._chunks = [
            (slice(rows.start + part.start, rows.start + part.stop), shares[part, None])
            for part in chunks(len(shares), cost_each)
        ]

    def log_mass(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        def total(chunk: tuple[slice, np.ndarray]) -> np.ndarray:
            rows, shares = chunk
            logs = RowLaws(self._predictor, rows).log_mass(lower, upper)
            return log_mean(logs + np.log(shares * len(shares))[..., None], axis=0)

        with np.errstate(invalid="ignore"):  # NaN marks the points that were not asked for
            return reduce(np.logaddexp, budget.in_parallel(total, self._chunks))[None]

    def log_categories(self) -> np.ndarray:
        cuts = self._predictor.cuts[None]
        return self.log_mass(cuts[..., :-1], cuts[..., 1:])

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
            return origin + first, np.where(second > HUGE, np.inf, np.maximum(second - first**2, 0))


class PooledLaws:
    """The same cells under several fits, whose draws are laid end to end."""

    def __init__(self, laws: Sequence[Law]) -> None:
        self._laws, self.draws = laws, sum(law.draws for law in laws)

    def log_mass(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        bounds = np.broadcast_arrays(lower, upper)
        pieces = [np.split(b, len(self._laws), axis=1) if b.shape[1] > 1 else [b] * len(self._laws) for b in bounds]
        return np.concatenate(
            [law.log_mass(low, high) for law, low, high in zip(self._laws, *pieces, strict=True)], axis=1
        )

    def log_categories(self) -> np.ndarray:
        return np.concatenate([law.log_categories() for law in self._laws], axis=1)

    def moments(self, latent: bool) -> Moments:
        means, variances = zip(*(law.moments(latent) for law in self._laws), strict=True)
        return np.concatenate(means, axis=1), np.concatenate(variances, axis=1)


def pooled(laws: Sequence[Law]) -> Law:
    return laws[0] if len(laws) == 1 else PooledLaws(laws)

"""Predictive laws as a response sees them. `bnpframe.predict` builds them from the draws."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np

Moments = tuple[np.ndarray, np.ndarray]
"""A mean and a variance."""

CHUNK = 1_500_000
"""Components held at a time by one thread."""

HUGE = 1e300
"""A second moment above this has been cut off by the link, so no variance can be had from it."""


class Components(NamedTuple):
    """Rows x draws x components; an axis of rows or draws may have length 1.

    Each is the law of mean + sd e + N(0, spread), where e is the noise.
    """

    weight: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    spread: np.ndarray


class Law(Protocol):
    """Results are cells x draws [x points]. Bounds have those three axes, any of which may have length 1."""

    draws: int

    def log_mass(self, lower: np.ndarray, upper: np.ndarray, latent: bool = True) -> np.ndarray:
        """The log density where the bounds are equal, and otherwise the log probability between them.

        Unless `latent`, it is what `Response.log_mass` says.
        """

    def has_new_units(self) -> np.ndarray:
        """For each cell: whether some term is integrated over its base distribution."""

    def moments(self, latent: bool) -> Moments:
        """Of the latent response, or else what `Response.moments` says."""


class RowLaw(Law, Protocol):
    """A cell for each of some rows."""

    @property
    def components(self) -> Components:
        """The latent response as a finite mixture."""

    @property
    def weight(self) -> np.ndarray:
        """Each row's precision, or its number of trials."""

    @property
    def drawn(self) -> Mapping[str, np.ndarray]:
        """What `Response.parameters` returned for these draws."""


def chunks(size: int, cost_each: int) -> Iterator[slice]:
    step = max(1, CHUNK // max(cost_each, 1))
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def log_mean(values: np.ndarray, axis: int = 1) -> np.ndarray:
    peak = np.nan_to_num(values.max(axis=axis, keepdims=True), neginf=0.0, nan=0.0)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(values - peak).mean(axis=axis)) + peak.squeeze(axis)


def central(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The variance, from the first two moments."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(second > HUGE, np.inf, np.maximum(second - first**2, 0))

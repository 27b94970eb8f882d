"""Distributions for hyperparameters. Give one in place of a number, and the hyperparameter is learnt."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from .errors import BnpframeError

__all__ = ["Beta", "Distribution", "Gamma", "HalfT", "InverseGamma", "InverseWishart", "Uniform"]


def _number(owner: object, name: str, positive: bool = True) -> None:
    value = getattr(owner, name)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value) or (positive and value <= 0):
        kind = "positive" if positive else "finite"
        raise BnpframeError(f"{type(owner).__name__}: {name} must be a {kind} number, not {value!r}.")
    object.__setattr__(owner, name, float(value))


def _covariance(value: Any, what: str) -> float | tuple[tuple[float, ...], ...]:
    """A positive number, or a positive definite matrix as nested tuples."""
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError):
        matrix = np.array(np.nan)
    if matrix.ndim == 0 and 0 < matrix < math.inf and not isinstance(value, bool | str):
        return float(matrix)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0 and np.isfinite(matrix).all()
    if square and np.allclose(matrix, matrix.T, atol=0) and np.linalg.eigvalsh(matrix)[0] > 0:
        return tuple(map(tuple, matrix.tolist()))
    raise BnpframeError(f"{what} must be a positive number or a symmetric, positive definite matrix, not {value!r}.")


@dataclass(frozen=True, repr=False)
class Distribution(ABC):
    """The law of one number."""

    def __post_init__(self) -> None:
        for field in fields(self):
            _number(self, field.name)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{getattr(self, field.name):.6g}' for field in fields(self))})"

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return 0.0, math.inf

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> float:
        """One random value."""


@dataclass(frozen=True, repr=False)
class Gamma(Distribution):
    """The gamma distribution, with mean shape / rate."""

    shape: float
    rate: float

    def draw(self, rng: np.random.Generator) -> float:
        return max(rng.gamma(self.shape), 1e-150) / self.rate


@dataclass(frozen=True, repr=False)
class InverseGamma(Distribution):
    """The inverse gamma distribution, with mean scale / (shape - 1)."""

    shape: float
    scale: float

    def draw(self, rng: np.random.Generator) -> float:
        return self.scale / max(rng.gamma(self.shape), 1e-150)


@dataclass(frozen=True, repr=False)
class Beta(Distribution):
    """The beta distribution, with mean a / (a + b)."""

    a: float
    b: float

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def draw(self, rng: np.random.Generator) -> float:
        return min(max(rng.beta(self.a, self.b), 1e-150), 1 - 1e-15)


@dataclass(frozen=True, repr=False)
class Uniform(Distribution):
    """The uniform distribution between two bounds."""

    low: float
    high: float

    def __post_init__(self) -> None:
        _number(self, "low", positive=False)
        _number(self, "high", positive=False)
        if self.low >= self.high:
            raise BnpframeError(f"Uniform: low must be less than high, but they are {self.low:g} and {self.high:g}.")

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def draw(self, rng: np.random.Generator) -> float:
        return rng.uniform(self.low, self.high)


@dataclass(frozen=True, repr=False)
class HalfT(Distribution):
    """The absolute value of scale times a Student t."""

    df: float
    scale: float

    def draw(self, rng: np.random.Generator) -> float:
        return abs(rng.standard_t(self.df)) * self.scale


@dataclass(frozen=True, repr=False)
class InverseWishart:
    """A law of q x q covariance matrices, with mean scale / (df - q - 1). A number means times the identity."""

    df: float
    scale: Any

    def __post_init__(self) -> None:
        _number(self, "df")
        object.__setattr__(self, "scale", _covariance(self.scale, "InverseWishart: scale"))

    def __repr__(self) -> str:
        scale = f"{self.scale:.6g}" if isinstance(self.scale, float) else np.array(self.scale).tolist()
        return f"InverseWishart({self.df:.6g}, {scale})"

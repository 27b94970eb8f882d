"""A rough fit and the sizes of the data, from which default priors take their units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

RIDGE = 1e-9
"""On standardized columns: enough to make collinear ones solvable."""


def tamed(y: np.ndarray) -> np.ndarray:
    """y with wild outliers pulled in, so that one of them does not set every prior's scale."""
    low, high = np.quantile(y, [0.05, 0.95], method="nearest")
    return np.clip(y, low - 5 * (high - low), high + 5 * (high - low)) if high > low else y


def column_scales(matrix: np.ndarray) -> np.ndarray:
    """The sd of each column; for a constant one, its size."""
    sd, size = matrix.std(axis=0), np.abs(matrix[0])
    return np.where(sd > 1e-14 * size, sd, np.where(size > 0, size, 1.0))


@dataclass(frozen=True)
class Pilot:
    """A least-squares fit of the fixed part."""

    centre: float
    """Subtracted from the latent response."""
    spread: float
    """The latent response's root mean square about `centre`."""
    beta: np.ndarray
    beta_se: np.ndarray
    residuals: np.ndarray
    variance: float
    """The mean weighted squared residual."""
    least_gap: float
    """The resolution of the response if it has many ties, and otherwise 0."""

    @classmethod
    def continuous(cls, x: np.ndarray, y: np.ndarray, weights: np.ndarray, has_intercept: bool) -> Self:
        y, (n, p) = tamed(y), x.shape
        centre = float(y.mean()) if has_intercept else 0.0
        spread = float(np.sqrt(np.mean((y - centre) ** 2))) or abs(centre) or 1.0
        gram = x.T @ x
        sizes = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
        ridge = RIDGE if n > p + 10 or n > 2 * p else 1.0
        beta = np.linalg.solve(gram / np.outer(sizes, sizes) + ridge * np.eye(p), x.T @ (y - centre) / sizes) / sizes
        residuals = y - centre - x @ beta
        variance = max(float(np.mean(weights * residuals**2)), 1e-12 * spread**2 * float(weights.mean()))
        distinct = np.unique(y)
        gap = float(np.diff(distinct).min()) if 1 < len(distinct) < n / 2 else 0.0
        return cls(centre, spread, beta, residuals.std() / sizes, residuals, variance, gap)

    def less_functions(self, bases: Sequence[np.ndarray], weights: np.ndarray) -> Self:
        """With what the function terms explain taken out of the residuals and their variance.

        One ridge penalty serves them all. It maximizes the marginal likelihood.
        """
        if not any(basis.size for basis in bases):
            return self
        columns = np.hstack(bases) * np.sqrt(weights)[:, None]
        y, df = self.residuals * np.sqrt(weights), max(len(weights) - len(self.beta), 1)
        sizes, directions = np.linalg.eigh(columns.T @ columns)
        if not sizes[-1] > 0:
            return self
        sizes, scores = np.maximum(sizes, 0), directions.T @ (y @ columns)
        penalties = sizes[-1] * np.logspace(-9, 3, 49)[:, None]
        squares = np.maximum(y @ y - np.sum(scores**2 / (sizes + penalties), axis=1), 1e-12 * len(y) * self.variance)
        best = np.argmin(np.log1p(sizes / penalties).sum(axis=1) + df * np.log(squares))
        fitted = columns @ (directions @ (scores / (sizes + penalties[best])))
        return replace(self, residuals=(y - fitted) / np.sqrt(weights), variance=float(squares[best]) / len(y))

    @classmethod
    def discrete(cls, x: np.ndarray, category: np.ndarray, noise_sd: float) -> Self:
        """Coefficients start near zero. Each row's residual is the middle of its category."""
        shares = np.bincount(category) / len(category)
        middles = noise_sd * special.ndtri(np.clip(np.cumsum(shares) - shares / 2, 0.01, 0.99))
        beta_se = noise_sd / column_scales(x) / np.sqrt(len(x))
        return cls(0.0, noise_sd, np.zeros(x.shape[1]), beta_se, middles[category], 1.0, 0.0)

"""The basis of a smooth: a thin plate regression spline (Wood 2003) whose penalty is the sum of squared coefficients.

The radial function is r^3 in every dimension (Duchon 1977). With one covariate that is the natural cubic spline.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..formula import Call
from ..responses.laws import chunks

LEAST_KNOTS = 100, 400
"""For one covariate and for several, where they have so many distinct values. They far exceed the default k."""

NEGLIGIBLE = 1e-13
"""A basis function whose prior variance is this share of the first one's is rounding error."""

FAR = 10.0
"""This many times further out than the last knot, the cubes begin to cancel badly, so a straight line takes over."""


def points_of(call: Call) -> np.ndarray:
    return np.column_stack([column.values for column in call.arguments])


def _multipliers(call: Call) -> np.ndarray:
    """Rows x curves: what `by=` multiplies each curve by."""
    by = call.named.get("by")
    if by is None:
        return np.ones((len(call.arguments[0].values), 1))
    return by.values[:, None] if by.levels is None else (by.values[:, None] == np.arange(len(by.levels))) * 1.0


def _with_ones(points: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(points)), points])


def _cubed_distances(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    squares = sum((own[:, None] - theirs) ** 2 for own, theirs in zip(points.T, knots.T, strict=True))
    return squares * np.sqrt(squares)


def _choose_knots(points: np.ndarray, k: int) -> np.ndarray:
    """Distinct points, whatever the order of the rows."""
    several = points.shape[1] > 1
    distinct = np.unique(points, axis=0) if several else np.unique(points)[:, None]
    if (count := max(LEAST_KNOTS[several], 2 * k)) >= len(distinct):
        return distinct
    if several:  # even steps through a sorted grid could all fall on a few of its lines
        return np.random.default_rng(0).permutation(distinct)[:count]
    return distinct[np.linspace(0, len(distinct) - 1, count).round().astype(int)]


@dataclass(frozen=True)
class SmoothBasis:
    centre: np.ndarray
    spread: np.ndarray
    """Of each covariate, so that its origin and units do not matter."""
    knots: np.ndarray
    loadings: np.ndarray
    """Knots x functions. Under a sd of 1, a curve has a mean square of 1 over the fitted rows."""
    trends: np.ndarray
    """For each curve, its functions' least-squares planes. They are taken out, and left to the linear coefficients."""
    complete: bool
    """Whether it has a function for each distinct point, so that a larger k would add nothing."""

    @classmethod
    def learn(cls, call: Call, k: int) -> Self:
        """`k` counts the constant and the linear functions too."""
        points, multipliers = points_of(call), _multipliers(call)
        centre, spread = points.mean(axis=0), points.std(axis=0)
        points = (points - centre) / spread
        knots = _choose_knots(points, k)
        directions, sizes, _ = np.linalg.svd(_with_ones(knots))
        bends = directions[:, np.count_nonzero(sizes > 1e-8 * sizes[0]) :]
        variances, shapes = np.linalg.eigh(bends.T @ _cubed_distances(knots, knots) @ bends)
        wanted = k - 1 - points.shape[1]
        kept = np.flatnonzero(variances > NEGLIGIBLE * variances.max(initial=0))[::-1][:wanted]
        loadings = bends @ shapes[:, kept] / np.sqrt(variances[kept])
        loadings *= np.copysign(1, np.exp(np.linspace(0, 3, len(knots))) @ loadings)  # the same signs under any LAPACK
        basis = cls(centre, spread, knots, loadings, np.empty(0), complete=len(kept) < wanted or k >= len(knots))
        plane, functions = _with_ones(points), basis._functions(points)
        trends = [np.linalg.lstsq(by[:, None] * plane, by[:, None] * functions)[0] for by in multipliers.T]
        squares = sum(by**2 @ (functions - plane @ each) ** 2 for by, each in zip(multipliers.T, trends, strict=True))
        size = np.sqrt(np.sum(squares) / len(points))
        size = size if size > 1e-9 * np.abs(functions).max(initial=0) * np.abs(multipliers).max() else np.inf
        return replace(basis, loadings=loadings / size, trends=np.array(trends) / size)

    @property
    def size(self) -> int:
        """Of each curve."""
        return self.loadings.shape[1]

    def _near(self, points: np.ndarray) -> np.ndarray:
        values = np.empty((len(points), self.size))
        for rows in chunks(len(points), 4 * len(self.knots)):
            values[rows] = _cubed_distances(points[rows], self.knots) @ self.loadings
        return values

    def _functions(self, points: np.ndarray) -> np.ndarray:
        beyond = np.maximum(np.abs(points).max(axis=1, keepdims=True) / (FAR * np.abs(self.knots).max()), 1)
        values, far = self._near(points / beyond), beyond[:, 0] > 1
        values[far] += (beyond[far] - 1) * (self._near(2 * points[far] / beyond[far]) - values[far])
        return values

    def columns(self, call: Call) -> np.ndarray:
        """Rows x coefficients, one curve after another."""
        points = (points_of(call) - self.centre) / self.spread
        plane, functions = _with_ones(points), self._functions(points)
        curves = zip(_multipliers(call).T, self.trends, strict=True)
        return np.hstack([by[:, None] * (functions - plane @ trend) for by, trend in curves])

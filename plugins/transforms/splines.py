"""Smooth bases in one or more variables, round knots spread over the data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bnpframe.sdk import BnpframeError, Memory, Numbers, column_transform

from ._shared import Array, fix_signs, numbered, standardizer

_MOST_KNOTS = 500
_MOST_POINTS = 5000  # Knots are placed among this many of the distinct points.


@column_transform
def tps(*columns: Numbers, k: int = 10, isotropic: bool = False, memory: Memory) -> pd.DataFrame:
    """A thin-plate spline in one or more variables: k - 1 columns, which include the linear trend.

    k: the number of knots.
    isotropic: keep the variables' relative scales, as for map coordinates. By default each is standardized.
    """
    return _spline(columns, k, isotropic, {1: 3, 2: 2}.get(len(columns), 1), memory)


@column_transform
def cubic(*columns: Numbers, k: int = 10, isotropic: bool = False, memory: Memory) -> pd.DataFrame:
    """A cubic radial spline in one or more variables: k - 1 columns. In one variable it is the natural cubic spline.

    k: the number of knots.
    isotropic: keep the variables' relative scales, as for map coordinates. By default each is standardized.
    """
    return _spline(columns, k, isotropic, 3, memory)


@column_transform
def spatial_weights(
    *columns: Numbers, k: int = 10, width: float = 1.0, isotropic: bool = False, memory: Memory
) -> pd.DataFrame:
    """Gaussian weights round k knots that sum to one at every place. The first knot is the baseline: k - 1 columns.

    width: the kernels' standard deviation, in units of the mean distance from a knot to the nearest other.
    isotropic: keep the variables' relative scales, as for map coordinates. By default each is standardized.
    """
    if not 0 < width < np.inf:
        raise BnpframeError(f"width={width} must be positive. At 1, neighbouring kernels overlap well.")
    points = _place(columns, k, 2, isotropic, memory)
    knots = memory["knots"]
    spacing = np.sort(_distances(knots, knots), axis=1)[:, 1].mean()
    exponent = -0.5 * (_distances(points, knots) / (width * spacing)) ** 2
    weights = np.exp(exponent - exponent.max(axis=1, keepdims=True))
    return numbered((weights / weights.sum(axis=1, keepdims=True))[:, 1:])


def _distances(a: Array, b: Array) -> Array:
    from scipy.spatial.distance import cdist

    return cdist(a, b)


def _place(columns: Sequence[pd.Series], k: int, fewest: int, isotropic: bool, memory: Memory) -> Array:
    """The rows in standard units. The first call settles those units and the knots."""
    values = np.column_stack(columns)
    if not memory:
        centre, spread = standardizer(columns)
        spread = np.full_like(spread, np.sqrt(np.mean(spread**2))) if isotropic else spread
        # Rounding lets ties break in the same way whatever the units and the order of the rows.
        distinct = np.unique(((values - centre) / spread).round(9), axis=0)
        if not fewest <= k <= min(len(distinct), _MOST_KNOTS):
            raise BnpframeError(
                f"k={k} must be from {fewest} to {_MOST_KNOTS}, and no more than the {len(distinct)} distinct "
                f"values of {', '.join(repr(column.name) for column in columns)}. Choose another k."
            )
        memory.update(centre=centre, spread=spread, knots=_knots(distinct, k))
    return (values - memory["centre"]) / memory["spread"]


def _knots(points: Array, k: int) -> Array:
    """Quantiles on a line; else k-means, started from points as far apart as can be."""
    if points.shape[1] == 1:
        return np.quantile(points, np.linspace(0, 1, k), axis=0)
    points = points[:: -(-len(points) // _MOST_POINTS)]
    chosen = [int((points**2).sum(axis=1).argmin())]
    gap = np.full(len(points), np.inf)
    while len(chosen) < k:
        gap = np.minimum(gap, _distances(points, points[chosen[-1:]])[:, 0])
        chosen.append(int(gap.argmax()))
    knots = points[chosen]
    for _ in range(20):
        nearest = _distances(points, knots).argmin(axis=1)
        for j in np.unique(nearest):
            knots[j] = points[nearest == j].mean(axis=0)
    return knots[np.lexsort(knots.T[::-1])]


def _radial(points: Array, knots: Array, power: int) -> Array:
    r = _distances(points, knots)
    return r**2 * np.log(np.where(r > 0, r, 1.0)) if power == 2 else r**power


def _affine(points: Array) -> Array:
    return np.column_stack([np.ones(len(points)), points])


def _spline(columns: Sequence[pd.Series], k: int, isotropic: bool, power: int, memory: Memory) -> pd.DataFrame:
    """Linear terms, then radial ones from smooth to rough, made uncorrelated with unit variance on the fitted rows."""
    points = _place(columns, k, len(columns) + 2, isotropic, memory)
    knots = memory["knots"]
    raw = np.column_stack([_affine(points), _radial(points, knots, power)])
    if "mix" not in memory:
        linear = len(columns) + 1
        # Radial coefficients must be orthogonal to the linear terms, which keeps extrapolation tame.
        free = np.linalg.svd(_affine(knots))[0][:, linear:]
        roughness, shapes = np.linalg.eigh(free.T @ _radial(knots, knots, power) @ free)
        mix = np.zeros((linear + k, k))
        mix[:linear, :linear] = np.eye(linear)
        mix[linear:, linear:] = fix_signs(free @ shapes[:, np.argsort(-np.abs(roughness))])
        basis = raw @ mix
        root = np.linalg.qr(basis, mode="r")
        if (np.abs(np.diag(root)) < 1e-9 * np.linalg.norm(basis, axis=0)).any():
            raise BnpframeError(
                f"The values of {', '.join(repr(column.name) for column in columns)} lie on a line or in a few "
                f"clumps, and cannot carry k={k} knots. Lower k, or leave out a variable."
            )
        memory["mix"] = (mix @ np.linalg.inv(root) * np.sign(np.diag(root)))[:, 1:] * np.sqrt(len(points) - 1)
    return numbered(raw @ memory["mix"])

"""How coarsely a response was recorded, judged from its ties."""

from dataclasses import dataclass
from typing import Self

import numpy as np

LEAST_ROWS = 5
"""Fewer equal values than this are no heap: a cluster on them gains too little to pay for itself."""

LEAST_SHARE = 0.1
"""Of the rows. The heaping is the greatest reach that heaps holding this many have, so one odd heap does not set it."""


@dataclass(frozen=True)
class Heaps:
    """The values that many rows share."""

    sizes: np.ndarray
    reach: np.ndarray
    """How far one must go from each to find as many other rows as it holds, in the units of a row of weight 1.

    That is the step where values are evenly rounded, and more where one has drawn rows from its neighbours. The width
    of the interval that a row is known to stand for is taken off, since the likelihood allows for it already.
    """
    n_rows: int

    @classmethod
    def find(cls, y: np.ndarray, widths: np.ndarray, weights: np.ndarray) -> Self:
        """`y` holds the middles of intervals with these widths, and is NaN where a bound is open."""
        known = ~np.isnan(y)
        _, which, sizes = np.unique(y[known], return_inverse=True, return_counts=True)
        heaps = sizes >= LEAST_ROWS
        width, precision = ((np.bincount(which, each[known]) / sizes)[heaps] for each in (widths, weights))
        reach = _reach(np.sort(y[known]), (np.cumsum(sizes) - sizes)[heaps], sizes[heaps])
        return cls(sizes[heaps], np.maximum(reach - width, 0) * np.sqrt(precision), len(y))

    @property
    def heaping(self) -> float:
        """0 if few rows are tied."""
        order = np.argsort(-self.reach)
        enough = np.cumsum(self.sizes[order]) >= LEAST_SHARE * self.n_rows
        return float(self.reach[order][enough].max(initial=0))


def _reach(ordered: np.ndarray, firsts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    reach = np.empty(len(sizes))
    for place, (first, size) in enumerate(zip(firsts, sizes, strict=True)):
        distances = np.sort(np.abs(ordered[max(first - size, 0) : first + 2 * size] - ordered[first]))
        reach[place] = distances[: 2 * size][-1]
    return reach

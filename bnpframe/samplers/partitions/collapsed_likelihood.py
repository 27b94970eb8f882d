"""The likelihood of a few clusters for a pool of units, with the units' labels summed out.

Column j of `pool` holds the features of the j-th unit, and `scores[k]` holds cluster k's `feature_weights` and then
its log weight. Cluster k is founded by unit `founders[k]`, which cannot leave it, and is closed to the units before.
"""

import math

import numpy as np

from ...engine.jit import inlined, vectorized
from ...engine.simd import DOUBLES, SINGLES, Vector, if_less, load, nearest, spread, store, two_to
from ..arrays import Array
from ..linalg import fill
from ..special import LOG2_E, vector_exp
from .units import combine

SPAN = 512
"""Units handled at a time."""

MOST = 12
"""Clusters in a pool."""

BARRED = -1e30


def padded(size: int) -> int:
    """A row's length that leaves room for a vector at any place, and keeps rows from falling in one cache set."""
    return size // SINGLES * SINGLES + 3 * SINGLES // 2


@inlined
def _rough_exp(x: Vector) -> Vector:
    """For x <= 0, to a relative 0.002."""
    x = if_less(x, -40.0, -40.0, x) * LOG2_E
    whole = nearest(x)
    rest = x - whole
    return (1.0004 + rest * (0.7034 + rest * 0.2384)) * two_to(whole)


@inlined
def _score(pool: Array, scores: Array, founders: Array, start: int, width: int, table: Array) -> None:
    """The log of each cluster's weight x likelihood, for a block of units."""
    for k in range(founders.size):
        combine(pool, scores[k], scores[k, -1], start, table[k, :width])
        if start == 0:
            fill(table[k, : founders[k]], BARRED)
            for later in founders[k + 1 :]:
                table[k, later] = BARRED


@inlined
def _peak(table: Array, count: int, i: int) -> Vector:
    peak = load(table[0], i)
    for k in range(1, count):
        score = load(table[k], i)
        peak = if_less(peak, score, score, peak)
    return peak


@vectorized
def _add_expected(pool: Array, start: int, parts: Array, inverses: Array, sums: Array) -> None:
    """One cluster's chances are parts x inverses. Up to two random columns take one pass."""
    last = len(pool) - 1
    f0, f1, f2, f3 = pool[0, start:], pool[1, start:], pool[2, start:], pool[3, start:]
    f4, f5, f6 = pool[min(4, last), start:], pool[min(5, last), start:], pool[min(6, last), start:]
    members = s0 = s1 = s2 = s3 = s4 = s5 = s6 = np.float32(0)
    for i in range(parts.size):
        chance = parts[i] * inverses[i]
        members += chance
        s0, s1, s2, s3 = s0 + chance * f0[i], s1 + chance * f1[i], s2 + chance * f2[i], s3 + chance * f3[i]
        if last > 3:
            s4, s5, s6 = s4 + chance * f4[i], s5 + chance * f5[i], s6 + chance * f6[i]
    sums[-1] += members
    for f, part_sum in enumerate((s0, s1, s2, s3, s4, s5, s6)):
        if f <= last:
            sums[f] += part_sum
    for f in range(7, last + 1):
        feature, part_sum = pool[f, start:], np.float32(0)
        for i in range(parts.size):
            part_sum += parts[i] * inverses[i] * feature[i]
        sums[f] += part_sum


@vectorized
def expect(pool: Array, size: int, scores: Array, founders: Array, table: Array, sums: Array) -> None:
    """In single precision, the sum of its members' features that each cluster expects, and then their number."""
    count, inverses = founders.size, table[founders.size]
    fill(sums.reshape(-1), 0.0)
    for start in range(0, size, SPAN):
        used = min(SPAN, size - start)
        width = used + -used % SINGLES
        _score(pool, scores, founders, start, width, table)
        for i in range(0, width, SINGLES):
            peak, whole = _peak(table, count, i), spread(table, 0.0)
            for k in range(count):
                part = _rough_exp(load(table[k], i) - peak)
                store(table[k], i, part)
                whole += part
            store(inverses, i, 1.0 / whole)
        fill(inverses[used:width], 0.0)
        for k in range(count):
            _add_expected(pool, start, table[k, :width], inverses, sums[k])


@vectorized
def log_likelihood(
    pool: Array, size: int, scores: Array, founders: Array, table: Array, choices: Array
) -> tuple[float, float]:
    """The exact log likelihood, and how far that exceeds the best labelling's.

    Each of `choices` comes in as a uniform draw, and leaves as its unit's cluster.
    """
    count, best, doubt = founders.size, 0.0, 0.0
    peaks, wholes = table[count], table[count + 1]
    for start in range(0, size, SPAN):
        width = min(SPAN, size - start)
        _score(pool, scores, founders, start, width, table)
        for i in range(0, width, DOUBLES):
            peak, whole = _peak(table, count, i), spread(table, 0.0)
            for k in range(count):
                whole = whole + vector_exp(load(table[k], i) - peak)
                store(table[k], i, whole)
            point, choice = load(choices, start + i) * whole, spread(table, 0.0)
            for k in range(count - 1):
                choice = if_less(point, load(table[k], i), choice, k + 1)
            store(choices, start + i, choice)
            store(peaks, i, peak)
            store(wholes, i, whole)
        for first in range(0, width, 128):  # no factor passes the number of clusters, so the product is finite
            product = 1.0
            for i in range(first, min(first + 128, width)):
                best, product = best + peaks[i], product * wholes[i]
            doubt += math.log(product)
    return best + doubt, doubt

"""The likelihood of a few clusters for a pool of units, with the labels summed out: prod_j sum_k u_k f_k(j).

Column j of `pool` holds the features of the j-th unit, and `scores[k]` holds cluster k's `feature_weights` and then log
u_k. Unit `first_members[k]` is the first member of cluster k: it cannot leave, and no earlier unit can join.
"""

import math

import numpy as np

from ...engine.jit import bare, inlined, vectorized
from ...engine.simd import DOUBLES, SINGLES, Vector, if_less, load, nearest, spread, store, two_to
from ..arrays import Array
from ..linalg import fill
from ..special import LOG2_E, vector_exp
from .units import combine, square

SPAN = 512
"""Units handled at a time, so that the table stays in the cache."""

MOST_CLUSTERS = 12
"""In a pool. It bounds the cost of a move. A tuning choice, not derived."""

BARRED = -1e30
"""The log of a weight of 0. It is finite in single precision, so that no difference is NaN."""


def padded(size: int) -> int:
    """A row's length that leaves room for a vector at any place, and keeps rows from falling in one cache set."""
    return size // SINGLES * SINGLES + 3 * SINGLES // 2


@inlined
def _rough_exp(x: Vector) -> Vector:
    """For x <= 0, to a relative 0.002: a quadratic for 2^r on (-1/2, 1/2), times a power of two."""
    x = if_less(x, -40.0, -40.0, x) * LOG2_E
    whole = nearest(x)
    rest = x - whole
    return (1.0004 + rest * (0.7034 + rest * 0.2384)) * two_to(whole)


@inlined
def _bar(first_members: Array, table: Array) -> None:
    """Close each cluster to the units before its first member, and to the others' first members."""
    for k in range(first_members.size):
        fill(table[k, : first_members[k]], BARRED)
        for later in first_members[k + 1 :]:
            table[k, later] = BARRED


@inlined
def _score(pool: Array, scores: Array, first_members: Array, start: int, width: int, table: Array) -> None:
    """The log of each cluster's weight x likelihood, for a block of units."""
    for k in range(first_members.size):
        combine(pool, scores[k], scores[k, -1], start, table[k, :width])
    if start == 0:
        _bar(first_members, table)


@inlined
def _peak(table: Array, count: int, i: int) -> Vector:
    peak = load(table[0], i)
    for k in range(1, count):
        score = load(table[k], i)
        peak = if_less(peak, score, score, peak)
    return peak


@inlined
def _normalize(table: Array, count: int, used: int, width: int) -> None:
    """Turn the logs into parts of each unit's total, and put the inverse totals in the row after them."""
    inverse_totals = table[count]
    for i in range(0, width, SINGLES):
        peak = _peak(table, count, i)
        total = spread(table, 0.0)
        for k in range(count):
            part = _rough_exp(load(table[k], i) - peak)
            store(table[k], i, part)
            total += part
        store(inverse_totals, i, 1.0 / total)
    fill(inverse_totals[used:width], 0.0)


@vectorized
def _add_expected(pool: Array, start: int, parts: Array, inverse_totals: Array, sums: Array) -> None:
    """One cluster's chances are `parts` x `inverse_totals`. Up to two random columns take one pass."""
    last = len(pool) - 1
    f0, f1, f2, f3 = pool[0, start:], pool[1, start:], pool[2, start:], pool[3, start:]
    f4, f5, f6 = pool[min(4, last), start:], pool[min(5, last), start:], pool[min(6, last), start:]
    members = s0 = s1 = s2 = s3 = s4 = s5 = s6 = np.float32(0)
    for i in range(parts.size):
        chance = parts[i] * inverse_totals[i]
        members += chance
        s0, s1, s2, s3 = s0 + chance * f0[i], s1 + chance * f1[i], s2 + chance * f2[i], s3 + chance * f3[i]
        if last > 3:
            s4, s5, s6 = s4 + chance * f4[i], s5 + chance * f5[i], s6 + chance * f6[i]
    sums[-1] += members
    for f, part_sum in enumerate((s0, s1, s2, s3, s4, s5, s6)):
        if f <= last:
            sums[f] += part_sum
    for f in range(7, last + 1):
        feature = pool[f, start:]
        part_sum = np.float32(0)
        for i in range(parts.size):
            part_sum += parts[i] * inverse_totals[i] * feature[i]
        sums[f] += part_sum


@vectorized
def expected_features(pool: Array, size: int, scores: Array, first_members: Array, table: Array, sums: Array) -> None:
    """In single precision, the sum of its members' features that each cluster expects, and then their number."""
    count = first_members.size
    inverse_totals = table[first_members.size]
    fill(sums.reshape(-1), 0.0)
    for start in range(0, size, SPAN):
        used = min(SPAN, size - start)
        width = used + -used % SINGLES
        _score(pool, scores, first_members, start, width, table)
        _normalize(table, count, used, width)
        for k in range(count):
            _add_expected(pool, start, table[k, :width], inverse_totals, sums[k])


@inlined
def _score_row_errors(roots: Array, scores: Array, start: int, errors: Array, logs: Array) -> None:
    """One cluster's errors r - z'atom, and the log of its weight x likelihood."""
    for i in range(0, errors.size, SINGLES):
        error = load(roots[1], start + i)
        for a in range(2, len(roots)):
            error = error - scores[a] * load(roots[a], start + i)
        store(errors, i, error)
        store(logs, i, spread(logs, scores[-1] + scores[0]) + scores[1] * error * error)


@vectorized
def _add_expected_errors(roots: Array, start: int, errors: Array, parts: Array, inverses: Array, sums: Array) -> None:
    """One cluster's chances are `parts` x `inverses`. Four columns share each pass over the errors."""
    members = squares = np.float32(0)
    for i in range(errors.size):
        chance = parts[i] * inverses[i]
        members += chance
        squares += chance * errors[i] * errors[i]
        errors[i] *= chance
    sums[0] += members
    sums[1] += squares
    sums[-1] += members
    last = len(roots) - 1
    for a in range(2, last + 1, 4):
        z0, z1 = roots[a, start:], roots[min(a + 1, last), start:]
        z2, z3 = roots[min(a + 2, last), start:], roots[min(a + 3, last), start:]
        s0 = s1 = s2 = s3 = np.float32(0)
        for i in range(errors.size):
            error = errors[i]
            s0, s1, s2, s3 = s0 + error * z0[i], s1 + error * z1[i], s2 + error * z2[i], s3 + error * z3[i]
        for b, part_sum in enumerate((s0, s1, s2, s3)):
            if a + b <= last:
                sums[a + b] += part_sum


@vectorized
def expected_errors(
    roots: Array, size: int, scores: Array, first_members: Array, table: Array, errors: Array, sums: Array
) -> None:
    """What `expected_features` and then `centre_features` give, where each unit is one row, in O(q) and not O(q^2).

    From row 1 on, `roots` holds r and z, each times the root of its weight. `scores[k]` holds the first two of
    `feature_weights`, and then the atom itself.
    """
    count = first_members.size
    fill(sums.reshape(-1), 0.0)
    for start in range(0, size, SPAN):
        used = min(SPAN, size - start)
        width = used + -used % SINGLES
        for k in range(count):
            _score_row_errors(roots, scores[k], start, errors[k, :width], table[k])
        if start == 0:
            _bar(first_members, table)
        _normalize(table, count, used, width)
        for k in range(count):
            _add_expected_errors(roots, start, errors[k, :width], table[k], table[count], sums[k])


@bare
def centre_features(atom: Array, sums: Array) -> None:
    """Turn summed r'r and z'r into those of the errors r - z'atom."""
    q = atom.size
    for a in range(q):
        z_error = sums[2 + a]
        for b in range(q):
            z_error -= sums[square(q, max(a, b), min(a, b))] * atom[b]
        sums[1] -= (z_error + sums[2 + a]) * atom[a]
        sums[2 + a] = z_error


@vectorized
def log_likelihood(
    pool: Array, size: int, scores: Array, first_members: Array, table: Array, choices: Array
) -> tuple[float, float]:
    """The exact log likelihood, and how far that exceeds the best labelling's: the units' total overlap.

    Each of `choices` comes in as a uniform draw, and leaves as its unit's cluster, drawn in proportion to u_k f_k.
    """
    count = first_members.size
    best = 0.0
    overlap = 0.0
    peaks = table[count]
    totals = table[count + 1]
    for start in range(0, size, SPAN):
        width = min(SPAN, size - start)
        _score(pool, scores, first_members, start, width, table)
        for i in range(0, width, DOUBLES):
            peak = _peak(table, count, i)
            total = spread(table, 0.0)
            for k in range(count):
                total = total + vector_exp(load(table[k], i) - peak)
                store(table[k], i, total)
            point = load(choices, start + i) * total
            choice = spread(table, 0.0)
            for k in range(count - 1):
                choice = if_less(point, load(table[k], i), choice, k + 1)
            store(choices, start + i, choice)
            store(peaks, i, peak)
            store(totals, i, total)
        for first in range(0, width, 128):  # no factor passes the number of clusters, so the product is finite
            product = 1.0
            for i in range(first, min(first + 128, width)):
                best += peaks[i]
                product *= totals[i]
            overlap += math.log(product)
    return best + overlap, overlap

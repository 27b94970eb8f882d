"""A table of every atom's likelihood for a block of units. It is filled by vector instructions, and then scanned."""

import math
from typing import Any, NamedTuple

from ..engine.jit import bare, inlined, vectorized
from .bundles import Array, Clusters, Units
from .linalg import fill
from .special import quick_exp
from .units import score_atom

WIDTH = 256
"""Units in a block."""

PADDING = 8
"""Keeps the table's rows from all falling in one cache set."""

PEAK, UNIFORM, POINT, INTO, PICK, LANES = range(6)
"""The rows of `lanes`, which has a column for each unit of the block."""


class Table(NamedTuple):
    """`likelihoods[k, i]` is the likelihood of atom k for the i-th unit of the block, over exp(lanes[PEAK, i])."""

    likelihoods: Array
    lanes: Array
    cumulative: Array
    feature_work: Array


@vectorized
def exponentiate(values: Array, peak: Array) -> None:
    for i in range(values.size):
        values[i] = quick_exp(values[i] - peak[i])


@inlined
def raise_peak(values: Array, peak: Array) -> None:
    for i in range(values.size):
        peak[i] = values[i] if values[i] > peak[i] else peak[i]


@bare
def fill_table(
    clusters: Clusters, units: Units, log_cdf: Any, weights: Array, start: int, width: int, table: Table
) -> None:
    """For the slots that have a positive weight."""
    peak = table.lanes[PEAK]
    fill(peak[:width], -math.inf)
    for k in range(weights.size):
        if weights[k] > 0:
            row = table.likelihoods[k, :width]
            score_atom(clusters.atoms[k], clusters.variances[k], units, log_cdf, start, row, table.feature_work)
            raise_peak(row, peak)
    for k in range(weights.size):
        if weights[k] > 0:  # on into the padding, since a vector loop's remainder is slow
            exponentiate(table.likelihoods[k, : (width + 31) // 32 * 32], peak)
        else:
            fill(table.likelihoods[k, :width], 0.0)


@vectorized
def pick_side_by_side(likelihoods: Array, weights: Array, lanes: Array, first: int, width: int) -> None:
    """For each unit from `first` on, pick an atom in proportion to weight x likelihood, by its `UNIFORM`.

    `INTO` is how far into that atom's share the point fell.
    """
    uniform, point = lanes[UNIFORM, first:width], lanes[POINT, first:width]
    into, pick = lanes[INTO, first:width], lanes[PICK, first:width]
    fill(point, 0.0)
    for k in range(weights.size):
        row, weight = likelihoods[k, first:], weights[k]
        for i in range(point.size):
            point[i] += weight * row[i]
    for i in range(point.size):
        into[i], pick[i] = math.inf, 0.0
        point[i] = point[i] * uniform[i] if 1e-200 < point[i] < 1e200 else -1.0
    for k in range(weights.size):
        row, weight = likelihoods[k, first:], weights[k]
        for i in range(point.size if weight > 0 else 0):
            left, before, picked = point[i], into[i], pick[i]
            into[i], pick[i] = (left, float(k)) if left >= 0 else (before, picked)
            point[i] = left - weight * row[i]


@inlined
def accumulate(likelihoods: Array, i: int, weights: Array, used: int, cumulative: Array) -> float:
    total = 0.0
    for k in range(used):
        total += weights[k] * likelihoods[k, i]
        cumulative[k] = total
    return total


@inlined
def locate(cumulative: Array, used: int, point: float) -> int:
    k = 0
    while k < used - 1 and cumulative[k] <= point:
        k += 1
    return k

"""A table of every atom's likelihood for a block of units. It is filled by vector instructions, and then scanned."""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare, inlined, vectorized
from ...engine.simd import DOUBLES, if_less, load, spread, store
from ..arrays import Array, Clusters, Units
from ..linalg import fill
from ..special import vector_exp
from .units import score_atom

WIDTH = 256
"""Units in a block."""

PADDING = 24
"""Leaves room for a vector at any place, and keeps the table's rows from all falling in one cache set."""

PEAK, UNIFORM, INTO, PICK, LANES = range(5)
"""The rows of `lanes`, which has a column for each unit of the block."""


class LikelihoodTable(NamedTuple):
    """`likelihoods[k, i]` is the likelihood of atom k for the i-th unit of the block, over exp(lanes[PEAK, i])."""

    likelihoods: Array
    lanes: Array
    cumulative: Array
    feature_work: Array


@vectorized
def exponentiate(values: Array, peak: Array) -> None:
    for i in range(0, values.size, DOUBLES):
        store(values, i, vector_exp(load(values, i) - load(peak, i)))


@inlined
def raise_peak(values: Array, peak: Array) -> None:
    for i in range(0, values.size, DOUBLES):
        value, highest = load(values, i), load(peak, i)
        store(peak, i, if_less(highest, value, value, highest))


@inlined
def _whole_vectors(width: int, units: Units) -> int:
    """Features are padded, since part of a vector is slower to store than a whole one."""
    return width if units.first_row.size else width + -width % DOUBLES


@bare
def fill_row(
    clusters: Clusters, units: Units, log_cdf: Any, k: int, start: int, width: int, table: LikelihoodTable
) -> None:
    """For a slot whose atom is new since the table was filled."""
    row = table.likelihoods[k, : _whole_vectors(width, units)]
    score_atom(clusters.atoms[k], clusters.variances[k], units, log_cdf, start, row, table.feature_work)
    exponentiate(row, table.lanes[PEAK])


@bare
def fill_table(
    clusters: Clusters, units: Units, log_cdf: Any, weights: Array, start: int, width: int, table: LikelihoodTable
) -> None:
    """For the slots that have a positive weight."""
    peak = table.lanes[PEAK]
    width = _whole_vectors(width, units)
    fill(peak[:width], -math.inf)
    for k in range(weights.size):
        if weights[k] > 0:
            row = table.likelihoods[k, :width]
            score_atom(clusters.atoms[k], clusters.variances[k], units, log_cdf, start, row, table.feature_work)
            raise_peak(row, peak)
    for k in range(weights.size):
        if weights[k] > 0:
            exponentiate(table.likelihoods[k, :width], peak)
        else:
            fill(table.likelihoods[k, :width], 0.0)


@vectorized
def pick_side_by_side(likelihoods: Array, weights: Array, lanes: Array, first: int, stop: int) -> None:
    """For these units, and on to a whole vector of them, pick an atom in proportion to weight x likelihood.

    `INTO` is how far into that atom's share the unit's `UNIFORM` fell, or infinity if the total is out of range.
    """
    for i in range(first, stop, DOUBLES):
        point = pick = spread(lanes, 0.0)
        for k in range(weights.size):
            point = point + weights[k] * load(likelihoods[k], i)
        point = if_less(point, 1e-200, -1.0, if_less(point, 1e200, point * load(lanes[UNIFORM], i), -1.0))
        into = spread(lanes, math.inf)
        for k in range(weights.size):
            into, pick = if_less(point, 0.0, into, point), if_less(point, 0.0, pick, k)
            point = point - weights[k] * load(likelihoods[k], i)
        store(lanes[INTO], i, if_less(point, 0.0, into, math.inf))
        store(lanes[PICK], i, pick)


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

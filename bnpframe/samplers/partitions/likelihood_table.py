"""A table of every atom's likelihood for a block of units, and draws of a cluster in proportion to weight x likelihood.

Every Gibbs allocation needs these. The table is filled by vector instructions, and each unit's column is scaled by its
largest entry, its *peak*, so that nothing underflows.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare, inlined, vectorized
from ...engine.plan import Plan
from ...engine.simd import DOUBLES, if_less, load, spread, store
from ..arrays import Array, Clusters, Units
from ..linalg import fill
from ..special import vector_exp
from .units import score_atom

WIDTH = 256
"""Units in a block. A row of the table is then 2 KiB, so that a dozen clusters fit the first-level cache."""

PADDING = 24
"""Leaves room for a vector at any place, and keeps the table's rows from all falling in one cache set."""

PEAK, UNIFORM, REMAINDER, PROPOSED, UNIT_ROWS = range(5)
"""The rows of `unit_work`, which has a column for each unit of the block. See `propose_clusters`."""

LEAST_TOTAL, MOST_TOTAL = 1e-200, 1e200
"""Outside these a column's peak is out of date. They lie well inside exp(-700) and exp(700), where entries saturate."""


class LikelihoodTable(NamedTuple):
    """`likelihoods[k, i]` is the likelihood of atom k for the i-th unit of the block, over exp(unit_work[PEAK, i])."""

    likelihoods: Array
    unit_work: Array
    cumulative: Array
    feature_work: Array


def declare(plan: Plan) -> None:
    """The table, and the clusters' `weights` that it is read with."""
    room = len(plan["sizes"].value)
    plan.state(likelihoods=np.zeros((room, WIDTH + PADDING)), grows=True)
    plan.state(weights=np.zeros(room), cumulative=np.zeros(room), grows=True)
    plan.state(unit_work=np.zeros((UNIT_ROWS, WIDTH + PADDING)), feature_work=np.zeros(len(plan["features"].value)))


@vectorized
def exponentiate(values: Array, peak: Array) -> None:
    for i in range(0, values.size, DOUBLES):
        store(values, i, vector_exp(load(values, i) - load(peak, i)))


@inlined
def raise_peak(values: Array, peak: Array) -> None:
    for i in range(0, values.size, DOUBLES):
        value = load(values, i)
        highest = load(peak, i)
        store(peak, i, if_less(highest, value, value, highest))


@inlined
def _whole_vectors(width: int, units: Units) -> int:
    """Features are padded, since part of a vector is slower to store than a whole one."""
    return width if units.first_row.size else width + -width % DOUBLES


@bare
def fill_row(
    clusters: Clusters, units: Units, row_likelihood: Any, k: int, start: int, width: int, table: LikelihoodTable
) -> None:
    """For a slot whose atom is new since the table was filled."""
    row = table.likelihoods[k, : _whole_vectors(width, units)]
    score_atom(clusters.atoms[k], clusters.variances[k], units, row_likelihood, start, row, table.feature_work)
    exponentiate(row, table.unit_work[PEAK])


@bare
def fill_table(
    clusters: Clusters,
    units: Units,
    row_likelihood: Any,
    weights: Array,
    start: int,
    width: int,
    table: LikelihoodTable,
) -> None:
    """For the slots that have a positive weight."""
    peak = table.unit_work[PEAK]
    width = _whole_vectors(width, units)
    fill(peak[:width], -math.inf)
    for k in range(weights.size):
        if weights[k] > 0:
            row = table.likelihoods[k, :width]
            score_atom(clusters.atoms[k], clusters.variances[k], units, row_likelihood, start, row, table.feature_work)
            raise_peak(row, peak)
    for k in range(weights.size):
        if weights[k] > 0:
            exponentiate(table.likelihoods[k, :width], peak)
        else:
            fill(table.likelihoods[k, :width], 0.0)


@inlined
def in_range(total: float) -> bool:
    return LEAST_TOTAL < total < MOST_TOTAL


@vectorized
def propose_clusters(likelihoods: Array, weights: Array, unit_work: Array, first: int, stop: int) -> None:
    """For these units, and on to a whole vector of them, draw a slot in proportion to weight x likelihood.

    Each inverts its `UNIFORM`, and the slot is left in `PROPOSED`. `REMAINDER` is how far into that slot's share the
    point fell, and so is itself uniform on (0, weight x likelihood). It is infinite if the total is out of range.
    """
    for i in range(first, stop, DOUBLES):
        point = proposed = spread(unit_work, 0.0)
        for k in range(weights.size):
            point = point + weights[k] * load(likelihoods[k], i)
        point = if_less(point, LEAST_TOTAL, -1.0, if_less(point, MOST_TOTAL, point * load(unit_work[UNIFORM], i), -1.0))
        remainder = spread(unit_work, math.inf)
        for k in range(weights.size):
            remainder = if_less(point, 0.0, remainder, point)
            proposed = if_less(point, 0.0, proposed, k)
            point = point - weights[k] * load(likelihoods[k], i)
        store(unit_work[REMAINDER], i, if_less(point, 0.0, remainder, math.inf))
        store(unit_work[PROPOSED], i, proposed)


@inlined
def accumulate(likelihoods: Array, i: int, weights: Array, used: int, cumulative: Array) -> float:
    """The running sums of weight x likelihood for the i-th unit of the block. Returns their total."""
    total = 0.0
    for k in range(used):
        total += weights[k] * likelihoods[k, i]
        cumulative[k] = total
    return total


@inlined
def locate(cumulative: Array, used: int, point: float) -> int:
    """The first slot whose running sum exceeds `point`."""
    k = 0
    while k < used - 1 and cumulative[k] <= point:
        k += 1
    return k

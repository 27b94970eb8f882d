"""An urn's partition with every label summed out, but for those of the clusters' *founders*.

The units are ranked in a random order, and a cluster's founder is its member of least rank. With a weight
u_k ~ Gamma(size_k - discount) for each cluster, and f_k(j) its likelihood for unit j, what is left has the density

    V(n, K) prod_k u_k^(-1 - discount) exp(-u_k) base(atom_k, variance_k) / Gamma(1 - discount)  x  prod_j p_j.

A founder's p_j is u_k f_k(j) for its own cluster. Any other unit's is the sum of that over the clusters that were
founded before it. No cluster can empty, so even the smallest can be added or removed with the labels summed out.
"""

import math
from typing import NamedTuple

import numpy as np

from ...engine.jit import bare, inlined, vectorized
from ...engine.plan import Plan, scratch
from ...engine.simd import DOUBLES, if_less, load, spread, store
from ..arrays import Array, Clusters, Rng
from ..linalg import copy, fill
from ..special import vector_exp
from ..variates import draw_gamma
from .collapsed_likelihood import BARRED
from .likelihood_table import PROPOSED, UNIFORM, WIDTH, LikelihoodTable, exponentiate, propose_clusters, raise_peak
from .units import combine, feature_weights

RANK, PEAK, DENSITY, TRIAL, UNIT_ROWS = range(5)
"""The rows of `summed_out`. p_j is DENSITY x exp(PEAK), and TRIAL is the DENSITY under a proposal."""

FOUNDER = -1.0
"""A founder's entry in the row `RANK`, which closes every cluster to it."""

LEAST_RATIO = 1e-6
"""A change that scales any p_j by less than this, or by more than its inverse, is refused. That is symmetric, and so
exact. It keeps ten digits of a p_j from which a cluster's part is subtracted.
"""

FACTORS = 48
"""A product of this many such ratios is a finite number."""


class Founded(NamedTuple):
    clusters: Clusters
    features: Array
    table: LikelihoodTable
    summed_out: Array
    founders: Array
    founding_ranks: Array
    weights: Array
    log_terms: Array
    """Each slot's `feature_weights`, and then its log u."""


def declare(plan: Plan) -> None:
    n_features, width = plan["features"].value.shape
    room = len(plan["sizes"].value)
    scratch(plan, float, summed_out=(UNIT_ROWS, width))
    plan.state(founders=np.zeros(room, np.int64), founding_ranks=np.zeros(room, np.int64), grows=True)
    plan.state(log_terms=np.zeros((room, n_features + 1)), grows=True)


@bare
def note_terms(founded: Founded, k: int) -> None:
    feature_weights(founded.clusters.atoms[k], founded.clusters.variances[k], founded.log_terms[k])
    founded.log_terms[k, -1] = math.log(founded.weights[k])


@bare
def log_term(founded: Founded, k: int, unit: int) -> float:
    """log(u_k f_k(unit))."""
    total = founded.log_terms[k, -1]
    for f in range(len(founded.features)):
        total += founded.log_terms[k, f] * founded.features[f, unit]
    return total


@bare
def copy_slot(founded: Founded, source: int, k: int) -> None:
    clusters = founded.clusters
    copy(clusters.atoms[source], clusters.atoms[k])
    copy(founded.log_terms[source], founded.log_terms[k])
    clusters.variances[k], founded.weights[k] = clusters.variances[source], founded.weights[source]
    founded.founders[k], founded.founding_ranks[k] = founded.founders[source], founded.founding_ranks[source]


@vectorized
def _fill_table(founded: Founded, start: int, width: int) -> None:
    """For a block of units, u_k f_k over exp(PEAK), where cluster k is open to them."""
    ranks, peak = founded.summed_out[RANK, start:], founded.summed_out[PEAK, start : start + width]
    rows, count = founded.table.likelihoods, founded.clusters.count[0]
    fill(peak, BARRED)
    for k in range(count):
        row, founding_rank = rows[k, :width], founded.founding_ranks[k]
        combine(founded.features, founded.log_terms[k], founded.log_terms[k, -1], start, row)
        for i in range(width):
            row[i] = row[i] if founding_rank < ranks[i] else BARRED
        raise_peak(row, peak)
    for k in range(count):
        exponentiate(rows[k, :width], peak)


@bare
def sum_out_labels(rng: Rng, founded: Founded, tour: tuple[int, int], discount: float) -> None:
    """Rank the units along the tour, find the founders, draw u ~ Gamma(size - discount), and work out each p_j."""
    clusters, ranks, density = founded.clusters, founded.summed_out[RANK], founded.summed_out[DENSITY]
    n, count = clusters.labels.size, clusters.count[0]
    unit, stride = tour
    fill(ranks[n:], FOUNDER)
    for rank in range(n):
        ranks[unit] = rank
        unit += stride if unit + stride < n else stride - n
    fill(founded.founding_ranks, n)
    for unit, k in enumerate(clusters.labels):
        if ranks[unit] < founded.founding_ranks[k]:
            founded.founding_ranks[k], founded.founders[k] = ranks[unit], unit
    for k in range(count):
        ranks[founded.founders[k]] = FOUNDER
        founded.weights[k] = draw_gamma(rng, clusters.sizes[k] - discount)
        note_terms(founded, k)
    for start in range(0, ranks.size, WIDTH):
        width = min(WIDTH, ranks.size - start)
        _fill_table(founded, start, width)
        for i in range(0, width, DOUBLES):
            total = spread(density, 0.0)
            for k in range(count):
                total = total + load(founded.table.likelihoods[k], i)
            store(density, start + i, total)


@vectorized
def try_change(founded: Founded, slots: tuple[int, int, int], sign: float) -> float:
    """Add `sign` x (the last two clusters' parts less the first one's) to each p_j, in the row `TRIAL`.

    Returns the change in the sum of log p_j over the units that are not founders, or NaN if it is refused.
    """
    summed_out, rows = founded.summed_out, founded.table.likelihoods
    total = 0.0
    for start in range(0, summed_out.shape[1], WIDTH):
        width = min(WIDTH, summed_out.shape[1] - start)
        for row in range(3):
            terms = founded.log_terms[slots[row]]
            combine(founded.features, terms, terms[-1], start, rows[row, :width])
        for i in range(0, width, DOUBLES):
            rank, peak = load(summed_out[RANK], start + i), load(summed_out[PEAK], start + i)
            change = spread(rows, 0.0)
            for row in range(3):
                part = (sign if row else -sign) * vector_exp(load(rows[row], i) - peak)
                change = change + if_less(rank, founded.founding_ranks[slots[row]], 0.0, part)
            density = load(summed_out[DENSITY], start + i)
            ratio = 1.0 + change / density
            store(summed_out[TRIAL], start + i, density + change)
            store(rows[0], i, if_less(ratio, LEAST_RATIO, 0.0, if_less(ratio, 1 / LEAST_RATIO, ratio, 0.0)))
        for first in range(0, width, FACTORS):
            product = 1.0
            for i in range(first, min(first + FACTORS, width)):
                product *= rows[0, i]
            if not product > 0:
                return math.nan
            total += math.log(product)
    return total


@inlined
def adopt_change(founded: Founded) -> None:
    copy(founded.summed_out[TRIAL], founded.summed_out[DENSITY])


@inlined
def release(founded: Founded, k: int, log_density: float) -> None:
    """This cluster's founder becomes an ordinary unit, with this log p_j."""
    summed_out, unit = founded.summed_out, founded.founders[k]
    summed_out[RANK, unit], summed_out[PEAK, unit], summed_out[DENSITY, unit] = (
        founded.founding_ranks[k],
        log_density,
        1,
    )


@bare
def draw_labels(rng: Rng, founded: Founded) -> None:
    """Each unit but the founders: in proportion to u_k f_k, among the clusters that are open to it."""
    labels, sizes, table = founded.clusters.labels, founded.clusters.sizes, founded.table
    ones = table.cumulative[: founded.clusters.count[0]]
    fill(ones, 1.0)
    for start in range(0, labels.size, WIDTH):
        width = min(WIDTH, labels.size - start)
        _fill_table(founded, start, width + -width % DOUBLES)
        for i in range(width):
            table.unit_work[UNIFORM, i] = rng.random()
        propose_clusters(table.likelihoods, ones, table.unit_work, 0, width)
        for i in range(width):
            labels[start + i] = int(table.unit_work[PROPOSED, i])
    for k in range(ones.size):
        labels[founded.founders[k]] = k
        sizes[k] = 0
    for k in labels:
        sizes[k] += 1

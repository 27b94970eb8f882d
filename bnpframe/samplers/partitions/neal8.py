"""Gibbs allocation under an urn: algorithm 8 of Neal (2000), reusing its auxiliary atoms (Favaro and Teh 2013).

Target: the partition and the atoms given the data, with m auxiliary atoms drawn from the base distribution.

Move: take each unit out in turn. If that empties its cluster, the atom replaces a random auxiliary one. With f_k its
likelihood under atom k, the unit then goes to slot k in proportion to w_k f_k, where

    w_k = size_k - discount  for a cluster,        w_k = new_weight / m  for an auxiliary atom.

An auxiliary atom that is taken is replaced by a fresh one.

Each choice changes the next unit's weights, which would rule out vector instructions. So with many units a run of them
is proposed at once in proportion to e_k f_k, under an `envelope` e_k >= w_k. A proposal is kept with probability
w_k / e_k, and otherwise the unit is drawn directly, by inversion. With W = sum w f and E = sum e f,

    P(k) = w_k f_k / E + (1 - W / E) w_k f_k / W = w_k f_k / W.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare, inlined
from ...engine.plan import Phase, Plan, Variable
from ...engine.simd import DOUBLES
from ..arrays import Array, Base, Clusters, Rng, Units
from ..variates import below
from .likelihood_table import (
    PROPOSED,
    REMAINDER,
    UNIFORM,
    WIDTH,
    LikelihoodTable,
    accumulate,
    fill_row,
    fill_table,
    in_range,
    locate,
    propose_clusters,
)
from .units import compact, draw_from_base
from .urn import urn_weights

AUXILIARIES = 2
"""Neal's m. Any value is exact: more open clusters sooner, and each costs a row of the table."""

FEW_UNITS = 600
"""Below this the envelope is too loose to pay, and every unit is drawn by inversion. A tuning choice, not derived."""

UNITS_PER_CLUSTER = 30
"""With fewer, clusters open and close too often for the envelope to pay. A tuning choice, not derived."""

AHEAD = 2 * DOUBLES
"""Proposals made at a time: two vectors. They are wasted if a cluster opens or closes."""

ROUNDS = 2
"""Where one table holds every unit, allocating them again costs little. A tuning choice, not derived."""


class UrnWeights(NamedTuple):
    """For each slot, its weight in the urn and a bound on that. A slot neither occupied nor auxiliary has none."""

    weights: Array
    envelope: Array
    auxiliaries: Array


def declare(plan: Plan, phase: Phase, n_units: int, visits: Variable | None = None) -> None:
    """`visits` holds the ranges of units that are moved: by default, all."""
    plan.constant(visits=visits or np.array([[0, n_units]]))
    plan.constant(envelope_limit=n_units // UNITS_PER_CLUSTER if n_units >= FEW_UNITS else 0)
    plan.state(auxiliaries=np.zeros(AUXILIARIES, np.int64))
    plan.state(envelope=plan["weights"].value, grows=True)
    plan.step(allocate, phase)


@inlined
def _set_weights(sizes: Array, used: int, urn_terms: tuple[float, float], urn: UrnWeights) -> None:
    discount, new_weight = urn_terms
    for k in range(used):
        urn.weights[k] = sizes[k] - discount if sizes[k] > 0 else 0.0
    for k in urn.auxiliaries:
        urn.weights[k] = max(new_weight / AUXILIARIES, 1e-300)


@inlined
def _set_envelope(sizes: Array, used: int, n: int, urn: UrnWeights) -> None:
    """Leave room for a cluster's size to wander within a block: 1 + the Poisson sd of its units there."""
    for k in range(used):
        urn.envelope[k] = urn.weights[k]
        if sizes[k] > 0:
            urn.envelope[k] += 1 + math.sqrt(sizes[k] * WIDTH / n)


@bare
def _replace_auxiliary(sizes: Array, used: int, auxiliaries: Array, taken: int) -> int:
    """Offer a vacant slot in place of the auxiliary one that was taken, and return it."""
    vacant = used
    for k in range(used - 1, -1, -1):
        free = sizes[k] == 0
        for auxiliary in auxiliaries:
            free &= auxiliary != k
        vacant = k if free else vacant
    for s in range(AUXILIARIES):
        auxiliaries[s] = vacant if auxiliaries[s] == taken else auxiliaries[s]
    sizes[vacant] = 0
    return vacant


@inlined
def _allocate_by_rejection(
    labels: Array, sizes: Array, discount: float, urn: UrnWeights, likelihoods: Array, unit_work: Array, i: int
) -> int:
    """Allocate units from the i-th of the block on, while their proposals are kept and no cluster opens or closes.

    The remainder is uniform on (0, envelope x likelihood), so it serves as the uniform of the rejection test. Returns
    the first unit that needs more care.
    """
    weights = urn.weights
    envelope = urn.envelope
    remainder = unit_work[REMAINDER]
    proposals = unit_work[PROPOSED]
    while i < labels.size:
        own = labels[i]
        chosen = int(proposals[i])
        size_without = sizes[chosen] - (chosen == own)
        weight = size_without - discount
        if (
            sizes[own] == 1
            or size_without == 0
            or not remainder[i] < weight * likelihoods[chosen, i]
            or weight + 1 > envelope[chosen]
        ):
            break
        sizes[own] -= 1
        sizes[chosen] = size_without + 1
        labels[i] = chosen
        weights[own] = sizes[own] - discount
        weights[chosen] = weight + 1
        i += 1
    return i


@inlined
def _allocate_by_inversion(
    labels: Array, sizes: Array, discount: float, weights: Array, table: LikelihoodTable, i: int
) -> int:
    """Likewise, by direct draws. The unit that it stops at has its choice in `PROPOSED`, if its `REMAINDER` is 0."""
    likelihoods = table.likelihoods
    unit_work = table.unit_work
    cumulative = table.cumulative
    used = weights.size
    while i < labels.size:
        own = labels[i]
        unit_work[REMAINDER, i] = math.inf
        unit_work[PROPOSED, i] = 0
        if sizes[own] == 1:
            break
        weights[own] = sizes[own] - 1 - discount
        total = accumulate(likelihoods, i, weights, used, cumulative)
        chosen = locate(cumulative, used, unit_work[UNIFORM, i] * total)
        if sizes[chosen] == 0 or not in_range(total):
            unit_work[REMAINDER, i] = 0.0 if in_range(total) else math.inf
            unit_work[PROPOSED, i] = chosen
            break
        sizes[own] -= 1
        sizes[chosen] += 1
        labels[i] = chosen
        weights[chosen] = sizes[chosen] - discount
        i += 1
    return i


@inlined
def _remove_unit(rng: Rng, own: int, sizes: Array, discount: float, urn: UrnWeights) -> bool:
    """Take a unit out of its cluster. Returns whether that empties it, when its atom becomes an auxiliary one."""
    sizes[own] -= 1
    urn.weights[own] = sizes[own] - discount
    if sizes[own] == 0:
        urn.auxiliaries[below(rng, AUXILIARIES)] = own
    return sizes[own] == 0


@bare
def _allocate_block(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    units: Units,
    row_likelihood: Any,
    rule: Any,
    table: LikelihoodTable,
    urn: UrnWeights,
    start: int,
    width: int,
    used: int,
    envelope_limit: int,
) -> int:
    """Allocate the units that the table is filled for. Returns the number of slots in use, or -1 if they run out.

    A quick loop takes the units that move between standing clusters. The rest of the body is the general case, for the
    one unit at which that loop stopped.
    """
    join, open, options = rule
    labels, sizes, atoms, variances, _, count, _ = clusters
    likelihoods = table.likelihoods
    unit_work = table.unit_work
    weights = urn.weights
    n = labels.size
    block = labels[start : start + width]
    discount = urn_weights(join, open, options, n - 1, count[0])[0]
    inverting = count[0] > envelope_limit
    for i in range(width):
        unit_work[UNIFORM, i] = rng.random()
    i = 0
    proposed = 0
    stale = True  # whether the envelope, and the proposals made under it, must be made again
    while True:
        if inverting:
            i = _allocate_by_inversion(block, sizes, discount, weights[:used], table, i)
        else:
            if stale:
                _set_envelope(sizes, used, n, urn)
            if stale or i == proposed:
                proposed = min(i // AHEAD * AHEAD + AHEAD, width)
                stale = False
                propose_clusters(likelihoods, urn.envelope[:used], unit_work, i // DOUBLES * DOUBLES, proposed)
            i = _allocate_by_rejection(block[:proposed], sizes, discount, urn, likelihoods, unit_work, i)
            if i == proposed < width:
                continue
        if i == width:
            return used
        chosen = int(unit_work[PROPOSED, i])
        stale = _remove_unit(rng, block[i], sizes, discount, urn)
        if stale:
            count[0] -= 1
            _set_weights(sizes, used, urn_weights(join, open, options, n - 1, count[0]), urn)
        if stale or not unit_work[REMAINDER, i] < weights[chosen] * likelihoods[chosen, i]:
            total = accumulate(likelihoods, i, weights, used, table.cumulative)
            if not in_range(total):  # the atom that set this unit's peak has gone
                fill_table(clusters, units, row_likelihood, weights[:used], start, width, table)
                total = accumulate(likelihoods, i, weights, used, table.cumulative)
                stale = True
            chosen = locate(table.cumulative, used, rng.random() * total)
        sizes[chosen] += 1
        block[i] = chosen
        weights[chosen] = sizes[chosen] - discount
        i += 1
        if sizes[chosen] == 1:
            fresh = _replace_auxiliary(sizes, used, urn.auxiliaries, chosen)
            used = max(used, fresh + 1)
            count[0] += 1
            if used >= sizes.size:
                return -1
            draw_from_base(rng, base, atoms, variances, fresh)
            fill_row(clusters, units, row_likelihood, fresh, start, width, table)
            _set_weights(sizes, used, urn_weights(join, open, options, n - 1, count[0]), urn)
        stale = stale or weights[chosen] > urn.envelope[chosen] or sizes[chosen] == 1


@bare
def allocate(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    units: Units,
    row_likelihood: Any,
    join: Any,
    open: Any,
    options: Array,
    table: LikelihoodTable,
    urn: UrnWeights,
    visits: Array,
    envelope_limit: int,
    moved_to: Array,
) -> None:
    """Each unit's cluster given all the others: in proportion to its weight in the urn x the unit's likelihood.

    Only the units in the ranges `visits` are moved. The envelope is used while there are at most `envelope_limit`
    clusters.
    """
    sizes = clusters.sizes
    count = clusters.count
    n = clusters.labels.size
    used = count[0] + AUXILIARIES
    rule = (join, open, options)
    if used >= sizes.size:
        clusters.full[0] = 1
        return
    for s in range(AUXILIARIES):
        urn.auxiliaries[s] = count[0] + s
        sizes[count[0] + s] = 0
    for visit in range(len(visits)):
        for start in range(visits[visit, 0], visits[visit, 1], WIDTH):
            width = min(WIDTH, visits[visit, 1] - start)
            for auxiliary in urn.auxiliaries:
                draw_from_base(rng, base, clusters.atoms, clusters.variances, auxiliary)
            _set_weights(sizes, used, urn_weights(join, open, options, n - 1, count[0]), urn)
            fill_table(clusters, units, row_likelihood, urn.weights[:used], start, width, table)
            for _ in range(ROUNDS if n <= WIDTH else 1):
                used = _allocate_block(
                    rng, clusters, base, units, row_likelihood, rule, table, urn, start, width, used, envelope_limit
                )
                if used < 0:
                    clusters.full[0] = 1
                    return
    compact(clusters, used, moved_to)

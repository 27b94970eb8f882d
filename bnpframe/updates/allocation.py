"""Allocation under an urn: Neal's algorithm 8, reusing its spare atoms (Favaro and Teh 2013).

Each unit's choice changes the weights of the next, which would rule out vector instructions. So choices are proposed
side by side under `ceilings` on the weights, and then kept with probability weight / ceiling. A unit whose proposal
is refused chooses by a scan. That is rejection sampling, and so exact. With few units, or many clusters, the
ceilings would be too loose or too often remade to pay, and every unit scans.
"""

import math
from typing import Any, NamedTuple

from ..engine.jit import bare, inlined
from .bundles import Array, Base, Clusters, Rng, Units
from .table import (
    INTO,
    PEAK,
    PICK,
    UNIFORM,
    WIDTH,
    Table,
    accumulate,
    exponentiate,
    fill_table,
    locate,
    pick_side_by_side,
)
from .units import compact, draw_fresh, score_atom
from .urn import urn_terms
from .variates import below

SPARES = 3
"""Empty clusters on offer to each unit."""

FEW_UNITS = 600


class Seats(NamedTuple):
    """For each slot, its weight in the urn and a ceiling on that. A slot neither occupied nor spare has none."""

    weights: Array
    ceilings: Array
    spares: Array


@inlined
def _reweigh(sizes: Array, used: int, discount: float, novelty: float, seats: Seats) -> None:
    for k in range(used):
        seats.weights[k] = sizes[k] - discount if sizes[k] > 0 else 0.0
    for k in seats.spares:
        seats.weights[k] = max(novelty / SPARES, 1e-300)


@inlined
def _propose(sizes: Array, used: int, n: int, seats: Seats, table: Table, first: int, width: int) -> None:
    """Ceilings leave room for how far a cluster's size is likely to wander before the block ends."""
    for k in range(used):
        seats.ceilings[k] = seats.weights[k]
        if sizes[k] > 0:
            seats.ceilings[k] += 2 + 2 * math.sqrt(sizes[k] * (width - first) / n)
    pick_side_by_side(table.likelihoods, seats.ceilings[:used], table.lanes, first, width)


@bare
def _replace_spare(sizes: Array, used: int, spares: Array, taken: int) -> int:
    """Offer a vacant slot in place of the spare that was taken, and return it."""
    vacant = used
    for k in range(used - 1, -1, -1):
        free = sizes[k] == 0
        for spare in spares:
            free &= spare != k
        vacant = k if free else vacant
    for s in range(SPARES):
        spares[s] = vacant if spares[s] == taken else spares[s]
    sizes[vacant] = 0
    return vacant


@inlined
def _seat_proposed(
    labels: Array, sizes: Array, discount: float, seats: Seats, likelihoods: Array, lanes: Array, i: int
) -> int:
    """Seat units from the i-th of the block on, while their proposals stand and no cluster opens or closes.

    Returns the first unit that needs more care.
    """
    weights, ceilings, into, pick = seats.weights, seats.ceilings, lanes[INTO], lanes[PICK]
    while i < labels.size:
        own, chosen = labels[i], int(pick[i])
        others = sizes[chosen] - (chosen == own)
        weight = others - discount
        if (
            sizes[own] == 1
            or others == 0
            or not into[i] < weight * likelihoods[chosen, i]
            or weight + 1 > ceilings[chosen]
        ):
            break
        sizes[own] -= 1
        sizes[chosen], labels[i] = others + 1, chosen
        weights[own], weights[chosen] = sizes[own] - discount, weight + 1
        i += 1
    return i


@inlined
def _seat_scanned(labels: Array, sizes: Array, discount: float, weights: Array, table: Table, i: int) -> int:
    """As `_seat_proposed`, by scans. The unit that it stops at has its choice in `PICK`, if `INTO` is 0."""
    likelihoods, lanes, cumulative, used = table.likelihoods, table.lanes, table.cumulative, weights.size
    while i < labels.size:
        own, lanes[INTO, i], lanes[PICK, i] = labels[i], math.inf, 0
        if sizes[own] == 1:
            break
        weights[own] = sizes[own] - 1 - discount
        total = accumulate(likelihoods, i, weights, used, cumulative)
        chosen = locate(cumulative, used, lanes[UNIFORM, i] * total)
        if sizes[chosen] == 0 or not 1e-200 < total < 1e200:
            lanes[INTO, i], lanes[PICK, i] = 0.0 if 1e-200 < total < 1e200 else math.inf, chosen
            break
        sizes[own] -= 1
        sizes[chosen] += 1
        labels[i], weights[chosen] = chosen, sizes[chosen] - discount
        i += 1
    return i


@bare
def allocate(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    units: Units,
    log_cdf: Any,
    join: Any,
    open: Any,
    options: Array,
    table: Table,
    seats: Seats,
    visits: Array,
    moved_to: Array,
) -> None:
    """Each unit's cluster given all the others. Only the units in the ranges `visits` are moved."""
    labels, sizes, atoms, variances = clusters.labels, clusters.sizes, clusters.atoms, clusters.variances
    likelihoods, lanes, weights, spares = table.likelihoods, table.lanes, seats.weights, seats.spares
    n, occupied, used = labels.size, clusters.count[0], clusters.count[0] + SPARES
    if used >= sizes.size:
        clusters.full[0] = 1
        return
    for s in range(SPARES):
        spares[s], sizes[occupied + s] = occupied + s, 0
    discount, novelty = urn_terms(join, open, options, n - 1, occupied)
    for visit in range(len(visits)):
        for start in range(visits[visit, 0], visits[visit, 1], WIDTH):
            block = labels[start : min(start + WIDTH, visits[visit, 1])]
            for spare in spares:
                draw_fresh(rng, base, atoms, variances, spare)
            for i in range(block.size):
                lanes[UNIFORM, i] = rng.random()
            _reweigh(sizes, used, discount, novelty, seats)
            fill_table(clusters, units, log_cdf, weights[:used], start, block.size, table)
            scanning = n < FEW_UNITS or 30 * occupied > n
            if not scanning:
                _propose(sizes, used, n, seats, table, 0, block.size)
            i = 0
            while True:
                if scanning:
                    i = _seat_scanned(block, sizes, discount, weights[:used], table, i)
                else:
                    i = _seat_proposed(block, sizes, discount, seats, likelihoods, lanes, i)
                if i == block.size:
                    break
                own, chosen = block[i], int(lanes[PICK, i])
                sizes[own] -= 1
                weights[own], changed = sizes[own] - discount, sizes[own] == 0
                if changed:  # its atom takes the place of a spare
                    spares[below(rng, SPARES)], occupied = own, occupied - 1
                    _reweigh(sizes, used, discount, urn_terms(join, open, options, n - 1, occupied)[1], seats)
                if changed or not lanes[INTO, i] < weights[chosen] * likelihoods[chosen, i]:
                    total = accumulate(likelihoods, i, weights, used, table.cumulative)
                    if not 1e-200 < total < 1e200:  # the atom that set this unit's peak has gone
                        fill_table(clusters, units, log_cdf, weights[:used], start, block.size, table)
                        total, changed = accumulate(likelihoods, i, weights, used, table.cumulative), True
                    chosen = locate(table.cumulative, used, rng.random() * total)
                sizes[chosen] += 1
                block[i], weights[chosen], i = chosen, sizes[chosen] - discount, i + 1
                if sizes[chosen] == 1:
                    fresh = _replace_spare(sizes, used, spares, chosen)
                    used, occupied, changed = max(used, fresh + 1), occupied + 1, True
                    if used >= sizes.size:
                        clusters.full[0] = 1
                        return
                    draw_fresh(rng, base, atoms, variances, fresh)
                    rest = likelihoods[fresh, i : block.size]
                    score_atom(atoms[fresh], variances[fresh], units, log_cdf, start + i, rest, table.feature_work)
                    exponentiate(rest, lanes[PEAK, i:])
                if changed:
                    novelty = urn_terms(join, open, options, n - 1, occupied)[1]
                    _reweigh(sizes, used, discount, novelty, seats)
                if not scanning and (changed or weights[chosen] > seats.ceilings[chosen]):
                    _propose(sizes, used, n, seats, table, i, block.size)
    compact(clusters, used, moved_to)

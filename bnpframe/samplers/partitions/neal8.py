"""Allocation under an urn: Neal's algorithm 8, reusing its spare atoms (Favaro and Teh 2013).

Each unit's choice changes the weights of the next, which would rule out vector instructions. So choices are proposed
side by side under `ceilings` on the weights, and then kept with probability weight / ceiling. A unit whose proposal
is refused chooses by a scan. That is rejection sampling, and so exact. With few units, or many clusters, the
ceilings would be too loose or too often remade to pay, and every unit scans.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare, inlined
from ...engine.simd import DOUBLES
from ..arrays import Array, Base, Clusters, Rng, Units
from ..variates import below
from .likelihood_table import (
    INTO,
    PICK,
    UNIFORM,
    WIDTH,
    LikelihoodTable,
    accumulate,
    fill_row,
    fill_table,
    locate,
    pick_side_by_side,
)
from .units import compact, draw_fresh
from .urn import urn_terms

SPARES = 2
"""Empty clusters on offer to each unit."""

FEW_UNITS = 600

AHEAD = 2 * DOUBLES
"""Proposals made at a time. They are wasted if a cluster opens or closes."""

ROUNDS = 2
"""Where one table holds every unit, seating them again costs little."""


class Seats(NamedTuple):
    """For each slot, its weight in the urn and a ceiling on that. A slot neither occupied nor spare has none."""

    weights: Array
    ceilings: Array
    spares: Array


@inlined
def _reweigh(sizes: Array, used: int, terms: tuple[float, float], seats: Seats) -> None:
    discount, novelty = terms
    for k in range(used):
        seats.weights[k] = sizes[k] - discount if sizes[k] > 0 else 0.0
    for k in seats.spares:
        seats.weights[k] = max(novelty / SPARES, 1e-300)


@inlined
def _raise_ceilings(sizes: Array, used: int, n: int, seats: Seats) -> None:
    """They leave room for how far a cluster's size is likely to wander within a block."""
    for k in range(used):
        seats.ceilings[k] = seats.weights[k]
        if sizes[k] > 0:
            seats.ceilings[k] += 1 + math.sqrt(sizes[k] * WIDTH / n)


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
def _seat_scanned(labels: Array, sizes: Array, discount: float, weights: Array, table: LikelihoodTable, i: int) -> int:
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


@inlined
def _unseat(rng: Rng, own: int, sizes: Array, discount: float, seats: Seats) -> bool:
    """Take a unit out of its cluster. If that closes it, its atom takes the place of a spare."""
    sizes[own] -= 1
    seats.weights[own] = sizes[own] - discount
    if sizes[own] == 0:
        seats.spares[below(rng, SPARES)] = own
    return sizes[own] == 0


@bare
def _seat_block(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    units: Units,
    log_cdf: Any,
    urn: Any,
    table: LikelihoodTable,
    seats: Seats,
    start: int,
    width: int,
    used: int,
) -> int:
    """Seat the units that the table is filled for. Returns the number of slots in use, or -1 if they run out."""
    (join, open, options), (labels, sizes, atoms, variances, _, count, _) = urn, clusters
    likelihoods, lanes, weights = table.likelihoods, table.lanes, seats.weights
    n, block = labels.size, labels[start : start + width]
    discount, scanning = urn_terms(join, open, options, n - 1, count[0])[0], n < FEW_UNITS or 30 * count[0] > n
    for i in range(width):
        lanes[UNIFORM, i] = rng.random()
    i, proposed, stale = 0, 0, True
    while True:
        if scanning:
            i = _seat_scanned(block, sizes, discount, weights[:used], table, i)
        else:
            if stale:
                _raise_ceilings(sizes, used, n, seats)
            if stale or i == proposed:
                proposed, stale = min(i // AHEAD * AHEAD + AHEAD, width), False
                pick_side_by_side(likelihoods, seats.ceilings[:used], lanes, i // DOUBLES * DOUBLES, proposed)
            i = _seat_proposed(block[:proposed], sizes, discount, seats, likelihoods, lanes, i)
            if i == proposed < width:
                continue
        if i == width:
            return used
        chosen, stale = int(lanes[PICK, i]), _unseat(rng, block[i], sizes, discount, seats)
        if stale:
            count[0] -= 1
            _reweigh(sizes, used, urn_terms(join, open, options, n - 1, count[0]), seats)
        if stale or not lanes[INTO, i] < weights[chosen] * likelihoods[chosen, i]:
            total = accumulate(likelihoods, i, weights, used, table.cumulative)
            if not 1e-200 < total < 1e200:  # the atom that set this unit's peak has gone
                fill_table(clusters, units, log_cdf, weights[:used], start, width, table)
                total, stale = accumulate(likelihoods, i, weights, used, table.cumulative), True
            chosen = locate(table.cumulative, used, rng.random() * total)
        sizes[chosen] += 1
        block[i], weights[chosen], i = chosen, sizes[chosen] - discount, i + 1
        if sizes[chosen] == 1:
            fresh = _replace_spare(sizes, used, seats.spares, chosen)
            used, count[0] = max(used, fresh + 1), count[0] + 1
            if used >= sizes.size:
                return -1
            draw_fresh(rng, base, atoms, variances, fresh)
            fill_row(clusters, units, log_cdf, fresh, start, width, table)
            _reweigh(sizes, used, urn_terms(join, open, options, n - 1, count[0]), seats)
        stale = stale or weights[chosen] > seats.ceilings[chosen] or sizes[chosen] == 1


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
    table: LikelihoodTable,
    seats: Seats,
    visits: Array,
    moved_to: Array,
) -> None:
    """Each unit's cluster given all the others. Only the units in the ranges `visits` are moved."""
    sizes, count, n = clusters.sizes, clusters.count, clusters.labels.size
    used, urn = count[0] + SPARES, (join, open, options)
    if used >= sizes.size:
        clusters.full[0] = 1
        return
    for s in range(SPARES):
        seats.spares[s], sizes[count[0] + s] = count[0] + s, 0
    for visit in range(len(visits)):
        for start in range(visits[visit, 0], visits[visit, 1], WIDTH):
            width = min(WIDTH, visits[visit, 1] - start)
            for spare in seats.spares:
                draw_fresh(rng, base, clusters.atoms, clusters.variances, spare)
            _reweigh(sizes, used, urn_terms(join, open, options, n - 1, count[0]), seats)
            fill_table(clusters, units, log_cdf, seats.weights[:used], start, width, table)
            for _ in range(ROUNDS if n <= WIDTH else 1):
                used = _seat_block(rng, clusters, base, units, log_cdf, urn, table, seats, start, width, used)
                if used < 0:
                    clusters.full[0] = 1
                    return
    compact(clusters, used, moved_to)

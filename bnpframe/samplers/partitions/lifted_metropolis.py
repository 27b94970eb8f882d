"""Metropolis moves of single units between large clusters and small ones, which open and close as they go.

A sweep of every unit renews the small clusters only once, and they are few units. These moves renew them many times
at the cost of their own members. A cluster is small up to a `limit`, and no move may take one across it.

In: any unit of a large cluster goes where the urn of the small clusters would send it.
Out: any unit of a small cluster goes to the cluster of a random unit, if that is large.
The direction is kept until a move is refused, and then reversed (Turitsyn, Chertkov and Vucelja 2011).
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare, inlined
from ..arrays import Array, Base, Clusters, Rng
from ..variates import below
from .adaptation import Pace, is_due
from .units import compact, draw_fresh, feature_weights
from .urn import urn_terms

LIMIT = 0.7
"""A cluster is small up to between one and two times this many root n units."""

PROPOSALS = 1.3
"""For each unit."""


class Churn(NamedTuple):
    members: Array
    """The units in small clusters."""
    slot_scores: Array
    """Each slot's `feature_weights`."""


@inlined
def _gain(features: Array, scores: Array, unit: int, small: int, large: int) -> float:
    """The likelihood ratio of the small cluster to the large one."""
    total = 0.0
    for f in range(4):
        total += (scores[small, f] - scores[large, f]) * features[f, unit]
    for f in range(4, len(features), 3):  # short fixed bounds unroll, where one loop would set up vectors
        for g in range(f, f + 3):
            if g < len(features):
                total += (scores[small, g] - scores[large, g]) * features[g, unit]
    return math.exp(total)


@inlined
def _odds(small: int, large: int, minors: int, discount: float, novelty: float) -> float:
    """Prior over proposal for a move in. The sizes, and the number in small clusters, leave the unit out."""
    joining = (small - discount) / small if small else 1.0
    return joining * large / (large - discount) * (minors + novelty) / (minors + 1)


@inlined
def _prepare(clusters: Clusters, limit: int, work: Churn) -> int:
    """Returns how many units are in small clusters."""
    minors = 0
    for unit, slot in enumerate(clusters.labels):
        work.members[minors] = unit
        minors += clusters.sizes[slot] <= limit
    for k in range(clusters.count[0]):
        feature_weights(clusters.atoms[k], clusters.variances[k], work.slot_scores[k])
    return minors


@inlined
def _move(clusters: Clusters, unit: int, slot: int) -> None:
    clusters.sizes[clusters.labels[unit]] -= 1
    clusters.sizes[slot] += 1
    clusters.labels[unit] = slot


@inlined
def _vacant(sizes: Array, used: int) -> int:
    slot = 0
    while slot < used and sizes[slot]:
        slot += 1
    return slot


@bare
def churn(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    features: Array,
    join: Any,
    open: Any,
    options: Array,
    work: Churn,
    moved_to: Array,
    pace: Pace,
) -> None:
    if not is_due(rng, pace):
        return
    labels, sizes, atoms, variances, _, count, full = clusters
    (members, scores), n, used, inward = work, labels.size, count[0], rng.random() < 0.5
    limit, spare, moved = int(math.sqrt(n) * LIMIT * 2 ** rng.random()), used, True
    minors = _prepare(clusters, limit, work)
    discount, novelty = urn_terms(join, open, options, n - 1, count[0])
    for _ in range(int(PROPOSALS * n)):
        if spare >= sizes.size:
            full[0] = 1
            return
        sizes[spare], other, inward, moved = 0, below(rng, n), inward == moved, False
        large = labels[other]
        if inward and sizes[large] > limit + 1:
            place = rng.random() * (minors + novelty)
            small = labels[members[int(place)]] if place < minors else spare
            if small == spare:
                draw_fresh(rng, base, atoms, variances, spare)
                feature_weights(atoms[spare], variances[spare], scores[spare])
            odds = _odds(sizes[small], sizes[large] - 1, minors, discount, novelty)
            if sizes[small] < limit and rng.random() < odds * _gain(features, scores, other, small, large):
                members[minors], minors, moved = other, minors + 1, True
                _move(clusters, other, small)
                if small == spare:
                    count[0], used = count[0] + 1, max(used, spare + 1)
                    spare, novelty = _vacant(sizes, used), urn_terms(join, open, options, n - 1, count[0])[1]
        elif not inward and minors and sizes[large] > limit:
            at = below(rng, minors)
            unit, small = members[at], labels[members[at]]
            after = urn_terms(join, open, options, n - 1, count[0] - 1)[1] if sizes[small] == 1 else novelty
            odds = _odds(sizes[small] - 1, sizes[large], minors - 1, discount, after)
            if rng.random() * odds * _gain(features, scores, unit, small, large) < 1:
                members[at], minors, moved = members[minors - 1], minors - 1, True
                _move(clusters, unit, large)
                if sizes[small] == 0:
                    count[0], spare, novelty = count[0] - 1, small, after
    compact(clusters, used, moved_to)

"""Lifted Metropolis moves of single units between large clusters and small ones, which open and close as they go.

Target: the partition and the atoms given the data, and a direction, in or out, that is uniform. A Gibbs sweep renews
the small clusters only once, though they hold few units. These moves renew them many times at little cost. A cluster is
small up to a random `limit`, and no move may take one across it.

In: a random unit, if its cluster is large, goes to the cluster of a random unit among the M in small clusters, or to a
new one, in the proportions M : new_weight. Out: one of the M goes to the cluster of a random unit, if that is large.
With sizes that leave the unit out, a move in has the odds

    f_small   small - discount        large         M + new_weight
    ------- x ---------------- x ---------------- x --------------
    f_large        small         large - discount       M + 1

where the second factor is 1 for a new cluster. A move out has the inverse odds. The direction is kept until a move is
refused, and is then reversed (Turitsyn, Chertkov and Vucelja 2011), so that sizes travel rather than diffuse.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare, inlined
from ...engine.plan import Phase, Plan, scratch
from ..arrays import Array, Base, Clusters, Rng
from ..variates import below
from .units import compact, draw_from_base, feature_weights
from .urn import urn_weights

LIMIT = 0.7
"""A cluster is small up to between one and two times this many root n units. That is about the size from which
`collapsed_hmc` is likely to pick it, so that the two moves meet.
"""

PROPOSALS = 1.3
"""For each unit, in a pass. A tuning choice, not derived."""

MOST_UNITS = 2500
"""More units count as this many in both, since `reversible_jump` renews larger clusters sooner. A tuning choice."""


class SmallClusters(NamedTuple):
    small_members: Array
    """The units in small clusters."""
    slot_scores: Array
    """Each slot's `feature_weights`."""


def declare(plan: Plan, n_units: int) -> None:
    scratch(plan, np.int64, small_members=(n_units + 1,))
    plan.state(slot_scores=np.zeros((len(plan["sizes"].value), len(plan["features"].value))), grows=True)
    plan.step(transfer_units, Phase.EFFECTS)


@inlined
def _likelihood_ratio(features: Array, scores: Array, unit: int, small: int, large: int) -> float:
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
def _prior_over_proposal(small: int, large: int, n_small: int, discount: float, new_weight: float) -> float:
    """Prior over proposal for a move in. The sizes, and the number in small clusters, leave the unit out."""
    joining = (small - discount) / small if small else 1.0
    return joining * large / (large - discount) * (n_small + new_weight) / (n_small + 1)


@inlined
def _list_small(clusters: Clusters, limit: int, work: SmallClusters) -> int:
    """List the units in small clusters, and return their number. Also note each atom's `feature_weights`."""
    n_small = 0
    for unit, slot in enumerate(clusters.labels):
        work.small_members[n_small] = unit
        n_small += clusters.sizes[slot] <= limit
    for k in range(clusters.count[0]):
        feature_weights(clusters.atoms[k], clusters.variances[k], work.slot_scores[k])
    return n_small


@inlined
def _move(clusters: Clusters, unit: int, slot: int) -> None:
    clusters.sizes[clusters.labels[unit]] -= 1
    clusters.sizes[slot] += 1
    clusters.labels[unit] = slot


@inlined
def _first_vacant(sizes: Array, used: int) -> int:
    slot = 0
    while slot < used and sizes[slot]:
        slot += 1
    return slot


@bare
def transfer_units(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    features: Array,
    join: Any,
    open: Any,
    options: Array,
    work: SmallClusters,
    moved_to: Array,
) -> None:
    """A run of lifted Metropolis moves under the posterior of the partition and the atoms."""
    labels, sizes, atoms, variances, _, count, full = clusters
    small_members, scores = work
    n = labels.size
    used = count[0]
    inward = rng.random() < 0.5
    limit = int(math.sqrt(min(n, MOST_UNITS)) * LIMIT * 2 ** rng.random())
    vacant = used
    accepted = True
    n_small = _list_small(clusters, limit, work)
    discount, new_weight = urn_weights(join, open, options, n - 1, count[0])
    for _ in range(int(PROPOSALS * min(n, MOST_UNITS))):
        if vacant >= sizes.size:
            full[0] = 1
            return
        if not accepted:
            inward = not inward
        accepted = False
        sizes[vacant] = 0
        other = below(rng, n)
        large = labels[other]
        if inward and sizes[large] > limit + 1:
            place = rng.random() * (n_small + new_weight)
            small = labels[small_members[int(place)]] if place < n_small else vacant
            if small == vacant:
                draw_from_base(rng, base, atoms, variances, vacant)
                feature_weights(atoms[vacant], variances[vacant], scores[vacant])
            odds = _prior_over_proposal(sizes[small], sizes[large] - 1, n_small, discount, new_weight)
            if sizes[small] < limit and rng.random() < odds * _likelihood_ratio(features, scores, other, small, large):
                small_members[n_small] = other
                n_small += 1
                accepted = True
                _move(clusters, other, small)
                if small == vacant:
                    count[0] += 1
                    used = max(used, vacant + 1)
                    vacant = _first_vacant(sizes, used)
                    new_weight = urn_weights(join, open, options, n - 1, count[0])[1]
        elif not inward and n_small and sizes[large] > limit:
            at = below(rng, n_small)
            unit = small_members[at]
            small = labels[small_members[at]]
            new_weight_after = (
                urn_weights(join, open, options, n - 1, count[0] - 1)[1] if sizes[small] == 1 else new_weight
            )
            odds = _prior_over_proposal(sizes[small] - 1, sizes[large], n_small - 1, discount, new_weight_after)
            if rng.random() * odds * _likelihood_ratio(features, scores, unit, small, large) < 1:
                n_small -= 1
                small_members[at] = small_members[n_small]
                accepted = True
                _move(clusters, unit, large)
                if sizes[small] == 0:
                    count[0] -= 1
                    vacant = small
                    new_weight = new_weight_after
    compact(clusters, used, moved_to)

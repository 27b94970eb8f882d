"""Split-merge moves by sequential allocation (Dahl and Newcomb 2022), after Jain and Neal (2004).

Target: the partition, with the atoms summed out: p(partition) prod_clusters m(cluster), with m the marginal likelihood.

Move: pick two units, the *anchors*. If they share a cluster, each starts a side, and the other members choose sides in
turn, with probability q in all. The split of a cluster C into A and B is accepted with the odds

    new_weight Gamma(|A| - discount) Gamma(|B| - discount)       m(A) m(B)     1
    ------------------------------------------------------   x   ---------  x  -
          Gamma(1 - discount) Gamma(|C| - discount)                m(C)        q

Otherwise their clusters merge, with the inverse odds. Here members choose in growing batches, by point estimates of the
sides' atoms so far, where the source updates a predictive density after each. That changes only q.

Where the rows are not conjugate, `laplace` proposes atoms too, and stands in for m.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare, vectorized
from ...engine.plan import Phase, Plan, scratch
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import copy, fill
from ..special import quick_exp
from ..variates import below, exponential, random_tour
from .evidence import estimate
from .laplace import ExactMembers, weigh_cluster
from .units import compact, feature_weights
from .urn import urn_weights

BATCH = 256
"""The most members that choose under one estimate of the sides. It sizes an array that should stay in the cache."""

LEFT, RIGHT, BOTH, LEFT_WEIGHTS, RIGHT_WEIGHTS, STATS = range(6)
"""The rows of `side_stats`: summed features, and the `feature_weights` of each side's estimated atom."""

GROWTH_MEMBERS, LEAST_GROWTH = 60, 0.15
"""A batch adds max(60 / members, 0.15) of those allocated so far, or at most doubles them. An estimate costs as much as
some thirty members, so small clusters take few batches. Tuning choices, not derived.
"""

LEAST_CHANCE = 1e-12
"""Of either side, so that every split can be proposed. A product of 24 such chances does not underflow."""


class SplitWork(NamedTuple):
    members: Array
    sides: Array
    side_stats: Array
    batch: Array
    """The features of a batch of members, then their chances of going right, and where they went."""
    side_atoms: Array
    side_variances: Array
    """For `LEFT`, `RIGHT` and `BOTH`. Those of the proposed clusters are 0 until they are drawn."""
    evidence_work: Array


def mean_attempts(n_units: int) -> float:
    """Proposals in a pass, on average. The numbers are tuning choices, not derived.

    The larger the clusters, the more these moves matter, until reading them misses the cache.
    """
    return min(0.25 + n_units / 800, 1.0, 30_000 / n_units)


def declare(plan: Plan, n_units: int) -> None:
    n_features = len(plan["features"].value)
    plan.constant(attempts=mean_attempts(n_units))
    scratch(plan, np.int64, members=(n_units + 1,))
    scratch(plan, np.int8, sides=(n_units + 1,))
    plan.state(side_stats=np.zeros((STATS, n_features)), batch=np.zeros((n_features + 2, BATCH)))
    plan.state(side_atoms=np.zeros((BOTH + 1, plan["atoms"].value.shape[1])), side_variances=np.zeros(BOTH + 1))
    plan.step(split_or_merge, Phase.EFFECTS)


@bare
def _list_members(rng: Rng, labels: Array, first: int, second: int, split: SplitWork) -> int:
    """The two anchors, then the rest of their clusters, in a random order."""
    members = split.members
    sides = split.sides
    n = labels.size
    size = 2
    a, b = labels[first], labels[second]
    unit, stride = random_tour(rng, n)
    members[0] = first
    members[1] = second
    sides[0] = 0
    sides[1] = 1
    for _ in range(n):
        unit += stride if unit + stride < n else stride - n
        members[size] = unit
        sides[size] = labels[unit] != a
        size += ((labels[unit] == a) | (labels[unit] == b)) & (unit != first) & (unit != second)
    return size


@vectorized
def _chances_of_right(features: Array, members: Array, log_odds: float, stats: Array, batch: Array) -> None:
    """Each member's chance of going right: the logistic of the prior log odds + its log likelihood ratio."""
    chance = batch[-2, : members.size]
    fill(chance, log_odds)
    for f in range(len(features)):
        feature = features[f]
        gathered = batch[f]
        weight = stats[RIGHT_WEIGHTS, f] - stats[LEFT_WEIGHTS, f]
        for i in range(members.size):
            gathered[i] = feature[members[i]]
        for i in range(members.size):
            chance[i] += weight * gathered[i]
    for i in range(members.size):
        chance[i] = LEAST_CHANCE + (1 - 2 * LEAST_CHANCE) / (1 + quick_exp(-chance[i]))


@vectorized
def _tally(sides: Array, stats: Array, batch: Array) -> tuple[float, int]:
    """Add a batch to its sides. Returns the log probability of its choices, and how many went right."""
    chance = batch[-2]
    went_right = batch[-1]
    log_chance = 0.0
    right = 0
    for i in range(sides.size):
        went_right[i] = sides[i]
        right += int(sides[i])  # with the JIT off, a sum of int8 would overflow
        chance[i] = 1 - went_right[i] + (2 * went_right[i] - 1) * chance[i]
    for start in range(0, sides.size, 24):  # see LEAST_CHANCE
        product = 1.0
        for value in chance[start : min(start + 24, sides.size)]:
            product *= value
        log_chance += math.log(product)
    for f in range(stats.shape[1]):
        gathered = batch[f]
        to_left = 0.0
        to_right = 0.0
        for i in range(sides.size):
            to_left += (1 - went_right[i]) * gathered[i]
            to_right += went_right[i] * gathered[i]
        stats[LEFT, f] += to_left
        stats[RIGHT, f] += to_right
        stats[BOTH, f] = stats[LEFT, f] + stats[RIGHT, f]
    return log_chance, right


@bare
def _allocate_sides(
    rng: Rng, features: Array, sides: Array, given: bool, discount: float, base: Base, split: SplitWork
) -> tuple[float, int]:
    """Draw the members' sides, unless they are `given`. Returns their log probability and how many went right."""
    stats = split.side_stats
    batch = split.batch
    work = split.evidence_work
    q = len(base.cov_inverse)
    for f in range(len(features)):
        stats[LEFT, f] = features[f, split.members[0]]
        stats[RIGHT, f] = features[f, split.members[1]]
        stats[BOTH, f] = stats[LEFT, f] + stats[RIGHT, f]
    log_chance = 0.0
    right = 1
    done = 2
    sides[0] = 0
    sides[1] = 1
    growth = min(max(GROWTH_MEMBERS / sides.size, LEAST_GROWTH), 1.0)
    while done < sides.size:
        stop = min(done + min(1 + int(done * growth), BATCH), sides.size)
        for side in (LEFT, RIGHT):
            shape, scale = estimate(stats[side], base, work)
            feature_weights(work[q], scale / shape if base.mixed_variance else 1.0, stats[LEFT_WEIGHTS + side])
        log_prior_odds = math.log((right - discount) / (done - right - discount))
        _chances_of_right(features, split.members[done:stop], log_prior_odds, stats, batch)
        for i in range(0 if given else stop - done):
            sides[done + i] = rng.random() < batch[-2, i]
        more_chance, more_right = _tally(sides[done:stop], stats, batch)
        log_chance += more_chance
        right += more_right
        done = stop
    return log_chance, right


@bare
def _log_split_odds(
    rng: Rng,
    features: Array,
    sides: Array,
    given: bool,
    discount: float,
    base: Base,
    exact: ExactMembers,
    split: SplitWork,
) -> tuple[float, int]:
    """The odds of a split, the `given` one or a new one, but for `new_weight`. Also how many members went right."""
    log_chance, on_right = _allocate_sides(rng, features, sides, given, discount, base, split)
    log_odds = math.lgamma(sides.size - on_right - discount) + math.lgamma(on_right - discount) - log_chance
    log_odds -= math.lgamma(1 - discount) + math.lgamma(sides.size - discount)
    for side in range(BOTH + 1):
        log_marginal, split.side_variances[side] = weigh_cluster(
            rng,
            exact.row_expansion,
            split.members,
            sides,
            -1 if side == BOTH else side,
            split.side_stats[side],
            split.side_atoms[side],
            split.side_variances[side],
            base,
            exact,
            split.evidence_work,
        )
        log_odds += -log_marginal if side == BOTH else log_marginal
    return log_odds, on_right


@bare
def _recall(clusters: Clusters, k: int, side: int, split: SplitWork) -> None:
    copy(clusters.atoms[k], split.side_atoms[side])
    split.side_variances[side] = clusters.variances[k]


@bare
def _install(split: SplitWork, side: int, size: int, clusters: Clusters, k: int, row_expansion: Any) -> None:
    clusters.sizes[k] = size
    clusters.variances[k] = split.side_variances[side]
    if row_expansion is not None:
        copy(split.side_atoms[side], clusters.atoms[k])


@bare
def split_or_merge(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    features: Array,
    exact: ExactMembers,
    join: Any,
    open: Any,
    options: Array,
    attempts: float,
    split: SplitWork,
    moved_to: Array,
) -> None:
    """Metropolis splits and merges under the partition's posterior, with the atoms summed out.

    It makes `attempts` proposals on average. Conjugate atoms are left stale, for the Gaussian block to draw.
    """
    labels = clusters.labels
    n = labels.size
    for _ in range(int(attempts + rng.random())):
        count = clusters.count[0]
        first = below(rng, n)
        if count >= clusters.sizes.size:
            clusters.full[0] = 1
            return
        second = (first + 1 + below(rng, n - 1)) % n
        merging = labels[first] != labels[second]
        a = labels[first]
        b = labels[second] if merging else count
        sides = split.sides[: _list_members(rng, labels, first, second, split)]
        discount, new_weight = urn_weights(join, open, options, n - 1, count - merging)
        fill(split.side_variances, 0.0)
        _recall(clusters, a, LEFT if merging else BOTH, split)
        if merging:
            _recall(clusters, b, RIGHT, split)
        log_odds, on_right = _log_split_odds(rng, features, sides, merging, discount, base, exact, split)
        log_odds += math.log(new_weight)
        if exponential(rng) > (log_odds if merging else -log_odds):
            for place, side in enumerate(sides):
                labels[split.members[place]] = b if side and not merging else a
            moved = 0 if merging else on_right
            _install(split, BOTH if merging else LEFT, sides.size - moved, clusters, a, exact.row_expansion)
            _install(split, RIGHT, moved, clusters, b, exact.row_expansion)
            compact(clusters, count + 1 - merging, moved_to)

"""Split a cluster or merge two, with the atoms summed out: sequential allocation after Dahl and Newcomb (2022).

Two units are picked. If they share a cluster, each founds a side and the other members choose sides in growing
batches, by estimates of the sides' atoms and sizes so far. If not, the same pass scores the way back.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare, vectorized
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import fill
from ..special import quick_exp
from ..variates import below, exponential, random_tour
from .evidence import estimate, log_evidence
from .units import compact, feature_weights
from .urn import urn_terms

BATCH = 256
LEFT, RIGHT, BOTH, LEFT_WEIGHTS, RIGHT_WEIGHTS, STATS = range(6)
"""The rows of `side_stats`: summed features, and the `feature_weights` of each side's estimated atom."""


class Split(NamedTuple):
    members: Array
    sides: Array
    side_stats: Array
    batch: Array
    """The features of a batch of members, then their chances of going right, and where they went."""
    evidence_work: Array


@bare
def _list_members(rng: Rng, labels: Array, first: int, second: int, split: Split) -> int:
    """The two founders, then the rest of their clusters, in a random order."""
    members, sides, a, b, n, size = split.members, split.sides, labels[first], labels[second], labels.size, 2
    unit, stride = random_tour(rng, n)
    members[0], members[1], sides[0], sides[1] = first, second, 0, 1
    for _ in range(n):
        unit += stride if unit + stride < n else stride - n
        members[size], sides[size] = unit, labels[unit] != a
        size += ((labels[unit] == a) | (labels[unit] == b)) & (unit != first) & (unit != second)
    return size


@vectorized
def _chances(features: Array, members: Array, log_odds: float, stats: Array, batch: Array) -> None:
    chance = batch[-2, : members.size]
    fill(chance, log_odds)
    for f in range(len(features)):
        feature, gathered, weight = features[f], batch[f], stats[RIGHT_WEIGHTS, f] - stats[LEFT_WEIGHTS, f]
        for i in range(members.size):
            gathered[i] = feature[members[i]]
        for i in range(members.size):
            chance[i] += weight * gathered[i]
    for i in range(members.size):
        chance[i] = 1e-12 + (1 - 2e-12) / (1 + quick_exp(-chance[i]))


@vectorized
def _tally(sides: Array, stats: Array, batch: Array) -> tuple[float, int]:
    """Add a batch to its sides. Returns the log probability of its choices, and how many went right."""
    chance, went, log_chance, right = batch[-2], batch[-1], 0.0, 0
    for i in range(sides.size):
        went[i], right = sides[i], right + sides[i]
        chance[i] = 1 - went[i] + (2 * went[i] - 1) * chance[i]
    for start in range(0, sides.size, 24):  # a product of 24 cannot underflow
        product = 1.0
        for value in chance[start : min(start + 24, sides.size)]:
            product *= value
        log_chance += math.log(product)
    for f in range(stats.shape[1]):
        gathered, to_left, to_right = batch[f], 0.0, 0.0
        for i in range(sides.size):
            to_left += (1 - went[i]) * gathered[i]
            to_right += went[i] * gathered[i]
        stats[LEFT, f] += to_left
        stats[RIGHT, f] += to_right
        stats[BOTH, f] = stats[LEFT, f] + stats[RIGHT, f]
    return log_chance, right


@bare
def _choose_sides(
    rng: Rng, features: Array, sides: Array, given: bool, discount: float, base: Base, split: Split
) -> tuple[float, int]:
    """Draw the members' sides, unless they are `given`. Returns their log probability and how many went right."""
    stats, batch, work, q = split.side_stats, split.batch, split.evidence_work, len(base.cov_inverse)
    for f in range(len(features)):
        stats[LEFT, f], stats[RIGHT, f] = features[f, split.members[0]], features[f, split.members[1]]
        stats[BOTH, f] = stats[LEFT, f] + stats[RIGHT, f]
    log_chance, right, done, sides[0], sides[1] = 0.0, 1, 2, 0, 1
    growth = min(max(60 / sides.size, 0.15), 1.0)  # an estimate costs as much as some thirty members
    while done < sides.size:
        stop = min(done + min(1 + int(done * growth), BATCH), sides.size)
        for side in (LEFT, RIGHT):
            shape, scale = estimate(stats[side], base, work)
            feature_weights(work[q], scale / shape if base.mixed_variance else 1.0, stats[LEFT_WEIGHTS + side])
        _chances(
            features, split.members[done:stop], math.log((right - discount) / (done - right - discount)), stats, batch
        )
        for i in range(0 if given else stop - done):
            sides[done + i] = rng.random() < batch[-2, i]
        more_chance, more_right = _tally(sides[done:stop], stats, batch)
        log_chance, right, done = log_chance + more_chance, right + more_right, stop
    return log_chance, right


@bare
def _weigh_split(
    rng: Rng, features: Array, sides: Array, left: float, right: float, discount: float, base: Base, split: Split
) -> tuple[float, float, float, int]:
    """Posterior over proposal for a split: the present one, whose variances are given, or a new one if they are 0."""
    log_chance, on_right = _choose_sides(rng, features, sides, left > 0, discount, base, split)
    fit_left, left = log_evidence(rng, split.side_stats[LEFT], left, base, split.evidence_work)
    fit_right, right = log_evidence(rng, split.side_stats[RIGHT], right, base, split.evidence_work)
    seating = (
        math.lgamma(sides.size - on_right - discount) + math.lgamma(on_right - discount) - math.lgamma(1 - discount)
    )
    return fit_left + fit_right + seating - log_chance, left, right, on_right


@bare
def split_or_merge(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    features: Array,
    join: Any,
    open: Any,
    options: Array,
    attempts: float,
    split: Split,
    moved_to: Array,
) -> None:
    """Make `attempts` proposals on average. The atoms are left stale, for the Gaussian block to draw."""
    labels, sizes, variances, n = clusters.labels, clusters.sizes, clusters.variances, clusters.labels.size
    for _ in range(int(attempts + rng.random())):
        count, first = clusters.count[0], below(rng, n)
        if count >= sizes.size:
            clusters.full[0] = 1
            return
        second = (first + 1 + below(rng, n - 1)) % n
        merging = labels[first] != labels[second]
        a, b = labels[first], labels[second] if merging else count
        sides = split.sides[: _list_members(rng, labels, first, second, split)]
        discount, novelty = urn_terms(join, open, options, n - 1, count - merging)
        left, right, whole = (variances[a], variances[b], 0.0) if merging else (0.0, 0.0, variances[a])
        apart, left, right, on_right = _weigh_split(rng, features, sides, left, right, discount, base, split)
        together, whole = log_evidence(rng, split.side_stats[BOTH], whole, base, split.evidence_work)
        for_split = apart + math.log(novelty) - together - math.lgamma(sides.size - discount)
        if exponential(rng) > (for_split if merging else -for_split):
            for place, side in enumerate(sides):
                labels[split.members[place]] = b if side and not merging else a
            sizes[a], sizes[b] = (sides.size, 0) if merging else (sides.size - on_right, on_right)
            variances[a], variances[b] = whole if merging else left, right
            compact(clusters, count + 1 - merging, moved_to)

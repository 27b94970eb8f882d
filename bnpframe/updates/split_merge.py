"""Split a cluster or merge two, with the atoms summed out: sequential allocation after Dahl and Newcomb (2022).

Two units are picked. If they share a cluster, each founds a side and the other members choose sides one by one,
by estimates of the sides' atoms that are renewed as they grow. If not, the same pass scores the way back.
"""

import math
from typing import Any, NamedTuple

from ..engine.jit import bare
from .bundles import Array, Base, Clusters, Rng
from .evidence import estimate, log_evidence
from .linalg import fill
from .special import quick_exp
from .units import compact, feature_weights
from .urn import urn_terms
from .variates import below, exponential


class Split(NamedTuple):
    members: Array
    side: Array
    side_stats: Array
    """The summed features of each side and of both; then three rows of scratch."""
    evidence_work: Array


@bare
def _renew_contrast(split: Split, base: Base) -> None:
    """Put in row 5 the weights on a unit's features that give the log likelihood ratio of side 1 to side 0."""
    stats, q = split.side_stats, len(base.cov_inverse)
    for side in range(2):
        shape, scale = estimate(stats[side], base, split.evidence_work)
        feature_weights(split.evidence_work[q], scale / shape if base.mixed_variance else 1.0, stats[3 + side])
    for f in range(stats.shape[1]):
        stats[5, f] = stats[4, f] - stats[3, f]


@bare
def _choose_sides(
    rng: Rng, features: Array, size: int, given: bool, discount: float, base: Base, split: Split
) -> tuple[float, int]:
    """Draw the members' sides, unless they are `given`. Returns their log probability and the size of side 1."""
    stats, contrast = split.side_stats, split.side_stats[5]
    fill(stats.reshape(-1), 0.0)
    log_chance, chance, on_right, renew_at = 0.0, 1.0, 0, 2
    for place in range(size):
        unit, side = split.members[place], place
        if place == renew_at:
            _renew_contrast(split, base)
            renew_at = place + 1 + place // 3
        if place >= 2:
            log_ratio = 0.0
            for f in range(len(features)):
                log_ratio += contrast[f] * features[f, unit]
            left = place - on_right - discount
            right = (on_right - discount) * quick_exp(min(max(log_ratio, -30.0), 30.0))
            side = split.side[place] if given else int(rng.random() * (left + right) < right)
            chance *= (right if side else left) / (left + right)
            if chance < 1e-200:
                log_chance, chance = log_chance + math.log(chance), 1.0
        split.side[place] = side
        on_right += side
        for f in range(len(features)):
            stats[side, f] += features[f, unit]
    for f in range(len(features)):
        stats[2, f] = stats[0, f] + stats[1, f]
    return log_chance + math.log(chance), on_right


@bare
def _shuffle_members(rng: Rng, labels: Array, first: int, second: int, split: Split) -> int:
    """The two founders, then the rest of their clusters in random order."""
    members, a, b, size = split.members, labels[first], labels[second], 2
    members[0], members[1] = first, second
    for unit in range(labels.size):
        members[size] = unit
        size += ((labels[unit] == a) | (labels[unit] == b)) & (unit != first) & (unit != second)
    for place in range(2, size):
        other = place + below(rng, size - place)
        members[place], members[other] = members[other], members[place]
        split.side[place] = labels[members[place]] != a
    return size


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
    labels, sizes, variances, stats = clusters.labels, clusters.sizes, clusters.variances, split.side_stats
    n, work = labels.size, split.evidence_work
    for _ in range(int(attempts + rng.random())):
        count, first = clusters.count[0], below(rng, n)
        if count >= sizes.size:
            clusters.full[0] = 1
            return
        second = (first + 1 + below(rng, n - 1)) % n
        merging = labels[first] != labels[second]
        a, b = labels[first], labels[second] if merging else count
        size = _shuffle_members(rng, labels, first, second, split)
        discount, novelty = urn_terms(join, open, options, n - 1, count - merging)
        log_chance, right = _choose_sides(rng, features, size, merging, discount, base, split)
        fit_a, variance_a = log_evidence(rng, stats[0], variances[a] if merging else 0.0, base, work)
        fit_b, variance_b = log_evidence(rng, stats[1], variances[b] if merging else 0.0, base, work)
        fit_whole, variance_whole = log_evidence(rng, stats[2], 0.0 if merging else variances[a], base, work)
        for_split = fit_a + fit_b - fit_whole - log_chance + math.log(novelty)
        for_split += math.lgamma(size - right - discount) + math.lgamma(right - discount)
        for_split -= math.lgamma(size - discount) + math.lgamma(1 - discount)
        if not exponential(rng) > (for_split if merging else -for_split):
            continue
        for place in range(size):
            labels[split.members[place]] = b if split.side[place] and not merging else a
        sizes[a], sizes[b] = (size, 0) if merging else (size - right, right)
        variances[a], variances[b] = variance_whole if merging else variance_a, variance_b
        compact(clusters, count + 1 - merging, moved_to)

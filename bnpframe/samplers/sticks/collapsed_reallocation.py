"""Collapsed reallocation: Metropolis moves that give every unit a new tag at once, with the atoms summed out.

Target: the weights' parameters and the tags, under prior x prod_i w_{tag_i} x prod_clusters m(cluster), with m the
marginal likelihood of `partitions.evidence` (as in MacEachern 1994).

Move: a prior's own step proposes the tags, and supplies every factor of the Metropolis ratio but the data's. Here the
ratio is multiplied by prod m(new cluster) / prod m(old cluster). The atoms are left for the Gaussian block to draw.
"""

from typing import NamedTuple

import numpy as np

from ...engine.jit import bare
from ...engine.plan import Plan
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import fill
from ..partitions.evidence import log_evidence
from ..variates import accept


class ProposedPartition(NamedTuple):
    trial_labels: Array
    trial_stats: Array
    """For each cluster: its summed features, then its tag, size, variance and place in `buckets`."""
    buckets: Array
    """A hash table from tags to clusters, counted from 1, and all 0 between uses."""
    evidence: Array
    evidence_work: Array


class Mixture(NamedTuple):
    """All that `weigh_partition` and `try_tags` need. Pass it on as it is."""

    clusters: Clusters
    base: Base
    features: Array
    trial: ProposedPartition


TAG, SIZE, VARIANCE, BUCKET = -4, -3, -2, -1
"""The last columns of `trial_stats`."""


def declare(plan: Plan, n_units: int) -> None:
    """What a step needs to take a `Mixture`."""
    room = len(plan["sizes"].value)
    plan.state(trial_labels=np.zeros(n_units, np.int64), evidence=np.zeros(1))
    plan.state(trial_stats=np.zeros((room, len(plan["features"].value) - TAG)), grows=True)
    plan.state(buckets=np.zeros(2 * room, np.int64), grows=True)


@bare
def _sum_features(features: Array, labels: Array, count: int, stats: Array) -> None:
    for k in range(count):
        fill(stats[k, :TAG], 0.0)
    for unit, k in enumerate(labels):
        for f in range(len(features)):
            stats[k, f] += features[f, unit]


@bare
def weigh_partition(rng: Rng, mixture: Mixture) -> None:
    """Note the marginal likelihood of the current partition. Call this once before a run of `try_tags`."""
    clusters, base, features, trial = mixture
    _sum_features(features, clusters.labels, clusters.count[0], trial.trial_stats)
    trial.evidence[0] = 0.0
    for k in range(clusters.count[0]):
        stats = trial.trial_stats[k]
        trial.evidence[0] += log_evidence(rng, stats, clusters.variances[k], base, trial.evidence_work)[0]


@bare
def _group(tags: Array, trial: ProposedPartition) -> int:
    """Give units with equal tags one label. Returns the number of clusters, or -1 if there is no room for them."""
    stats = trial.trial_stats
    buckets = trial.buckets
    count = 0
    for unit, tag in enumerate(tags):
        bucket = np.int64(min(max(tag, -1e18), 1e18)) & (buckets.size - 1)
        while buckets[bucket] and stats[buckets[bucket] - 1, TAG] != tag:
            bucket = (bucket + 1) & (buckets.size - 1)
        if not buckets[bucket]:
            if count == len(stats):
                return -1
            stats[count, TAG] = tag
            stats[count, SIZE] = 0
            stats[count, BUCKET] = bucket
            buckets[bucket] = count = count + 1
        trial.trial_labels[unit] = buckets[bucket] - 1
        stats[buckets[bucket] - 1, SIZE] += 1
    for k in range(count):
        buckets[int(stats[k, BUCKET])] = 0
    return count


@bare
def try_tags(rng: Rng, mixture: Mixture, tags: Array, log_ratio: float) -> bool:
    """Propose these tags for the units. `log_ratio` holds every factor of the Metropolis ratio but the data's."""
    clusters, base, features, trial = mixture
    stats = trial.trial_stats
    count = -1 if clusters.full[0] else _group(tags, trial)
    if count < 0:
        clusters.full[0] = 1
        return False
    _sum_features(features, trial.trial_labels, count, stats)
    evidence = 0.0
    for k in range(count):
        log_marginal, stats[k, VARIANCE] = log_evidence(rng, stats[k], 0.0, base, trial.evidence_work)
        evidence += log_marginal
    if not accept(rng, log_ratio + evidence - trial.evidence[0]):
        return False
    trial.evidence[0] = evidence
    clusters.count[0] = count
    for k in range(count):
        clusters.tags[k] = stats[k, TAG]
        clusters.sizes[k] = stats[k, SIZE]
        clusters.variances[k] = stats[k, VARIANCE]
    for unit in range(tags.size):
        clusters.labels[unit] = trial.trial_labels[unit]
    return True

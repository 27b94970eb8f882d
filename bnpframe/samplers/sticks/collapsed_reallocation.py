"""Metropolis moves that give every unit a new tag at once, with the atoms summed out."""

from typing import NamedTuple

import numpy as np

from ...engine.jit import bare
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import fill
from ..partitions.evidence import log_evidence
from ..variates import accept


class Trial(NamedTuple):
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
    trial: Trial


TAG, SIZE, VARIANCE, BUCKET = -4, -3, -2, -1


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
def _group(tags: Array, trial: Trial) -> int:
    """Give units with equal tags one label. Returns the number of clusters, or -1 if there is no room for them."""
    stats, buckets, count = trial.trial_stats, trial.buckets, 0
    for unit, tag in enumerate(tags):
        bucket = np.int64(min(max(tag, -1e18), 1e18)) & (buckets.size - 1)
        while buckets[bucket] and stats[buckets[bucket] - 1, TAG] != tag:
            bucket = (bucket + 1) & (buckets.size - 1)
        if not buckets[bucket]:
            if count == len(stats):
                return -1
            stats[count, TAG], stats[count, SIZE], stats[count, BUCKET] = tag, 0, bucket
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
    stats, count = trial.trial_stats, -1 if clusters.full[0] else _group(tags, trial)
    if count < 0:
        clusters.full[0] = 1
        return False
    _sum_features(features, trial.trial_labels, count, stats)
    evidence = 0.0
    for k in range(count):
        fit, stats[k, VARIANCE] = log_evidence(rng, stats[k], 0.0, base, trial.evidence_work)
        evidence += fit
    if not accept(rng, log_ratio + evidence - trial.evidence[0]):
        return False
    trial.evidence[0], clusters.count[0] = evidence, count
    for k in range(count):
        clusters.tags[k], clusters.sizes[k], clusters.variances[k] = stats[k, TAG], stats[k, SIZE], stats[k, VARIANCE]
    for unit in range(tags.size):
        clusters.labels[unit] = trial.trial_labels[unit]
    return True

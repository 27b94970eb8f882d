"""Collapsed reallocation: Metropolis moves that give every unit a new tag at once, with the atoms summed out.

Target: the weights' parameters and the tags, under prior x prod_i w_{tag_i} x prod_clusters m(cluster), with m the
marginal likelihood of `partitions.evidence` (as in MacEachern 1994).

Move: a prior's own step proposes the tags, and supplies every factor of the Metropolis ratio but the data's. Here the
ratio is multiplied by prod m(new cluster) / prod m(old cluster). The atoms are left for the Gaussian block to draw.
Where the rows are not conjugate, `partitions.laplace` proposes atoms too, and stands in for m.
"""

from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare
from ...engine.plan import Plan
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import copy, fill
from ..partitions.laplace import ExactMembers, weigh_cluster
from ..variates import accept


class ProposedPartition(NamedTuple):
    trial_labels: Array
    trial_stats: Array
    """For each cluster: its summed features, then its tag, size, variance and place in `buckets`."""
    trial_atoms: Array
    buckets: Array
    """A hash table from tags to clusters, counted from 1, and all 0 between uses."""
    evidence: Array
    evidence_work: Array
    exact: ExactMembers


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
    plan.state(buckets=np.zeros(2 * room, np.int64), trial_atoms=np.zeros_like(plan["atoms"].value), grows=True)


@bare
def _weigh(rng: Rng, mixture: Mixture, labels: Array, count: int, atoms: Array) -> float:
    """The log of prod m(cluster). A cluster whose `VARIANCE` is 0 is a proposed one."""
    _, base, features, trial = mixture
    stats = trial.trial_stats
    for k in range(count):
        fill(stats[k, :TAG], 0.0)
    for unit, k in enumerate(labels):
        for f in range(len(features)):
            stats[k, f] += features[f, unit]
    total = 0.0
    for k in range(count):
        log_marginal, stats[k, VARIANCE] = weigh_cluster(
            rng,
            trial.exact.row_expansion,
            labels[:0],
            labels,
            k,
            stats[k],
            atoms[k],
            stats[k, VARIANCE],
            base,
            trial.exact,
            trial.evidence_work,
        )
        total += log_marginal
    return total


@bare
def weigh_partition(rng: Rng, mixture: Mixture) -> None:
    """Note the marginal likelihood of the current partition. Call this once before a run of `try_tags`."""
    clusters = mixture.clusters
    for k in range(clusters.count[0]):
        mixture.trial.trial_stats[k, VARIANCE] = clusters.variances[k]
    mixture.trial.evidence[0] = _weigh(rng, mixture, clusters.labels, clusters.count[0], clusters.atoms)


@bare
def _adopt_atom(row_expansion: Any, proposed: Array, atom: Array) -> None:
    if row_expansion is not None:
        copy(proposed, atom)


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
    clusters = mixture.clusters
    trial = mixture.trial
    stats = trial.trial_stats
    count = -1 if clusters.full[0] else _group(tags, trial)
    if count < 0:
        clusters.full[0] = 1
        return False
    for k in range(count):
        stats[k, VARIANCE] = 0.0
    evidence = _weigh(rng, mixture, trial.trial_labels, count, trial.trial_atoms)
    if not accept(rng, log_ratio + evidence - trial.evidence[0]):
        return False
    trial.evidence[0] = evidence
    clusters.count[0] = count
    for k in range(count):
        clusters.tags[k] = stats[k, TAG]
        clusters.sizes[k] = stats[k, SIZE]
        clusters.variances[k] = stats[k, VARIANCE]
        _adopt_atom(trial.exact.row_expansion, trial.trial_atoms[k], clusters.atoms[k])
    for unit in range(tags.size):
        clusters.labels[unit] = trial.trial_labels[unit]
    return True

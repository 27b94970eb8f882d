"""Allocation under an urn in shards, for very many units.

A random part of the units is visited by the sequential urn. A cluster that has one of those as a member is anchored:
it cannot empty. Given Dirichlet weights on the anchored clusters, all other units in them choose among them
independently, and so side by side. Neither step changes who may move, so both are exact Gibbs draws.
"""

import math
from typing import Any

from ..engine.jit import bare
from .bundles import Array, Clusters, Rng, Units
from .effects import span
from .linalg import fill
from .units import score_atom
from .urn import WIDTH, accumulate, exponentiate, locate, raise_peak, urn_terms
from .variates import below, draw_gamma

PERIOD = 16
"""One block of units in this many goes through the sequential urn in each sweep."""


@bare
def choose_visits(rng: Rng, labels: Array, visits: Array) -> None:
    for visit in range(len(visits)):
        start = min((visit * PERIOD + below(rng, PERIOD)) * WIDTH, labels.size)
        visits[visit, 0], visits[visit, 1] = start, min(start + WIDTH, labels.size)


@bare
def weigh_anchored(
    rng: Rng, clusters: Clusters, join: Any, open: Any, options: Array, visits: Array, weights: Array
) -> None:
    """Weights in proportion to Gamma(size - discount) for the anchored clusters, and 0 for the others."""
    discount = urn_terms(join, open, options, clusters.labels.size - 1, clusters.count[0])[0]
    fill(weights, 0.0)
    for visit in range(len(visits)):
        for k in clusters.labels[visits[visit, 0] : visits[visit, 1]]:
            if weights[k] == 0:
                weights[k] = draw_gamma(rng, clusters.sizes[k] - discount)


@bare
def allocate_anchored(
    rng: Rng,
    shard: int,
    clusters: Clusters,
    units: Units,
    log_cdf: Any,
    visits: Array,
    weights: Array,
    shard_likelihoods: Array,
    shard_work: Array,
) -> None:
    labels, count, shards = clusters.labels, clusters.count[0], len(shard_work)
    room = len(shard_likelihoods) // shards
    likelihoods = shard_likelihoods[shard * room :]
    cumulative = likelihoods[:, WIDTH]
    peak, work = shard_work[shard, :WIDTH], shard_work[shard, WIDTH:]
    first, last = span(-(-labels.size // WIDTH), shard, shards)
    for block in range(first, last):
        start, width = block * WIDTH, min(WIDTH, labels.size - block * WIDTH)
        if visits[block // PERIOD, 0] == start:
            continue
        fill(peak, -math.inf)
        for k in range(count):
            if weights[k] > 0:
                score_atom(
                    clusters.atoms[k], clusters.variances[k], units, log_cdf, start, likelihoods[k, :width], work
                )
                raise_peak(likelihoods[k, :width], peak)
        for k in range(count):
            if weights[k] > 0:
                exponentiate(likelihoods[k, :width], peak)
            else:
                fill(likelihoods[k], 0.0)
        for i in range(width):
            if weights[labels[start + i]] > 0:
                total = accumulate(likelihoods, i, weights, count, cumulative)
                labels[start + i] = locate(cumulative, count, rng.random() * total)


@bare
def recount(labels: Array, sizes: Array) -> None:
    for k in range(sizes.size):
        sizes[k] = 0
    for k in labels:
        sizes[k] += 1

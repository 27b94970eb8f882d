"""Allocation under an urn in shards, for very many units.

A random part of the units is visited by the sequential urn. A cluster that has one of those as a member is anchored:
it cannot empty. Given Dirichlet weights on the anchored clusters, all other units in them choose among them
independently, and so side by side. Neither step changes who may move, so both are exact Gibbs draws.
"""

import math
from typing import Any

from ...engine.jit import bare
from ..arrays import Array, Clusters, Rng, Units
from ..gaussian.block import span
from ..linalg import fill
from ..variates import below, draw_gamma
from .likelihood_table import INTO, PICK, UNIFORM, WIDTH, LikelihoodTable, fill_table, pick_side_by_side
from .urn import urn_terms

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
    shard_lanes: Array,
    shard_work: Array,
) -> None:
    labels, live, shards = clusters.labels, weights[: clusters.count[0]], len(shard_lanes)
    likelihoods, lanes = shard_likelihoods[shard * (len(shard_likelihoods) // shards) :], shard_lanes[shard]
    table = LikelihoodTable(likelihoods, lanes, weights, shard_work[shard])
    first, last = span(-(-labels.size // WIDTH), shard, shards)
    for block in range(first, last):
        start, width = block * WIDTH, min(WIDTH, labels.size - block * WIDTH)
        if visits[block // PERIOD, 0] != start:
            for i in range(width):
                lanes[UNIFORM, i] = rng.random()
            fill_table(clusters, units, log_cdf, live, start, width, table)
            pick_side_by_side(likelihoods, live, lanes, 0, width)
            for i in range(width):
                if weights[labels[start + i]] > 0 and lanes[INTO, i] < math.inf:
                    labels[start + i] = int(lanes[PICK, i])


@bare
def recount(labels: Array, sizes: Array) -> None:
    for k in range(sizes.size):
        sizes[k] = 0
    for k in labels:
        sizes[k] += 1

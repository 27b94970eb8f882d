"""Gibbs allocation under an urn in shards, for very many units: a partially collapsed sampler.

Target: the partition given the atoms. Since Gamma(size - discount) is the integral of u^(size - discount - 1) exp(-u),
any cluster's weight u can be *instantiated*, and given the weights the units are independent. Dubey, Zhang, Xing and
Williamson (2020) divide a mixture in a like way, into an instantiated part and a collapsed one.

1. Choose a random part of the units, and allocate them by `neal8`, which opens and closes clusters.
2. Draw u_k ~ Gamma(size_k - discount) for each cluster that has one of those as a member, and so cannot empty.
3. Every other unit in those clusters chooses among them in proportion to u_k f_k, with the shards side by side.

The last draw changes neither which clusters are instantiated nor which units may move, so it is an exact Gibbs draw.
"""

import math
from typing import Any

import numpy as np

from ...engine.jit import bare
from ...engine.plan import Phase, Plan
from ..arrays import Array, Clusters, Rng, Units
from ..gaussian.block import span
from ..linalg import fill
from ..variates import below, draw_gamma
from . import neal8
from .likelihood_table import PROPOSED, REMAINDER, UNIFORM, WIDTH, LikelihoodTable, fill_table, propose_clusters
from .urn import urn_weights

PERIOD = 16
"""One block in this many goes through the urn, on one thread, in each sweep. A tuning choice, not derived."""


def declare(plan: Plan, phase: Phase, n_units: int, shards: int) -> None:
    plan.constant(block_size=WIDTH, period=PERIOD)
    plan.state(chosen_blocks=np.zeros((-(-n_units // (WIDTH * PERIOD)), 2), np.int64))
    plan.state(shard_work=np.zeros((shards, len(plan["features"].value) + 8)))  # a cache line between shards
    plan.state(shard_unit_work=np.array([plan["unit_work"].value] * shards))
    plan.state(shard_likelihoods=np.tile(plan["likelihoods"].value, (shards, 1)), grows=True)
    plan.step(choose_blocks, phase)
    neal8.declare(plan, phase, n_units, plan["chosen_blocks"])
    plan.step(instantiate_weights, phase)
    plan.step(allocate_instantiated, phase, shards=shards)
    plan.step(recount, phase)


@bare
def choose_blocks(rng: Rng, labels: Array, block_size: int, period: int, chosen_blocks: Array) -> None:
    """The ranges of units that go through the urn: one block, uniformly, from each run of `period` blocks."""
    for visit in range(len(chosen_blocks)):
        start = min((visit * period + below(rng, period)) * block_size, labels.size)
        chosen_blocks[visit, 0] = start
        chosen_blocks[visit, 1] = min(start + block_size, labels.size)


@bare
def instantiate_weights(
    rng: Rng, clusters: Clusters, join: Any, open: Any, options: Array, chosen_blocks: Array, weights: Array
) -> None:
    """u ~ Gamma(size - discount) for the clusters of the chosen units, and 0 for the others."""
    discount = urn_weights(join, open, options, clusters.labels.size - 1, clusters.count[0])[0]
    fill(weights, 0.0)
    for visit in range(len(chosen_blocks)):
        for k in clusters.labels[chosen_blocks[visit, 0] : chosen_blocks[visit, 1]]:
            if weights[k] == 0:
                weights[k] = draw_gamma(rng, clusters.sizes[k] - discount)


@bare
def allocate_instantiated(
    rng: Rng,
    shard: int,
    clusters: Clusters,
    units: Units,
    row_likelihood: Any,
    block_size: int,
    period: int,
    chosen_blocks: Array,
    weights: Array,
    shard_likelihoods: Array,
    shard_unit_work: Array,
    shard_work: Array,
) -> None:
    """Each unit that was not chosen, and whose cluster is instantiated: in proportion to u x likelihood."""
    labels = clusters.labels
    occupied_weights = weights[: clusters.count[0]]
    shards = len(shard_unit_work)
    likelihoods = shard_likelihoods[shard * (len(shard_likelihoods) // shards) :]
    unit_work = shard_unit_work[shard]
    table = LikelihoodTable(likelihoods, unit_work, weights, shard_work[shard])
    first, last = span(-(-labels.size // block_size), shard, shards)
    for block in range(first, last):
        start = block * block_size
        width = min(block_size, labels.size - start)
        if chosen_blocks[block // period, 0] != start:
            for i in range(width):
                unit_work[UNIFORM, i] = rng.random()
            fill_table(clusters, units, row_likelihood, occupied_weights, start, width, table)
            propose_clusters(likelihoods, occupied_weights, unit_work, 0, width)
            for i in range(width):
                if weights[labels[start + i]] > 0 and unit_work[REMAINDER, i] < math.inf:
                    labels[start + i] = int(unit_work[PROPOSED, i])


@bare
def recount(labels: Array, sizes: Array) -> None:
    """The clusters' sizes from the labels, which the shards could not keep up side by side."""
    for k in range(sizes.size):
        sizes[k] = 0
    for k in labels:
        sizes[k] += 1

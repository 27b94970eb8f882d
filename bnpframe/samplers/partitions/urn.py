"""Urns: their rule, the probability of a partition, and their parameters.

An exchangeable urn whose rule depends only on a cluster's size, the number of units n and the number of clusters k is
of Gibbs type (Gnedin and Pitman 2006). A partition has the probability

    V(n, k) prod_clusters Gamma(size - discount) / Gamma(1 - discount),

so that a unit joins a cluster in proportion to size - discount, and opens one in proportion to new_weight = V(n + 1, k
+ 1) / V(n + 1, k). For Pitman-Yor that is strength + k discount.
"""

import math
from typing import Any

from ...engine.jit import bare, template
from ..arrays import Array, Clusters, Rng
from ..hyperparameters import learn

LEAST_DISCOUNT = -1e6
"""Stands for minus infinity, the urn that ignores sizes. Beside it a size of 1,000 changes a weight by 0.1%."""


@template
def _weights(join: Any, open: Any, options: Array, n: int, k: int) -> tuple[float, float]:
    """The body of `urn_weights`. `join` is linear in the size, so two sizes give the discount."""
    k = min(k, n)  # a rule need not make sense beyond that
    single = join(1, n, k, options)
    discount = max(1 - single / abs(join(2, n, k, options) - single), LEAST_DISCOUNT)
    return discount, max(open(n, k, options), 0.0) * (1 - discount) / single


@bare
def urn_weights(join: Any, open: Any, options: Array, n: int, k: int) -> tuple[float, float]:
    """The discount and the weight of a new cluster, after n units in k clusters."""
    return _weights(join, open, options, n, k)


@template
def log_seating(join: Any, open: Any, options: Array, n: int, k: int) -> float:
    """log V(n, k), where a partition has probability V(n, k) prod (1 - discount)(2 - discount)...(size - 1 - discount).

    It seats k units apart and the rest at their tables.
    """
    total = 0.0
    for seated in range(1, n):
        opened = min(seated, k)
        discount, new_weight = _weights(join, open, options, seated, opened)
        total += math.log((new_weight if opened < k else 1.0) / (new_weight + seated - opened * discount))
    return total


@bare
def _log_partition(options: Array, context: Any) -> float:
    """The log probability of a partition with these sizes."""
    join, open, log_v, sizes, n = context
    discount = urn_weights(join, open, options, n, sizes.size)[0]
    total = log_v(n, sizes.size, options) - sizes.size * math.lgamma(1 - discount)
    for size in sizes:
        total += math.lgamma(size - discount)
    return total


@bare
def learn_urn(
    rng: Rng, clusters: Clusters, join: Any, open: Any, log_v: Any, options: Array, hyperpriors: Array
) -> None:
    """The urn's parameters given the partition, by slice sampling of their prior x the partition's probability."""
    context = (join, open, log_v, clusters.sizes[: clusters.count[0]], clusters.labels.size)
    learn(rng, _log_partition, options, hyperpriors, context)


@bare
def seat(rng: Rng, join: Any, open: Any, options: Array, labels: Array, sizes: Array) -> None:
    """Draw a partition from the urn, by its rule exactly as written."""
    count = sizes[0] = 1
    for n in range(1, labels.size):
        total = max(open(n, count, options), 0.0)
        for size in sizes[:count]:
            total += join(size, n, count, options)
        point = rng.random() * total
        chosen = 0
        while chosen < count:
            point -= join(sizes[chosen], n, count, options)
            if point < 0:
                break
            chosen += 1
        labels[n] = chosen
        count = max(count, chosen + 1)
        sizes[chosen] += 1

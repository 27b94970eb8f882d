"""Allocation under an urn, with the weights summed out.

An exchangeable urn whose rule depends only on a cluster's size, the number of units n and the number of clusters k
is of Gibbs type: a unit joins in proportion to size - discount, and opens a cluster in proportion to a `novelty`.
"""

import math
from typing import Any, NamedTuple

from ..engine.jit import bare, inlined, template, vectorized
from .bundles import Array, Base, Clusters, Rng, Units
from .hyper import learn
from .linalg import fill
from .special import quick_exp
from .units import compact, draw_fresh, score_atom
from .variates import below

WIDTH = 128
"""Units in one table of likelihoods."""

SPARES = 3
"""Empty clusters on offer to each unit."""

LEAST_DISCOUNT = -1e6
"""Stands for minus infinity, the urn that ignores sizes."""


class Table(NamedTuple):
    """`likelihoods[k, i]` is the likelihood of atom k for the i-th unit of a block, over exp(peak[i])."""

    likelihoods: Array
    peak: Array
    cumulative: Array
    feature_work: Array
    moved_to: Array


@template
def _terms(join: Any, open: Any, options: Array, n: int, k: int) -> tuple[float, float]:
    """The discount and the novelty after n units in k clusters."""
    single = join(1, n, k, options)
    discount = max(1 - single / abs(join(2, n, k, options) - single), LEAST_DISCOUNT)
    return discount, max(open(n, k, options), 0.0) * (1 - discount) / single


@bare
def urn_terms(join: Any, open: Any, options: Array, n: int, k: int) -> tuple[float, float]:
    return _terms(join, open, options, n, k)


@vectorized
def exponentiate(values: Array, peak: Array) -> None:
    for i in range(values.size):
        values[i] = quick_exp(values[i] - peak[i])


@inlined
def raise_peak(values: Array, peak: Array) -> None:
    for i in range(values.size):
        peak[i] = values[i] if values[i] > peak[i] else peak[i]


@inlined
def accumulate(likelihoods: Array, i: int, weights: Array, used: int, cumulative: Array) -> float:
    total = 0.0
    for k in range(used):
        total += weights[k] * likelihoods[k, i]
        cumulative[k] = total
    return total


@inlined
def locate(cumulative: Array, used: int, point: float) -> int:
    """Counting, unlike searching, has no branch to mispredict."""
    chosen = 0
    for k in range(used - 1):
        chosen += cumulative[k] <= point
    return chosen


@bare
def _reweigh(sizes: Array, used: int, spares: Array, discount: float, novelty: float, weights: Array) -> None:
    for k in range(used):
        weights[k] = sizes[k] - discount if sizes[k] > 0 else 0.0
    for k in spares:
        weights[k] = novelty / SPARES


@bare
def _vacancy(sizes: Array, used: int, spares: Array) -> int:
    for k in range(used):
        taken = sizes[k] > 0
        for spare in spares:
            taken |= spare == k
        if not taken:
            return k
    return used


@bare
def allocate(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    units: Units,
    log_cdf: Any,
    join: Any,
    open: Any,
    options: Array,
    table: Table,
    weights: Array,
    spares: Array,
    visits: Array,
) -> None:
    """Each unit's cluster given all the others: Neal's algorithm 8, reusing its spare atoms (Favaro and Teh 2013).

    Only the units in the ranges `visits` are moved.
    """
    labels, sizes, atoms, variances = clusters.labels, clusters.sizes, clusters.atoms, clusters.variances
    likelihoods, peak, cumulative, work = table.likelihoods, table.peak, table.cumulative, table.feature_work
    n, occupied = labels.size, clusters.count[0]
    used = occupied + SPARES
    if used >= sizes.size:
        clusters.full[0] = 1
        return
    for s in range(SPARES):
        spares[s], sizes[occupied + s] = occupied + s, 0
    discount, novelty = urn_terms(join, open, options, n - 1, occupied)
    for visit in range(len(visits)):
        unit, last, retried = visits[visit, 0], visits[visit, 1], -1
        while unit < last:
            start, width = unit, min(WIDTH, last - unit)
            for spare in spares[: SPARES if retried < unit else 0]:
                draw_fresh(rng, base, atoms, variances, spare)
            _reweigh(sizes, used, spares, discount, novelty, weights)
            fill(peak, -math.inf)
            for k in range(used):
                score_atom(atoms[k], variances[k], units, log_cdf, start, likelihoods[k, :width], work)
                if weights[k] > 0:
                    raise_peak(likelihoods[k, :width], peak)
            for k in range(used):
                exponentiate(likelihoods[k, :width], peak)
            while unit < start + width:
                own = labels[unit]
                if retried < unit:
                    sizes[own] -= 1
                    weights[own] = sizes[own] - discount
                    if sizes[own] == 0:  # its atom takes the place of a spare
                        spares[below(rng, SPARES)], occupied = own, occupied - 1
                        novelty = urn_terms(join, open, options, n - 1, occupied)[1]
                        _reweigh(sizes, used, spares, discount, novelty, weights)
                total = accumulate(likelihoods, unit - start, weights, used, cumulative)
                if not 1e-200 < total < 1e200 and retried < unit:  # the table's peak is out of date: remake it
                    retried = unit
                    break
                chosen = locate(cumulative, used, rng.random() * total)
                labels[unit] = chosen
                sizes[chosen] += 1
                weights[chosen] = sizes[chosen] - discount
                unit += 1
                if sizes[chosen] == 1:
                    fresh = _vacancy(sizes, used, spares)
                    used, occupied = max(used, fresh + 1), occupied + 1
                    if used >= sizes.size:
                        clusters.full[0] = 1
                        return
                    sizes[fresh] = 0
                    for s in range(SPARES):
                        spares[s] = fresh if spares[s] == chosen else spares[s]
                    draw_fresh(rng, base, atoms, variances, fresh)
                    rest = likelihoods[fresh, unit - start : width]
                    score_atom(atoms[fresh], variances[fresh], units, log_cdf, unit, rest, work)
                    exponentiate(rest, peak[unit - start :])
                    novelty = urn_terms(join, open, options, n - 1, occupied)[1]
                    _reweigh(sizes, used, spares, discount, novelty, weights)
    compact(clusters, used, table.moved_to)


@template
def log_seating(join: Any, open: Any, options: Array, n: int, k: int) -> float:
    """log V(n, k), where a partition has probability V(n, k) prod (1 - discount)(2 - discount)...(size - 1 - discount).

    It seats k units apart and the rest at their tables.
    """
    total = 0.0
    for seated in range(1, n):
        opened = min(seated, k)
        discount, novelty = _terms(join, open, options, seated, opened)
        total += math.log((novelty if opened < k else 1.0) / (novelty + seated - opened * discount))
    return total


@bare
def _log_partition(options: Array, context: Any) -> float:
    join, open, log_v, sizes, n = context
    discount = urn_terms(join, open, options, n, sizes.size)[0]
    total = log_v(n, sizes.size, options) - sizes.size * math.lgamma(1 - discount)
    for size in sizes:
        total += math.lgamma(size - discount)
    return total


@bare
def learn_urn(
    rng: Rng, clusters: Clusters, join: Any, open: Any, log_v: Any, options: Array, hyperpriors: Array
) -> None:
    """The urn's parameters given the partition."""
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
        point, chosen = rng.random() * total, 0
        while chosen < count:
            point -= join(sizes[chosen], n, count, options)
            if point < 0:
                break
            chosen += 1
        labels[n], count = chosen, max(count, chosen + 1)
        sizes[chosen] += 1

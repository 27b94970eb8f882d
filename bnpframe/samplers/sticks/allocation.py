"""Allocation under a prior that numbers its weights: sticks, and weights that depend on covariates.

Each cluster is tagged with the number of its weight. Only occupied clusters are stored, so there is no truncation.
"""

import math
from typing import Any

from ...engine.jit import bare
from ..arrays import Array, Base, Clusters, Rng, Units
from ..linalg import fill
from ..partitions.likelihood_table import PEAK, WIDTH, LikelihoodTable, accumulate, exponentiate, locate, raise_peak
from ..partitions.units import compact, draw_fresh, score_atom
from ..special import log_logistic


@bare
def _slot_of(clusters: Clusters, used: int, tag: float) -> int:
    """The occupied slot with this tag, or else a vacant one."""
    vacant = used
    for k in range(used - 1, -1, -1):
        if clusters.sizes[k] == 0:
            vacant = k
        elif clusters.tags[k] == tag:
            return k
    return vacant


@bare
def allocate_tagged(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    units: Units,
    log_cdf: Any,
    add_log_weight: Any,
    weight_table: Array,
    offers: Array,
    table: LikelihoodTable,
    weights: Array,
    moved_to: Array,
) -> None:
    """Each unit's cluster given the weights, in the manner of Neal's algorithm 8 with one spare.

    `offers[unit]` is a tag drawn from the unit's weights. If no cluster has it, it is on offer with a fresh atom
    and weight 1, an unbiased stand-in for all the empty clusters. A unit that is alone is offered its own instead.
    """
    labels, sizes, atoms, variances, tags, count, full = clusters
    likelihoods, peak, cumulative, work = table.likelihoods, table.lanes[PEAK], table.cumulative, table.feature_work
    used, unit, retried = count[0], 0, -1
    while unit < labels.size:
        start, width = unit, min(WIDTH, labels.size - unit)
        fill(peak[:width], -math.inf)
        for k in range(used):
            weights[k] = sizes[k] > 0
            score_atom(atoms[k], variances[k], units, log_cdf, start, likelihoods[k, :width], work)
            add_log_weight(tags[k], start, likelihoods[k, :width], weight_table)
            if sizes[k] > 0:
                raise_peak(likelihoods[k, :width], peak)
        for k in range(used):
            exponentiate(likelihoods[k, :width], peak)
        while unit < start + width:
            own, i = labels[unit], unit - start
            if retried < unit:
                sizes[own] -= 1
                weights[own] = sizes[own] > 0
            total = accumulate(likelihoods, i, weights, used, cumulative)
            if not 1e-200 < total < 1e200 and retried < unit:  # the table's peak is out of date: remake it
                retried = unit
                break
            if used >= sizes.size:
                full[0] = 1
                return
            sizes[used], chosen = 0, locate(cumulative, used, rng.random() * total)
            offered = own if sizes[own] == 0 else _slot_of(clusters, used, offers[unit])
            if sizes[offered] == 0:
                if offered != own:
                    draw_fresh(rng, base, atoms, variances, offered)
                    tags[offered] = offers[unit]
                alone = peak[WIDTH : WIDTH + 1]
                score_atom(atoms[offered], variances[offered], units, log_cdf, unit, alone, work)
                if not math.log(rng.random()) > log_logistic(alone[0] - peak[i] - math.log(total)):
                    chosen = offered
            labels[unit], weights[chosen] = chosen, 1.0
            sizes[chosen] += 1
            unit += 1
            if sizes[chosen] == 1:
                used, rest = max(used, chosen + 1), likelihoods[chosen, i + 1 : width]
                score_atom(atoms[chosen], variances[chosen], units, log_cdf, unit, rest, work)
                add_log_weight(tags[chosen], unit, rest, weight_table)
                exponentiate(rest, peak[i + 1 :])
    compact(clusters, used, moved_to)

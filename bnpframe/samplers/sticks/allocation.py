"""Gibbs allocation under a prior that numbers its weights: sticks, and weights that depend on covariates.

Target: each unit's *tag*, the number j of its weight, in proportion to w_j f_j. Only occupied clusters are stored, and
the atoms of all the others are summed out, so there is no truncation.

Move: algorithm 8 of Neal (2000) with one auxiliary variable, the unit's *offer*. A unit that is alone is offered its
own tag and atom. Any other is offered a tag drawn from its weights, with an atom from the base distribution. Then

    P(a cluster k of other units) ~ w_k f_k,        P(the offer) ~ f_offer  if no other unit has its tag.

The offer has the weight 1 because drawing it has already paid its w.
"""

import math
from typing import Any

from ...engine.jit import bare
from ..arrays import Array, Base, Clusters, Rng, Units
from ..linalg import fill
from ..partitions.likelihood_table import (
    PEAK,
    WIDTH,
    LikelihoodTable,
    accumulate,
    exponentiate,
    in_range,
    locate,
    raise_peak,
)
from ..partitions.units import compact, draw_from_base, score_atom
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
    row_likelihood: Any,
    add_log_weight: Any,
    weight_table: Array,
    offers: Array,
    table: LikelihoodTable,
    weights: Array,
    moved_to: Array,
) -> None:
    """Each unit's tag given the weights, the atoms, and `offers[unit]`, a tag drawn from that unit's weights."""
    labels, sizes, atoms, variances, tags, count, full = clusters
    likelihoods = table.likelihoods
    peak = table.unit_work[PEAK]
    cumulative = table.cumulative
    work = table.feature_work
    used = count[0]
    unit = 0
    refilled_for = -1
    while unit < labels.size:
        start = unit
        width = min(WIDTH, labels.size - unit)
        fill(peak[:width], -math.inf)
        for k in range(used):
            weights[k] = sizes[k] > 0
            score_atom(atoms[k], variances[k], units, row_likelihood, start, likelihoods[k, :width], work)
            add_log_weight(tags[k], start, likelihoods[k, :width], weight_table)
            if sizes[k] > 0:
                raise_peak(likelihoods[k, :width], peak)
        for k in range(used):
            exponentiate(likelihoods[k, :width], peak)
        while unit < start + width:
            own = labels[unit]
            i = unit - start
            if refilled_for < unit:
                sizes[own] -= 1
                weights[own] = sizes[own] > 0
            total = accumulate(likelihoods, i, weights, used, cumulative)
            if not in_range(total) and refilled_for < unit:  # the table's peak is out of date: remake it
                refilled_for = unit
                break
            if used >= sizes.size:
                full[0] = 1
                return
            sizes[used] = 0
            chosen = locate(cumulative, used, rng.random() * total)
            offered = own if sizes[own] == 0 else _slot_of(clusters, used, offers[unit])
            if sizes[offered] == 0:
                if offered != own:
                    draw_from_base(rng, base, atoms, variances, offered)
                    tags[offered] = offers[unit]
                log_offered = peak[WIDTH : WIDTH + 1]
                score_atom(atoms[offered], variances[offered], units, row_likelihood, unit, log_offered, work)
                if not math.log(rng.random()) > log_logistic(log_offered[0] - peak[i] - math.log(total)):
                    chosen = offered
            labels[unit] = chosen
            weights[chosen] = 1.0
            sizes[chosen] += 1
            unit += 1
            if sizes[chosen] == 1:
                used = max(used, chosen + 1)
                rest = likelihoods[chosen, i + 1 : width]
                score_atom(atoms[chosen], variances[chosen], units, row_likelihood, unit, rest, work)
                add_log_weight(tags[chosen], unit, rest, weight_table)
                exponentiate(rest, peak[i + 1 :])
    compact(clusters, used, moved_to)

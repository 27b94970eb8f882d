"""The sampler of the infinite probits prior.

Row i has a latent position u = m + s e, with e standard normal, and belongs to the cell ceil(u).
The weights' parameters are updated in two ways that fail in opposite cases: with u held, which is slow when cells
are narrow beside s; and with e held, so that rows change cells, with the atoms summed out.
`_probit_seating` adds a third, which makes the long moves.
"""

import math
from typing import NamedTuple

import numpy as np

from bnpframe.sdk import (
    Array,
    Mixture,
    Rng,
    compiled,
    log_hyperprior,
    log_normal_between,
    select_and_draw,
    truncated_normal,
    try_tags,
    weigh_partition,
)

MEAN, SD = 0, 1
"""The rows of `weight_table`; also those of `weight_coefs`, which give m and log s^2."""

WIDEST = 200.0
"""The greatest log s^2 that floating point leaves room for. Every row is alone in its cell long before."""


class Probits(NamedTuple):
    on: Array
    weight_coefs: Array
    weight_included: Array
    weight_v: float
    varying_sd: bool
    selecting: bool
    hyperpriors: Array


class Proposal(NamedTuple):
    trial_coefs: Array
    trial_table: Array
    position: Array
    offers: Array


@compiled
def log_cell(tag: float, mean: float, sd: float) -> float:
    middle = (tag - 0.5 - mean) / sd
    if sd > 1e6:  # the difference of two probabilities would cancel
        return -0.5 * (middle**2 + math.log(2 * math.pi)) - math.log(sd)
    return log_normal_between(middle - 0.5 / sd, middle + 0.5 / sd)


@compiled
def add_log_cell(tag: float, start: int, out: Array, weight_table: Array) -> None:
    for i in range(out.size):
        out[i] += log_cell(tag, weight_table[MEAN, start + i], weight_table[SD, start + i])


@compiled
def locate(probits: Probits, coefs: Array, table: Array) -> None:
    on, common_sd = probits.on, math.exp(coefs[SD, 0] / 2)
    for i in range(on.shape[1]):
        table[MEAN, i], table[SD, i] = coefs[MEAN, 0], coefs[SD, 0] if probits.varying_sd else common_sd
    for row in range(1 + probits.varying_sd):
        for j in range(1, len(on)):
            for i in range(on.shape[1]):
                table[row, i] += coefs[row, j] * on[j, i]
    for i in range(on.shape[1] if probits.varying_sd else 0):
        table[SD, i] = math.exp(min(max(table[SD, i], -WIDEST), WIDEST) / 2)


@compiled
def offer_cells(rng: Rng, probits: Probits, weight_table: Array, offers: Array) -> None:
    locate(probits, probits.weight_coefs, weight_table)
    for i in range(offers.size):
        offers[i] = np.ceil(weight_table[MEAN, i] + weight_table[SD, i] * rng.standard_normal())


@compiled
def log_prior(probits: Probits, coefs: Array) -> float:
    """Of the coefficients, with log s^2 among them. With selection, a coefficient of exactly 0 is in the spike."""
    total, variance = 0.0, probits.weight_v
    if not probits.varying_sd:
        variance *= math.exp(coefs[SD, 0])
        if probits.hyperpriors.size:
            total = log_hyperprior(probits.hyperpriors[0], math.exp(coefs[SD, 0])) + coefs[SD, 0]
    for row in range(1 + probits.varying_sd):
        for j, value in enumerate(coefs[row]):
            if value != 0 or j == 0 or not probits.selecting:
                total -= 0.5 * (value**2 / variance + math.log(2 * math.pi * variance))
    return total if abs(coefs[SD, 0]) < WIDEST else -math.inf


@compiled
def assign(source: Array, into: Array) -> None:
    for row in range(2):
        for i in range(source.shape[1]):
            into[row, i] = source[row, i]


@compiled
def _nudge(rng: Rng, probits: Probits, trial: Array, row: int, j: int, step: float) -> float:
    """Move one coefficient, or toggle it in or out. Returns the log ratio of the proposal's densities."""
    value, change = trial[row, j], step * rng.standard_normal()
    if probits.selecting and j > 0:
        toggling = rng.random() < 0.5
        if toggling:
            trial[row, j] = change if value == 0 else 0.0
            log_density = -0.5 * ((value + trial[row, j]) / step) ** 2 - math.log(step * math.sqrt(2 * math.pi))
            return -log_density if value == 0 else log_density
        if value == 0:
            return -math.inf
    trial[row, j] += change
    return 0.0


@compiled
def _log_positions(position: Array, table: Array, varying_sd: bool) -> float:
    total = 0.0 if varying_sd else -position.size * math.log(table[SD, 0])
    for i, u in enumerate(position):
        total -= 0.5 * ((u - table[MEAN, i]) / table[SD, i]) ** 2 + (math.log(table[SD, i]) if varying_sd else 0.0)
    return total


@compiled
def draw_positions(rng: Rng, labels: Array, tags: Array, weight_table: Array, position: Array) -> None:
    for i, k in enumerate(labels):
        mean, sd = weight_table[MEAN, i], weight_table[SD, i]
        position[i] = mean + sd * truncated_normal(rng, (tags[k] - 1 - mean) / sd, (tags[k] - mean) / sd)


@compiled
def regress_positions(
    rng: Rng,
    probits: Probits,
    position: Array,
    weight_table: Array,
    weight_products: Array,
    weight_variances: Array,
    weight_log_odds: Array,
    weight_work: Array,
) -> None:
    """weight_beta given the positions: a normal regression."""
    on, coefs, d = probits.on, probits.weight_coefs, len(probits.on)
    for a in range(d):
        for b in range(a + 2):
            other, total = position if b > a else on[b], 0.0
            for i in range(position.size):
                total += on[a, i] * other[i] / weight_table[SD, i] ** 2
            weight_products[d if b > a else a, min(a, b)] = total
        weight_variances[1, a] = probits.weight_v * (1.0 if probits.varying_sd else math.exp(coefs[SD, 0]))
    included = probits.weight_included
    for a in range(d):
        included[a] = coefs[MEAN, a] != 0 or weight_log_odds[a] == math.inf
    gram, score = weight_products[:d], weight_products[d]
    select_and_draw(rng, gram, score, weight_variances, weight_log_odds, included, coefs[MEAN], weight_work)
    locate(probits, coefs, weight_table)


@compiled
def spread_positions(rng: Rng, probits: Probits, proposal: Proposal, weight_table: Array, on_sizes: Array) -> None:
    """s given the positions, by Metropolis."""
    coefs, trial, position = probits.weight_coefs, proposal.trial_coefs, proposal.position
    now = _log_positions(position, weight_table, probits.varying_sd) + log_prior(probits, coefs)
    for j in range(len(probits.on) if probits.varying_sd else len(probits.hyperpriors)):
        assign(coefs, trial)
        log_ratio = _nudge(rng, probits, trial, SD, j, 3 / math.sqrt(position.size) / on_sizes[j])
        locate(probits, trial, proposal.trial_table)
        then = _log_positions(position, proposal.trial_table, probits.varying_sd) + log_prior(probits, trial)
        if math.log(rng.random()) < then - now + log_ratio:
            now = then
            assign(trial, coefs)
            assign(proposal.trial_table, weight_table)


@compiled
def propose(rng: Rng, probits: Probits, trial: Array, weight_table: Array, on_sizes: Array, least_step: float) -> float:
    """Move `trial` by a step of a random size. Returns every factor of the Metropolis ratio but the likelihood."""
    d, n = probits.on.shape
    assign(probits.weight_coefs, trial)
    step, kind, j = least_step ** rng.random(), rng.random(), int(rng.random() * d)
    sd_is_free = probits.varying_sd or probits.hyperpriors.size > 0
    stretching = 0.7 / math.sqrt(d - 1) if d > 1 else 0.0
    if kind < stretching:  # stretch the means about one row's, with or without s: more cells, or fewer
        log_stretch, pivot = 0.3 * step * rng.standard_normal(), weight_table[MEAN, int(rng.random() * n)]
        log_ratio = 0.0
        for a in range(1, d):
            trial[MEAN, a] *= math.exp(log_stretch)
            log_ratio += log_stretch * (trial[MEAN, a] != 0)
        trial[MEAN, 0] = pivot + (trial[MEAN, 0] - pivot) * math.exp(log_stretch)  # a translation: no Jacobian
        trial[SD, 0] += 2 * log_stretch if kind < stretching / 3 and sd_is_free else 0.0
    elif kind < stretching + (0.1 if d > 1 else 0.7) and sd_is_free:
        j = j if probits.varying_sd else 0
        log_ratio = _nudge(rng, probits, trial, SD, j, step / on_sizes[j])
    else:
        log_ratio = _nudge(rng, probits, trial, MEAN, j, step * max(1.0, math.exp(trial[SD, 0] / 2)) / on_sizes[j])
    return log_ratio + log_prior(probits, trial) - log_prior(probits, probits.weight_coefs)


@compiled
def carry_rows(
    rng: Rng, mixture: Mixture, probits: Probits, proposal: Proposal, weight_table: Array, on_sizes: Array
) -> None:
    """Metropolis moves of the weights' parameters that hold each row's e, and so carry rows from cell to cell."""
    coefs, trial, table, position = probits.weight_coefs, proposal.trial_coefs, proposal.trial_table, proposal.position
    weigh_partition(rng, mixture)
    for _ in range(3):
        log_ratio = propose(rng, probits, trial, weight_table, on_sizes, 1 / position.size)
        if not log_ratio > -math.inf:
            continue
        locate(probits, trial, table)
        for i, u in enumerate(position):
            proposal.offers[i] = np.ceil(_carried(u, weight_table, table, i))
        if try_tags(rng, mixture, proposal.offers, log_ratio):
            for i, u in enumerate(position):
                position[i] = _carried(u, weight_table, table, i)
            assign(trial, coefs)
            assign(table, weight_table)


@compiled
def _carried(u: float, before: Array, after: Array, i: int) -> float:
    return after[MEAN, i] + (u - before[MEAN, i]) * after[SD, i] / before[SD, i]


@compiled
def renumber_cells(rng: Rng, probits: Probits, tags: Array, count: Array, trial_coefs: Array) -> None:
    """Add a whole number to the intercept and to every cell, which only the prior notices."""
    coefs = probits.weight_coefs
    assign(coefs, trial_coefs)
    sd = math.sqrt(probits.weight_v * (1.0 if probits.varying_sd else math.exp(coefs[SD, 0])))
    shift = (2 * sd * rng.standard_normal() + 0.5) // 1
    trial_coefs[MEAN, 0] += shift
    if math.log(rng.random()) < log_prior(probits, trial_coefs) - log_prior(probits, coefs):
        coefs[MEAN, 0] += shift
        for k in range(count[0]):
            tags[k] += shift

"""The sampler of the infinite probits prior (Karabatsos and Walker 2012).

Target: the weights' coefficients, which give each row a mean m and an sd s, and the rows' tags:

    prior(coefficients)  prod_i N(u_i; m_i, s_i^2)  p(data | partition),    tag_i = ceil(u_i).

The latent u is that of Albert and Chib (1993), and the interval (j - 1, j] is *cell* j. Two updates that fail in
opposite cases are interwoven (Yu and Meng 2011). The centred one holds u, and is slow when cells are narrow beside s.
The non-centred one holds e = (u - m) / s, so that rows change cells, with the atoms summed out. `_probit_reallocation`
adds a third, which makes the long moves.
"""

import math
from typing import NamedTuple

import numpy as np

from bnpframe.sdk import (
    Array,
    Mixture,
    Phase,
    Plan,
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

MOST_LOG_VARIANCE = 200.0
"""The greatest log s^2 that floating point leaves room for. Every row is alone in its cell long before."""

NONCENTRED_TRIES = 3
"""Non-centred proposals in a pass. A tuning choice, not derived."""

SCALE_STEP = 3
"""The centred random walk on log s^2 has this sd over root n. The posterior's is about 1.4 over root n."""

SCALING_CHANCE = 0.7
"""With one slope, the share of proposals that multiply the means. It falls as 1 / sqrt(slopes). A tuning choice, not
derived.
"""

SCALING_SD = 0.3
"""The greatest sd of the log of that factor. A tuning choice, not derived."""

SD_CHANCE = 0.1
"""The share of proposals that move s alone. A tuning choice, not derived."""

SD_CHANCE_WITHOUT_SLOPES = 0.7
"""The same where only s spreads the rows over the cells. A tuning choice, not derived."""

PARTITION = ("labels", "count", "sizes", "variances", "tags", "full")
"""What `try_tags` changes."""


class Probits(NamedTuple):
    on: Array
    weight_coefs: Array
    weight_included: Array
    weight_v: float
    varying_sd: bool
    selecting: bool
    hyperpriors: Array


class ProbitProposal(NamedTuple):
    trial_coefs: Array
    trial_table: Array
    latents: Array
    offers: Array


def declare(plan: Plan, d: int) -> None:
    """The centred and non-centred updates, for weights with d coefficients."""
    plan.state(weight_products=np.zeros((d + 1, d)), weight_variances=np.zeros((2, d)))
    plan.state(weight_work=np.zeros((d + 1, d + 1)))
    for step in (draw_latents, draw_weight_beta, draw_weight_scale):
        plan.step(step, Phase.EFFECTS, writes=())
    plan.step(move_noncentred, Phase.EFFECTS, writes=PARTITION)
    plan.step(shift_cells, Phase.EFFECTS, writes=["tags"])


@compiled
def log_cell(tag: float, mean: float, sd: float) -> float:
    """log P(tag - 1 < u <= tag) for u ~ N(mean, sd^2)."""
    middle = (tag - 0.5 - mean) / sd
    if sd > 1e6:  # the difference of two probabilities would cancel
        return -0.5 * (middle**2 + math.log(2 * math.pi)) - math.log(sd)
    return log_normal_between(middle - 0.5 / sd, middle + 0.5 / sd)


@compiled
def add_log_cell(tag: float, start: int, out: Array, weight_table: Array) -> None:
    """Add log w_tag(x) for the rows from `start` on."""
    for i in range(out.size):
        out[i] += log_cell(tag, weight_table[MEAN, start + i], weight_table[SD, start + i])


@compiled
def tabulate(probits: Probits, coefs: Array, table: Array) -> None:
    """Fill `table` with each row's m and s under these coefficients."""
    on = probits.on
    common_sd = math.exp(coefs[SD, 0] / 2)
    for i in range(on.shape[1]):
        table[MEAN, i] = coefs[MEAN, 0]
        table[SD, i] = coefs[SD, 0] if probits.varying_sd else common_sd
    for row in range(1 + probits.varying_sd):
        for j in range(1, len(on)):
            for i in range(on.shape[1]):
                table[row, i] += coefs[row, j] * on[j, i]
    for i in range(on.shape[1] if probits.varying_sd else 0):
        table[SD, i] = math.exp(min(max(table[SD, i], -MOST_LOG_VARIANCE), MOST_LOG_VARIANCE) / 2)


@compiled
def offer_cells(rng: Rng, probits: Probits, weight_table: Array, offers: Array) -> None:
    """A tag for each row, drawn from its weights: ceil(u) for u ~ N(m, s^2)."""
    tabulate(probits, probits.weight_coefs, weight_table)
    for i in range(offers.size):
        offers[i] = np.ceil(weight_table[MEAN, i] + weight_table[SD, i] * rng.standard_normal())


@compiled
def log_prior(probits: Probits, coefs: Array) -> float:
    """Of the coefficients, with log s^2 among them. With selection, a coefficient of exactly 0 is in the spike."""
    total = 0.0
    variance = probits.weight_v
    if not probits.varying_sd:
        variance *= math.exp(coefs[SD, 0])
        if probits.hyperpriors.size:
            total = log_hyperprior(probits.hyperpriors[0], math.exp(coefs[SD, 0])) + coefs[SD, 0]
    for row in range(1 + probits.varying_sd):
        for j, value in enumerate(coefs[row]):
            if value != 0 or j == 0 or not probits.selecting:
                total -= 0.5 * (value**2 / variance + math.log(2 * math.pi * variance))
    return total if abs(coefs[SD, 0]) < MOST_LOG_VARIANCE else -math.inf


@compiled
def copy_rows(source: Array, into: Array) -> None:
    for row in range(2):
        for i in range(source.shape[1]):
            into[row, i] = source[row, i]


@compiled
def _random_walk(rng: Rng, probits: Probits, trial: Array, row: int, j: int, step: float) -> float:
    """Move one coefficient, or toggle it in or out. Returns the log ratio of the proposal's densities."""
    value = trial[row, j]
    change = step * rng.standard_normal()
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
def _log_latent_density(latents: Array, table: Array, varying_sd: bool) -> float:
    total = 0.0 if varying_sd else -latents.size * math.log(table[SD, 0])
    for i, u in enumerate(latents):
        total -= 0.5 * ((u - table[MEAN, i]) / table[SD, i]) ** 2 + (math.log(table[SD, i]) if varying_sd else 0.0)
    return total


@compiled
def draw_latents(rng: Rng, labels: Array, tags: Array, weight_table: Array, latents: Array) -> None:
    """u given the tags: N(m, s^2), truncated to the row's cell."""
    for i, k in enumerate(labels):
        mean, sd = weight_table[MEAN, i], weight_table[SD, i]
        latents[i] = mean + sd * truncated_normal(rng, (tags[k] - 1 - mean) / sd, (tags[k] - mean) / sd)


@compiled
def draw_weight_beta(
    rng: Rng,
    probits: Probits,
    latents: Array,
    weight_table: Array,
    weight_products: Array,
    weight_variances: Array,
    weight_log_odds: Array,
    weight_work: Array,
) -> None:
    """weight_beta given u: the posterior of a normal regression of u on x, with spike-and-slab priors if selecting."""
    on = probits.on
    coefs = probits.weight_coefs
    d = len(on)
    for a in range(d):
        for b in range(a + 2):
            other = latents if b > a else on[b]
            total = 0.0
            for i in range(latents.size):
                total += on[a, i] * other[i] / weight_table[SD, i] ** 2
            weight_products[d if b > a else a, min(a, b)] = total
        weight_variances[1, a] = probits.weight_v * (1.0 if probits.varying_sd else math.exp(coefs[SD, 0]))
    included = probits.weight_included
    for a in range(d):
        included[a] = coefs[MEAN, a] != 0 or weight_log_odds[a] == math.inf
    gram = weight_products[:d]
    score = weight_products[d]
    select_and_draw(rng, gram, score, weight_variances, weight_log_odds, included, coefs[MEAN], weight_work)
    tabulate(probits, coefs, weight_table)


@compiled
def draw_weight_scale(rng: Rng, probits: Probits, proposal: ProbitProposal, weight_table: Array, on_rms: Array) -> None:
    """The coefficients of log s^2 given u, by random-walk Metropolis on prior x prod N(u; m, s^2)."""
    coefs = probits.weight_coefs
    trial = proposal.trial_coefs
    latents = proposal.latents
    current = _log_latent_density(latents, weight_table, probits.varying_sd) + log_prior(probits, coefs)
    for j in range(len(probits.on) if probits.varying_sd else len(probits.hyperpriors)):
        copy_rows(coefs, trial)
        log_ratio = _random_walk(rng, probits, trial, SD, j, SCALE_STEP / math.sqrt(latents.size) / on_rms[j])
        tabulate(probits, trial, proposal.trial_table)
        proposed = _log_latent_density(latents, proposal.trial_table, probits.varying_sd) + log_prior(probits, trial)
        if math.log(rng.random()) < proposed - current + log_ratio:
            current = proposed
            copy_rows(trial, coefs)
            copy_rows(proposal.trial_table, weight_table)


@compiled
def propose(rng: Rng, probits: Probits, trial: Array, weight_table: Array, on_rms: Array, least_step: float) -> float:
    """Move `trial` by a step of a random size. Returns every factor of the Metropolis ratio but the likelihood."""
    d, n = probits.on.shape
    copy_rows(probits.weight_coefs, trial)
    step = least_step ** rng.random()
    kind = rng.random()
    j = int(rng.random() * d)
    sd_is_free = probits.varying_sd or probits.hyperpriors.size > 0
    stretching = SCALING_CHANCE / math.sqrt(d - 1) if d > 1 else 0.0
    if kind < stretching:  # stretch the means about one row's, with or without s: more cells, or fewer
        log_stretch = SCALING_SD * step * rng.standard_normal()
        pivot = weight_table[MEAN, int(rng.random() * n)]
        log_ratio = 0.0
        for a in range(1, d):
            trial[MEAN, a] *= math.exp(log_stretch)
            log_ratio += log_stretch * (trial[MEAN, a] != 0)
        trial[MEAN, 0] = pivot + (trial[MEAN, 0] - pivot) * math.exp(log_stretch)  # a translation: no Jacobian
        trial[SD, 0] += 2 * log_stretch if kind < stretching / 3 and sd_is_free else 0.0
    elif kind < stretching + (SD_CHANCE if d > 1 else SD_CHANCE_WITHOUT_SLOPES) and sd_is_free:
        j = j if probits.varying_sd else 0
        log_ratio = _random_walk(rng, probits, trial, SD, j, step / on_rms[j])
    else:
        log_ratio = _random_walk(rng, probits, trial, MEAN, j, step * max(1.0, math.exp(trial[SD, 0] / 2)) / on_rms[j])
    return log_ratio + log_prior(probits, trial) - log_prior(probits, probits.weight_coefs)


@compiled
def move_noncentred(
    rng: Rng, mixture: Mixture, probits: Probits, proposal: ProbitProposal, weight_table: Array, on_rms: Array
) -> None:
    """Metropolis moves of the coefficients given e, under prior x p(data | partition by ceil(m + s e))."""
    coefs = probits.weight_coefs
    trial = proposal.trial_coefs
    table = proposal.trial_table
    latents = proposal.latents
    weigh_partition(rng, mixture)
    for _ in range(NONCENTRED_TRIES):
        log_ratio = propose(rng, probits, trial, weight_table, on_rms, 1 / latents.size)
        if not log_ratio > -math.inf:
            continue
        tabulate(probits, trial, table)
        for i, u in enumerate(latents):
            proposal.offers[i] = np.ceil(_rescaled_latent(u, weight_table, table, i))
        if try_tags(rng, mixture, proposal.offers, log_ratio):
            for i, u in enumerate(latents):
                latents[i] = _rescaled_latent(u, weight_table, table, i)
            copy_rows(trial, coefs)
            copy_rows(table, weight_table)


@compiled
def _rescaled_latent(u: float, before: Array, after: Array, i: int) -> float:
    return after[MEAN, i] + (u - before[MEAN, i]) * after[SD, i] / before[SD, i]


@compiled
def shift_cells(rng: Rng, probits: Probits, tags: Array, count: Array, trial_coefs: Array) -> None:
    """A Metropolis move that adds a whole number to the intercept and to every tag, which only the prior notices."""
    coefs = probits.weight_coefs
    copy_rows(coefs, trial_coefs)
    sd = math.sqrt(probits.weight_v * (1.0 if probits.varying_sd else math.exp(coefs[SD, 0])))
    shift = (2 * sd * rng.standard_normal() + 0.5) // 1
    trial_coefs[MEAN, 0] += shift
    if math.log(rng.random()) < log_prior(probits, trial_coefs) - log_prior(probits, coefs):
        coefs[MEAN, 0] += shift
        for k in range(count[0]):
            tags[k] += shift

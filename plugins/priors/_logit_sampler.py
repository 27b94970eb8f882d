"""The sampler of the logit stick-breaking prior (Ren, Du, Carin and Dunson 2011).

Target: the sticks' coefficients a_j and the rows' tags t_i, which number the sticks from 0:

    prod_j N(a_j; 0, weight_sd^2 I)  prod_i v_{t_i}(x_i) prod_{j < t_i} (1 - v_j(x_i))  p(data | partition),
    v_j(x) = logistic(x'a_j).

Moves: each a_j by Polya-Gamma augmentation (Rigon and Durante 2021); swaps of neighbouring sticks; Hamiltonian Monte
Carlo on the sticks and atoms with the tags summed out; and births, deaths and perturbations of a stick with the atoms
summed out.

Only the first `n_sticks[0]` sticks are stored. The others follow the prior, and are drawn when a row reaches them, as
in retrospective sampling (Papaspiliopoulos and Roberts 2008).
"""

import math
from typing import NamedTuple

from bnpframe.sdk import (
    Array,
    Mixture,
    Rng,
    Trajectory,
    apply_log_logistic,
    apply_logistic,
    choose_window,
    compiled,
    draw_gaussian,
    log_logistic,
    move_window,
    multiply_columns,
    polya_gamma,
    try_tags,
    weigh_partition,
)

MEAN_DEPTH = 4.0
"""The mean number of the stick that a birth, death or perturbation picks. A tuning choice, not derived."""

DEATH, PERTURBATION, BIRTH = -1, 0, 1
"""The kinds of proposal, as the change in the number of sticks."""

LOG_STEP_RANGE = 4
"""A random walk's step is log-uniform from exp(-this) prior sds to one, so that no adaptation is needed. A tuning
choice, not derived.
"""

SCALING_CHANCE = 0.4
"""The share of perturbations that multiply the stick, and so sharpen or soften its boundary. A tuning choice, not
derived.
"""

SCALING_SD = 0.5
"""Of the log of that factor. A tuning choice, not derived."""

SHARPNESS = 0.4
"""The share of a binomial's information on a stick's logit which is left once the covariates have told most rows apart.
A tuning choice, not derived.
"""


class StickRegressions(NamedTuple):
    on: Array
    on_columns: Array
    sticks: Array
    n_sticks: Array
    weight_sd: float
    full: Array


@compiled
def add_log_stick(tag: float, start: int, out: Array, weight_table: Array) -> None:
    """Add log w_tag(x) for the rows from `start` on."""
    log_weights = weight_table[int(tag), start:]
    for i in range(out.size):
        out[i] += log_weights[i]


@compiled
def _logit(on: Array, i: int, coefs: Array) -> float:
    total = 0.0
    for a in range(coefs.size):
        total += on[i, a] * coefs[a]
    return total


@compiled
def _stopping_chance(on: Array, i: int, coefs: Array) -> float:
    return 1 / (1 + math.exp(-_logit(on, i, coefs)))


@compiled
def _extend(rng: Rng, state: StickRegressions, length: int) -> bool:
    """Draw sticks until there are `length`, leaving room for one more. False if they do not fit."""
    if length >= len(state.sticks):
        state.full[0] = 1
        return False
    for j in range(state.n_sticks[0], length):
        for a in range(state.sticks.shape[1]):
            state.sticks[j, a] = state.weight_sd * rng.standard_normal()
        state.n_sticks[0] = j + 1
    return True


@compiled
def _draw_tag(rng: Rng, state: StickRegressions, i: int, j: int) -> int:
    """Where row i stops, having come as far as stick j."""
    while (j < state.n_sticks[0] or _extend(rng, state, j + 1)) and rng.random() >= _stopping_chance(
        state.on, i, state.sticks[j]
    ):
        j += 1
    return j


@compiled
def _length(tags: Array, count: Array) -> int:
    """The number of sticks up to the last one in use."""
    length = 0
    for tag in tags[: count[0]]:
        length = max(length, int(tag) + 1)
    return length


@compiled
def draw_sticks(
    rng: Rng,
    state: StickRegressions,
    labels: Array,
    sizes: Array,
    tags: Array,
    count: Array,
    stick_work: Array,
    regression_rows: float,
) -> None:
    """Stick j given the tags: a logistic regression of stopping there, on the rows that reach it.

    omega_i ~ PG(1, x_i'a_j), then a_j ~ N(inverse(P) x'(stopped - 1/2), inverse(P)), P = x'diag(omega)x + I /
    weight_sd^2. A stick that more than `regression_rows` reach is drawn only so often that it costs no more.
    """
    on = state.on
    d = on.shape[1]
    _extend(rng, state, _length(tags, count))
    state.n_sticks[0] = _length(tags, count)
    for j in range(state.n_sticks[0]):
        reaching = 0
        for k in range(count[0]):
            reaching += sizes[k] * (tags[k] >= j)
        if rng.random() * reaching > regression_rows:
            continue
        for a in range(d + 1):
            for b in range(d):
                stick_work[a, b] = (a == b) / state.weight_sd**2
        for i, k in enumerate(labels):
            if tags[k] >= j:
                precision = polya_gamma(rng, _logit(on, i, state.sticks[j]))
                for a in range(d):
                    stick_work[d, a] += on[i, a] * ((tags[k] == j) - 0.5)
                    for b in range(a + 1):
                        stick_work[a, b] += precision * on[i, a] * on[i, b]
        draw_gaussian(rng, stick_work, stick_work[d], d)
        for a in range(d):
            state.sticks[j, a] = stick_work[d, a]


@compiled
def swap_sticks(rng: Rng, state: StickRegressions, labels: Array, tags: Array, count: Array) -> None:
    """Metropolis swaps of each pair of neighbouring sticks, each keeping its rows. Only who passes whom changes."""
    sticks = state.sticks
    j = 0
    while j < _length(tags, count) and _extend(rng, state, j + 2):
        log_ratio = 0.0
        for i, k in enumerate(labels):
            if tags[k] == j:
                log_ratio += log_logistic(-_logit(state.on, i, sticks[j + 1]))
            elif tags[k] == j + 1:
                log_ratio -= log_logistic(-_logit(state.on, i, sticks[j]))
        if math.log(rng.random()) < log_ratio:
            for a in range(sticks.shape[1]):
                sticks[j, a], sticks[j + 1, a] = sticks[j + 1, a], sticks[j, a]
            for k in range(count[0]):
                tags[k] += int(tags[k] == j) - int(tags[k] == j + 1)
        j += 1


@compiled
def offer_sticks(rng: Rng, state: StickRegressions, offers: Array, weight_table: Array, row_work: Array) -> None:
    """A stick for each row, drawn by its weights; and the log weights of all the sticks drawn so far.

    A row passes the sticks for as long as the log of its chance of doing so stays above the log of a uniform.
    """
    logits = row_work[0]
    log_left = row_work[1]
    levels = row_work[2]
    for i in range(offers.size):
        offers[i] = log_left[i] = 0.0
        levels[i] = -rng.standard_exponential()
    j = 0
    walking = offers.size
    while j < state.n_sticks[0] or (walking and _extend(rng, state, j + 1)):
        log_weights = weight_table[j]
        multiply_columns(state.on_columns, state.sticks[j], 0, logits)
        for i in range(offers.size):
            log_weights[i] = logits[i]
        apply_log_logistic(log_weights)
        walking = 0
        for i in range(offers.size):
            log_weights[i] += log_left[i]
            log_left[i] = log_weights[i] - logits[i]
            offers[i] += log_left[i] > levels[i]
            walking += log_left[i] > levels[i]
        j += 1


@compiled
def _weigh(logits: Array, weights: Array, context: None) -> None:
    """The sticks' weights, and then what they leave. The logits are replaced by the chances of stopping."""
    left = weights[-1]
    left[:] = 1.0
    for j in range(len(logits)):
        stop = logits[j]
        weight = weights[j]
        apply_logistic(stop)
        for i in range(left.size):
            weight[i] = left[i] * stop[i]
            left[i] -= weight[i]


@compiled
def _pull(stops: Array, shares: Array, context: None) -> None:
    """The score of a logistic regression: the share that stops, less the chance of it times the share that arrives."""
    arriving = shares[-1]
    for j in range(len(stops) - 1, -1, -1):
        stop = stops[j]
        share = shares[j]
        for i in range(arriving.size):
            arriving[i] += share[i]
            stop[i] = share[i] - stop[i] * arriving[i]


@compiled
def _inform(j: int, sizes: Array, context: None) -> float:
    """A share of the binomial information in the rows that stop at stick j and those that pass it."""
    passing = 1.0
    for size in sizes[j + 1 :]:
        passing += size
    return SHARPNESS * sizes[j] * passing / (sizes[j] + passing)


@compiled
def move_sticks(rng: Rng, mixture: Mixture, trajectory: Trajectory, state: StickRegressions) -> None:
    """Hamiltonian Monte Carlo on the first sticks and their atoms, with the labels summed out."""
    _, size = choose_window(mixture, trajectory)
    if _extend(rng, state, size):
        sticks = state.sticks[:size]
        move_window(rng, mixture, trajectory, sticks, state.weight_sd**2, _weigh, _pull, _inform, 0, size, None)


@compiled
def _shift(state: StickRegressions, j: int, by: int) -> None:
    """Open a place at stick j, or close it."""
    sticks = state.sticks
    length = state.n_sticks[0]
    for step in range(length - j - (by < 0)):
        to = length - step if by > 0 else j + step
        for a in range(sticks.shape[1]):
            sticks[to, a] = sticks[to - by, a]
    state.n_sticks[0] += by


@compiled
def _perturb(rng: Rng, state: StickRegressions, stick: Array, trial: Array) -> float:
    """Propose a nearby stick. Returns the log of the prior ratio times the Jacobian."""
    step = math.exp(-LOG_STEP_RANGE * rng.random())
    log_ratio = 0.0
    log_stretch = SCALING_SD * rng.standard_normal() if rng.random() < SCALING_CHANCE else 0.0
    for a in range(stick.size):
        change = 0.0 if log_stretch else step * state.weight_sd * rng.standard_normal()
        trial[a] = stick[a] * math.exp(log_stretch) + change
        log_ratio += log_stretch - 0.5 * (trial[a] ** 2 - stick[a] ** 2) / state.weight_sd**2
    return log_ratio


@compiled
def birth_death_sticks(
    rng: Rng, mixture: Mixture, state: StickRegressions, offers: Array, trial_stick: Array, tries: int
) -> None:
    """Metropolis moves that insert a stick at j, delete it or perturb it, with the atoms summed out.

    The old and new tags are maximally coupled: each follows its own weights, and as few rows move as that allows. So
    the weights cancel from the ratio. The sticks are iid, so a birth from the prior and a death cancel too, and only
    the marginal likelihood is left.
    """
    on = state.on
    sticks = state.sticks
    clusters = mixture.clusters
    weigh_partition(rng, mixture)
    for _ in range(tries):
        j = int(-MEAN_DEPTH * math.log(1 - rng.random()))
        kind = int(rng.random() * 3) - 1
        log_ratio = 0.0
        if j >= _length(clusters.tags, clusters.count) or not _extend(rng, state, state.n_sticks[0]):
            continue
        if kind == PERTURBATION:
            log_ratio = _perturb(rng, state, sticks[j], trial_stick)
        for a in range(trial_stick.size if kind == BIRTH else 0):
            trial_stick[a] = state.weight_sd * rng.standard_normal()
        for i, k in enumerate(clusters.labels):
            tag = offers[i] = clusters.tags[k]
            if tag < j:
                continue
            before = _stopping_chance(on, i, sticks[j]) if kind == PERTURBATION else 0.0
            after = _stopping_chance(on, i, trial_stick) if kind != DEATH else 0.0
            if tag > j or kind == BIRTH:
                offers[i] = j if rng.random() * (1 - before) < after - before else tag + kind
            elif kind == DEATH or rng.random() * before > after:
                offers[i] = _draw_tag(rng, state, i, j + 1) + kind
        if _extend(rng, state, state.n_sticks[0]) and try_tags(rng, mixture, offers, log_ratio):
            if kind != PERTURBATION:
                _shift(state, j, kind)
            for a in range(trial_stick.size if kind != DEATH else 0):
                sticks[j, a] = trial_stick[a]


@compiled
def draw_next_stick(rng: Rng, state: StickRegressions, tags: Array, count: Array) -> None:
    """Draw the first stick past the clusters from its prior, since predictions weigh it too."""
    _extend(rng, state, _length(tags, count) + 1)

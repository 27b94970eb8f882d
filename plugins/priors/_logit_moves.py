"""The sampler of the logit stick-breaking prior. A cluster's tag is the number of its stick, from 0.

Only the first `n_sticks[0]` sticks are drawn. The others follow the prior, and are drawn when a row reaches them.
"""

import math
from typing import NamedTuple

from bnpframe.sdk import (
    Array,
    Mixture,
    Rng,
    compiled,
    draw_gaussian,
    log_logistic,
    polya_gamma,
    try_tags,
    weigh_partition,
)

MEAN_DEPTH = 4.0
"""Of the stick that a move picks."""


class Sticks(NamedTuple):
    on: Array
    sticks: Array
    n_sticks: Array
    weight_sd: float
    full: Array


@compiled
def add_log_stick(tag: float, start: int, out: Array, weight_table: Array) -> None:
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
def _chance(on: Array, i: int, coefs: Array) -> float:
    return 1 / (1 + math.exp(-_logit(on, i, coefs)))


@compiled
def _reach(rng: Rng, law: Sticks, length: int) -> bool:
    """Draw sticks until there are `length`, leaving room for one more. False if they do not fit."""
    if length >= len(law.sticks):
        law.full[0] = 1
        return False
    for j in range(law.n_sticks[0], length):
        for a in range(law.sticks.shape[1]):
            law.sticks[j, a] = law.weight_sd * rng.standard_normal()
        law.n_sticks[0] = j + 1
    return True


@compiled
def _walk(rng: Rng, law: Sticks, i: int, j: int) -> int:
    """Where row i stops, having come as far as stick j."""
    while (j < law.n_sticks[0] or _reach(rng, law, j + 1)) and rng.random() >= _chance(law.on, i, law.sticks[j]):
        j += 1
    return j


@compiled
def _length(tags: Array, count: Array) -> int:
    length = 0
    for tag in tags[: count[0]]:
        length = max(length, int(tag) + 1)
    return length


@compiled
def draw_sticks(rng: Rng, law: Sticks, labels: Array, tags: Array, count: Array, stick_work: Array) -> None:
    """Stick j given the tags: a logistic regression of stopping there, on the rows that reach it."""
    on, d = law.on, law.on.shape[1]
    _reach(rng, law, _length(tags, count))
    law.n_sticks[0] = _length(tags, count)
    for j in range(law.n_sticks[0]):
        for a in range(d + 1):
            for b in range(d):
                stick_work[a, b] = (a == b) / law.weight_sd**2
        for i, k in enumerate(labels):
            if tags[k] >= j:
                precision = polya_gamma(rng, _logit(on, i, law.sticks[j]))
                for a in range(d):
                    stick_work[d, a] += on[i, a] * ((tags[k] == j) - 0.5)
                    for b in range(a + 1):
                        stick_work[a, b] += precision * on[i, a] * on[i, b]
        draw_gaussian(rng, stick_work, stick_work[d], d)
        for a in range(d):
            law.sticks[j, a] = stick_work[d, a]


@compiled
def swap_sticks(rng: Rng, law: Sticks, labels: Array, tags: Array, count: Array) -> None:
    """Offer to swap each pair of neighbouring sticks, each keeping its rows."""
    sticks, j = law.sticks, 0
    while j < _length(tags, count) and _reach(rng, law, j + 2):
        gain = 0.0
        for i, k in enumerate(labels):
            if tags[k] == j:
                gain += log_logistic(-_logit(law.on, i, sticks[j + 1]))
            elif tags[k] == j + 1:
                gain -= log_logistic(-_logit(law.on, i, sticks[j]))
        if math.log(rng.random()) < gain:
            for a in range(sticks.shape[1]):
                sticks[j, a], sticks[j + 1, a] = sticks[j + 1, a], sticks[j, a]
            for k in range(count[0]):
                tags[k] += int(tags[k] == j) - int(tags[k] == j + 1)
        j += 1


@compiled
def offer_sticks(rng: Rng, law: Sticks, offers: Array, weight_table: Array) -> None:
    """A stick for each row, drawn by its weights; and the log weights of all the sticks drawn so far."""
    for i in range(offers.size):
        offers[i] = _walk(rng, law, i, 0)
    for i in range(offers.size):
        log_left = 0.0
        for j in range(law.n_sticks[0]):
            logit = _logit(law.on, i, law.sticks[j])
            weight_table[j, i] = log_left + log_logistic(logit)
            log_left = weight_table[j, i] - logit


@compiled
def _shift(law: Sticks, j: int, by: int) -> None:
    """Open a place at stick j, or close it."""
    sticks, length = law.sticks, law.n_sticks[0]
    for step in range(length - j - (by < 0)):
        to = length - step if by > 0 else j + step
        for a in range(sticks.shape[1]):
            sticks[to, a] = sticks[to - by, a]
    law.n_sticks[0] += by


@compiled
def _alter(rng: Rng, law: Sticks, stick: Array, trial: Array) -> float:
    """Propose a nearby stick. Returns the log of the prior ratio times the Jacobian."""
    step, log_ratio = math.exp(-4 * rng.random()), 0.0
    log_stretch = 0.5 * rng.standard_normal() if rng.random() < 0.4 else 0.0
    for a in range(stick.size):
        change = 0.0 if log_stretch else step * law.weight_sd * rng.standard_normal()
        trial[a] = stick[a] * math.exp(log_stretch) + change
        log_ratio += log_stretch - 0.5 * (trial[a] ** 2 - stick[a] ** 2) / law.weight_sd**2
    return log_ratio


@compiled
def recut_sticks(rng: Rng, mixture: Mixture, law: Sticks, offers: Array, trial_stick: Array, tries: int) -> None:
    """Insert a stick, delete one or alter one, moving as few rows as keeps their tags in step with the weights.

    The sticks are iid, so an insertion from the prior and a deletion cancel but for the data, with atoms summed out.
    """
    on, sticks, clusters = law.on, law.sticks, mixture.clusters
    weigh_partition(rng, mixture)
    for _ in range(tries):
        j, by, log_ratio = int(-MEAN_DEPTH * math.log(1 - rng.random())), int(rng.random() * 3) - 1, 0.0
        if j >= _length(clusters.tags, clusters.count) or not _reach(rng, law, law.n_sticks[0]):
            continue
        if by == 0:
            log_ratio = _alter(rng, law, sticks[j], trial_stick)
        for a in range(trial_stick.size if by > 0 else 0):
            trial_stick[a] = law.weight_sd * rng.standard_normal()
        for i, k in enumerate(clusters.labels):
            tag = offers[i] = clusters.tags[k]
            if tag < j:
                continue
            before = _chance(on, i, sticks[j]) if by == 0 else 0.0
            after = _chance(on, i, trial_stick) if by >= 0 else 0.0
            if tag > j or by > 0:
                offers[i] = j if rng.random() * (1 - before) < after - before else tag + by
            elif by < 0 or rng.random() * before > after:
                offers[i] = _walk(rng, law, i, j + 1) + by
        if _reach(rng, law, law.n_sticks[0]) and try_tags(rng, mixture, offers, log_ratio):
            if by:
                _shift(law, j, by)
            for a in range(trial_stick.size if by >= 0 else 0):
                sticks[j, a] = trial_stick[a]


@compiled
def reach_neighbour(rng: Rng, law: Sticks, tags: Array, count: Array) -> None:
    """Predictions also weigh the first stick past the clusters."""
    _reach(rng, law, _length(tags, count) + 1)

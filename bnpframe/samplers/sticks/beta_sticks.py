"""Stick-breaking with Beta sticks. A cluster's tag is the number of its stick, from 0.

Row j of `weight_table` holds stick j's log weight, the log of what is left after it, and its number of units.
"""

import math
from typing import Any

from ...engine.jit import bare
from ..arrays import Array, Clusters, Rng
from ..hyperparameters import learn
from ..linalg import fill
from ..special import log_add, log_beta
from ..variates import accept, draw_gamma, exponential

LOG_WEIGHT, LOG_LEFT, UNITS, SLOT = range(4)


@bare
def add_stick_weight(tag: float, start: int, out: Array, weight_table: Array) -> None:
    log_weight = weight_table[int(tag), LOG_WEIGHT]
    for i in range(out.size):
        out[i] += log_weight


@bare
def _tally(clusters: Clusters, weight_table: Array) -> int:
    """Count the units on each stick. Returns the number of sticks up to the last one in use."""
    length = 0
    for tag in clusters.tags[: clusters.count[0]]:
        length = max(length, int(tag) + 1)
    for j in range(length):
        weight_table[j, UNITS] = 0
    for k in range(clusters.count[0]):
        weight_table[int(clusters.tags[k]), UNITS], weight_table[int(clusters.tags[k]), SLOT] = clusters.sizes[k], k
    return length


@bare
def _log_tags(options: Array, context: Any) -> float:
    """The probability of the units' tags, with the sticks summed out."""
    stick, tied, sticks, n = context
    total, beyond, passed = 0.0, float(n), 0.0
    for j in range(len(sticks)):
        beyond -= sticks[j, UNITS]
        passed += beyond
        if not tied:
            a, b = stick(j + 1, options)
            total += log_beta(a + sticks[j, UNITS], b + beyond) - log_beta(a, b)
    if tied:
        a, b = stick(1, options)
        total = log_beta(a + n, b + passed) - log_beta(a, b)
    return total


@bare
def learn_sticks(
    rng: Rng, clusters: Clusters, stick: Any, tied: bool, options: Array, hyperpriors: Array, weight_table: Array
) -> None:
    """The sticks' parameters given the tags."""
    context = (stick, tied, weight_table[: _tally(clusters, weight_table)], clusters.labels.size)
    learn(rng, _log_tags, options, hyperpriors, context)


@bare
def _passed(sticks: Array) -> float:
    """How many sticks the units have passed over, in all."""
    total = 0.0
    for j in range(len(sticks)):
        total += j * sticks[j, UNITS]
    return total


@bare
def swap_sticks(
    rng: Rng, clusters: Clusters, stick: Any, tied: bool, options: Array, weight_table: Array, table_full: Array
) -> None:
    """Offer to swap the clusters on each pair of neighbouring sticks, with the sticks summed out."""
    length, n = _tally(clusters, weight_table), clusters.labels.size
    passed, beyond, j = _passed(weight_table[:length]), float(n), 0
    while beyond > 0:
        if j + 2 > len(weight_table):
            table_full[0] = 1
            return
        if j + 1 >= length:
            weight_table[j + 1, UNITS] = 0
        here, there = weight_table[j, UNITS], weight_table[j + 1, UNITS]
        a, b = stick(1 if tied else j + 1, options)
        if tied:
            gain = log_beta(a + n, b + passed + here - there) - log_beta(a + n, b + passed)
        else:
            c, d = stick(j + 2, options)
            rest = beyond - here - there
            gain = log_beta(a + there, b + rest + here) + log_beta(c + here, d + rest)
            gain -= log_beta(a + here, b + rest + there) + log_beta(c + there, d + rest)
        if here != there and accept(rng, gain):
            passed += here - there
            for column in (UNITS, SLOT):
                weight_table[j, column], weight_table[j + 1, column] = (
                    weight_table[j + 1, column],
                    weight_table[j, column],
                )
        if weight_table[j, UNITS] > 0:
            clusters.tags[int(weight_table[j, SLOT])] = j
        beyond -= weight_table[j, UNITS]
        j += 1


@bare
def _break(rng: Rng, a: float, b: float) -> tuple[float, float]:
    """log v and log(1 - v) for v ~ Beta(a, b), accurate even where v rounds to 0 or 1."""
    first = math.log(draw_gamma(rng, a + 1)) - exponential(rng) / a
    second = math.log(draw_gamma(rng, b + 1)) - exponential(rng) / b if b > 0 else -math.inf
    return first - log_add(first, second), second - log_add(first, second)


@bare
def _extend(rng: Rng, stick: Any, tied: bool, options: Array, sticks: Array, j: int, on: float, beyond: float) -> None:
    """Draw stick j, given that `on` units stop at it and `beyond` pass it."""
    if tied and j > 0:
        taken, left = sticks[0, LOG_WEIGHT], sticks[0, LOG_LEFT]
    else:
        a, b = stick(j + 1, options)
        taken, left = _break(rng, a + on, b + beyond)
    before = sticks[j - 1, LOG_LEFT] if j else 0.0
    sticks[j, LOG_WEIGHT], sticks[j, LOG_LEFT] = before + taken, before + left


@bare
def draw_sticks(
    rng: Rng, clusters: Clusters, stick: Any, tied: bool, options: Array, weight_table: Array, n_sticks: Array
) -> None:
    """Stick j is Beta(a + units on it, b + units beyond it). A tied stick pools these counts over j."""
    length, n = _tally(clusters, weight_table), float(clusters.labels.size)
    beyond, passed = n, _passed(weight_table[:length])
    for j in range(length):
        beyond -= weight_table[j, UNITS]
        on, past = (n, passed) if tied else (weight_table[j, UNITS], beyond)
        _extend(rng, stick, tied, options, weight_table, j, on, past)
    n_sticks[0] = length


@bare
def offer_sticks(
    rng: Rng,
    stick: Any,
    tied: bool,
    options: Array,
    weight_table: Array,
    n_sticks: Array,
    offers: Array,
    table_full: Array,
) -> None:
    """A stick for each unit, drawn by the weights. Further sticks are broken as they are reached."""
    length = n_sticks[0]
    for unit in range(offers.size):
        level = -exponential(rng)
        while weight_table[length - 1, LOG_LEFT] > level:
            if length == len(weight_table):
                table_full[0] = 1
                return
            _extend(rng, stick, tied, options, weight_table, length, 0.0, 0.0)
            length += 1
        low, high = 0, length - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if weight_table[middle, LOG_LEFT] > level else (low, middle)
        offers[unit] = low


@bare
def share_by_sticks(
    rng: Rng,
    clusters: Clusters,
    stick: Any,
    tied: bool,
    options: Array,
    weight_table: Array,
    shares: Array,
    fractions: Array,
) -> None:
    """The clusters' weights, and the split of the rest: see `measure.complete_measure`."""
    length, leftover, named, squares, j = _tally(clusters, weight_table), 1.0, 0, 0.0, 0
    for k in range(clusters.count[0]):
        shares[k] = math.exp(weight_table[int(clusters.tags[k]), LOG_WEIGHT])
        leftover -= shares[k]
    fill(fractions, 0.0)
    log_left = weight_table[length - 1, LOG_LEFT]
    while leftover > 1e-12 and (j < length or (math.exp(log_left) > 0.05 * leftover and j < length + 200)):
        if j < length:
            weight = math.exp(weight_table[j, LOG_WEIGHT]) if weight_table[j, UNITS] == 0 else 0.0
        else:
            a, b = stick(j + 1, options)
            taken, left = (weight_table[0, LOG_WEIGHT], weight_table[0, LOG_LEFT]) if tied else _break(rng, a, b)
            weight, log_left = math.exp(log_left + taken), log_left + left
        if named < fractions.size - 1 and weight > 0.02 * leftover:
            fractions[named] = min(weight / leftover, 1.0)
            leftover, named = leftover - weight, named + 1
        else:
            squares += weight**2
        j += 1
    fractions[-1] = min(squares / leftover**2, 1.0) if leftover > 1e-12 else 1.0

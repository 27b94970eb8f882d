"""Stick-breaking with Beta sticks (Ishwaran and James 2001). A cluster's tag is the number of its stick, from 0.

Target: with n_j units on stick j and m_j beyond it, the sticks v_j and the tags have the law

    prod_j Beta(v_j; a_j, b_j) v_j^n_j (1 - v_j)^m_j,    or  prod_j B(a_j + n_j, b_j + m_j) / B(a_j, b_j)  without v.

Moves: swaps of neighbouring sticks and the sticks' parameters, with v summed out; then v; then `allocation`. Further
sticks are drawn only when they are reached. The swaps and that retrospective drawing follow Papaspiliopoulos and
Roberts (2008).
"""

import math
from typing import Any

import numpy as np

from ...engine.jit import bare
from ...engine.plan import Plan
from ..arrays import Array, Clusters, Rng
from ..hyperparameters import learn
from ..linalg import fill
from ..special import log_add, log_beta
from ..variates import accept, draw_gamma, exponential

LOG_WEIGHT, LOG_LEFT, UNITS, SLOT = range(4)
"""The columns of `weight_table`: a stick's log weight, the log of what is left after it, its units, and their slot."""

SPENT = 1e-12
"""A leftover mass below this is rounding error."""

LEAST_LISTED = 0.02
"""An empty stick with this share of the leftover gets an atom of its own in a kept G. A trade of detail for storage."""

LEAST_TAIL, MOST_FURTHER = 0.05, 200
"""For a kept G, further sticks are drawn until the tail is this share of the leftover, or up to this many. The same
trade.
"""


def declare(plan: Plan, n_units: int) -> None:
    table = plan.scope("sticks")  # most sticks can be empty, so they grow apart from the clusters
    table.state(weight_table=np.zeros((len(plan["sizes"].value), 4)), grows=True)
    plan.constant(weight_table=table["weight_table"], table_full=table["full"])
    plan.state(offers=np.zeros(n_units), n_sticks=np.zeros(1, np.int64))


@bare
def add_stick_weight(tag: float, start: int, out: Array, weight_table: Array) -> None:
    """Add log w_tag, which is the same for every unit."""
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
        weight_table[int(clusters.tags[k]), UNITS] = clusters.sizes[k]
        weight_table[int(clusters.tags[k]), SLOT] = k
    return length


@bare
def _log_tags(options: Array, context: Any) -> float:
    """The probability of the units' tags, with the sticks summed out."""
    stick, tied, sticks, n = context
    total = 0.0
    beyond = float(n)
    passed = 0.0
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
    """The sticks' parameters given the tags, by slice sampling with the sticks summed out."""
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
    """Metropolis swaps of the clusters on each pair of neighbouring sticks, under the tags' law without the sticks."""
    length = _tally(clusters, weight_table)
    n = clusters.labels.size
    passed = _passed(weight_table[:length])
    beyond = float(n)
    j = 0
    while beyond > 0:
        if j + 2 > len(weight_table):
            table_full[0] = 1
            return
        if j + 1 >= length:
            weight_table[j + 1, UNITS] = 0
        here, there = weight_table[j, UNITS], weight_table[j + 1, UNITS]
        a, b = stick(1 if tied else j + 1, options)
        if tied:
            log_ratio = log_beta(a + n, b + passed + here - there) - log_beta(a + n, b + passed)
        else:
            c, d = stick(j + 2, options)
            rest = beyond - here - there
            log_ratio = log_beta(a + there, b + rest + here) + log_beta(c + here, d + rest)
            log_ratio -= log_beta(a + here, b + rest + there) + log_beta(c + there, d + rest)
        if here != there and accept(rng, log_ratio):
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
def _draw_log_beta(rng: Rng, a: float, b: float) -> tuple[float, float]:
    """log v and log(1 - v) for v ~ Beta(a, b), accurate even where v rounds to 0 or 1."""
    first = math.log(draw_gamma(rng, a + 1)) - exponential(rng) / a
    second = math.log(draw_gamma(rng, b + 1)) - exponential(rng) / b if b > 0 else -math.inf
    return first - log_add(first, second), second - log_add(first, second)


@bare
def _extend(rng: Rng, stick: Any, tied: bool, options: Array, sticks: Array, j: int, on: float, beyond: float) -> None:
    """Draw stick j, given that `on` units stop at it and `beyond` pass it."""
    if tied and j > 0:
        taken = sticks[0, LOG_WEIGHT]
        left = sticks[0, LOG_LEFT]
    else:
        a, b = stick(j + 1, options)
        taken, left = _draw_log_beta(rng, a + on, b + beyond)
    before = sticks[j - 1, LOG_LEFT] if j else 0.0
    sticks[j, LOG_WEIGHT] = before + taken
    sticks[j, LOG_LEFT] = before + left


@bare
def draw_sticks(
    rng: Rng, clusters: Clusters, stick: Any, tied: bool, options: Array, weight_table: Array, n_sticks: Array
) -> None:
    """Stick j is Beta(a + units on it, b + units beyond it). A tied stick pools these counts over j."""
    length = _tally(clusters, weight_table)
    n = float(clusters.labels.size)
    beyond = n
    passed = _passed(weight_table[:length])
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
    """The clusters' weights, and the split of the rest: see `random_measure.complete_measure`."""
    length = _tally(clusters, weight_table)
    leftover = 1.0
    listed = 0
    squares = 0.0
    j = 0
    for k in range(clusters.count[0]):
        shares[k] = math.exp(weight_table[int(clusters.tags[k]), LOG_WEIGHT])
        leftover -= shares[k]
    fill(fractions, 0.0)
    log_left = weight_table[length - 1, LOG_LEFT]
    while leftover > SPENT and (
        j < length or (math.exp(log_left) > LEAST_TAIL * leftover and j < length + MOST_FURTHER)
    ):
        if j < length:
            weight = math.exp(weight_table[j, LOG_WEIGHT]) if weight_table[j, UNITS] == 0 else 0.0
        else:
            a, b = stick(j + 1, options)
            taken, left = (
                (weight_table[0, LOG_WEIGHT], weight_table[0, LOG_LEFT]) if tied else _draw_log_beta(rng, a, b)
            )
            weight = math.exp(log_left + taken)
            log_left += left
        if listed < fractions.size - 1 and weight > LEAST_LISTED * leftover:
            fractions[listed] = min(weight / leftover, 1.0)
            leftover -= weight
            listed += 1
        else:
            squares += weight**2
        j += 1
    fractions[-1] = min(squares / leftover**2, 1.0) if leftover > SPENT else 1.0

"""What the rows say about a change to one node.

Every move changes the forest by reach(x) (c0 + c1 a(x) + c2 b(x)), for two gates a and b. The log likelihood is taken
as quadratic in that change, through each row's `weight` and working `residual`. For normal rows that is exact. For
others it shapes a proposal, and `weigh_trial` gives the exact likelihood that corrects it.

The intercepts of one bar term may be summed out of normal rows, so that trees and group effects can trade places.
A forest of the log scale is taken less its mean over the rows, so that it leaves the general level to sigma2.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare, vectorized
from ..arrays import Array, Rng
from ..linalg import copy, dot, fill
from ..scale import LOG_SCALE_LIMIT
from ..special import quick_exp
from ..variates import normal

NORMAL_MEAN, OTHER_MEAN, NORMAL_SCALE, OTHER_SCALE = range(4)
"""What a forest is added to: eta, or the log of the errors' scale, of rows that are normal or are not."""

SCALE_INFORMATION = 2.0
"""Fisher's, about the log sd of a normal."""

SCALE_FOREST_LIMIT = 5.0
"""The prior is cut off where a forest moves a fitted row's log scale further than this, a factor of 150. Trees can
single out a few rows with equal responses, and would take their scale to nothing."""

SCALE_SPAN = 0.01
"""For a slope in the log scale, by a difference."""


class Rows(NamedTuple):
    """In each array after `weight`, entry 0 is for the present state, and entry 1 for a proposal."""

    kind: int
    weight: Array
    level: Array
    """The sum that the forest is part of."""
    residual: Array
    """The slope of the log likelihood, over the weight."""
    row_terms: Array
    """Of the log likelihood."""
    centre: Array
    """What is taken from the sum of the trees."""


class Exact(NamedTuple):
    """For rows that are not normal in the forest. See `samplers.metropolis.rows`."""

    expansion: Any
    data: Array
    options: Array
    held: Array
    """Each row's eta, or y - eta if it is normal, and its precision.

    A scale's forest has that precision at a log scale of 0, and then what the other terms add to the log scale.
    """
    precisions: Array
    outputs: Array


class Groups(NamedTuple):
    """Intercepts that are summed out. With none, `group` is empty."""

    group: Array
    group_variance: Array
    """Of each intercept, given all else."""
    group_score: Array
    """The slope of the log posterior in each intercept."""
    group_sums: Array
    """The weighted sums of the three functions that were last measured."""


@vectorized
def measure(rows: Rows, which: int, reach: Array, a: Array, b: Array, products: Array) -> None:
    """Fill `products`, 3 x 4, with the weighted products of reach x (1, a, b) with themselves and the residual."""
    weight = rows.weight
    residual = rows.residual[which]
    s11 = s1a = s1b = saa = sab = sbb = r1 = ra = rb = 0.0
    for i in range(reach.size):
        weighted = weight[i] * reach[i]
        square = weighted * reach[i]
        score = weighted * residual[i]
        square_a = square * a[i]
        square_b = square * b[i]
        s11 += square
        s1a += square_a
        s1b += square_b
        saa += square_a * a[i]
        sab += square_a * b[i]
        sbb += square_b * b[i]
        r1 += score
        ra += score * a[i]
        rb += score * b[i]
    for j, value in enumerate((s11, s1a, s1b, r1, s1a, saa, sab, ra, s1b, sab, sbb, rb)):
        products[j // 4, j % 4] = value


@vectorized
def _means(reach: Array, a: Array, b: Array) -> tuple[float, float, float]:
    plain = with_a = with_b = 0.0
    for i in range(reach.size):
        own = np.float64(reach[i])
        plain += own
        with_a += own * a[i]
        with_b += own * b[i]
    return plain / reach.size, with_a / reach.size, with_b / reach.size


@vectorized
def centre_products(rows: Rows, which: int, reach: Array, a: Array, b: Array, products: Array) -> None:
    """Make `products` those of the functions less their means. A scale's rows all have the same weight."""
    means = _means(reach, a, b)
    score = dot(rows.residual[which], rows.weight, reach.size)
    for j in range(3):
        products[j, 3] -= means[j] * score
        for k in range(3):
            products[j, k] -= SCALE_INFORMATION * reach.size * means[j] * means[k]


@vectorized
def sum_out_groups(groups: Groups, weight: Array, reach: Array, a: Array, b: Array, products: Array) -> None:
    """Take the Schur complement of the groups' intercepts in `products`."""
    sums = groups.group_sums
    fill(sums.reshape(-1), 0.0)
    current = groups.group[0]
    plain = with_a = with_b = 0.0
    for i in range(reach.size + 1):
        if i == reach.size or groups.group[i] != current:
            sums[0, current] += plain
            sums[1, current] += with_a
            sums[2, current] += with_b
            if i == reach.size:
                break
            current = groups.group[i]
            plain = with_a = with_b = 0.0
        weighted = weight[i] * reach[i]
        plain += weighted
        with_a += weighted * a[i]
        with_b += weighted * b[i]
    for j in range(3):
        for k in range(4):
            left = sums[j]
            right = sums[k] if k < 3 else groups.group_score
            total = 0.0
            for g in range(left.size):
                total += left[g] * groups.group_variance[g] * right[g]
            products[j, k] -= total


@vectorized
def shift_normal_rows(rows: Rows, groups: Groups, reach: Array, a: Array, b: Array, change: Any) -> None:
    """Carry out a change to the functions that were last measured. `level` is brought up to date after the sweep."""
    residual = rows.residual[0]
    for i in range(reach.size):
        residual[i] -= reach[i] * (change[0] + change[1] * a[i] + change[2] * b[i])
    sums = groups.group_sums
    for g in range(groups.group_score.size):
        groups.group_score[g] -= change[0] * sums[0, g] + change[1] * sums[1, g] + change[2] * sums[2, g]


@vectorized
def set_trial(rows: Rows, reach: Array, a: Array, b: Array, change: Any) -> None:
    level = rows.level[0]
    trial = rows.level[1]
    means = _means(reach, a, b) if rows.kind >= NORMAL_SCALE else (0.0, 0.0, 0.0)
    mean = change[0] * means[0] + change[1] * means[1] + change[2] * means[2]
    rows.centre[1] = rows.centre[0] + mean
    for i in range(reach.size):
        trial[i] = level[i] - mean + reach[i] * (change[0] + change[1] * a[i] + change[2] * b[i])


@vectorized
def _weigh_normal_scales(rows: Rows, held: Array) -> float:
    trial = rows.level[1]
    residual = rows.residual[1]
    before = rows.row_terms[0]
    after = rows.row_terms[1]
    error = held[0]
    precision = held[1]
    gain = 0.0
    for i in range(trial.size):
        square = error[i] * error[i] * precision[i] * quick_exp(-2 * trial[i])
        residual[i] = (square - 1) * (1 / SCALE_INFORMATION)
        after[i] = -trial[i] - 0.5 * square
    for i in range(trial.size):
        gain += after[i] - before[i]
    return gain


@vectorized
def _beyond_limits(log_scale: Array, others: Array) -> int:
    count = 0
    for i in range(log_scale.size):
        count += (abs(log_scale[i]) > LOG_SCALE_LIMIT) | (abs(log_scale[i] - others[i]) > SCALE_FOREST_LIMIT)
    return count


@vectorized
def _weigh_other_rows(rows: Rows, exact: Exact) -> float:
    trial = rows.level[1]
    terms = rows.row_terms[1]
    residual = rows.residual[1]
    precision = exact.precisions
    out = exact.outputs
    if rows.kind == OTHER_MEAN:
        exact.expansion(exact.data, trial, exact.held[1], exact.options, out)
        copy(out[0], terms)
        copy(out[1], residual)
    else:
        for i in range(trial.size):
            precision[i] = exact.held[1, i] * quick_exp(-2 * trial[i])
        exact.expansion(exact.data, exact.held[0], precision, exact.options, out)
        copy(out[0], terms)
        for i in range(trial.size):
            precision[i] *= math.exp(-2 * SCALE_SPAN)
        exact.expansion(exact.data, exact.held[0], precision, exact.options, out)
        for i in range(trial.size):
            residual[i] = (out[0, i] - terms[i]) / SCALE_SPAN
    gain = 0.0
    for i in range(trial.size):
        residual[i] /= rows.weight[i]
        gain += terms[i] - rows.row_terms[0, i]
    return gain


@bare
def _weigh_rows(rows: Rows, exact: Exact) -> float:
    return _weigh_normal_scales(rows, exact.held) if rows.kind == NORMAL_SCALE else _weigh_other_rows(rows, exact)


@bare
def weigh_trial(rows: Rows, exact: Exact) -> float:
    """Work out the rows at the trial level, and return the gain in log likelihood."""
    if rows.kind >= NORMAL_SCALE and _beyond_limits(rows.level[1], exact.held[2]):
        return -math.inf
    return _weigh_rows(rows, exact)


@bare
def adopt_trial(rows: Rows) -> None:
    copy(rows.level[1], rows.level[0])
    copy(rows.residual[1], rows.residual[0])
    copy(rows.row_terms[1], rows.row_terms[0])
    rows.centre[0] = rows.centre[1]


@bare
def start_at(rows: Rows, exact: Exact, level: Array) -> None:
    """Work out rows that are not normal in the forest, at its present level."""
    copy(level, rows.level[1])
    rows.centre[1] = rows.centre[0]
    _weigh_rows(rows, exact)
    adopt_trial(rows)


@bare
def open_groups(rows: Rows, groups: Groups, atoms: Array, cov_inverse: Array) -> None:
    """Find each intercept's law given all else. The first entry of an atom is its intercept, and atoms are N(0, T)."""
    for g in range(groups.group_score.size):
        groups.group_variance[g] = cov_inverse[0, 0]
        groups.group_score[g] = -dot(cov_inverse[0], atoms[g], len(cov_inverse))
    for i, g in enumerate(groups.group):
        groups.group_variance[g] += rows.weight[i]
        groups.group_score[g] += rows.weight[i] * rows.residual[0, i]
    for g in range(groups.group_score.size):
        groups.group_variance[g] = 1 / groups.group_variance[g]


@bare
def redraw_groups(rng: Rng, groups: Groups, atoms: Array, term_part: Array, predictor: Array) -> None:
    """The intercepts that the trees' moves summed out, from their normal law given the new trees."""
    shifts = groups.group_sums[0]
    for g in range(shifts.size):
        variance = groups.group_variance[g]
        shifts[g] = variance * groups.group_score[g] + math.sqrt(variance) * normal(rng)
        atoms[g, 0] += shifts[g]
    for i, g in enumerate(groups.group):
        term_part[i] += shifts[g]
        predictor[i] += shifts[g]

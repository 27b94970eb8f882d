"""Long moves of the infinite probits' coefficients, with every row allocated afresh and the atoms summed out.

Target: that of `_probit_sampler`, with u summed out too. Move: propose coefficients, and then tags by sequential
allocation (as in Dahl and Newcomb 2022), each row by its weights and by how well it fits the rows already in each cell.
With q the probability of that allocation, accept by the ratio of

    prior(coefficients)  prod_i w_{tag_i}(x_i)  p(data | partition) / q(tags | coefficients).

The uniforms that would have given the present tags are drawn first and then reused, as common random numbers. So a
small step moves few rows, and those are the ones that fit two cells alike. The rule is only a proposal, so its
approximations cost no accuracy.
"""

import math
from typing import NamedTuple

import numpy as np

from bnpframe.sdk import Array, Mixture, Phase, Plan, Rng, compiled, try_tags, weigh_partition

from ._probit_sampler import MEAN, PARTITION, SD, ProbitProposal, Probits, copy_rows, log_cell, propose, tabulate

CELLS = 512
"""The most cells that the rows may span. It only sizes an array: past it, the other moves take over."""

REACH = 24
"""Likewise, the most cells that one row may reach on either side of its mean."""

ROWS, SQUARES, SCORE, INFORMATION, ATOM_MEAN, ATOM_VARIANCE, VARIANCE, STATS = range(8)
"""The columns of `cell_stats`: sums over a cell's rows so far, and then estimates from them."""

SDS = 4
"""A row is offered the cells within this many s of its mean, which hold all but 0.0001 of its weight."""

LEAST_STEP_ROWS = 12
"""Steps are log-uniform between min(this / n, `MOST_LEAST_STEP`) and 1. A tuning choice, not derived."""

MOST_LEAST_STEP = 0.3
"""A tuning choice, not derived."""

ROW_BUDGET = 5000
"""How many rows a pass may allocate, over all its proposals. Beside the Hamiltonian move they pay only where there are
few coefficients, and so are fewer. A tuning choice, not derived.
"""


class CellAllocation(NamedTuple):
    order: Array
    uniforms: Array
    cell_stats: Array
    cumulative_chance: Array
    features: Array
    cov: Array
    variance_prior: Array
    mixed_variance: bool


def declare(plan: Plan, n: int, d: int, alone: bool) -> None:
    """For n rows, and weights with d coefficients. This move is `alone` if there is no Hamiltonian one."""
    tries = max(ROW_BUDGET / n, 2) if alone else max(ROW_BUDGET / (n * (d + 1)), 1)
    plan.constant(tries=int(min(tries, 24 if d > 1 else 4)))
    plan.state(order=np.arange(n), uniforms=np.zeros(n))
    plan.state(cell_stats=np.zeros((CELLS, STATS)), cumulative_chance=np.zeros(2 * REACH + 2))
    plan.step(reallocate_rows, Phase.EFFECTS, writes=PARTITION)


@compiled
def _estimate(cells: Array, c: int, cov: float, shape: float, scale: float) -> None:
    """From a cell's rows so far: its atom's mean and variance, and its errors' variance, 1 if `shape` is 0."""
    typical = scale / shape if shape else 1.0
    atom_mean = cells[c, SCORE] / (cells[c, INFORMATION] + typical / cov)
    squares = max(cells[c, SQUARES] - atom_mean * cells[c, SCORE], 0.0)
    variance = (scale + squares / 2) / (shape + cells[c, ROWS] / 2) if shape else 1.0
    cells[c, ATOM_MEAN] = atom_mean
    cells[c, ATOM_VARIANCE] = 1 / (cells[c, INFORMATION] / variance + 1 / cov)
    cells[c, VARIANCE] = variance


@compiled
def _allocate(rng: Rng, allocation: CellAllocation, table: Array, tags: Array, given: bool) -> float:
    """Fill `tags` from the uniforms, or the uniforms from `given` tags. Returns the log of weights over proposal."""
    cells = allocation.cell_stats
    cumulative = allocation.cumulative_chance
    features = allocation.features
    cov = allocation.cov[0, 0]
    scale = allocation.variance_prior[1]
    shape = allocation.variance_prior[0] * allocation.mixed_variance
    information_row = 2 + len(allocation.cov)
    lowest = math.inf
    highest = -math.inf
    widest = 0.0
    for i in range(tags.size):
        lowest = min(lowest, table[MEAN, i])
        highest = max(highest, table[MEAN, i])
        widest = max(widest, table[SD, i])
    if not (SDS * widest < REACH and highest - lowest < CELLS - 2 * REACH - 4):
        return math.nan
    origin = np.floor(lowest) - np.ceil(SDS * widest)
    total = 0.0
    chance = 1.0
    for c in range(int(highest - origin + SDS * widest) + 3):
        cells[c, ROWS] = cells[c, SQUARES] = cells[c, SCORE] = cells[c, INFORMATION] = 0.0
        _estimate(cells, c, cov, shape, scale)
    for i in allocation.order:
        mean = table[MEAN, i]
        sd = table[SD, i]
        information = max(features[information_row, i], 1e-300)
        reach = np.ceil(SDS * sd)
        y = features[2, i] / information
        cell_precision = 1 / (sd * sd + 1 / 12)
        first = int(np.ceil(mean) - reach - origin)
        width = int(2 * reach + 1)
        gap = origin + first - 0.5 - mean
        weight = 1.0
        factor = math.exp(-cell_precision * (gap + 0.5))
        decay = math.exp(-cell_precision)
        for j in range(width):  # the weight is a normal density at the cell's middle, by recurrence
            precision = 1 / (cells[first + j, VARIANCE] / information + cells[first + j, ATOM_VARIANCE])
            squared_z = (y - cells[first + j, ATOM_MEAN]) ** 2 * precision
            # A cheap stand-in for the predictive density: like a t where cells have variances, else nearer a normal.
            fit = math.sqrt(precision) / (1 + squared_z * (1 / 7 + squared_z * (0.0 if shape else 1 / 60))) ** 4
            cumulative[j + 1] = cumulative[j] + weight * fit
            weight *= factor
            factor *= decay
        j = int(tags[i] - origin) - first if given else 0
        if not 0 <= j < width:
            return math.nan
        if given:
            point = cumulative[j] + rng.random() * (cumulative[j + 1] - cumulative[j])
            allocation.uniforms[i] = point / cumulative[width]
        while not given and j < width - 1 and cumulative[j + 1] <= allocation.uniforms[i] * cumulative[width]:
            j += 1
        tags[i] = origin + first + j
        chance = chance * (cumulative[j + 1] - cumulative[j]) / cumulative[width]
        total += log_cell(tags[i], mean, sd)
        if chance < 1e-100:
            total -= math.log(chance)
            chance = 1.0
        cells[first + j, ROWS] += 1
        cells[first + j, SQUARES] += features[1, i]
        cells[first + j, SCORE] += features[2, i]
        cells[first + j, INFORMATION] += information
        _estimate(cells, first + j, cov, shape, scale)
    return total - math.log(chance)


@compiled
def reallocate_rows(
    rng: Rng,
    mixture: Mixture,
    probits: Probits,
    proposal: ProbitProposal,
    allocation: CellAllocation,
    weight_table: Array,
    on_rms: Array,
    tries: int,
) -> None:
    """Metropolis moves of the coefficients and tags together, under their posterior with the atoms summed out."""
    order = allocation.order
    tags = proposal.offers
    trial = proposal.trial_coefs
    table = proposal.trial_table
    for i, k in enumerate(mixture.clusters.labels):
        other = int(rng.random() * (i + 1))
        order[i] = order[other]
        tags[i] = mixture.clusters.tags[k]
        order[other] = i
    current = _allocate(rng, allocation, weight_table, tags, True)
    least_step = min(MOST_LEAST_STEP, LEAST_STEP_ROWS / order.size)
    weigh_partition(rng, mixture)
    for _ in range(tries if math.isfinite(current) else 0):
        log_ratio = propose(rng, probits, trial, weight_table, on_rms, least_step)
        tabulate(probits, trial, table)
        proposed = _allocate(rng, allocation, table, tags, False) if log_ratio > -math.inf else math.nan
        if math.isfinite(proposed) and try_tags(rng, mixture, tags, log_ratio + proposed - current):
            current = proposed
            copy_rows(trial, probits.weight_coefs)
            copy_rows(table, weight_table)

"""Long moves of the infinite probits' weights, with every row seated afresh and the atoms summed out.

Rows are seated one at a time, each by its weights and by how well it fits the rows already in each cell. The uniforms
that would have given the present cells are drawn first and then reused, so a small step reseats few rows, and those
are the ones that fit two cells alike. The seating rule is only a proposal: the Metropolis ratio is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from bnpframe.sdk import Array, Mixture, Rng, compiled, try_tags, weigh_partition

from ._probit_cells import MEAN, SD, Probits, Proposal, assign, locate, log_cell, propose

CELLS, REACH = 512, 24
"""The most cells that the rows may span, and that one may reach on either side. Past them, other moves take over."""

ROWS, SQUARES, PULL, INFORMATION, CENTRE, DOUBT, VARIANCE, STATS = range(8)


class Seating(NamedTuple):
    order: Array
    uniforms: Array
    cell_stats: Array
    cumulative_chance: Array
    features: Array
    cov: Array
    variance_prior: Array
    mixed_variance: bool


@compiled
def _estimate(cells: Array, c: int, cov: float, shape: float, scale: float) -> None:
    """A cell's intercept, the doubt about that, and its variance, from its rows so far. A `shape` of 0 means 1."""
    typical = scale / shape if shape else 1.0
    centre = cells[c, PULL] / (cells[c, INFORMATION] + typical / cov)
    squares = max(cells[c, SQUARES] - centre * cells[c, PULL], 0.0)
    variance = (scale + squares / 2) / (shape + cells[c, ROWS] / 2) if shape else 1.0
    cells[c, CENTRE], cells[c, DOUBT], cells[c, VARIANCE] = (
        centre,
        1 / (cells[c, INFORMATION] / variance + 1 / cov),
        variance,
    )


@compiled
def _seat(rng: Rng, seating: Seating, table: Array, tags: Array, given: bool) -> float:
    """Fill `tags` from the uniforms, or the uniforms from `given` tags. Returns the log of weights over proposal."""
    cells, cumulative, features = seating.cell_stats, seating.cumulative_chance, seating.features
    cov, scale = seating.cov[0, 0], seating.variance_prior[1]
    shape, square = seating.variance_prior[0] * seating.mixed_variance, 2 + len(seating.cov)
    lowest, highest, widest = math.inf, -math.inf, 0.0
    for i in range(tags.size):
        lowest, highest, widest = min(lowest, table[MEAN, i]), max(highest, table[MEAN, i]), max(widest, table[SD, i])
    if not (4 * widest < REACH and highest - lowest < CELLS - 2 * REACH - 4):
        return math.nan
    origin, total, chance = np.floor(lowest) - np.ceil(4 * widest), 0.0, 1.0
    for c in range(int(highest - origin + 4 * widest) + 3):
        cells[c, ROWS] = cells[c, SQUARES] = cells[c, PULL] = cells[c, INFORMATION] = 0.0
        _estimate(cells, c, cov, shape, scale)
    for i in seating.order:
        mean, sd, information = table[MEAN, i], table[SD, i], max(features[square, i], 1e-300)
        reach, y, blur = np.ceil(4 * sd), features[2, i] / information, 1 / (sd * sd + 1 / 12)
        first, width = int(np.ceil(mean) - reach - origin), int(2 * reach + 1)
        gap = origin + first - 0.5 - mean
        weight, factor, decay = 1.0, math.exp(-blur * (gap + 0.5)), math.exp(-blur)
        for j in range(width):  # the weight is a normal density at the cell's middle, by recurrence
            precision = 1 / (cells[first + j, VARIANCE] / information + cells[first + j, DOUBT])
            misfit = (y - cells[first + j, CENTRE]) ** 2 * precision
            fit = math.sqrt(precision) / (1 + misfit * (1 / 7 + misfit * (0.0 if shape else 1 / 60))) ** 4
            cumulative[j + 1], weight, factor = cumulative[j] + weight * fit, weight * factor, factor * decay
        j = int(tags[i] - origin) - first if given else 0
        if not 0 <= j < width:
            return math.nan
        if given:
            seating.uniforms[i] = (cumulative[j] + rng.random() * (cumulative[j + 1] - cumulative[j])) / cumulative[
                width
            ]
        while not given and j < width - 1 and cumulative[j + 1] <= seating.uniforms[i] * cumulative[width]:
            j += 1
        tags[i], chance = origin + first + j, chance * (cumulative[j + 1] - cumulative[j]) / cumulative[width]
        total += log_cell(tags[i], mean, sd)
        if chance < 1e-100:
            total, chance = total - math.log(chance), 1.0
        cells[first + j, ROWS] += 1
        cells[first + j, SQUARES] += features[1, i]
        cells[first + j, PULL] += features[2, i]
        cells[first + j, INFORMATION] += information
        _estimate(cells, first + j, cov, shape, scale)
    return total - math.log(chance)


@compiled
def reseat_rows(
    rng: Rng,
    mixture: Mixture,
    probits: Probits,
    proposal: Proposal,
    seating: Seating,
    weight_table: Array,
    on_sizes: Array,
    tries: int,
) -> None:
    """Metropolis moves of the weights' parameters, with the rows seated afresh."""
    order, tags, trial, table = seating.order, proposal.offers, proposal.trial_coefs, proposal.trial_table
    for i, k in enumerate(mixture.clusters.labels):
        other = int(rng.random() * (i + 1))
        order[i], tags[i] = order[other], mixture.clusters.tags[k]
        order[other] = i
    now = _seat(rng, seating, weight_table, tags, True)
    weigh_partition(rng, mixture)
    for _ in range(tries if math.isfinite(now) else 0):
        log_ratio = propose(rng, probits, trial, weight_table, on_sizes, min(0.3, 12 / order.size))
        locate(probits, trial, table)
        then = _seat(rng, seating, table, tags, False) if log_ratio > -math.inf else math.nan
        if math.isfinite(then) and try_tags(rng, mixture, tags, log_ratio + then - now):
            now = then
            assign(trial, probits.weight_coefs)
            assign(table, weight_table)

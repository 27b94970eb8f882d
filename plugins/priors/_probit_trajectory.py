"""Hamiltonian Monte Carlo on the infinite probits' weight_beta and atoms, with the rows' cells summed out.

Target: that of `_probit_sampler` given s, with u and the tags summed out. Move: the core's `move_window`, which needs
the cells' weights w_j = Phi(b) - Phi(a), for a = (j - 1 - m) / s and b = (j - m) / s, and their slopes

    d log w_j / dm = (phi(a) - phi(b)) / (s w_j).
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
    Trajectory,
    choose_window,
    compiled,
    move_window,
    normal_tails,
)

from ._probit_sampler import MEAN, SD, Probits, log_cell, tabulate

EDGE, TAIL, DENSITY = range(3)
"""For one boundary between cells: each row's distance from it in sds, and the normal law's tail and density there."""


class Cells(NamedTuple):
    first_cell: Array
    offers: Array
    """Each row's own tag."""
    weight_table: Array
    boundaries: Array
    slopes: Array


def declare(plan: Plan, n: int, most_cells: int) -> None:
    """For n rows, and a window of at most this many cells."""
    plan.state(first_cell=np.zeros(1), boundaries=np.zeros((2, 3, n)), slopes=np.zeros((most_cells + 1, n)))
    plan.step(move_cells, Phase.EFFECTS)


@compiled
def _locate_boundary(at: float, means: Array, sds: Array, boundary: Array) -> None:
    edges = boundary[EDGE]
    for i in range(edges.size):
        edges[i] = (at - means[i]) / sds[i]
    normal_tails(edges, boundary[TAIL], boundary[DENSITY])


@compiled
def _weigh(predictors: Array, weights: Array, cells: Cells) -> None:
    """The weights of the window's cells, and of the own cell of a row outside it. Their slopes are kept for `_pull`."""
    means = predictors[0]
    sds = cells.weight_table[SD]
    first = cells.first_cell[0]
    size = len(weights) - 1
    _locate_boundary(first - 1, means, sds, cells.boundaries[0])
    for j in range(size):
        lower = cells.boundaries[j % 2]
        upper = cells.boundaries[1 - j % 2]
        _locate_boundary(first + j, means, sds, upper)
        weight = weights[j]
        slope = cells.slopes[j]
        for i in range(means.size):
            below = -lower[TAIL, i] if lower[EDGE, i] > 0 else lower[TAIL, i]
            above = -upper[TAIL, i] if upper[EDGE, i] > 0 else upper[TAIL, i]
            straddles = (upper[EDGE, i] > 0) != (lower[EDGE, i] > 0)
            weight[i] = max(above - below + (1.0 if straddles else 0.0), 1e-300)
        for i in range(means.size):
            slope[i] = (lower[DENSITY, i] - upper[DENSITY, i]) / (sds[i] * weight[i])
    for i, tag in enumerate(cells.offers):
        if not first <= tag < first + size:
            log_weight = log_cell(tag, means[i], sds[i])
            at_lower = math.exp(-0.5 * ((tag - 1 - means[i]) / sds[i]) ** 2 - log_weight)
            at_upper = math.exp(-0.5 * ((tag - means[i]) / sds[i]) ** 2 - log_weight)
            weights[size, i] = math.exp(log_weight)
            cells.slopes[size, i] = (at_lower - at_upper) / (sds[i] * math.sqrt(2 * math.pi))
        else:
            cells.slopes[size, i] = 0.0


@compiled
def _pull(predictors: Array, shares: Array, cells: Cells) -> None:
    scores = predictors[0]
    scores[:] = 0.0
    for j in range(len(shares)):
        share = shares[j]
        slope = cells.slopes[j]
        for i in range(scores.size):
            scores[i] += share[i] * slope[i]


@compiled
def _inform(j: int, sizes: Array, cells: Cells) -> float:
    """A cell reports u with a rounding error of variance 1 / 12."""
    information = 0.0
    for sd in cells.weight_table[SD]:
        information += 1 / (sd * sd + 1 / 12)
    return information


@compiled
def move_cells(rng: Rng, mixture: Mixture, trajectory: Trajectory, probits: Probits, cells: Cells) -> None:
    """Move weight_beta together with the atoms and tags of the cells in use."""
    coefs = probits.weight_coefs
    first, size = choose_window(mixture, trajectory)
    cells.first_cell[0] = first
    for i, k in enumerate(mixture.clusters.labels):
        cells.offers[i] = mixture.clusters.tags[k]
    variance = probits.weight_v * (1.0 if probits.varying_sd else math.exp(coefs[SD, 0]))
    if move_window(rng, mixture, trajectory, coefs[MEAN:SD], variance, _weigh, _pull, _inform, first, size, cells):
        tabulate(probits, coefs, cells.weight_table)

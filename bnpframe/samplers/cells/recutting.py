"""The cuts moved as a whole: a new median and a new T, with every unit seated afresh.

Target: the intercept, T and the effects, with the cells' weights summed out.

Where G is far from normal, the effects gather in whichever cells are heavy, and so hold the cuts where they are. The
posterior then has a mode for each way in which cuts can line up with a gap in the data.

Move: propose the intercept and T by a random walk, and then each effect in turn, from its posterior given the earlier
ones (sequential imputation: Kong, Liu and Wong 1994). The weight of such a draw is the product of the units' predictive
likelihoods. Metropolis compares it with that of the present effects, taken in the same order.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare
from ..arrays import Array, Fixed, Rng
from ..gaussian.covariance import Covariance, CovariancePrior, describe_stretch, log_stretch_prior, stretch_covariance
from ..gaussian.intercept import InterceptPrior, log_shift_prior, shift_intercept
from ..linalg import copy, fill
from ..variates import accept, normal, random_tour
from .effects import INFORMATION, SCORE, SQUARES, cell_masses, draw_in_cell
from .weights import Cells, cell_of

LEAST_STEP, GREATEST_STEP = 0.03, 0.5
"""The walk's sd, in base sds, is drawn between these: from within a cell to across several. Tuning choices."""


class Recutting(NamedTuple):
    recut_chance: float
    shifts: bool
    stretches: bool
    proposed_effects: Array
    cell_work: Array


@bare
def _seat(
    rng: Rng,
    features: Array,
    effects: Array,
    draws: bool,
    tour: tuple[int, int],
    shift: float,
    base_sd: float,
    cells: Cells,
    mean_weights: Any,
    work: Array,
) -> float:
    """The log weight of these effects, which are first drawn if `draws`."""
    (unit, stride), total = tour, 0.0
    fill(cells.cell_counts, 0.0)
    for _ in range(effects.size):
        information = features[INFORMATION, unit]
        total += shift * (features[SCORE, unit] - shift * information / 2)
        score = (features[SCORE, unit] - shift * information) * base_sd
        variance = 1 / (1 + information * base_sd**2)
        mean, sd = score * variance, math.sqrt(variance)
        mean_weights(cells.cell_counts, cells.cell_weights, cells.options)
        mass = cell_masses(mean, sd, cells, work)
        total += score * mean / 2 + math.log(sd * mass)
        if draws:
            effects[unit] = base_sd * draw_in_cell(rng, mean, sd, work[1], mass, cells.edges)
        cells.cell_counts[cell_of(cells.edges, effects[unit] / base_sd)] += 1
        unit = (unit + stride) % effects.size
    return total


@bare
def recut(
    rng: Rng,
    features: Array,
    atoms: Array,
    fixed: Fixed,
    predictor: Array,
    intercept: InterceptPrior,
    prior: CovariancePrior,
    covariance: Covariance,
    cells: Cells,
    mean_weights: Any,
    move: Recutting,
) -> None:
    """The median of G and T, by Metropolis with the effects imputed afresh. The weights must be drawn next."""
    if rng.random() > move.recut_chance:
        return
    effects, proposed, base_sd = atoms.reshape(-1), move.proposed_effects, covariance.cov_root[0, 0]
    step = LEAST_STEP * (GREATEST_STEP / LEAST_STEP) ** rng.random()
    log_stretch = step * normal(rng) if move.stretches else 0.0
    shift = step * normal(rng) * base_sd * math.exp(log_stretch / 2) if move.shifts else 0.0
    gain = log_shift_prior(shift, 1.0, fixed.beta, intercept)
    if move.stretches:
        described = describe_stretch(0, prior, covariance)
        gain += log_stretch_prior(log_stretch, described) - log_stretch_prior(0.0, described)
    tour, stretch = random_tour(rng, effects.size), math.exp(log_stretch)
    gain -= _seat(rng, features, effects, False, tour, 0.0, base_sd, cells, mean_weights, move.cell_work)
    gain += _seat(rng, features, proposed, True, tour, shift, base_sd * stretch, cells, mean_weights, move.cell_work)
    if accept(rng, gain):
        copy(proposed, effects)
        stretch_covariance(stretch, 0, atoms, 0, covariance)
        shift_intercept(shift, fixed, predictor, intercept)
        for unit in range(effects.size):
            information = features[INFORMATION, unit]
            features[SQUARES, unit] -= shift * (2 * features[SCORE, unit] - shift * information)
            features[SCORE, unit] -= shift * information

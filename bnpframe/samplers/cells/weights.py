"""The cells' weights, and the moves that sum them out (Hanson 2006).

N(0, T) is cut into K cells of equal probability, and G gives cell c the weight w_c. With the weights summed out, the
units' effects b have the density

    prod_units N(b; 0, T)  x  K^units law(the number of units in each cell),

where `law` is the prior's. The second factor, the *tilt*, is all that sets these moves apart from a normal term's.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare, inlined
from ..arrays import Array, Rng
from ..gaussian.covariance import Covariance, CovariancePrior, describe_stretch, log_stretch_prior, stretch_covariance
from ..hyperparameters import learn
from ..linalg import dot, fill
from ..metropolis.coefficients import BEFORE, LOG_TARGET, Pseudo
from ..variates import slice_sample

WINDOW = 1.0
"""The width of the slice window on the log of the base sd. Any width is exact. A tuning choice, not derived."""


class Cells(NamedTuple):
    edges: Array
    """Each cell's upper end under N(0, 1)."""
    cell_counts: Array
    cell_weights: Array
    options: Array


@inlined
def cell_of(edges: Array, standard: float) -> int:
    """By bisection."""
    cell, size = 0, edges.size
    while size > 1:
        half = size // 2
        cell += half * (edges[cell + half - 1] < standard)
        size -= half
    return cell


@bare
def _count(effects: Array, sd: float, cells: Cells) -> None:
    fill(cells.cell_counts, 0.0)
    for effect in effects:
        cells.cell_counts[cell_of(cells.edges, effect / sd)] += 1


@bare
def _log_sd_density(log_stretch: float, context: Any) -> float:
    effects, squares, sd, described, cells, log_law = context
    sd *= math.exp(log_stretch)
    _count(effects, sd, cells)
    log_normal = -effects.size * log_stretch - squares / (2 * sd**2)
    return log_stretch_prior(log_stretch, described) + log_normal + log_law(cells.cell_counts, cells.options)


@bare
def draw_base_sd(
    rng: Rng, atoms: Array, prior: CovariancePrior, covariance: Covariance, cells: Cells, log_law: Any
) -> None:
    """T given the effects, with the weights summed out, by slice sampling."""
    effects, described = atoms.reshape(-1), describe_stretch(0, prior, covariance)
    context = (effects, dot(effects, effects, effects.size), covariance.cov_root[0, 0], described, cells, log_law)
    stretch_covariance(math.exp(slice_sample(rng, _log_sd_density, 0.0, WINDOW, context)), 0, atoms, 0, covariance)


@bare
def _log_counts(options: Array, context: Any) -> float:
    log_law, counts = context
    return log_law(counts, options)


@bare
def weigh_cells(
    rng: Rng, atoms: Array, cov_root: Array, cells: Cells, log_law: Any, draw_weights: Any, hyperpriors: Array
) -> None:
    """The prior's options given the cells' counts, by slice sampling, and then the weights given both."""
    _count(atoms.reshape(-1), cov_root[0, 0], cells)
    learn(rng, _log_counts, cells.options, hyperpriors, (log_law, cells.cell_counts))
    draw_weights(rng, cells.cell_counts, cells.cell_weights, cells.options)


@bare
def tilt_proposal(
    beta: Array, atoms: Array, factor: Array, cov_root: Array, pseudo: Pseudo, cells: Cells, log_law: Any
) -> None:
    """The effects will follow the proposed coefficients, so add the change in their tilt to the Metropolis ratio."""
    sd = cov_root[0, 0]
    _count(atoms.reshape(-1), sd, cells)
    loss = log_law(cells.cell_counts, cells.options)
    fill(cells.cell_counts, 0.0)
    for unit in range(len(atoms)):
        step = 0.0
        for j in range(beta.size):
            step -= factor[unit, 0, 1 + j] * (beta[j] - pseudo.old_beta[j])
        cells.cell_counts[cell_of(cells.edges, (atoms[unit, 0] + step / factor[unit, 0, 0]) / sd)] += 1
    loss -= log_law(cells.cell_counts, cells.options)
    pseudo.proposal[BEFORE] += loss
    pseudo.proposal[LOG_TARGET] += loss

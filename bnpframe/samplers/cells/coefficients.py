"""The coefficients of conjugate rows, given the cells' weights and with the effects summed out.

Target: p(beta) x the likelihood that a normal term would leave x prod_units sum_c w_c P(cell c under N(m, s^2)), where
N(m, s^2) is the posterior that the unit's effect would have in that term. m is linear in beta.

Move: that of `metropolis.coefficients`, with this likelihood and its gradient. The effects are then drawn afresh.
"""

import math
from typing import NamedTuple

from ...engine.jit import bare, vectorized
from ..arrays import Array, Rng
from ..linalg import cholesky, copy, solve_lower
from ..metropolis.coefficients import Pseudo, choose_reach, judge, observe
from ..special import LOG_ROOT_TWO_PI, quick_exp
from .effects import FARTHEST, cell_masses, draw_in_cell
from .weights import Cells


class Collapsed(NamedTuple):
    factor: Array
    """As `sum_out_atoms` leaves it."""
    normal_part: Array
    """`gram`, and below it `score`, which the coefficient prior's step overwrites."""
    cov_root: Array
    cell_work: Array


@vectorized
def _mass_slope(mean: float, sd: float, cells: Cells) -> float:
    """The derivative of `cell_masses` in the mean."""
    edges, weights, total = cells.edges, cells.cell_weights, 0.0
    for e in range(edges.size - 1):
        distance = abs(edges[e] - mean) / sd
        distance = distance if distance < FARTHEST else FARTHEST
        total += (weights[e + 1] - weights[e]) * quick_exp(-0.5 * distance**2 - LOG_ROOT_TWO_PI)
    return total / sd


@bare
def _normal_posterior(own: Array, beta: Array, base_sd: float) -> tuple[float, float]:
    """m and s in base sds, from a unit's row of `factor`."""
    whitened, sd = own[1 + beta.size], 1 / (own[0] * base_sd)
    for j in range(beta.size):
        whitened -= own[1 + j] * beta[j]
    return whitened * sd, sd


@bare
def _differentiate(beta: Array, collapsed: Collapsed, cells: Cells, pseudo: Pseudo) -> float:
    """Fill the whitened gradient, and return the log likelihood."""
    p, gradient, normal_part, total = beta.size, pseudo.whitened_gradient, collapsed.normal_part, 0.0
    for a in range(p):
        gradient[a] = normal_part[p, a]
        for b in range(p):
            gradient[a] -= normal_part[max(a, b), min(a, b)] * beta[b]
        total += beta[a] * (normal_part[p, a] + gradient[a]) / 2
    for unit in range(len(collapsed.factor)):
        own = collapsed.factor[unit, 0]
        mean, sd = _normal_posterior(own, beta, collapsed.cov_root[0, 0])
        mass = cell_masses(mean, sd, cells, collapsed.cell_work)
        total += math.log(mass)
        pull = sd * _mass_slope(mean, sd, cells) / mass
        for j in range(p):
            gradient[j] -= pull * own[1 + j]
    solve_lower(pseudo.curvature_root, gradient, p)
    return total


@bare
def observe_collapsed(
    rng: Rng, beta: Array, gram: Array, score: Array, collapsed: Collapsed, cells: Cells, pseudo: Pseudo
) -> None:
    """A pseudo-observation of beta, whose likelihood is left in `gram` and `score`."""
    p, k = beta.size, choose_reach(rng, pseudo)
    copy(score, collapsed.normal_part[p])
    for a in range(p):
        copy(gram[a], collapsed.normal_part[a])
        gram[a, a] += pseudo.ridge[a]
        for b in range(a + 1):
            pseudo.curvature_root[a, b] = gram[a, b]
            gram[a, b] /= k
    cholesky(pseudo.curvature_root, p)
    observe(rng, pseudo, beta, _differentiate(beta, collapsed, cells, pseudo), score)


@bare
def correct_collapsed(
    rng: Rng, beta: Array, atoms: Array, collapsed: Collapsed, cells: Cells, pseudo: Pseudo, adapting: Array
) -> None:
    """Keep the beta that the prior's step drew and draw the effects given it, or take back the old one."""
    base_sd, work = collapsed.cov_root[0, 0], collapsed.cell_work
    if not judge(rng, pseudo, beta, _differentiate(beta, collapsed, cells, pseudo), adapting):
        copy(pseudo.old_beta, beta)
        return
    for unit in range(len(atoms)):
        mean, sd = _normal_posterior(collapsed.factor[unit, 0], beta, base_sd)
        atoms[unit, 0] = base_sd * draw_in_cell(rng, mean, sd, work[1], cell_masses(mean, sd, cells, work), cells.edges)

"""The coefficients of the errors' log scale, linear and smooth, given everything else.

Target: their normal prior times the rows' likelihood, where row i has x'beta added to its log scale. Rows that reach
the waist count as normal given their latent responses and precisions; the others by their exact likelihood.

Move: the auxiliary gradient-based sampler of `metropolis.coefficients`. A normal row's Fisher information about its log
scale is 2 whatever the parameters, so the curvature H is 2 x'x once and for all.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare, vectorized
from ..arrays import Array, Rng, Scales, Waist
from ..linalg import copy, dot, fill, solve_lower
from ..metropolis.coefficients import Pseudo, choose_reach, judge, observe
from ..scale import LOG_SCALE_LIMIT, RowScales, rescale, standard_squares
from .curves import Likelihood

INFORMATION = 2.0

SPAN = 1e-4
"""In log scale, of the difference that stands for the slope of an exact likelihood. Any error only shapes proposals."""


class Regression(NamedTuple):
    x: Array
    change: Array
    """What a proposal adds to each row's log scale."""
    slopes: Array
    row_data: Array
    """Empty where the rows are conjugate."""
    observation_options: Array


@bare
def _evaluate(
    rows: Waist, scales: Scales, scaled: RowScales, own: Regression, row_likelihood: Any, pseudo: Pseudo
) -> float:
    """The log likelihood with `change` added to the log scale. It also fills the whitened gradient."""
    data, slopes, total = own.row_data, own.slopes, 0.0
    if not data.size:
        standard_squares(rows, scales, slopes)
    for i, change in enumerate(own.change):
        if not abs(scaled.log_scale[i] + change) < LOG_SCALE_LIMIT:
            return -math.inf
        factor = math.exp(-2 * change) if change else 1.0
        if data.size:
            eta, options = rows.predictor[i], own.observation_options
            precision = scaled.row_weights[i] * factor / scales.sigma2[scales.owner[i]]
            value = row_likelihood(data[0, i], data[1, i], data[2, i], eta, precision, options)
            wider = row_likelihood(data[0, i], data[1, i], data[2, i], eta, precision * (1 - 2 * SPAN), options)
            total += value
            slopes[i] = (wider - value) / SPAN
        else:
            total -= change + slopes[i] * factor / 2
            slopes[i] = slopes[i] * factor - 1
    for j in range(len(own.x)):
        pseudo.whitened_gradient[j] = dot(own.x[j], slopes, slopes.size)
    solve_lower(pseudo.curvature_root, pseudo.whitened_gradient, len(own.x))
    return total


@bare
def observe_log_scale(
    rng: Rng,
    rows: Waist,
    scales: Scales,
    scaled: RowScales,
    own: Regression,
    row_likelihood: Any,
    pseudo: Pseudo,
    curvature: Array,
    whole: Likelihood,
) -> None:
    """A pseudo-observation of the log scale's coefficients, which leaves them a normal likelihood."""
    k = choose_reach(rng, pseudo)
    for a in range(len(curvature)):
        for b in range(a + 1):
            whole.gram[a, b] = curvature[a, b] / k
    fill(own.change, 0.0)
    observe(rng, pseudo, whole.beta, _evaluate(rows, scales, scaled, own, row_likelihood, pseudo), whole.score)


@vectorized
def _propose(own: Regression, beta: Array, old_beta: Array) -> None:
    change = own.change
    for j in range(beta.size):
        column, step = own.x[j], beta[j] - old_beta[j]
        for i in range(change.size):
            change[i] += column[i] * step


@bare
def correct_log_scale(
    rng: Rng,
    rows: Waist,
    scales: Scales,
    scaled: RowScales,
    own: Regression,
    row_likelihood: Any,
    pseudo: Pseudo,
    beta: Array,
    adapting: Array,
) -> None:
    """Keep the log scale's proposed coefficients, or take back the old ones, by the Metropolis ratio."""
    _propose(own, beta, pseudo.old_beta)
    if judge(rng, pseudo, beta, _evaluate(rows, scales, scaled, own, row_likelihood, pseudo), adapting):
        rescale(scaled, own.change)
    else:
        copy(pseudo.old_beta, beta)

"""The kernel's squared scale, common to all rows or carried by the atoms.

Target: prior(v) v^(-rows / 2) exp(-squares / 2v) for each variance v. Move: the conjugate draw under an inverse gamma,
and a slice update (Neal 2003) under any other prior. The scale of the atoms' inverse gamma is learnt as in Richardson
and Green (1997).

`squares[k]` holds the number of rows with variance k, and their weighted sum of squared residuals.
"""

import math
from typing import Any

from ...engine.jit import bare
from ..arrays import Array, Rng, Waist
from ..hyperparameters import LOG_WINDOW, learn
from ..linalg import dot, fill, quadratic
from ..variates import draw_gamma, slice_sample
from .block import span


@bare
def sum_squares(shard: int, shards: int, rows: Waist, owner: Array, n_variances: Array, squares: Array) -> None:
    """Fill `squares` from this shard's rows. Nothing is drawn."""
    own = squares[shard * n_variances[0] : (shard + 1) * n_variances[0]]
    fill(own.reshape(-1), 0.0)
    first, last = span(owner.size, shard, shards)
    target = rows.target[first:last]
    predictor = rows.predictor[first:last]
    precision = rows.precision[first:last]
    for i, k in enumerate(owner[first:last]):
        own[k, 0] += 1
        own[k, 1] += precision[i] * (target[i] - predictor[i]) ** 2


@bare
def sum_squares_from_products(
    cross: Array, total: Array, count: Array, beta: Array, atoms: Array, sigma2: Array, n_rows: int, squares: Array
) -> None:
    """The same sums from the cross-products, with no pass over the rows."""
    p, q = beta.size, atoms.shape[1]
    scaled = total[0, p, p] - 2 * dot(total[0, p], beta, p) + quadratic(total[0], beta, p)
    for k in range(count[0]):
        for a in range(q):
            slope = -2 * cross[k, a, q + p]
            for j in range(p):
                slope += 2 * cross[k, a, q + j] * beta[j]
            for b in range(q):
                slope += cross[k, a, b] * atoms[k, b]
            scaled += slope * atoms[k, a]
    squares[0, 0] = n_rows
    squares[0, 1] = max(scaled, 0.0) * sigma2[0]


@bare
def _totals(squares: Array, k: int, count: int, shards: int, prior_squares: Array) -> tuple[float, float]:
    size = prior_squares[0]
    total = prior_squares[1]
    for shard in range(shards):
        size += squares[shard * count + k, 0]
        total += squares[shard * count + k, 1]
    return size, total


@bare
def draw_variances(
    rng: Rng,
    shards: int,
    squares: Array,
    prior_squares: Array,
    n_variances: Array,
    variance_prior: Array,
    sigma2: Array,
) -> None:
    """Each variance under the prior IG(a, b): IG(a + rows / 2, b + squares / 2)."""
    for k in range(n_variances[0]):
        size, total = _totals(squares, k, n_variances[0], shards, prior_squares)
        drawn = (variance_prior[1] + total / 2) / draw_gamma(rng, variance_prior[0] + size / 2)
        sigma2[k] = min(drawn, 1e250)  # under a vague prior, a cluster of censored rows could drift to overflow


@bare
def _normal_sample(options: Array, context: Any) -> float:
    size, total = context
    return -0.5 * (size * math.log(options[0]) + total / options[0])


@bare
def slice_variance(
    rng: Rng, shards: int, squares: Array, prior_squares: Array, sigma2_prior: Array, sigma2: Array
) -> None:
    """A common variance whose prior is not inverse-gamma: a slice update of prior x the normal likelihood."""
    learn(rng, _normal_sample, sigma2, sigma2_prior, _totals(squares, 0, 1, shards, prior_squares))


@bare
def _log_scale_density(log_scale: float, context: Any) -> float:
    shape, rate, floor = context
    scale = math.exp(log_scale)
    return shape * log_scale - rate * scale if scale >= floor else -math.inf


@bare
def draw_variance_scale(rng: Rng, sigma2: Array, n_variances: Array, scale_prior: Array, variance_prior: Array) -> None:
    """b in sigma2 ~ IG(a, b), given K variances: Gamma(shape + K a, rate + sum 1 / sigma2), cut off below a floor.

    `scale_prior` is (shape, rate, floor).
    """
    shape = scale_prior[0] + n_variances[0] * variance_prior[0]
    rate = scale_prior[1]
    floor = scale_prior[2]
    for k in range(n_variances[0]):
        rate += 1 / sigma2[k]
    scale = draw_gamma(rng, shape) / rate
    if scale < floor:  # the chance of this does not depend on the current b, so the mixture of moves is valid
        start = math.log(variance_prior[1])
        scale = math.exp(slice_sample(rng, _log_scale_density, start, LOG_WINDOW, (shape, rate, floor)))
    variance_prior[1] = scale

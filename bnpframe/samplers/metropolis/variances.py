"""The errors' squared scale, common to all rows or carried by the atoms, under the rows' exact likelihood."""

import math
from typing import Any

from ...engine.jit import bare
from ..arrays import Array, Rng
from ..hyperparameters import FIXED, log_hyperprior
from ..variates import accept, normal
from .rows import ExactRows

ROUNDS = 3
"""A random walk needs several steps to make one effective draw."""

PROPOSED, GAIN = range(2)
"""The columns of `squares`, as this move uses it."""


@bare
def log_variance_prior(variance: float, variance_prior: Array, sigma2_prior: Array, prior_squares: Array) -> float:
    """Of the log variance. It is inverse-gamma unless `sigma2_prior` says otherwise."""
    from_coefficients = -0.5 * (prior_squares[0] * math.log(variance) + prior_squares[1] / variance)
    if sigma2_prior[0, 0] != FIXED:
        return from_coefficients + log_hyperprior(sigma2_prior[0], variance) + math.log(variance)
    return from_coefficients - variance_prior[0] * math.log(variance) - variance_prior[1] / variance


@bare
def move_variances(
    rng: Rng,
    rows: ExactRows,
    row_likelihood: Any,
    predictor: Array,
    n_variances: Array,
    variance_prior: Array,
    sigma2_prior: Array,
    prior_squares: Array,
    squares: Array,
) -> None:
    """Each variance given eta, by a random walk on its log, in steps that suit a normal sample of its size."""
    data, sigma2, options = rows.row_data, rows.sigma2, rows.observation_options
    for _ in range(ROUNDS):
        for k in range(n_variances[0]):
            squares[k, PROPOSED] = 0
        for k in rows.owner:
            squares[k, PROPOSED] += 1
        for k in range(n_variances[0]):
            step = (1.2 + 3 * rng.random()) * math.sqrt(2 / (squares[k, PROPOSED] + 2))
            squares[k, PROPOSED] = proposed = min(sigma2[k] * math.exp(step * normal(rng)), 1e250)
            squares[k, GAIN] = log_variance_prior(proposed, variance_prior, sigma2_prior, prior_squares)
            squares[k, GAIN] -= log_variance_prior(sigma2[k], variance_prior, sigma2_prior, prior_squares)
        for i, k in enumerate(rows.owner):
            first, second, third, weight = data[0, i], data[1, i], data[2, i], rows.row_weights[i]
            squares[k, GAIN] += row_likelihood(
                first, second, third, predictor[i], weight / squares[k, PROPOSED], options
            )
            squares[k, GAIN] -= row_likelihood(first, second, third, predictor[i], weight / sigma2[k], options)
        for k in range(n_variances[0]):
            if accept(rng, squares[k, GAIN]):
                sigma2[k] = squares[k, PROPOSED]

"""A skewed kernel's options, moved together with the intercept and the scale.

Target: prior(options) prior(intercept) prior(sigma2) x the rows' exact likelihood.

Move: the data fix the errors' mean and sd far more firmly than their location and scale, which shift with every change
of shape. So the options are slice-sampled with that mean and sd held fixed: a Gibbs step in the centred
parametrization (Azzalini and Capitanio 1999). In the intercept and log sigma2 this is a shear, which has no Jacobian.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare
from ..arrays import Array, Fixed, Rng
from ..gaussian.intercept import InterceptPrior, log_shift_prior, shift_intercept
from ..hyperparameters import learn
from ..linalg import copy
from .rows import ExactRows
from .variances import log_variance_prior

OPTION, MEAN, LOG_SD = range(3)
"""The rows of each option's `shape_moments`."""


class Shape(NamedTuple):
    shape_moments: Array
    """For each option, some values in order, and the errors' mean and log sd at each. Any such curves are exact."""
    old_options: Array
    shifts: bool
    """Whether there is an intercept to move."""
    scales: bool
    """Whether sigma2 is learnt."""


class VariancePrior(NamedTuple):
    prior_squares: Array
    n_variances: Array
    variance_prior: Array
    sigma2_prior: Array


@bare
def _interpolate(table: Array, row: int, value: float) -> float:
    right = 1
    while right < table.shape[1] - 1 and table[OPTION, right] < value:
        right += 1
    share = (value - table[OPTION, right - 1]) / (table[OPTION, right] - table[OPTION, right - 1])
    return table[row, right - 1] + min(max(share, 0.0), 1.0) * (table[row, right] - table[row, right - 1])


@bare
def _moments(shape: Shape, options: Array) -> tuple[float, float]:
    mean = log_sd = 0.0
    for j in range(options.size):
        mean += _interpolate(shape.shape_moments[j], MEAN, options[j])
        log_sd += _interpolate(shape.shape_moments[j], LOG_SD, options[j])
    return mean, log_sd


@bare
def _compensate(shape: Shape, options: Array, mean_scale: float) -> tuple[float, float]:
    """The shift of the intercept and the factor of sigma2 that keep the errors' mean and sd as they were."""
    old_mean, old_log_sd = _moments(shape, shape.old_options)
    mean, log_sd = _moments(shape, options)
    stretch = math.exp(old_log_sd - log_sd) if shape.scales else 1.0
    return mean_scale * (old_mean - stretch * mean) if shape.shifts else 0.0, stretch**2


@bare
def _log_target(options: Array, context: Any) -> float:
    rows, row_likelihood, predictor, beta, shape, intercept, priors, mean_scale = context
    shift, factor = _compensate(shape, options, mean_scale)
    data, total = rows.row_data, log_shift_prior(shift, factor, beta, intercept)
    for variance in rows.sigma2[: priors.n_variances[0] if shape.scales else 0]:
        total += log_variance_prior(factor * variance, priors.variance_prior, priors.sigma2_prior, priors.prior_squares)
    for i in range(predictor.size):
        precision = rows.row_weights[i] / (factor * rows.sigma2[rows.owner[i]])
        total += row_likelihood(data[0, i], data[1, i], data[2, i], predictor[i] + shift, precision, options)
    return total


@bare
def learn_shape(
    rng: Rng,
    rows: ExactRows,
    row_likelihood: Any,
    predictor: Array,
    fixed: Fixed,
    shape: Shape,
    intercept: InterceptPrior,
    priors: VariancePrior,
    kernel_hyperpriors: Array,
) -> None:
    """The kernel's options given the errors' mean and sd, by slice sampling."""
    options, mean_scale = rows.observation_options, 0.0
    for i, k in enumerate(rows.owner):
        mean_scale += math.sqrt(rows.sigma2[k] / rows.row_weights[i]) / predictor.size
    copy(options, shape.old_options)
    context = (rows, row_likelihood, predictor, fixed.beta, shape, intercept, priors, mean_scale)
    learn(rng, _log_target, options, kernel_hyperpriors, context)
    shift, factor = _compensate(shape, options, mean_scale)
    for k in range(priors.n_variances[0]):
        rows.sigma2[k] *= factor
    shift_intercept(shift, fixed, predictor, intercept)

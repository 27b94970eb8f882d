"""Data augmentation, which fills the waist: latent responses for censored and discrete rows, and latent precisions.

Target: each error is a scale mixture of normals, e | precision ~ N(0, 1 / precision) (Andrews and Mallows 1974), and a
censored or discrete response says only that predictor + e lies between two bounds (Albert and Chib 1993).

Moves: Gibbs draws of e between its bounds, and of the precision given e.
"""

import math
from typing import Any

from ...engine.jit import bare
from ..arrays import Array, Rng, Scales, Waist
from ..hyperparameters import learn
from ..variates import truncated_normal


@bare
def impute_censored(rng: Rng, rows: Waist, scales: Scales, censored: Array, lower: Array, upper: Array) -> None:
    """A censored response given its precision: a normal, truncated to its bounds."""
    for i in censored:
        mean, sd = rows.predictor[i], math.sqrt(scales.sigma2[scales.owner[i]] / rows.precision[i])
        rows.target[i] = mean + sd * truncated_normal(rng, (lower[i] - mean) / sd, (upper[i] - mean) / sd)


@bare
def standardize(rows: Waist, scales: Scales, row_weights: Array, errors: Array) -> None:
    """Each row's error over its scale. Nothing is drawn."""
    for i in range(errors.size):
        errors[i] = (rows.target[i] - rows.predictor[i]) * math.sqrt(row_weights[i] / scales.sigma2[scales.owner[i]])


@bare
def _log_errors(options: Array, context: Any) -> float:
    log_pdf, errors = context
    total = 0.0
    for error in errors:
        total += log_pdf(error, options)
    return total


@bare
def learn_kernel(rng: Rng, log_pdf: Any, errors: Array, options: Array, hyperpriors: Array) -> None:
    """The kernel's shape given the errors, with their latent precisions summed out."""
    learn(rng, _log_errors, options, hyperpriors, (log_pdf, errors))


@bare
def draw_precisions(
    rng: Rng, draw_precision: Any, errors: Array, options: Array, row_weights: Array, precision: Array
) -> None:
    """Each row's latent precision given its error, by the kernel's own conditional law."""
    for i in range(errors.size):
        precision[i] = row_weights[i] * draw_precision(rng, errors[i], options)


@bare
def draw_latents(
    rng: Rng,
    rows: Waist,
    category: Array,
    cuts: Array,
    draw_between: Any,
    draw_precision: Any,
    observation_options: Array,
) -> None:
    """Under a binary or ordinal link: the noise between its category's cutpoints, then its precision given that."""
    for i, c in enumerate(category):
        mean = rows.predictor[i]
        error = draw_between(rng, cuts[c] - mean, cuts[c + 1] - mean, observation_options)
        rows.target[i] = mean + error
        rows.precision[i] = draw_precision(rng, error, observation_options)

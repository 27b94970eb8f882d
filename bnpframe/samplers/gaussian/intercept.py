"""A shift of the intercept under a normal prior on the coefficients, for moves that carry it along with others."""

from typing import NamedTuple

from ...engine.jit import bare
from ..arrays import Array, Fixed


class InterceptPrior(NamedTuple):
    """As `draw_coefficients` takes it. The arrays are empty where the intercept is not to be shifted."""

    prior_precision: Array
    prior_mean: Array
    prior_scale: Array
    prior_squares: Array


@bare
def log_shift_prior(shift: float, factor: float, beta: Array, prior: InterceptPrior) -> float:
    """What the shift adds to the log prior, once sigma2 has been multiplied by `factor`."""
    if not shift:
        return 0.0
    return -_added_squares(shift, beta, prior) / (2 * prior.prior_scale[0] * (factor if prior.prior_squares[0] else 1))


@bare
def _added_squares(shift: float, beta: Array, prior: InterceptPrior) -> float:
    pull = 0.0
    for a in range(prior.prior_mean.size):
        pull += prior.prior_precision[0, a] * (beta[a] - prior.prior_mean[a])
    return shift * (2 * pull + shift * prior.prior_precision[0, 0])


@bare
def shift_intercept(shift: float, fixed: Fixed, predictor: Array, prior: InterceptPrior) -> None:
    if not shift:
        return
    if prior.prior_squares[0]:
        prior.prior_squares[1] += _added_squares(shift, fixed.beta, prior)
    fixed.beta[0] += shift
    for i in range(predictor.size):
        fixed.fixed_part[i] += shift
        predictor[i] += shift

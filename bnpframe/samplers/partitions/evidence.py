"""The marginal likelihood of a cluster, from the sum of its units' features.

With an atom from N(0, T), a variance v, P = z'z / v + inverse(T) and s = z'r / v, and but for a constant for each row,

    log m = (s'inverse(P)s - r'r / v - rows log v - log det P - log det T) / 2.
"""

import math

from ...engine.jit import bare
from ..arrays import Array, Base, Rng
from ..linalg import cholesky, dot, log_diagonal, quadratic, solve_lower, solve_upper
from ..variates import draw_gamma
from .units import square


@bare
def _whiten(stats: Array, variance: float, base: Base, work: Array) -> float:
    """Factor the atom's posterior precision into `work`, with the whitened score in the row after it.

    Returns the score's squared length.
    """
    q = len(base.cov_inverse)
    for a in range(q):
        work[q, a] = stats[2 + a] / variance
        for b in range(a + 1):
            work[a, b] = stats[square(q, a, b)] / variance + base.cov_inverse[a, b]
    cholesky(work, q)
    solve_lower(work, work[q], q)
    return dot(work[q], work[q], q)


@bare
def estimate(stats: Array, base: Base, work: Array) -> tuple[float, float]:
    """Leave an estimate of the atom in `work[q]`, and return an inverse gamma close to its variance's posterior."""
    q = len(base.cov_inverse)
    shape = base.variance_prior[0]
    scale = base.variance_prior[1]
    typical = scale / shape if base.mixed_variance else 1.0
    explained = _whiten(stats, typical, base, work)
    solve_upper(work, work[q], q)
    squares = stats[1] - typical * (explained + quadratic(base.cov_inverse, work[q], q))
    return shape + max(stats[0] - q, 0.0) / 2, scale + max(squares, 0.0) / 2


@bare
def _log_inverse_gamma(x: float, shape: float, scale: float) -> float:
    return shape * math.log(scale / x) - math.lgamma(shape) - scale / x


@bare
def weigh_variance(rng: Rng, stats: Array, variance: float, base: Base, work: Array) -> tuple[float, float]:
    """A cluster's variance, proposed afresh if it is 0, after the log of its prior over that proposal."""
    if not base.mixed_variance:
        return 0.0, 1.0
    shape, scale = estimate(stats, base, work)
    variance = variance if variance > 0 else scale / draw_gamma(rng, shape)
    log_prior = _log_inverse_gamma(variance, base.variance_prior[0], base.variance_prior[1])
    return log_prior - _log_inverse_gamma(variance, shape, scale), variance


@bare
def log_evidence(rng: Rng, stats: Array, variance: float, base: Base, work: Array) -> tuple[float, float]:
    """The log likelihood with the atom summed out, and the cluster's variance.

    A variance of its own cannot be summed out, so `weigh_variance` has its part: these values enter a Metropolis ratio
    as they are.
    """
    q = len(base.cov_inverse)
    weight, variance = weigh_variance(rng, stats, variance, base, work)
    if base.mixed_variance:
        weight -= 0.5 * stats[0] * math.log(variance)
    weight += 0.5 * (_whiten(stats, variance, base, work) - stats[1] / variance)
    return weight - log_diagonal(work, q) - log_diagonal(base.cov_root, q), variance

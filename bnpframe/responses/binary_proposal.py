"""A binary regression with no bar terms has a nearly normal posterior, and is drawn from a proposal fitted to it."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..engine.jit import call
from ..engine.plan import Phase, Plan
from ..samplers.observation import independence
from ..samplers.observation.independence import DF, NODES_PER_UNIT, REACH

LEAST_EFFICIENCY = 0.4
"""The share of pilot proposals, as importance sampling counts them, below which latent responses are used instead."""

PILOT_DRAWS, MOST_COEFFICIENTS = 400, 60


def add_independence_sampler(plan: Plan, x: np.ndarray, offset: np.ndarray, category: np.ndarray) -> bool:
    """Add the step if it suits this model, and say whether it does."""
    if not 0 < x.shape[1] <= min(MOST_COEFFICIENTS, len(x) / 10):
        return False

    def log_cdf(points: np.ndarray) -> np.ndarray:
        values = points.astype(float).ravel()
        call(independence.apply, plan["log_cdf"].value, values, plan["observation_options"].value)
        return values.reshape(points.shape)

    sign = 2.0 * category - 1
    x, offset = x * sign[:, None], offset * sign
    precision, mean = plan["prior_precision"].value, plan["prior_mean"].value
    pieces, normal = _tabulate(log_cdf), _laplace(log_cdf, x, offset, precision, mean)
    if pieces is None or normal is None:
        return False
    mode, root = normal
    plan.constant(pieces=pieces, signed_x=x.T, signed_offset=offset, proposal_root=root)
    plan.state(margins=np.zeros(len(x)), candidate=np.zeros(len(mode)), log_weight=np.array([-np.inf]))

    def log_posterior(beta: np.ndarray) -> float:
        arguments = plan["signed_x"].value, offset, pieces, plan["log_cdf"].value, plan["observation_options"].value
        fit = call(independence.log_likelihood, beta, *arguments, plan["margins"].value.copy())
        return fit - (beta - mean) @ precision @ (beta - mean) / 2

    rng = np.random.default_rng(0)
    steps = rng.standard_normal((PILOT_DRAWS, len(mode))) / np.sqrt(rng.chisquare(DF, (PILOT_DRAWS, 1)) / DF)
    steps = np.concatenate([steps, -steps])
    points = mode + steps @ root.T
    shares = special.softmax(
        [*map(log_posterior, points)] + (DF + len(mode)) / 2 * np.log1p((steps**2).sum(axis=1) / DF)
    )
    if not 1 / np.sum(shares**2) > LEAST_EFFICIENCY * len(shares):
        return False
    plan.constant(proposal_mean=shares @ points)  # a skewed posterior's mean is a better centre than its mode
    plan.step(independence.propose_coefficients, Phase.MARGINAL)
    return True


def _tabulate(log_cdf: Callable[[np.ndarray], np.ndarray]) -> np.ndarray | None:
    """Quintics through Chebyshev points on each piece, if they match log F to rounding error."""
    starts = np.arange(-REACH * NODES_PER_UNIT, REACH * NODES_PER_UNIT)[:, None]
    nodes, checks = (1 + np.polynomial.chebyshev.chebpts1(6)) / 2, np.array([0.0, 0.25, 0.5, 1.0])
    pieces = np.linalg.solve(np.vander(nodes, increasing=True), log_cdf((starts + nodes) / NODES_PER_UNIT).T).T
    fitted, exact = pieces @ np.vander(checks, 6, increasing=True).T, log_cdf((starts + checks) / NODES_PER_UNIT)
    return pieces if np.allclose(fitted, exact, rtol=1e-12, atol=1e-12) else None


def _laplace(
    log_cdf: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    offset: np.ndarray,
    precision: np.ndarray,
    mean: np.ndarray,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The mode by Newton's method, and a lower-triangular root of the covariance there."""
    beta, h = np.zeros(len(mean)), 1e-3
    for _ in range(30):
        left, middle, right = log_cdf(x @ beta + offset + np.array([[-h], [0], [h]]))
        information = (x.T * np.maximum(2 * middle - left - right, 0) / h**2) @ x + precision
        gradient = x.T @ (right - left) / (2 * h) - precision @ (beta - mean)
        try:
            root = np.linalg.cholesky(np.linalg.inv(information))
        except np.linalg.LinAlgError:
            return None
        step = root @ (root.T @ gradient)
        beta = beta + step
        if step @ gradient < 1e-6:
            return beta, root
    return None

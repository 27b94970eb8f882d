"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024), for many rows at once."""

import math

import numpy as np
from scipy import special


def _fit_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape and scale of a generalized Pareto law for each sorted row (Zhang and Stephens 2009)."""
    n = excess.shape[1]
    m = 30 + int(math.sqrt(n))
    grid = (1 - np.sqrt(m / (np.arange(1, m + 1) - 0.5))) / (3 * excess[:, [int(n / 4 + 0.5) - 1]]) + 1 / excess[:, -1:]
    shapes = np.stack([np.log1p(-column[:, None] * excess).mean(axis=1) for column in grid.T], axis=1)
    theta = np.sum(grid * special.softmax(n * (np.log(-grid / shapes) - shapes - 1), axis=1), axis=1)
    shape = np.log1p(-theta[:, None] * excess).mean(axis=1)
    return (n * shape + 5) / (n + 10), -shape / theta


def leave_one_out(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows x draws: each row's log predictive density without it, and its Pareto k."""
    ordered = -np.sort(-log_likelihood, axis=1)
    log_weights, draws = ordered[:, -1:] - ordered, ordered.shape[1]
    tail = math.ceil(min(0.2 * draws, 3 * math.sqrt(draws)))
    shape = np.full(len(ordered), np.inf)
    if tail > 4:
        floor = np.exp(log_weights[:, -tail - 1 : -tail])
        excess = np.exp(log_weights[:, -tail:]) - floor
        with np.errstate(all="ignore"):
            shape, scale = _fit_pareto(excess)
            quantiles = (
                scale[:, None] * np.expm1(-shape[:, None] * np.log1p(-(np.arange(tail) + 0.5) / tail)) / shape[:, None]
            )
            smoothed = np.minimum(np.log(quantiles + floor), 0)
        fitted = np.isfinite(smoothed).all(axis=1)
        log_weights[fitted, -tail:] = smoothed[fitted]
        # A tail that cannot be fitted is either flat, which is harmless, or rests on a few draws.
        shape = np.where(fitted, shape, np.where(floor[:, 0] > 0.5, 0.0, np.inf))
    return special.logsumexp(ordered + log_weights, axis=1) - special.logsumexp(log_weights, axis=1), shape

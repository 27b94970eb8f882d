"""Quantiles of predictive laws, by Newton's method inside a bracket."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .laws import Law, log_mean

TOLERANCE = 1e-5
"""On the cdf, relative to the nearer tail. The Newton step taken from there squares the error."""


def quantiles(law: Law, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On the latent scale: those of the law averaged over draws, and those of each draw."""
    mean, variance = law.moments(latent=True)
    centre = np.median(mean, axis=1)[:, None, None]
    width = np.sqrt(np.median(variance, axis=1))[:, None, None]

    def averaged(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return log_mean(law.log_mass(lower, upper))[:, None]

    estimate = _solve(averaged, q, centre + width * special.ndtri(q), width)
    return estimate[:, 0], _solve(law.log_mass, q, estimate + np.clip(mean[..., None] - centre, -width, width), width)


def _solve(
    log_mass: Callable[[np.ndarray, np.ndarray], np.ndarray], q: np.ndarray, start: np.ndarray, width: np.ndarray
) -> np.ndarray:
    y, active = start.copy(), np.ones(start.shape, bool)
    low, high, reach = np.full_like(y, -np.inf), np.full_like(y, np.inf), np.broadcast_to(width, y.shape)
    sign, tail = np.where(q > 0.5, -1.0, 1.0), np.minimum(q, 1 - q)
    for attempt in range(300):
        at = np.where(active, y, np.nan)
        log_tail = log_mass(np.where(sign > 0, -np.inf, at), np.where(sign > 0, at, np.inf))
        with np.errstate(over="ignore", invalid="ignore"):
            error = sign * (log_tail - np.log(tail))  # on the log scale a tail is nearly straight
            step = np.nan_to_num(-error * np.exp(log_tail - log_mass(at, at)))
            low, high = np.where(error < 0, y, low), np.where(error > 0, y, high)
            trial = y + np.clip(np.where(step == 0, -np.sign(error) * reach, step), -reach, reach)
            close = np.abs(error) < TOLERANCE
            astray = ~((low < trial) & (trial < high)) | (attempt % 8 == 7)
            trial = np.where(astray & np.isfinite(high - low), np.where(close, y, (low + high) / 2), trial)
        reach = np.where(np.abs(step) > reach, 2 * reach, reach)
        stuck = trial == y
        y, active = np.where(active, trial, y), active & ~close & ~stuck
        if not active.any():
            break
    return y

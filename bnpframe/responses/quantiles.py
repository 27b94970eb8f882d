"""Quantiles of predictive laws, by Newton's method inside a bracket."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .laws import Law, log_mean

TOLERANCE = 1e-5
"""On the cdf, relative to the nearer tail. The Newton step taken from there squares the error."""

MOST_STEPS = 300

LogMass = Callable[[np.ndarray, np.ndarray], np.ndarray]


def quantiles(law: Law, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On the latent scale: those of the law averaged over draws, and those of each draw."""
    mean, variance = law.moments(latent=True)
    centre = np.median(mean, axis=1)[:, None, None]
    width = np.sqrt(np.median(variance, axis=1))[:, None, None]

    def averaged(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return log_mean(law.log_mass(lower, upper))[:, None]

    estimate = solve(averaged, q, centre + width * special.ndtri(q), width)
    return estimate[:, 0], solve(law.log_mass, q, estimate + np.clip(mean[..., None] - centre, -width, width), width)


def solve(log_mass: LogMass, q: np.ndarray, start: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Each entry of `start` moves until its law's cdf is q there. Steps are limited to `width`, which then doubles."""
    y, active = start.copy(), np.ones(start.shape, bool)
    low, high, reach = np.full_like(y, -np.inf), np.full_like(y, np.inf), np.broadcast_to(width, y.shape)
    for attempt in range(MOST_STEPS):
        error, step = _newton(log_mass, q, np.where(active, y, np.nan))
        low, high = np.where(error < 0, y, low), np.where(error > 0, y, high)
        trial = y + np.clip(np.where(step == 0, -np.sign(error) * reach, step), -reach, reach)
        close = np.abs(error) < TOLERANCE
        # Between separate modes Newton's method can cycle, so now and then the bracket is halved regardless.
        astray = ~((low < trial) & (trial < high)) | (attempt % 8 == 7)
        with np.errstate(invalid="ignore"):
            trial = np.where(astray & np.isfinite(high - low), np.where(close, y, (low + high) / 2), trial)
        reach = np.where(np.abs(step) > reach, 2 * reach, reach)
        y, active = np.where(active, trial, y), active & ~close & (trial != y)
        if not active.any():
            break
    return y


def _newton(log_mass: LogMass, q: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The error, positive where y is too high, and the step. The log of the nearer tail is nearly straight."""
    upper_tail = q > 0.5
    lower, upper = np.where(upper_tail, y, -np.inf), np.where(upper_tail, np.inf, y)
    both = log_mass(np.concatenate([lower, y], axis=2), np.concatenate([upper, y], axis=2))
    log_tail, log_density = np.split(both, 2, axis=2)
    with np.errstate(over="ignore", invalid="ignore"):
        error = np.where(upper_tail, -1, 1) * (log_tail - np.log(np.minimum(q, 1 - q)))
        return error, np.nan_to_num(-error * np.exp(log_tail - log_density))

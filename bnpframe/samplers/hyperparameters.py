"""Scalar hyperparameters under any of the distributions in `bnpframe.dist`.

Target: prior x likelihood. Move: slice sampling by shrinkage (Neal 2003), from the whole range of a bounded parameter,
and from a window on the log scale for any other.
"""

import math
from typing import Any

from ..engine.jit import bare, template
from .arrays import Array, Rng
from .variates import MOST_SHRINKS, exponential

FIXED, GAMMA, INVERSE_GAMMA, BETA, UNIFORM, HALF_T = range(6)
"""A hyperprior is coded as (family, first parameter, second parameter)."""

LOG_WINDOW = 6.0
"""The width of a slice window on the log scale: a factor of 400. Any width is exact. A tuning choice, not derived."""


@bare
def log_hyperprior(prior: Array, x: float) -> float:
    """The log density of a row of `encode_hyperpriors`, up to a constant."""
    family = prior[0]
    a = prior[1]
    b = prior[2]
    if family == UNIFORM:
        return 0.0 if a < x < b else -math.inf
    if not 1e-300 < x < (1.0 if family == BETA else 1e300):
        return -math.inf
    if family == GAMMA:
        return (a - 1) * math.log(x) - b * x
    if family == INVERSE_GAMMA:
        return -(a + 1) * math.log(x) - b / x
    if family == BETA:
        return (a - 1) * math.log(x) + (b - 1) * math.log1p(-x)
    return -(a + 1) / 2 * math.log1p((x / b) ** 2 / a)


@template
def learn(rng: Rng, log_likelihood: Any, options: Array, hyperpriors: Array, context: Any) -> None:
    """Slice-sample, in turn, each of `options` that has a prior, under `log_likelihood(options, context)`."""
    for j in range(len(hyperpriors)):
        prior = hyperpriors[j]
        current = options[j]
        if prior[0] == FIXED:
            continue
        logged = prior[0] != UNIFORM and prior[0] != BETA
        x = math.log(current) if logged else current
        left, right = (prior[1], prior[2]) if prior[0] == UNIFORM else (0.0, 1.0)
        if logged:
            left = x - LOG_WINDOW * rng.random()
            right = left + LOG_WINDOW
        trial = x
        level = 0.0
        for attempt in range(MOST_SHRINKS):
            options[j] = math.exp(trial) if logged else trial
            height = log_hyperprior(prior, options[j]) + (trial if logged else 0.0)
            if height > -math.inf:
                height += log_likelihood(options, context)
            if attempt == 0:
                level = height - exponential(rng)
            elif height > level:
                break
            elif trial < x:
                left = trial
            else:
                right = trial
            trial = left + (right - left) * rng.random()
            options[j] = current

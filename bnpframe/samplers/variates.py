"""Exact random variates, and a slice sampler."""

import math
from typing import Any

from ..engine.jit import bare, inlined, template
from .arrays import Rng

MOST_SHRINKS = 200
"""Of a slice window. Each takes off a random share, so by then the window has shrunk to the current point."""


@bare
def normal(rng: Rng) -> float:
    return rng.standard_normal()


@bare
def exponential(rng: Rng) -> float:
    return rng.standard_exponential()


@inlined
def below(rng: Rng, stop: int) -> int:
    return int(rng.random() * stop)


@bare
def random_tour(rng: Rng, n: int) -> tuple[int, int]:
    """A start and a stride that visit each of n places once, going round."""
    start = below(rng, n)
    stride = 1 + below(rng, n - 1)
    while math.gcd(stride, n) > 1:
        stride += 1
    return start, stride


@inlined
def accept(rng: Rng, log_ratio: float) -> bool:
    """The Metropolis decision. NaN is a refusal."""
    return log_ratio >= 0 or -exponential(rng) < log_ratio


@bare
def draw_gamma(rng: Rng, shape: float) -> float:
    """Gamma(shape, 1) by Marsaglia and Tsang (2000). It is never exactly zero, so it can be inverted."""
    boost = math.exp(-exponential(rng) / shape) if shape < 1 else 1.0
    mode = shape + (2 / 3 if shape < 1 else -1 / 3)
    spread = 1 / math.sqrt(9 * mode)
    while True:
        x = normal(rng)
        cube = (1 + spread * x) ** 3
        if not cube <= 0 and not exponential(rng) < -0.5 * x * x - mode * (1 - cube + math.log(cube)):
            return max(mode * cube * boost, 1e-150)


@bare
def beta(rng: Rng, a: float, b: float) -> float:
    """Beta(a, b), taken as 1 where b is not positive."""
    if b <= 0:
        return 1.0
    first = draw_gamma(rng, a)
    return first / (first + draw_gamma(rng, b))


@bare
def inverse_gaussian(rng: Rng, inverse_mean: float, shape: float) -> float:
    """The inverse Gaussian law (Michael, Schucany and Haas 1976), in a form that allows an infinite mean."""
    half = normal(rng) ** 2 / (2 * shape)
    inverse_root = inverse_mean + half + math.sqrt(half * (half + 2 * inverse_mean))
    if rng.random() * (inverse_root + inverse_mean) <= inverse_root:
        return 1 / inverse_root
    return inverse_root / inverse_mean**2


@bare
def truncated_normal(rng: Rng, lower: float, upper: float) -> float:
    """A standard normal between two bounds (Robert 1995). The expected number of tries is bounded."""
    sign = -1.0 if lower + upper < 0 else 1.0
    near, far = (-upper, -lower) if sign < 0 else (lower, upper)
    if not near < far:
        return sign * near
    peak = max(near, 0.0)
    if (far - near) * (peak + 1) < 1.5:  # narrow: a uniform proposal. The thresholds affect only the speed
        while True:
            x = near + (far - near) * rng.random()
            if 2 * exponential(rng) >= (x - peak) * (x + peak):
                return sign * x
    while near < 0.4:  # central: a normal or half-normal proposal
        x = normal(rng) if near < 0 else abs(normal(rng))
        if near < x <= far:
            return sign * x
    excess = 2 / (near + math.hypot(near, 2.0))  # a tail: an exponential proposal at Robert's best rate
    while True:
        step = exponential(rng) / (near + excess)
        if near + step <= far and 2 * exponential(rng) >= (step - excess) ** 2:
            return sign * (near + step)


@template
def slice_sample(rng: Rng, log_density: Any, x: float, width: float, context: Any) -> float:
    """One slice update of x under `log_density(x, context)`, shrinking a window of this width (Neal 2003)."""
    level = log_density(x, context) - exponential(rng)
    left = x - width * rng.random()
    right = left + width
    for _ in range(MOST_SHRINKS):
        trial = left + (right - left) * rng.random()
        if log_density(trial, context) > level:
            return trial
        if trial < x:
            left = trial
        else:
            right = trial
    return x

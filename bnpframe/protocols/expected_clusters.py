"""The prior number of clusters, and the option `expected_clusters`, which moves a prior's own options to suit."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..dist import Beta, Gamma, HalfT, InverseGamma, Uniform
from ..errors import BnpframeError
from .binding import title
from .plugin import Hyper, own_fields, shared_value
from .prior import Prior, Term

SIMULATED_UNITS = 4_000_000
"""Over all the partitions that one estimate draws, unless that leaves fewer than `LEAST_DRAWS`."""

LEAST_DRAWS, MOST_DRAWS = 64, 4000

FARTHEST = 8
"""An option is moved by at most this much on its log or logit scale."""


def count_clusters(prior: Prior, term: Term, draws: int, seed: int) -> np.ndarray:
    """In each of some partitions from the prior."""
    rng = np.random.default_rng(seed)
    return np.array([len(pd.unique(prior.simulate(term, rng)[0])) for _ in range(draws)])


def affordable_draws(n_units: int) -> int:
    return int(np.clip(SIMULATED_UNITS // n_units, LEAST_DRAWS, MOST_DRAWS))


def with_expected_clusters(prior: Prior, term: Term) -> Prior:
    """The prior itself, or if it has `expected_clusters`, one whose own options have that effect."""
    expected = shared_value(prior, "expected_clusters")
    if expected is None:
        return prior
    options = term._resolved.value("expected_clusters", lambda: _solve(prior, term, expected))
    return replace(prior, expected_clusters=None, **options)


def _solve(prior: Prior, term: Term, expected: float) -> dict[str, Any]:
    """The last option is moved. If that is not enough, those left at their defaults move with it."""
    if expected >= term.n_units:
        raise BnpframeError(f"expected_clusters={expected:g} must be less than the number of units, {term.n_units:,}.")
    options = [each for each in own_fields(prior) if each.name in prior.parameters()]
    if not options:
        raise BnpframeError(f"expected_clusters has no option of {title(prior)} to set.")
    last = options[-1]
    if isinstance(given := getattr(prior, last.name), float) and given != last.default:
        raise BnpframeError(
            f"expected_clusters sets {last.name}, which is given as {given:g}. Give one of them, or make {last.name} "
            "a distribution, whose centre is then moved. bnp.calibrate finds a fixed value."
        )
    free = [each for each in options[:-1] if getattr(prior, each.name) == each.default]
    reached = []
    for moving in [[last]] + [[*free, last]] * bool(free):
        bounds = {each.name: each.metadata.get("bounds", {}) for each in moving}
        changes, mean = _search(prior, term, expected, bounds)
        if changes is not None:
            return changes
        reached.append(mean)
    nearest = min(reached, key=lambda mean: abs(mean - expected))
    raise BnpframeError(
        f"Among {term.n_units:,} units, {title(prior)} cannot expect {expected:g} clusters: the nearest that it comes "
        f"is {nearest:.1f}. Change expected_clusters, or use prior='dp' or 'mfm', which can expect any number."
    )


def _search(
    prior: Prior, term: Term, expected: float, bounds: dict[str, dict[str, float]]
) -> tuple[dict[str, Any] | None, float]:
    """Bracket the shift, bisect on short simulations, and correct by one long one. Also gives the mean reached."""
    draws = affordable_draws(term.n_units)

    def changes(shift: float) -> dict[str, Any]:
        return {name: _moved(getattr(prior, name), shift, bounds[name]) for name in bounds}

    @cache
    def miss(shift: float, size: int = draws // 8) -> float:
        return math.log(count_clusters(replace(prior, **changes(shift)), term, size, 0).mean() / expected)

    near, step = 0.0, -math.copysign(1, miss(0.0) * (miss(1.0) - miss(-1.0)))
    while miss(near + step) * miss(0.0) > 0:
        near += step
        if abs(near) >= FARTHEST:
            return None, expected * math.exp(miss(near))
    slope = (miss(near + step) - miss(near)) / step
    for _ in range(4):
        step /= 2
        near += step * (miss(near + step) * miss(0.0) > 0)
    near += step / 2
    return changes(near - float(np.clip(miss(near, draws) / (slope or math.inf), -0.5, 0.5))), expected


def _moved(value: Hyper, shift: float, bounds: dict[str, float]) -> Hyper:
    """Shifted on the log scale, or between two bounds on the logit scale. A distribution keeps its relative width."""
    low = max(bounds.get("above", bounds.get("at_least", 0.0)), 0.0)
    high = bounds.get("below", bounds.get("at_most", math.inf))

    def point(x: float) -> float:
        if high == math.inf:
            return low + (x - low) * math.exp(shift)
        return low + (high - low) * float(special.expit(special.logit((x - low) / (high - low)) + shift))

    match value:
        case Gamma():
            return replace(value, rate=value.rate * math.exp(-shift))
        case InverseGamma() | HalfT():
            return replace(value, scale=value.scale * math.exp(shift))
        case Beta():
            odds, firmness = value.a / value.b * math.exp(shift), 1 / (1 / value.a + 1 / value.b)
            return Beta(firmness * (1 + odds), firmness * (1 + 1 / odds))
        case Uniform():
            return Uniform(point(value.low), point(value.high))
    assert isinstance(value, int | float)
    return point(value)

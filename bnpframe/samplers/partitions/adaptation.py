"""How often the costly moves for many units are made, and in what steps. They pay only where clusters overlap.

The burn-in tunes both, and the first kept draw fixes them for good.
"""

from typing import NamedTuple

from ...engine.jit import bare, inlined
from ..arrays import Array, Rng

COST = 4
"""The moves take about as long as this many allocations of every unit."""

MUCH_DOUBT = 0.25
"""At this mean of -log(chance of a unit's likeliest cluster), the moves are made in every pass."""

LEAST_STEP, MOST_STEP = 0.05, 0.8
"""In standard deviations given the labels, for a cluster of typical units."""


class Pace(NamedTuple):
    doubt: Array
    step_size: Array
    settled: Array
    least_chance: float


def least_chance(n_units: int) -> float:
    """A small model can always afford the moves."""
    return max((2000 / n_units) ** 3, 1 / 64)


@inlined
def is_due(rng: Rng, pace: Pace) -> bool:
    return rng.random() < max((pace.doubt[0] / MUCH_DOUBT) ** 3, pace.least_chance)


@inlined
def observe(doubt: float, pace: Pace) -> None:
    if not pace.settled[0] and doubt >= 0:
        pace.doubt[0] += 0.2 * (doubt - pace.doubt[0])


@inlined
def tune_step(accepted: bool, pace: Pace) -> None:
    """Steps shrink until half are accepted, as they must where one cluster's units say far more than the rest."""
    if not pace.settled[0]:
        pace.step_size[0] = min(max(pace.step_size[0] * (1.03 if accepted else 1 / 1.03), LEAST_STEP), MOST_STEP)


@bare
def settle_pace(settled: Array) -> None:
    settled[0] = 1

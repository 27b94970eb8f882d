"""How often the costly moves for many units are made. They pay only where clusters overlap.

The burn-in measures the overlap, and the first kept draw fixes the pace for good.
"""

from typing import NamedTuple

from ..engine.jit import bare, inlined
from .bundles import Array, Rng

MUCH_DOUBT = 0.25
"""At this mean of -log(chance of a unit's likeliest cluster), the moves are made in every pass."""


class Pace(NamedTuple):
    doubt: Array
    settled: Array
    least_chance: float


def least_chance(n_units: int) -> float:
    """The moves cost as much as four passes without them, which a small model can always afford."""
    return max((2000 / n_units) ** 2, 1 / 40)


@inlined
def is_due(rng: Rng, pace: Pace) -> bool:
    return rng.random() < max((pace.doubt[0] / MUCH_DOUBT) ** 2, pace.least_chance)


@inlined
def observe(doubt: float, pace: Pace) -> None:
    if not pace.settled[0] and doubt >= 0:
        pace.doubt[0] += 0.2 * (doubt - pace.doubt[0])


@bare
def settle_pace(settled: Array) -> None:
    settled[0] = 1

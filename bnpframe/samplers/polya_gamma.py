"""Exact draws of the Polya-Gamma law PG(1, c), by rejection.

4 PG(1, 2z) has density proportional to exp(-z^2 x / 2) f(x), where f is that of the time at which Brownian motion
leaves (-1, 1). The series for f are those of Polson, Scott and Windle (2013), summed to rounding error.

For z below `MOST_Z` the envelope is a staircase, tabulated at the grid point below z. Each stair owns a whole number
of equally likely slots, and a lower bound settles nine proposals in ten with no call to exp.
"""

import math

import numpy as np

from ..engine.jit import bare
from .arrays import Rng
from .variates import exponential, inverse_gaussian

MOST_Z, PER_UNIT, SLOTS = 3.0, 8, 2048
"""The grid of z, and the slots of each staircase. They trade the tables' size against refusals, and are not derived."""

EDGES = np.concatenate([[0.0], np.geomspace(0.02, 8.0, 160)])
"""Of the stairs. Past the last, the envelope is the first term of the series."""
TAIL = len(EDGES) - 1


def _density(x: np.ndarray) -> np.ndarray:
    halves = np.arange(40)[:, None] + 0.5
    x = np.maximum(x, 1e-3)
    terms = np.where(
        x < 1, (2 / (np.pi * x)) ** 1.5 * np.exp(-2 * halves**2 / x), np.exp(-((np.pi * halves) ** 2) * x / 2)
    )
    return np.pi * (-1.0) ** np.arange(40) * halves[:, 0] @ terms


def _staircases() -> tuple[np.ndarray, np.ndarray]:
    """For each grid point: the stair of each slot; and each stair's height, and the least density over that height."""
    z = np.arange(int(MOST_Z * PER_UNIT))[:, None] / PER_UNIT
    rate = np.pi**2 / 8 + z**2 / 2
    values = _density(EDGES) * np.exp(-(z**2) * EDGES / 2)
    # The density has one mode, which can top both ends of its stair by less than this margin.
    highs, lows = 1.002 * np.maximum(values[:, :-1], values[:, 1:]), np.minimum(values[:, :-1], values[:, 1:])
    widths = np.hstack([np.tile(np.diff(EDGES), (len(z), 1)), 1 / rate])
    areas = np.hstack([highs, np.pi / 2 * np.exp(-rate * EDGES[-1])]) * widths
    slot_area = areas.sum(axis=1, keepdims=True) / (SLOTS - len(EDGES))
    counts = np.ceil(areas / slot_area).astype(int)
    stairs = np.array(
        [np.pad(np.repeat(np.arange(len(row)), row), (0, SLOTS - row.sum()), constant_values=255) for row in counts]
    )
    heights = counts * slot_area / widths
    return stairs.astype(np.uint8), np.stack(
        [heights, 0.999999 * np.pad(lows[:, 1:], ((0, 0), (1, 1))) / heights], axis=-1
    )


STAIRS, HEIGHTS = _staircases()


@bare
def _exit_to_passage(x: float) -> float:
    """f(x) over twice the density of the first passage at 1. It is at most 1."""
    # Polson, Scott and Windle change from one series to the other at 0.64.
    r = math.exp(-4 / x if x < 0.64 else -(math.pi**2) * x)
    series = 1 - r * (3 - r * r * (5 - 7 * r**3))
    return series if x < 0.64 else (math.pi * x / 2) ** 1.5 * math.exp(0.5 / x - math.pi**2 * x / 8) * series


@bare
def polya_gamma(rng: Rng, tilt: float) -> float:
    """A draw of PG(1, tilt)."""
    z = abs(tilt) / 2
    while not z < MOST_Z:  # the tilted first passage is inverse Gaussian, and nearly always accepted
        x = inverse_gaussian(rng, z, 1.0)
        if not rng.random() > _exit_to_passage(x):
            return x / 4
    grid = int(z * PER_UNIT)
    excess = (z * z - (grid / PER_UNIT) ** 2) / 2
    while True:
        point = rng.random() * SLOTS
        level = rng.random()
        stair = STAIRS[grid, int(point)]
        if stair < TAIL:
            x = EDGES[stair] + (point - int(point)) * (EDGES[stair + 1] - EDGES[stair])
            if level < HEIGHTS[grid, stair, 1] * (1 - excess * x):
                return x / 4
            level *= HEIGHTS[grid, stair, 0]
        elif stair == TAIL:
            beyond = exponential(rng)
            x = EDGES[TAIL] + beyond / (math.pi**2 / 8 + z * z / 2 - excess)
            level *= HEIGHTS[grid, stair, 0] * math.exp(-beyond)
        else:
            continue
        if level < _exit_to_passage(x) * math.sqrt(2 / (math.pi * x**3)) * math.exp(-0.5 / x - z * z * x / 2):
            return x / 4

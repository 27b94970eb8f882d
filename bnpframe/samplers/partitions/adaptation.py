"""The tuning of the moves that sum the labels out: how often they are made, and the Hamiltonian step size.

The moves pay only where clusters overlap. The *overlap* is the mean over units of -log(chance of its likeliest
cluster). The burn-in tunes both by stochastic approximation (Andrieu and Thoms 2008), and the first kept draw fixes
them for good, so the kept draws come from one Markov kernel.
"""

from typing import NamedTuple

import numpy as np

from ...engine.jit import bare, inlined
from ...engine.plan import Phase, Plan
from ..arrays import Array, Rng

COST = 4
"""The moves take about as long as this many allocations of every unit. A rough figure, used only to budget passes."""

MUCH_OVERLAP = 0.25
"""From this overlap on the moves are made in every pass, and below it they thin out as its cube. A tuning choice, not
derived.
"""

LEAST_STEP, MOST_STEP = 0.05, 0.8
"""In standard deviations given the labels, in which leapfrog steps are stable up to 2. Tuning choices, not derived."""

STEP_FACTOR = 1.03
"""A step size grows by this when accepted and shrinks by it when refused, so it crosses its range in 100 refusals."""

SMOOTHING = 0.2
"""The newest overlap's weight in the running mean. A tuning choice, not derived."""

AFFORDABLE_UNITS = 2000
"""Up to this many units the moves are always made. A tuning choice, not derived."""

LEAST_FREQUENCY = 1 / 64
"""The moves also measure the overlap, so they must never stop altogether. A tuning choice, not derived."""


class Tuning(NamedTuple):
    overlap: Array
    step_size: Array
    adapted: Array
    least_frequency: float


def declare(plan: Plan, n_units: int) -> None:
    plan.constant(least_frequency=max((AFFORDABLE_UNITS / n_units) ** 3, LEAST_FREQUENCY))
    plan.state(overlap=np.array([MUCH_OVERLAP]), step_size=np.array([MOST_STEP]), adapted=np.zeros(1, np.int64))
    plan.step(end_adaptation, Phase.KEEP)


@inlined
def is_due(rng: Rng, tuning: Tuning, cap: float) -> bool:
    """Whether to make a move in this pass. Its chance is at most `cap`, and once adapted ignores the state."""
    wanted = max((tuning.overlap[0] / MUCH_OVERLAP) ** 3, tuning.least_frequency)
    return rng.random() < min(wanted, cap)


@inlined
def observe_overlap(overlap: float, tuning: Tuning) -> None:
    if not tuning.adapted[0] and overlap >= 0:
        tuning.overlap[0] += SMOOTHING * (overlap - tuning.overlap[0])


@inlined
def tune_step(accepted: bool, tuning: Tuning) -> None:
    """Steps shrink until half are accepted, as they must where one cluster's units say far more than the rest."""
    if not tuning.adapted[0]:
        step_size = tuning.step_size[0] * (STEP_FACTOR if accepted else 1 / STEP_FACTOR)
        tuning.step_size[0] = min(max(step_size, LEAST_STEP), MOST_STEP)


@bare
def end_adaptation(adapted: Array) -> None:
    """Fix the tuning, at the first kept draw. Nothing is drawn."""
    adapted[0] = 1

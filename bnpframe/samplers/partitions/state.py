"""The arrays that every mixture has, whichever moves its prior makes."""

import numpy as np

from ...engine.plan import Plan
from ...engine.simd import DOUBLES
from . import laplace, likelihood_table, random_measure, units

ROOM = 32
"""Slots for a mixture's clusters at the start. They double as needed, so any value serves."""


def declare(plan: Plan, codes: np.ndarray, n_units: int, q: int) -> None:
    """For atoms of q coefficients. `codes` holds each row's unit."""
    features = np.zeros((units.count_features(q), n_units + -n_units % DOUBLES))
    features[0, :n_units] = np.bincount(codes, minlength=n_units)
    plan.state(labels=np.zeros(n_units, np.int64), features=features, n_atoms=np.zeros(1, np.int64))
    plan.state(sizes=np.zeros(ROOM, np.int64), variances=np.ones(ROOM), tags=np.zeros(ROOM), grows=True)
    plan.state(moved_to=np.zeros(ROOM, np.int64), grows=True)
    plan.state(evidence_work=np.zeros((q + 1, q)))
    laplace.declare(plan, n_units, q)
    likelihood_table.declare(plan)
    random_measure.declare(plan)

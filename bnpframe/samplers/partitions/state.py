"""The arrays that every mixture has, whichever moves its prior makes."""

import numpy as np

from ...engine.plan import Plan
from ...engine.simd import DOUBLES
from . import random_measure, units
from .likelihood_table import LANES, PADDING, WIDTH

ROOM = 32
"""Slots for a mixture's clusters at the start. They double as needed."""


def declare(plan: Plan, codes: np.ndarray, n_units: int, q: int) -> None:
    """For atoms of q coefficients. `codes` holds each row's unit."""
    features = np.zeros((units.count_features(q), n_units + -n_units % DOUBLES))
    features[0, :n_units] = np.bincount(codes, minlength=n_units)
    plan.state(labels=np.zeros(n_units, np.int64), features=features, n_atoms=np.zeros(1, np.int64))
    plan.state(sizes=np.zeros(ROOM, np.int64), variances=np.ones(ROOM), tags=np.zeros(ROOM), grows=True)
    plan.state(shares=np.zeros(ROOM), weights=np.zeros(ROOM), cumulative=np.zeros(ROOM), grows=True)
    plan.state(likelihoods=np.zeros((ROOM, WIDTH + PADDING)), moved_to=np.zeros(ROOM, np.int64), grows=True)
    plan.state(
        lanes=np.zeros((LANES, WIDTH + PADDING)),
        feature_work=np.zeros(len(features)),
        evidence_work=np.zeros((q + 1, q)),
    )
    plan.state(fractions=np.zeros(random_measure.FRESH_ATOMS))

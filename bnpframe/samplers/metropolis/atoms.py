"""The atoms and their covariance, given the coefficients.

Target: prod_k N(atom_k; 0, T) x the exact likelihood of atom k's rows.

Moves: each atom takes a Langevin step under its approximate precision P = z'Wz + inverse(T), where W is the rows'
typical curvature. With gradient g, it is proposed from N(atom + k inverse(P) g, k (2 - k) inverse(P)), which leaves a
normal target as it is (Cotter, Roberts, Stuart and White 2013). At k = 1 that is the proposal of Gamerman (1997). The
atoms are independent, so each is kept or refused on its own.
"""

import math
from typing import NamedTuple

import numpy as np

from ...engine.jit import bare
from ...engine.plan import Plan
from ..arrays import Array, Effects, Rng
from ..gaussian.covariance import Covariance, CovariancePrior, describe_stretch, log_stretch_prior, stretch_covariance
from ..linalg import copy, dot, quadratic, solve_lower, solve_upper
from ..variates import accept, normal
from .rows import ExactRows, Expansion, adopt, expand

CAUTION = 0.25
"""The chance of a k between 0.01 and 1, which frees an atom from a tail where P is too small."""

CLIMB = 15.0
"""The burn-in takes any move that gains this much, and one more for each coefficient. Only a stray atom can."""

STRETCH_ACCEPTANCE = 0.44
"""The best rate for a random walk in one dimension (Gelman, Roberts and Gilks 1996)."""

GRADIENT, STEP, PROPOSED = range(3)
"""The rows of each atom's `atom_work`."""

REACH, LOG_FORWARD, GAIN = range(3)
"""The columns of `atom_moves`: k, the log density of the step taken, and the gain in the log target."""


class AtomWork(NamedTuple):
    factor: Array
    """Starts with the Cholesky factor L of each atom's P."""
    cov_inverse: Array
    atom_work: Array
    atom_moves: Array


def declare(plan: Plan, grows: bool) -> None:
    slots, q = plan["atoms"].value.shape
    plan.state(atom_work=np.zeros((slots, 3, q)), atom_moves=np.zeros((slots, 3)), grows=grows)
    plan.state(stretch_steps=np.full(q, 0.3))


@bare
def atom_gradients(
    effects: Effects, atoms: Array, factor: Array, cov_inverse: Array, slopes: Array, work: Array, row: int
) -> None:
    """Leave inverse(L) g for each of these atoms in a row of its `work`."""
    q = len(effects.z)
    for k in range(effects.count[0]):
        for a in range(q):
            work[k, row, a] = -dot(cov_inverse[a], atoms[k], q)
    for a in range(q):
        for i in range(slopes.size):
            work[effects.slot[i], row, a] += effects.z[a, i] * slopes[i]
    for k in range(effects.count[0]):
        solve_lower(factor[k], work[k, row], q)


@bare
def _propose(rng: Rng, effects: Effects, work: AtomWork, at: Expansion) -> None:
    """Move the atoms, keeping each whitened step and the change itself."""
    q, moves = len(effects.z), work.atom_moves
    for k in range(effects.count[0]):
        reach = 0.01 ** rng.random() if rng.random() < CAUTION else 1.0
        step, change = work.atom_work[k, STEP], work.atom_work[k, PROPOSED]
        moves[k, REACH] = reach
        moves[k, LOG_FORWARD] = 0.0
        moves[k, GAIN] = 0.5 * quadratic(work.cov_inverse, effects.atoms[k], q)
        for a in range(q):
            noise = normal(rng)
            step[a] = change[a] = reach * work.atom_work[k, GRADIENT, a] + math.sqrt(reach * (2 - reach)) * noise
            moves[k, LOG_FORWARD] -= 0.5 * noise**2
        solve_upper(work.factor[k], change, q)
    copy(at.eta[0], at.eta[1])
    for a in range(q):
        for i in range(at.eta.shape[1]):
            at.eta[1, i] += effects.z[a, i] * work.atom_work[effects.slot[i], PROPOSED, a]
    for k in range(effects.count[0]):
        for a in range(q):
            work.atom_work[k, PROPOSED, a] += effects.atoms[k, a]


@bare
def move_atoms(rng: Rng, rows: ExactRows, at: Expansion, effects: Effects, work: AtomWork, adapting: Array) -> None:
    """Each atom given beta and T, by Metropolis-adjusted Langevin. `at` must hold the present state."""
    q, moves, proposed = len(effects.z), work.atom_moves, work.atom_work[:, PROPOSED]
    atom_gradients(effects, effects.atoms, work.factor, work.cov_inverse, at.slopes[0], work.atom_work, GRADIENT)
    _propose(rng, effects, work, at)
    expand(rows, at, 1)
    atom_gradients(effects, proposed, work.factor, work.cov_inverse, at.slopes[1], work.atom_work, GRADIENT)
    for i, k in enumerate(effects.slot):
        moves[k, GAIN] += at.log_likelihoods[1, i] - at.log_likelihoods[0, i]
    for k in range(effects.count[0]):
        reach, own = moves[k, REACH], work.atom_work[k]
        gain = moves[k, GAIN] - 0.5 * quadratic(work.cov_inverse, own[PROPOSED], q)
        log_backward = 0.0
        for a in range(q):
            log_backward -= 0.5 * (own[STEP, a] + reach * own[GRADIENT, a]) ** 2 / (reach * (2 - reach))
        kept = accept(rng, gain + log_backward - moves[k, LOG_FORWARD]) or (adapting[0] > 0 and gain > CLIMB + q)
        moves[k, GAIN] = kept
        if kept:
            copy(own[PROPOSED], effects.atoms[k])
    for i, k in enumerate(effects.slot):
        if moves[k, GAIN]:
            adopt(at, i)


@bare
def stretch_atoms(
    rng: Rng,
    rows: ExactRows,
    at: Expansion,
    effects: Effects,
    prior: CovariancePrior,
    covariance: Covariance,
    stretch_steps: Array,
    adapting: Array,
) -> None:
    """Multiply one coordinate of every atom, and its sd in T, by c: a random walk on that sd, non-centred."""
    for a in range(len(effects.z)):
        log_stretch = stretch_steps[a] * normal(rng)
        stretch, now = math.exp(log_stretch), 0.0
        for i, k in enumerate(effects.slot):
            at.eta[1, i] = at.eta[0, i] + (stretch - 1) * effects.z[a, i] * effects.atoms[k, a]
            now += at.log_likelihoods[0, i]
        described = describe_stretch(a, prior, covariance)
        gain = log_stretch_prior(log_stretch, described) - log_stretch_prior(0.0, described)
        kept = accept(rng, gain + expand(rows, at, 1) - now)
        if adapting[0]:
            stretch_steps[a] = min(stretch_steps[a] * math.exp(0.1 * (kept - STRETCH_ACCEPTANCE)), 3.0)
        if kept:
            stretch_covariance(stretch, a, effects.atoms, effects.count[0], covariance)
            for i in range(at.eta.shape[1]):
                adopt(at, i)

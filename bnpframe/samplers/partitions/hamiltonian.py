"""The energy and the dynamics of one cluster in `collapsed_hmc`.

Its position is (root, log variance, atom), with root = 2 sqrt(u), in which a Gamma weight has unit information. Each
coordinate's mass is the information that known labels would give. That depends only on the coordinates before it, so
the Hamiltonian is semi-separable and the steps are explicit (Zhang and Sutton 2014):

    H = -log density(position) + sum over coordinates of (momentum^2 / mass + log mass) / 2.

The atom's momentum is held in coordinates that whiten `metric`, a typical unit's z'z.
"""

import math
from typing import NamedTuple

from ...engine.jit import bare, inlined
from ..arrays import Array, Base
from ..linalg import cholesky, copy, dot, fill, quadratic, solve_lower, solve_upper
from .units import square

ROOT, LOG_VARIANCE, ATOM = 0, 1, 2
"""The columns of `position` and `momentum`."""

PRIOR_UNITS = 20
"""The metric spreads the prior's precision over this many units, to stay positive definite. A tuning choice."""


class MassTerms(NamedTuple):
    units_per_weight: float
    rows_per_unit: float
    atom_floor: float
    discount: float


@bare
def mass_terms(pool: Array, size: int, count: int, discount: float, base: Base, metric: Array) -> MassTerms:
    """Fill `metric`, and return the masses' other terms. They read only the pool, which the move does not change."""
    q = len(base.cov_inverse)
    typical = base.variance_prior[1] / base.variance_prior[0] if base.mixed_variance else 1.0
    for a in range(q):
        for b in range(a + 1):
            metric[a, b] = _mean(pool[square(q, a, b), :size]) + typical * base.cov_inverse[a, b] / PRIOR_UNITS
    cholesky(metric, q)
    floor = 0.0  # the trace of the prior's precision in these coordinates
    for a in range(q):
        fill(metric[q], 0.0)
        metric[q, a] = 1.0
        solve_upper(metric, metric[q], q)
        floor += quadratic(base.cov_inverse, metric[q], q)
    return MassTerms(size / (size - count * discount), _mean(pool[0, :size]), floor, discount)


@inlined
def _mean(values: Array) -> float:
    return values.sum() / values.size


@inlined
def variance_mass(position: Array, masses: MassTerms, base: Base) -> float:
    """The information about a log variance: half the rows that its weight leads one to expect, and the prior's."""
    return masses.units_per_weight * masses.rows_per_unit * position[ROOT] ** 2 / 8 + base.variance_prior[0] + 1


@inlined
def atom_mass(position: Array, masses: MassTerms) -> float:
    """The information about an atom, in units of `metric`: the expected members over the variance, and the prior's."""
    return masses.units_per_weight * position[ROOT] ** 2 / 4 * math.exp(-position[LOG_VARIANCE]) + masses.atom_floor


@bare
def log_prior_and_kinetic(position: Array, momentum: Array, masses: MassTerms, base: Base) -> float:
    """The log density of one cluster's position under the prior, and of its momentum."""
    q = position.size - ATOM
    root = position[ROOT]
    log_variance = position[LOG_VARIANCE]
    of_variance = variance_mass(position, masses, base)
    of_atom = atom_mass(position, masses)
    total = -(1 + 2 * masses.discount) * math.log(abs(root)) - root**2 / 4 - 0.5 * momentum[ROOT] ** 2
    total -= 0.5 * quadratic(base.cov_inverse, position[ATOM:], q)
    total -= 0.5 * (dot(momentum[ATOM:], momentum[ATOM:], q) / of_atom + q * math.log(of_atom))
    if base.mixed_variance:
        total -= base.variance_prior[0] * log_variance + base.variance_prior[1] * math.exp(-log_variance)
        total -= 0.5 * (momentum[LOG_VARIANCE] ** 2 / of_variance + math.log(of_variance))
    return total


@bare
def kick(
    time: float, position: Array, momentum: Array, sums: Array, masses: MassTerms, base: Base, metric: Array
) -> None:
    """Add time x the gradient of the position's log density to one cluster's momentum.

    `sums` are what the cluster expects of its members: their rows, e'e and z'e for the errors e, and last their number.
    By Fisher's identity they give the gradient with the labels summed out.
    """
    q = position.size - ATOM
    root = position[ROOT]
    precision = math.exp(-position[LOG_VARIANCE])
    atom = position[ATOM:]
    force = metric[-1]
    for a in range(q):
        force[a] = sums[2 + a] * precision - dot(base.cov_inverse[a], atom, q)
    solve_lower(metric, force, q)
    for a in range(q):
        momentum[ATOM + a] += time * force[a]
    momentum[ROOT] += time * ((2 * sums[-1] - 1 - 2 * masses.discount) / root - root / 2)
    shape, scale = base.variance_prior[0], base.variance_prior[1]
    momentum[LOG_VARIANCE] += time * ((scale + sums[1] / 2) * precision - shape - sums[0] / 2)


@inlined
def _drift_variance(time: float, position: Array, momentum: Array, masses: MassTerms, base: Base) -> None:
    if base.mixed_variance:
        mass = variance_mass(position, masses, base)
        rows_per_weight = masses.units_per_weight * masses.rows_per_unit
        speed = momentum[LOG_VARIANCE] / mass
        position[LOG_VARIANCE] += time * speed
        momentum[ROOT] += time * (speed**2 - 1 / mass) * rows_per_weight * position[ROOT] / 8


@bare
def drift(time: float, position: Array, momentum: Array, masses: MassTerms, base: Base, metric: Array) -> None:
    """The flow of the kinetic energy, split symmetrically: root, variance, atom, variance, root.

    While a coordinate moves its mass is constant, so each part is exact. It also changes the momenta of the coordinates
    that its mass depends on.
    """
    q = position.size - ATOM
    half = time / 2
    velocity = metric[-1]
    position[ROOT] += half * momentum[ROOT]
    _drift_variance(half, position, momentum, masses, base)
    mass = atom_mass(position, masses)
    copy(momentum[ATOM:], velocity)
    push = half * (dot(velocity, velocity, q) / mass - q) * (1 - masses.atom_floor / mass)
    momentum[ROOT] += 2 * push / position[ROOT]
    momentum[LOG_VARIANCE] -= push
    solve_upper(metric, velocity, q)
    for a in range(q):
        position[ATOM + a] += time * velocity[a] / mass
    _drift_variance(half, position, momentum, masses, base)
    position[ROOT] += half * momentum[ROOT]

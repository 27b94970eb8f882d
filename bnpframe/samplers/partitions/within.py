"""Mixtures of normals for groups: a group's effect is its cluster's atom a plus a deviation d ~ N(0, W).

Given d, a group with many rows could never change its cluster. So d makes way while the prior's steps allocate, and
they see each group through a normal likelihood for a.

Where the rows are conjugate, d is summed out. With P = z'z and s = z'r as in `units`, and A = inverse(P + inverse(W)),
the likelihood of a has the precision inverse(W) A P and the score inverse(W) A s. Otherwise the effect a + d is held
fixed, and the likelihood is N(a + d; a, W), whatever the rows' own may be.
"""

from typing import NamedTuple

from ...engine.jit import bare
from ..arrays import Array, Rng
from ..linalg import cholesky, copy, dot, draw_gaussian, fill, solve_lower, solve_upper
from ..variates import normal
from .units import square


class Deviations(NamedTuple):
    deviations: Array
    within_inverse: Array
    unit_systems: Array
    """For each group: the Cholesky factor of inverse(A), and then s, or else the effect that is held."""


@bare
def _solve(factor: Array, vector: Array) -> None:
    solve_lower(factor, vector, vector.size)
    solve_upper(factor, vector, vector.size)


@bare
def sum_out_deviations(features: Array, within: Deviations, evidence_work: Array) -> None:
    """Turn the groups' features given their deviations into those with them summed out. Nothing is drawn."""
    q, inverse, work = len(within.within_inverse), within.within_inverse, evidence_work
    for unit in range(len(within.deviations)):
        system = within.unit_systems[unit]
        for a in range(q):
            for b in range(a + 1):
                work[a, b] = work[b, a] = features[square(q, a, b), unit]
                system[a, b] = work[a, b] + inverse[a, b]
        for a in range(q):
            system[q, a] = work[q, a] = features[2 + a, unit] + dot(work[a], within.deviations[unit], q)
        cholesky(system, q)
        for a in range(q + 1):
            _solve(system, work[a])
        features[1, unit] = 0.0
        for a in range(q):
            features[2 + a, unit] = dot(inverse[a], work[q], q)
            for b in range(a + 1):
                features[square(q, a, b), unit] = dot(inverse[a], work[b], q)


@bare
def hold_effects(labels: Array, atoms: Array, features: Array, within: Deviations) -> None:
    """The features of N(effect; atom, W). Nothing is drawn."""
    q, inverse = len(within.within_inverse), within.within_inverse
    for unit, k in enumerate(labels):
        effect = within.unit_systems[unit, q]
        for a in range(q):
            effect[a] = atoms[k, a] + within.deviations[unit, a]
        for a in range(q):
            features[2 + a, unit] = dot(inverse[a], effect, q)
            for b in range(a + 1):
                features[square(q, a, b), unit] = inverse[a, b]


@bare
def draw_centres(
    rng: Rng, labels: Array, count: Array, features: Array, cov_inverse: Array, atom_systems: Array, atoms: Array
) -> None:
    """Each cluster's atom, from N(0, T) x its members' normal likelihoods."""
    q = len(cov_inverse)
    for k in range(count[0]):
        fill(atoms[k], 0.0)
        for a in range(q):
            copy(cov_inverse[a], atom_systems[k, a])
    for unit, k in enumerate(labels):
        for a in range(q):
            atoms[k, a] += features[2 + a, unit]
            for b in range(a + 1):
                atom_systems[k, a, b] += features[square(q, a, b), unit]
    for k in range(count[0]):
        draw_gaussian(rng, atom_systems[k], atoms[k], q)


@bare
def restore_deviations(rng: Rng, labels: Array, atoms: Array, within: Deviations, conjugate: bool) -> None:
    """Each group's effect less its atom. An effect that was summed out is N(A (s + inverse(W) atom), A)."""
    q = len(within.within_inverse)
    for unit, k in enumerate(labels):
        system = within.unit_systems[unit]
        effect = system[q]
        if conjugate:
            for a in range(q):
                effect[a] += dot(within.within_inverse[a], atoms[k], q)
            solve_lower(system, effect, q)
            for a in range(q):
                effect[a] += normal(rng)
            solve_upper(system, effect, q)
        for a in range(q):
            within.deviations[unit, a] = effect[a] - atoms[k, a]


@bare
def add_deviations(deviations: Array, effect: Array) -> None:
    """Add each group's deviation to its cluster's atom. Nothing is drawn."""
    for unit in range(len(effect)):
        for a in range(effect.shape[1]):
            effect[unit, a] += deviations[unit, a]

"""Hamiltonian moves of the larger clusters' weights, atoms and variances, with their members' labels summed out.

Where clusters overlap, labels and weights hold each other in place, and Gibbs steps can only diffuse. Units are taken
in a random order, and the clusters of the first few are moved. Each keeps its first member, so that none empties and
the same clusters would be picked again. Given weights u ~ Gamma(size - discount) the other members are independent.

A cluster's position is (2 sqrt(u), log variance, atom). Each coordinate's mass is the information that known labels
would give, which depends only on the coordinates before it: so the steps are explicit (Zhang and Sutton 2014). Forces
are worked out in single precision. Acceptance is by the exact density, so that costs no accuracy.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare, inlined
from ...engine.simd import SINGLES
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import cholesky, copy, dot, fill, quadratic, solve_lower, solve_upper
from ..variates import accept, draw_gamma, normal, random_tour
from .adaptation import Pace, is_due, observe, tune_step
from .collapsed_likelihood import MOST, SPAN, expect, log_likelihood
from .units import feature_weights, square
from .urn import urn_terms

STEPS = 24

REACH = 1.3
"""The clusters of this many root n units are pooled."""

ROOT, LOG_VARIANCE, ATOM = 0, 1, 2
"""The columns of `position` and `momentum`."""


class Pool(NamedTuple):
    members: Array
    """The units in the moving clusters."""
    pool: Array
    rough_pool: Array
    founders: Array
    scores: Array
    rough_scores: Array
    pool_table: Array
    rough_table: Array
    choices: Array


class Flight(NamedTuple):
    position: Array
    momentum: Array
    expected: Array
    metric: Array
    """The Cholesky factor of a typical unit's z'z, and a row to work in."""


class Masses(NamedTuple):
    units_per_weight: float
    rows_per_unit: float
    atom_floor: float
    discount: float


@bare
def _gather(rng: Rng, labels: Array, features: Array, place: Array, pool: Pool) -> tuple[int, int]:
    """Pool the clusters of the first few units, and give each its `place`. Returns how many units and clusters."""
    n, size, count, members = labels.size, 0, 0, pool.members
    (unit, stride), reach = random_tour(rng, n), min(REACH * math.sqrt(n), SPAN)
    fill(place, -1)
    for j in range(n):
        unit += stride if unit + stride < n else stride - n
        if j < reach and count < MOST and place[labels[unit]] < 0:
            place[labels[unit]], pool.founders[count], count = count, j, count + 1
        members[size] = unit
        size += place[labels[unit]] >= 0
    for f in range(len(features)):
        feature, exact, rough = features[f], pool.pool[f], pool.rough_pool[f]
        for j in range(size):
            rough[j] = exact[j] = feature[members[j]]
        fill(rough[size : size + SINGLES], 0.0)
    return size, count


@bare
def _measure(pool: Array, size: int, count: int, discount: float, base: Base, metric: Array) -> Masses:
    q = len(base.cov_inverse)
    typical = base.variance_prior[1] / base.variance_prior[0] if base.mixed_variance else 1.0
    for a in range(q):
        for b in range(a + 1):
            metric[a, b] = _mean(pool[square(q, a, b), :size]) + typical * base.cov_inverse[a, b] / 20
    cholesky(metric, q)
    floor = 0.0  # the trace of the prior's precision in these coordinates
    for a in range(q):
        fill(metric[q], 0.0)
        metric[q, a] = 1.0
        solve_upper(metric, metric[q], q)
        floor += quadratic(base.cov_inverse, metric[q], q)
    return Masses(size / (size - count * discount), _mean(pool[0, :size]), floor, discount)


@inlined
def _mean(values: Array) -> float:
    return values.sum() / values.size


@inlined
def _variance_mass(position: Array, masses: Masses, base: Base) -> float:
    return masses.units_per_weight * masses.rows_per_unit * position[ROOT] ** 2 / 8 + base.variance_prior[0] + 1


@inlined
def _atom_mass(position: Array, masses: Masses) -> float:
    return masses.units_per_weight * position[ROOT] ** 2 / 4 * math.exp(-position[LOG_VARIANCE]) + masses.atom_floor


@bare
def _score(position: Array, scores: Array) -> None:
    for k in range(len(position)):
        feature_weights(position[k, ATOM:], math.exp(position[k, LOG_VARIANCE]), scores[k])
        scores[k, -1] = math.log(position[k, ROOT] ** 2 / 4)


@bare
def _log_rest(position: Array, momentum: Array, masses: Masses, base: Base) -> float:
    """The log density of one cluster's position under the prior, and of its momentum."""
    q, root, log_variance = position.size - ATOM, position[ROOT], position[LOG_VARIANCE]
    variance_mass, atom_mass = _variance_mass(position, masses, base), _atom_mass(position, masses)
    total = -(1 + 2 * masses.discount) * math.log(abs(root)) - root**2 / 4 - 0.5 * momentum[ROOT] ** 2
    total -= 0.5 * quadratic(base.cov_inverse, position[ATOM:], q)
    total -= 0.5 * (dot(momentum[ATOM:], momentum[ATOM:], q) / atom_mass + q * math.log(atom_mass))
    if base.mixed_variance:
        total -= base.variance_prior[0] * log_variance + base.variance_prior[1] * math.exp(-log_variance)
        total -= 0.5 * (momentum[LOG_VARIANCE] ** 2 / variance_mass + math.log(variance_mass))
    return total


@bare
def _kick(
    time: float, position: Array, momentum: Array, sums: Array, masses: Masses, base: Base, metric: Array
) -> None:
    """`sums` are the features that the cluster expects of its members."""
    q, root, precision = position.size - ATOM, position[ROOT], math.exp(-position[LOG_VARIANCE])
    atom, force, squares = position[ATOM:], metric[-1], sums[1]
    for a in range(q):
        pull, prior = sums[2 + a], 0.0
        for b in range(q):
            pull -= sums[square(q, max(a, b), min(a, b))] * atom[b]
            prior += base.cov_inverse[max(a, b), min(a, b)] * atom[b]
        force[a] = pull * precision - prior
        squares -= (pull + sums[2 + a]) * atom[a]
    solve_lower(metric, force, q)
    for a in range(q):
        momentum[ATOM + a] += time * force[a]
    momentum[ROOT] += time * ((2 * sums[-1] - 1 - 2 * masses.discount) / root - root / 2)
    shape, scale = base.variance_prior[0], base.variance_prior[1]
    momentum[LOG_VARIANCE] += time * ((scale + squares / 2) * precision - shape - sums[0] / 2)


@inlined
def _drift_variance(time: float, position: Array, momentum: Array, masses: Masses, base: Base) -> None:
    if base.mixed_variance:
        mass, rows_per_weight = _variance_mass(position, masses, base), masses.units_per_weight * masses.rows_per_unit
        speed = momentum[LOG_VARIANCE] / mass
        position[LOG_VARIANCE] += time * speed
        momentum[ROOT] += time * (speed**2 - 1 / mass) * rows_per_weight * position[ROOT] / 8


@bare
def _drift(time: float, position: Array, momentum: Array, masses: Masses, base: Base, metric: Array) -> None:
    """Root, variance, atom, variance, root. As a coordinate moves, its mass pushes on those before it."""
    q, half, velocity = position.size - ATOM, time / 2, metric[-1]
    position[ROOT] += half * momentum[ROOT]
    _drift_variance(half, position, momentum, masses, base)
    mass = _atom_mass(position, masses)
    copy(momentum[ATOM:], velocity)
    push = half * (dot(velocity, velocity, q) / mass - q) * (1 - masses.atom_floor / mass)
    momentum[ROOT] += 2 * push / position[ROOT]
    momentum[LOG_VARIANCE] -= push
    solve_upper(metric, velocity, q)
    for a in range(q):
        position[ATOM + a] += time * velocity[a] / mass
    _drift_variance(half, position, momentum, masses, base)
    position[ROOT] += half * momentum[ROOT]


@bare
def _log_density(size: int, count: int, masses: Masses, base: Base, pool: Pool, flight: Flight) -> tuple[float, float]:
    """And the mean doubt about the units' labels."""
    _score(flight.position[:count], pool.scores)
    total, doubt = log_likelihood(pool.pool, size, pool.scores, pool.founders[:count], pool.pool_table, pool.choices)
    for k in range(count):
        total += _log_rest(flight.position[k], flight.momentum[k], masses, base)
    return total, doubt / size


@bare
def _launch(rng: Rng, clusters: Clusters, place: Array, masses: Masses, base: Base, flight: Flight) -> None:
    """Draw the pooled clusters' weights and momenta."""
    for slot, k in enumerate(place):
        if k >= 0:
            position, momentum = flight.position[k], flight.momentum[k]
            position[ROOT] = 2 * math.sqrt(draw_gamma(rng, clusters.sizes[slot] - masses.discount))
            position[LOG_VARIANCE] = math.log(clusters.variances[slot])
            copy(clusters.atoms[slot], position[ATOM:])
            momentum[ROOT] = normal(rng)
            momentum[LOG_VARIANCE] = normal(rng) * math.sqrt(_variance_mass(position, masses, base))
            for a in range(ATOM, momentum.size):
                momentum[a] = normal(rng) * math.sqrt(_atom_mass(position, masses))


@bare
def _fly(time: float, size: int, count: int, masses: Masses, base: Base, pool: Pool, flight: Flight) -> None:
    position, momentum, expected, metric = flight
    for step in range(STEPS + 1):
        _score(position[:count], pool.rough_scores)
        expect(pool.rough_pool, size, pool.rough_scores, pool.founders[:count], pool.rough_table, expected)
        for k in range(count):
            _kick(time if 0 < step < STEPS else time / 2, position[k], momentum[k], expected[k], masses, base, metric)
            if step < STEPS:
                _drift(time, position[k], momentum[k], masses, base, metric)


@bare
def _land(clusters: Clusters, place: Array, size: int, pool: Pool, position: Array) -> None:
    """Take the new positions, and the labels that were drawn under them."""
    slots = pool.founders
    for slot, k in enumerate(place):
        if k >= 0:
            copy(position[k, ATOM:], clusters.atoms[slot])
            clusters.variances[slot], clusters.sizes[slot], slots[k] = math.exp(position[k, LOG_VARIANCE]), 0, slot
    for j in range(size):
        slot = clusters.labels[pool.members[j]] = slots[int(pool.choices[j])]
        clusters.sizes[slot] += 1


@bare
def glide(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    features: Array,
    join: Any,
    open: Any,
    options: Array,
    pool: Pool,
    flight: Flight,
    moved_to: Array,
    pace: Pace,
) -> None:
    if not is_due(rng, pace):
        return
    place = moved_to[: clusters.count[0]]
    size, count = _gather(rng, clusters.labels, features, place, pool)
    if count < 2:
        observe(0.0, pace)
        return
    discount = urn_terms(join, open, options, clusters.labels.size - 1, place.size)[0]
    masses = _measure(pool.pool, size, count, discount, base, flight.metric)
    _launch(rng, clusters, place, masses, base, flight)
    before, doubt = _log_density(size, count, masses, base, pool, flight)
    observe(doubt, pace)
    _fly(pace.step_size[0] * (0.6 + 0.8 * rng.random()), size, count, masses, base, pool, flight)
    for j in range(size):
        pool.choices[j] = rng.random()
    accepted = accept(rng, _log_density(size, count, masses, base, pool, flight)[0] - before)
    tune_step(accepted, pace)
    if accepted:
        _land(clusters, place, size, pool, flight.position)

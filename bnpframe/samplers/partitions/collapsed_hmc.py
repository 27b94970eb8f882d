"""Collapsed Hamiltonian Monte Carlo (Neal 2011) for the larger clusters' weights, atoms and variances.

Where clusters overlap, labels and weights hold each other in place, and Gibbs steps can only diffuse. So the labels are
summed out. Units are taken in a random order, and the clusters of the first few are *pooled*. Each keeps its first
member, so that none empties and the same clusters would be pooled again.

Target: with a weight u_k ~ Gamma(size_k - discount) for each pooled cluster, and f_k(j) its likelihood for unit j,

    prod_k u_k^(-1 - discount) exp(-u_k) base(atom_k, variance_k)  x  prod_j sum_{k open to j} u_k f_k(j).

Move: draw u, follow the dynamics of `hamiltonian` by leapfrog steps, accept by Metropolis, and draw each label in
proportion to u_k f_k(j). Forces are in single precision. Acceptance is by the exact density, so that costs no accuracy.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare
from ...engine.plan import Phase, Plan, scratch
from ...engine.simd import SINGLES
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import copy, fill
from ..variates import accept, draw_gamma, normal, random_tour
from .adaptation import Tuning, is_due, observe_overlap, tune_step
from .collapsed_likelihood import (
    MOST_CLUSTERS,
    SPAN,
    centre_features,
    expected_errors,
    expected_features,
    log_likelihood,
    padded,
)
from .hamiltonian import (
    ATOM,
    LOG_VARIANCE,
    ROOT,
    MassTerms,
    atom_mass,
    drift,
    kick,
    log_prior_and_kinetic,
    mass_terms,
    variance_mass,
)
from .units import feature_weights
from .urn import urn_weights

LEAPFROG_STEPS = 24
"""In a trajectory. A tuning choice, not derived."""

COSTLY_UNITS, LEAST_CAP = 10_000, 1 / 16
"""Beyond this many units the move thins out even where clusters overlap, to this share of passes. Tuning choices."""

REACH = 1.3
"""The clusters of the first this many root n units are pooled: most of those that `lifted_metropolis` calls large."""


FEW_COLUMNS = 2
"""With no more, a row's features are hardly more than its roots."""

LEAST_JITTER, JITTER_RANGE = 0.6, 0.8
"""The step size varies uniformly by 40% either way, so that no trajectory is periodic (Neal 2011)."""


class PooledUnits(NamedTuple):
    """The arguments of `collapsed_likelihood`, in double precision and in `single`."""

    pool_members: Array
    """The units in the moving clusters."""
    pool: Array
    single_pool: Array
    first_members: Array
    scores: Array
    single_scores: Array
    pool_table: Array
    single_table: Array
    single_errors: Array
    """Empty, unless `single_pool` holds the roots that `expected_errors` takes."""
    choices: Array


class PhasePoint(NamedTuple):
    position: Array
    momentum: Array
    expected: Array
    metric: Array
    """The Cholesky factor of a typical unit's z'z, and a row to work in."""


def declare(plan: Plan, n_units: int, over_rows: bool = False) -> None:
    q = plan["atoms"].value.shape[1]
    n_features = len(plan["features"].value)
    pool = (n_features, padded(n_units))
    scores = (MOST_CLUSTERS, n_features + 1)
    table = (MOST_CLUSTERS + 2, padded(SPAN))
    errors = (MOST_CLUSTERS * (over_rows and q > FEW_COLUMNS), padded(SPAN))
    position = (MOST_CLUSTERS, ATOM + q)
    scratch(plan, np.int64, pool_members=(n_units + 1,), first_members=(MOST_CLUSTERS,))
    scratch(plan, float, pool=pool, scores=scores, pool_table=table, choices=(n_units,))
    scratch(plan, np.float32, single_pool=pool, single_scores=scores, single_table=table, single_errors=errors)
    scratch(plan, float, position=position, momentum=position, expected=scores, metric=(q + 1, q))
    plan.constant(most_trajectories=max(COSTLY_UNITS / n_units, LEAST_CAP))
    plan.step(move_clusters, Phase.EFFECTS)


@bare
def _pool_units(rng: Rng, labels: Array, features: Array, place: Array, pool: PooledUnits) -> tuple[int, int]:
    """Pool the clusters of the first few units, and give each its `place`. Returns how many units and clusters."""
    n = labels.size
    size = 0
    count = 0
    pool_members = pool.pool_members
    unit, stride = random_tour(rng, n)
    reach = min(REACH * math.sqrt(n), SPAN)
    fill(place, -1)
    for j in range(n):
        unit += stride if unit + stride < n else stride - n
        if j < reach and count < MOST_CLUSTERS and place[labels[unit]] < 0:
            place[labels[unit]] = count
            pool.first_members[count] = j
            count += 1
        pool_members[size] = unit
        size += place[labels[unit]] >= 0
    for f in range(len(features)):
        feature = features[f]
        exact = pool.pool[f]
        single = pool.single_pool[f]
        for j in range(size):
            single[j] = exact[j] = feature[pool_members[j]]
        fill(single[size : size + SINGLES], 0.0)
    return size, count


@bare
def take_roots(size: int, q: int, pool: PooledUnits) -> None:
    """From each row's r r and z r. Where r is 0 the force lacks that row's z, which costs no accuracy."""
    for j in range(size):
        pool.single_pool[1, j] = math.sqrt(pool.pool[1, j])
    for f in range(2, 2 + q):
        for j in range(size):
            pool.single_pool[f, j] = pool.pool[f, j] / max(pool.single_pool[1, j], 1e-30)


@bare
def expect(size: int, count: int, pool: PooledUnits, point: PhasePoint) -> None:
    """Fill `expected` with the sums that `kick` takes."""
    position, _, expected, _ = point
    first_members = pool.first_members[:count]
    scores = pool.single_scores
    if not len(pool.single_errors):
        _fill_scores(position[:count], scores)
        expected_features(pool.single_pool, size, scores, first_members, pool.single_table, expected)
        for k in range(count):
            centre_features(position[k, ATOM:], expected[k])
        return
    for k in range(count):
        copy(position[k], scores[k])
        scores[k, 0] = -0.5 * position[k, LOG_VARIANCE]
        scores[k, 1] = -0.5 * math.exp(-position[k, LOG_VARIANCE])
        scores[k, -1] = math.log(position[k, ROOT] ** 2 / 4)
    roots = pool.single_pool[: position.shape[1]]
    expected_errors(roots, size, scores, first_members, pool.single_table, pool.single_errors, expected[:count])


@bare
def _fill_scores(position: Array, scores: Array) -> None:
    """Each cluster's `feature_weights`, and then its log u."""
    for k in range(len(position)):
        feature_weights(position[k, ATOM:], math.exp(position[k, LOG_VARIANCE]), scores[k])
        scores[k, -1] = math.log(position[k, ROOT] ** 2 / 4)


@bare
def log_density(
    size: int, count: int, masses: MassTerms, base: Base, pool: PooledUnits, point: PhasePoint
) -> tuple[float, float]:
    """Minus the Hamiltonian, and the units' mean overlap. It also turns the uniforms in `choices` into labels."""
    _fill_scores(point.position[:count], pool.scores)
    total, overlap = log_likelihood(
        pool.pool, size, pool.scores, pool.first_members[:count], pool.pool_table, pool.choices
    )
    for k in range(count):
        total += log_prior_and_kinetic(point.position[k], point.momentum[k], masses, base)
    return total, overlap / size


@bare
def _draw_point(rng: Rng, clusters: Clusters, place: Array, masses: MassTerms, base: Base, point: PhasePoint) -> None:
    """For each pooled cluster: u ~ Gamma(size - discount), and normal momenta whose variances are the masses."""
    for slot, k in enumerate(place):
        if k >= 0:
            position, momentum = point.position[k], point.momentum[k]
            position[ROOT] = 2 * math.sqrt(draw_gamma(rng, clusters.sizes[slot] - masses.discount))
            position[LOG_VARIANCE] = math.log(clusters.variances[slot])
            copy(clusters.atoms[slot], position[ATOM:])
            momentum[ROOT] = normal(rng)
            momentum[LOG_VARIANCE] = normal(rng) * math.sqrt(variance_mass(position, masses, base))
            for a in range(ATOM, momentum.size):
                momentum[a] = normal(rng) * math.sqrt(atom_mass(position, masses))


@bare
def leapfrog(
    time: float, size: int, count: int, masses: MassTerms, base: Base, pool: PooledUnits, point: PhasePoint
) -> None:
    """Leapfrog steps of length `time`. They are reversible and keep volume, whatever the error in the forces."""
    position, momentum, expected, metric = point
    if len(pool.single_errors):
        take_roots(size, metric.shape[1], pool)
    for step in range(LEAPFROG_STEPS + 1):
        expect(size, count, pool, point)
        kick_time = time if 0 < step < LEAPFROG_STEPS else time / 2
        for k in range(count):
            kick(kick_time, position[k], momentum[k], expected[k], masses, base, metric)
            if step < LEAPFROG_STEPS:
                drift(time, position[k], momentum[k], masses, base, metric)


@bare
def _adopt(clusters: Clusters, place: Array, size: int, pool: PooledUnits, position: Array) -> None:
    """Take the new positions, and the labels that were drawn under them."""
    slots = pool.first_members  # no longer needed, so its room is reused
    for slot, k in enumerate(place):
        if k >= 0:
            copy(position[k, ATOM:], clusters.atoms[slot])
            clusters.variances[slot] = math.exp(position[k, LOG_VARIANCE])
            clusters.sizes[slot] = 0
            slots[k] = slot
    for j in range(size):
        slot = clusters.labels[pool.pool_members[j]] = slots[int(pool.choices[j])]
        clusters.sizes[slot] += 1


@bare
def move_clusters(
    rng: Rng,
    clusters: Clusters,
    base: Base,
    features: Array,
    join: Any,
    open: Any,
    options: Array,
    pool: PooledUnits,
    point: PhasePoint,
    moved_to: Array,
    tuning: Tuning,
    most_trajectories: float,
) -> None:
    """One Hamiltonian move of the pooled clusters with their labels summed out, and then the labels given them."""
    if not is_due(rng, tuning, most_trajectories):
        return
    place = moved_to[: clusters.count[0]]
    size, count = _pool_units(rng, clusters.labels, features, place, pool)
    if count < 2:
        observe_overlap(0.0, tuning)
        return
    discount = urn_weights(join, open, options, clusters.labels.size - 1, place.size)[0]
    masses = mass_terms(pool.pool, size, count, discount, base, point.metric)
    _draw_point(rng, clusters, place, masses, base, point)
    before, overlap = log_density(size, count, masses, base, pool, point)
    observe_overlap(overlap, tuning)
    step_size = tuning.step_size[0] * (LEAST_JITTER + JITTER_RANGE * rng.random())
    leapfrog(step_size, size, count, masses, base, pool, point)
    for j in range(size):
        pool.choices[j] = rng.random()
    accepted = accept(rng, log_density(size, count, masses, base, pool, point)[0] - before)
    tune_step(accepted, tuning)
    if accepted:
        _adopt(clusters, place, size, pool, point.position)

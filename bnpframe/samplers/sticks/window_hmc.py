"""Hamiltonian Monte Carlo (Neal 2011) on weights that depend on covariates and their atoms, with the labels summed out.

Target: the likelihood of `window`, times the base distribution of its atoms, times N(0, variance I) for each vector of
coefficients on which the weights depend through a linear predictor.

The masses should follow the clusters' sizes and variances, which change in the move. So they follow noisy copies, the
*gauges*, which are drawn first and are then part of the target. With n_j = sum_i w_j(x_i) + 1,

    size gauge_j ~ Gamma(k, k / n_j),        variance gauge_j ~ N(log v_j, 1 / k).

A gauge holds its parameter about as firmly as k rows would, which hardly slows a large cluster.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare, template, vectorized
from ...engine.plan import Phase, Plan, scratch
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import cholesky, copy, dot, fill, solve_lower, solve_upper
from ..partitions.adaptation import end_adaptation
from ..partitions.units import square
from ..variates import accept, draw_gamma, normal
from . import window as windows
from . import window_coefficients
from .collapsed_reallocation import Mixture
from .window import (
    FORCE,
    MOMENTUM,
    MOST_TAGS,
    POSITION,
    PRECISION,
    Window,
    add_column_products,
    close_window,
    multiply_columns,
    open_window,
    share_rows,
)
from .window_coefficients import MovingBeta, adopt_beta, set_beta_mass, shift_rows, weigh_beta

FIRMNESS = 8.0
"""k, above. A tuning choice, not derived."""

ACCEPTANCE, LEARNING_RATE = 0.7, 0.05
"""The burn-in tunes the step size to this chance of acceptance, at this rate. Tuning choices, not derived."""

LEAST_STEP, MOST_STEP = 0.01, 0.8
"""In standard deviations given the labels, in which leapfrog steps are stable up to 2. Tuning choices, not derived."""

SIZE, LOG_VARIANCE, EXTRA_SHARE = range(3)
"""The rows of `gauges`. The last is the force of the size's gauge on n_j."""

LOWEST, HIGHEST, STEP = range(3)
"""The entries of `window_tuning`: the running means of the least and greatest tags in use, and the step size."""


class Trajectory(NamedTuple):
    """All that `move_window` needs. Pass it on as it is."""

    window: Window
    moving: MovingBeta
    weight_columns: Array
    weight_gram: Array
    weight_predictors: Array
    coef_blocks: Array
    atom_gram: Array
    gauges: Array
    window_tuning: Array
    adapted: Array
    leapfrog_steps: int
    least_tag: float
    moved_to: Array


def declare(plan: Plan, on: np.ndarray, most_predictors: int, steps: int) -> None:
    """What a step needs to take a `Trajectory`, where the weights' linear predictors are in the columns of `on`."""
    (n, d), q = on.shape, len(plan["z"].value)
    windows.declare(plan, n)
    window_coefficients.declare(plan)
    plan.constant(weight_columns=on.T, weight_gram=on.T @ on / n, leapfrog_steps=steps)
    scratch(plan, float, weight_predictors=(most_predictors, n))
    plan.state(coef_blocks=np.zeros((most_predictors, d + 3, d)))
    plan.state(atom_gram=np.zeros((q, q)), gauges=np.zeros((3, MOST_TAGS)))
    plan.state(window_tuning=np.array([0.0, 4.0, 0.2]), adapted=np.zeros(1, np.int64))
    plan.step(end_adaptation, Phase.KEEP)


@bare
def choose_window(mixture: Mixture, trajectory: Trajectory) -> tuple[int, int]:
    """The window's first tag and its size. It follows the tags in use during the burn-in, and is then fixed."""
    tuning = trajectory.window_tuning
    if not trajectory.adapted[0]:
        lowest, highest = math.inf, -math.inf
        for tag in mixture.clusters.tags[: mixture.clusters.count[0]]:
            lowest, highest = min(lowest, tag), max(highest, tag)
        tuning[LOWEST] += (max(lowest, -MOST_TAGS / 2) - tuning[LOWEST]) * LEARNING_RATE / 10
        tuning[HIGHEST] += (min(highest, MOST_TAGS) - tuning[HIGHEST]) * LEARNING_RATE / 10
    first = 0 if trajectory.least_tag == 0 else round(min(tuning[LOWEST], MOST_TAGS))
    return first, max(min(round(max(tuning[HIGHEST], -MOST_TAGS)) - first + 1, MOST_TAGS), 1)


@vectorized
def _sum(values: Array) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@bare
def _launch(rng: Rng, block: Array) -> None:
    """Factor the block's mass, and draw its momentum, which is held in the coordinates that whiten it."""
    cholesky(block, block.shape[1])
    fill(block[FORCE], 0.0)
    for a in range(block.shape[1]):
        block[MOMENTUM, a] = normal(rng)


@bare
def _launch_clusters(rng: Rng, trajectory: Trajectory, base: Base, features: Array, size: int) -> None:
    """Draw the gauges. An atom's mass is what that many typical rows would say of it, with that variance."""
    window = trajectory.window
    gauges = trajectory.gauges
    gram = trajectory.atom_gram
    q, n = window.z.shape
    for a in range(q):
        for b in range(a + 1):
            gram[a, b] = _sum(features[square(q, a, b), :n]) / n
    total = 0.0
    for j in range(size):
        gauges[SIZE, j] = (_sum(window.window_weights[j]) + 1) * draw_gamma(rng, FIRMNESS) / FIRMNESS
        noise = normal(rng) / math.sqrt(FIRMNESS) if base.mixed_variance else 0.0
        gauges[LOG_VARIANCE, j] = window.variance_blocks[j, POSITION, 0] + noise
        information = gauges[SIZE, j] * math.exp(-gauges[LOG_VARIANCE, j])
        total += information
        for a in range(q):
            for b in range(a + 1):
                window.atom_blocks[j, a, b] = information * gram[a, b] + base.cov_inverse[a, b]
        window.variance_blocks[j, 0, 0] = gauges[SIZE, j] / 2 + base.variance_prior[0] + FIRMNESS
        _launch(rng, window.atom_blocks[j])
        _launch(rng, window.variance_blocks[j])
    set_beta_mass(trajectory.moving, total * _sum(window.window_rows[PRECISION]) / n)
    for block in trajectory.moving.beta_blocks:
        _launch(rng, block)


@bare
def _launch_coefs(rng: Rng, block: Array, gram: Array, information: float, variance: float) -> None:
    for a in range(len(gram)):
        for b in range(a + 1):
            block[a, b] = information * gram[a, b] + (a == b) / variance
    _launch(rng, block)


@bare
def _predict(trajectory: Trajectory, count: int) -> None:
    for j in range(count):
        coefs = trajectory.coef_blocks[j, POSITION]
        multiply_columns(trajectory.weight_columns, coefs, 0, trajectory.weight_predictors[j])


@bare
def _weigh_clusters(trajectory: Trajectory, clusters: Clusters, base: Base, size: int, labelling: bool) -> float:
    """The forces on the atoms and variances. If `labelling`, returns the log density but for the coefficients' part."""
    window = trajectory.window
    gauges = trajectory.gauges
    q = len(window.z)
    total = 0.0
    for j in range(size):
        atom = window.atom_blocks[j]
        for a in range(q):
            atom[FORCE, a] = -dot(base.cov_inverse[a], atom[POSITION], q)
        total += dot(atom[FORCE], atom[POSITION], q) / 2
        expected = _sum(window.window_weights[j]) + 1
        total -= FIRMNESS * (math.log(expected) + gauges[SIZE, j] / expected)
        gauges[EXTRA_SHARE, j] = FIRMNESS * (gauges[SIZE, j] / expected - 1) / expected
        if base.mixed_variance:
            log_variance = window.variance_blocks[j, POSITION, 0]
            gap = log_variance - gauges[LOG_VARIANCE, j]
            shape, ratio = base.variance_prior[0], base.variance_prior[1] * math.exp(-log_variance)
            total -= shape * log_variance + ratio + FIRMNESS * gap**2 / 2
            window.variance_blocks[j, FORCE, 0] = ratio - shape - FIRMNESS * gap
    shift_rows(trajectory.moving, window)
    total += share_rows(window, size, gauges[EXTRA_SHARE], labelling)
    return total + weigh_beta(trajectory.moving, window, clusters)


@bare
def _weigh_coefs(trajectory: Trajectory, count: int, variance: float) -> float:
    """The forces on the coefficients, from those on the predictors. Returns the log of their prior."""
    total = 0.0
    for j in range(count):
        block = trajectory.coef_blocks[j]
        for a in range(block.shape[1]):
            block[FORCE, a] = -block[POSITION, a] / variance
            total -= block[POSITION, a] ** 2 / (2 * variance)
        add_column_products(trajectory.weight_columns, 0, trajectory.weight_predictors[j], block[FORCE])
    return total


@bare
def _leap(blocks: Array, kick: float, drift: float) -> float:
    """Add kick x force to the momenta, and then drift x velocity to the positions. Returns the kinetic energy."""
    size = blocks.shape[2]
    energy = 0.0
    for j in range(len(blocks)):
        block = blocks[j]
        solve_lower(block, block[FORCE], size)
        for a in range(size):
            block[MOMENTUM, a] += kick * block[FORCE, a]
            block[FORCE, a] = block[MOMENTUM, a]
            energy += block[MOMENTUM, a] ** 2 / 2
        solve_upper(block, block[FORCE], size)
        for a in range(size):
            block[POSITION, a] += drift * block[FORCE, a]
    return energy


@bare
def _leap_all(trajectory: Trajectory, base: Base, count: int, size: int, kick: float, drift: float) -> float:
    window = trajectory.window
    energy = _leap(trajectory.coef_blocks[:count], kick, drift) + _leap(window.atom_blocks[:size], kick, drift)
    energy += _leap(trajectory.moving.beta_blocks, kick, drift)
    return energy + _leap(window.variance_blocks[: size * base.mixed_variance], kick, drift)


@bare
def _tune(trajectory: Trajectory, accepted: bool) -> None:
    if not trajectory.adapted[0]:
        step = trajectory.window_tuning[STEP] * math.exp(LEARNING_RATE * (accepted - ACCEPTANCE))
        trajectory.window_tuning[STEP] = min(max(step, LEAST_STEP), MOST_STEP)


@template
def move_window(
    rng: Rng,
    mixture: Mixture,
    trajectory: Trajectory,
    coefs: Array,
    variance: float,
    weigh: Any,
    pull: Any,
    inform: Any,
    first: int,
    size: int,
    context: Any,
) -> bool:
    """Move `coefs`, whose rows are N(0, variance I), with the atoms and labels of the window from `choose_window`.

    `weigh(predictors, weights, context)` fills a row of weights for each tag, and a last one for the held rows' own.
    `pull(predictors, shares, context)` replaces the predictors by the derivatives of sum(shares x log weights).
    `inform(j, sizes, context)` is roughly the information that clusters of these sizes give on the j-th predictor.
    """
    clusters, base, features, _ = mixture
    window = trajectory.window
    count = len(coefs)
    blocks = trajectory.coef_blocks[:count]
    predictors = trajectory.weight_predictors[:count]
    weights = window.window_weights[: size + 1]
    if clusters.count[0] + size > clusters.sizes.size:
        clusters.full[0] = 1
        return False
    open_window(rng, window, clusters, base, features, first, size)
    for j in range(count):
        copy(coefs[j], blocks[j, POSITION])
    step = trajectory.window_tuning[STEP] * math.exp(normal(rng) / 3)
    last = trajectory.leapfrog_steps
    log_ratio = 0.0
    for leap in range(last + 1):
        _predict(trajectory, count)
        weigh(predictors, weights, context)
        if leap == 0:
            _launch_clusters(rng, trajectory, base, features, size)
            for j in range(count):
                information = inform(j, trajectory.gauges[SIZE, :size], context)
                _launch_coefs(rng, blocks[j], trajectory.weight_gram, information, variance)
            log_ratio = _leap_all(trajectory, base, count, size, 0.0, 0.0)
        at_an_end = leap == 0 or leap == last
        log_density = _weigh_clusters(trajectory, clusters, base, size, at_an_end)
        pull(predictors, weights, context)
        log_density += _weigh_coefs(trajectory, count, variance)
        energy = _leap_all(trajectory, base, count, size, step / (1 + at_an_end), step * (leap < last))
        if at_an_end:
            log_ratio += log_density - energy if leap else -log_density
    accepted = math.isfinite(log_ratio) and accept(rng, log_ratio)
    _tune(trajectory, accepted)
    if accepted:
        adopt_beta(trajectory.moving, window, features)
        close_window(window, clusters, first, size, trajectory.moved_to)
        for j in range(count):
            copy(blocks[j, POSITION], coefs[j])
    return accepted

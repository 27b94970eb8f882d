"""The rows' exact likelihood, and the normal approximation to it that shapes every proposal.

A response supplies two callbacks, which take a row's three `row_data`, its eta, its precision and the options:
`row_likelihood` gives the log likelihood, and `row_expansion` gives that, its slope in eta, and its negated curvature.
Both may leave out a term that depends on neither eta nor the precision.

The waist holds a normal stand-in for each row: `precision` is its typical curvature, and `target` its typical working
response, eta + slope / curvature. The burn-in learns both, and the first kept draw fixes them.
"""

from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare, vectorized
from ...engine.plan import Phase, Plan
from ..arrays import Array, Rng, Waist
from ..hyperparameters import learn
from ..linalg import copy

FRESH_PASSES, MEMORY = 20, 50
"""The first passes take the curvature as it is, while the chain finds its way. Later ones average about this many."""

OPTIONS_CHANCE = 0.75
"""That a pass updates the kernel's options, which costs as much as all its other steps. A tuning choice."""

LEAST_CURVATURE = 1e-8
"""Stands in where a row's log likelihood is flat or convex."""


class ExactRows(NamedTuple):
    row_data: Array
    row_weights: Array
    sigma2: Array
    owner: Array
    observation_options: Array
    expand_rows: Any
    row_precisions: Array
    expanded: Array


class Expansion(NamedTuple):
    """Row 0 of each array is for the present state, and row 1 for a proposal."""

    eta: Array
    log_likelihoods: Array
    slopes: Array


def declare(plan: Plan, n_rows: int) -> None:
    plan.state(eta=np.zeros((2, n_rows)), log_likelihoods=np.zeros((2, n_rows)), slopes=np.zeros((2, n_rows)))
    plan.state(running_means=np.zeros((2, n_rows)))
    declare_adapting(plan)
    plan.step(learn_stand_ins, Phase.LATENT)


def declare_adapting(plan: Plan) -> None:
    plan.state(adapting=np.ones(1, np.int64))
    plan.step(stop_adapting, Phase.KEEP)


@vectorized
def _evaluate(rows: ExactRows, eta: Array) -> float:
    """Fill `expanded` with each row's log likelihood and slope. Returns the log likelihood."""
    for i in range(eta.size):
        rows.row_precisions[i] = rows.row_weights[i] / rows.sigma2[rows.owner[i]]
    rows.expand_rows(rows.row_data, eta, rows.row_precisions, rows.observation_options, rows.expanded)
    total = 0.0
    for i in range(eta.size):
        total += rows.expanded[0, i]
    return total


@bare
def expand(rows: ExactRows, at: Expansion, which: int) -> float:
    """Evaluate every row at `at.eta[which]`. Returns the log likelihood."""
    total = _evaluate(rows, at.eta[which])
    copy(rows.expanded[0], at.log_likelihoods[which])
    copy(rows.expanded[1], at.slopes[which])
    return total


@bare
def adopt(at: Expansion, i: int) -> None:
    """Make row i's proposal its present state."""
    at.eta[0, i] = at.eta[1, i]
    at.log_likelihoods[0, i] = at.log_likelihoods[1, i]
    at.slopes[0, i] = at.slopes[1, i]


@bare
def learn_stand_ins(rows: ExactRows, row_expansion: Any, waist: Waist, adapting: Array, running_means: Array) -> None:
    """In the burn-in, average each row's normal approximation, at unit variance. `adapting[0]` counts passes from 1."""
    if not adapting[0]:
        return
    data = rows.row_data
    rate = 1 / min(max(adapting[0] - FRESH_PASSES, 1), MEMORY)
    mean_curvature = running_means[0]
    mean_score = running_means[1]
    for i, eta in enumerate(waist.predictor):
        variance = rows.sigma2[rows.owner[i]]
        _, slope, curvature = row_expansion(
            data[0, i], data[1, i], data[2, i], eta, rows.row_weights[i] / variance, rows.observation_options
        )
        if abs(curvature) < 1e100:
            mean_curvature[i] += rate * (curvature * variance - mean_curvature[i])
            mean_score[i] += rate * ((curvature * eta + slope) * variance - mean_score[i])
        informative = mean_curvature[i] > LEAST_CURVATURE * rows.row_weights[i]
        waist.precision[i] = mean_curvature[i] if informative else LEAST_CURVATURE * rows.row_weights[i]
        waist.target[i] = mean_score[i] / mean_curvature[i] if informative else eta
    adapting[0] += 1


@bare
def stop_adapting(adapting: Array) -> None:
    """From the first kept draw on, the moves are fixed, and so exact."""
    adapting[0] = 0


@bare
def _log_likelihood(options: Array, context: Any) -> float:
    rows, predictor, log_constant, distinct = context
    total = _evaluate(rows, predictor)
    for d in range(distinct.shape[1]):
        total += distinct[1, d] * log_constant(distinct[0, d], options)
    return total


@bare
def learn_options(
    rng: Rng,
    rows: ExactRows,
    predictor: Array,
    log_constant: Any,
    distinct_counts: Array,
    hyperpriors: Array,
) -> None:
    """The kernel's options given eta, by slice sampling.

    The term that the callbacks leave out is added for each of the `distinct_counts`: their values, and how many rows.
    """
    context = (rows, predictor, log_constant, distinct_counts)
    if rng.random() < OPTIONS_CHANCE:
        learn(rng, _log_likelihood, rows.observation_options, hyperpriors, context)


@bare
def place_cuts(category: Array, cuts: Array, row_data: Array) -> None:
    """Under a binary or ordinal link, a row's data are the cutpoints on either side of its category."""
    for i, c in enumerate(category):
        row_data[0, i] = cuts[c]
        row_data[1, i] = cuts[c + 1]


@bare
def describe_rows(
    rows: ExactRows, predictor: Array, term_part: Array, by_unit: Array, unit_features: Array, unit_extras: Array
) -> None:
    """What a mixture's units need in order to choose atoms: see `partitions.units`."""
    for place, i in enumerate(by_unit):
        unit_features[0, place] = rows.row_data[0, i]
        unit_features[1, place] = rows.row_data[1, i]
        unit_extras[0, place] = rows.row_data[2, i]
        unit_extras[1, place] = predictor[i] - term_part[i]
        unit_extras[2, place] = rows.row_weights[i] / rows.sigma2[rows.owner[i]]

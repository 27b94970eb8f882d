"""The units' effects, given the cells' weights.

Target: for each unit, N(b; 0, T) w[cell of b] x its likelihood.

Where the rows are conjugate, the first and last factors make a normal N(m, s^2). The effect's cell is then drawn in
proportion to w x that normal's mass in it, and the effect from the normal truncated there. The sum of those products
gives the unit's likelihood with its effect summed out.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare, vectorized
from ..arrays import Array, Effects, Rng
from ..gaussian.covariance import Covariance, CovariancePrior, describe_stretch, log_stretch_prior, stretch_covariance
from ..metropolis.rows import ExactRows
from ..metropolis.variances import log_variance_prior
from ..normal_tail import quick_cdf
from ..variates import accept, normal, slice_sample, truncated_normal
from .weights import Cells, cell_of

ROWS, SQUARES, SCORE, INFORMATION = range(4)
"""The rows of `features`, for a term with one coefficient."""

FARTHEST = 25.0
"""In sds. The normal's mass beyond is below 1e-137, and working it out would bring in denormals, which are slow."""

TRADE_ACCEPTANCE = 0.44
"""The best rate for a random walk in one dimension (Gelman, Roberts and Gilks 1996)."""

WINDOW = 5.0
"""The width of an effect's slice window, in its approximate posterior sds. Any width is exact."""


class CommonVariance(NamedTuple):
    sigma2: Array
    variance_prior: Array
    sigma2_prior: Array
    prior_squares: Array


@vectorized
def cell_masses(mean: float, sd: float, cells: Cells, work: Array) -> float:
    """Leave w x the mass of N(mean, sd^2) in each cell in `work[1]`, and return their sum. Both are in base sds."""
    edges, weights = cells.edges, cells.cell_weights
    tails, masses, inverse = work[0], work[1], 1 / sd
    for e in range(edges.size):  # the cdf, less 1 above the mean, so that both tails keep their digits
        distance = abs(edges[e] - mean) * inverse
        tail = quick_cdf(-distance if distance < FARTHEST else -FARTHEST)
        tails[e + 1] = -tail if mean <= edges[e] else tail
    middle, total = cell_of(edges, mean), 0.0
    for c in range(weights.size):
        masses[c] = weights[c] * max(tails[c + 1] - tails[c] + (c == middle), 0.0)
        total += masses[c]
    return total


@bare
def draw_in_cell(rng: Rng, mean: float, sd: float, masses: Array, total: float, edges: Array) -> float:
    point, cell = rng.random() * total, 0
    while cell < edges.size - 1 and point >= masses[cell]:
        point -= masses[cell]
        cell += 1
    lower = edges[cell - 1] if cell else -math.inf
    return mean + sd * truncated_normal(rng, (lower - mean) / sd, (edges[cell] - mean) / sd)


@bare
def draw_effects(rng: Rng, features: Array, cov_root: Array, cells: Cells, cell_work: Array, atoms: Array) -> None:
    """Each effect given the weights and its rows' latent responses: a cell, and a truncated normal within it."""
    base_sd = cov_root[0, 0]
    for unit in range(len(atoms)):
        variance = 1 / (1 + features[INFORMATION, unit] * base_sd**2)
        mean, sd = features[SCORE, unit] * base_sd * variance, math.sqrt(variance)
        total = cell_masses(mean, sd, cells, cell_work)
        atoms[unit, 0] = base_sd * draw_in_cell(rng, mean, sd, cell_work[1], total, cells.edges)


@bare
def _log_marginal(features: Array, n_units: int, factor: float, base_sd: float, cells: Cells, work: Array) -> float:
    """The log likelihood with the effects summed out, were sigma2 multiplied by `factor`."""
    total, log_factor = 0.0, math.log(factor)
    for unit in range(n_units):
        variance = 1 / (1 + features[INFORMATION, unit] * base_sd**2 / factor)
        score, sd = features[SCORE, unit] * base_sd / factor, math.sqrt(variance)
        total += (score**2 * variance - features[SQUARES, unit] / factor - features[ROWS, unit] * log_factor) / 2
        total += math.log(sd * cell_masses(score * variance, sd, cells, work))
    return total


@bare
def trade_variances(
    rng: Rng,
    features: Array,
    atoms: Array,
    common: CommonVariance,
    prior: CovariancePrior,
    covariance: Covariance,
    cells: Cells,
    cell_work: Array,
    exchange_rate: float,
    trade_step: Array,
    adapting: Array,
) -> None:
    """sigma2 with the effects summed out, by a random walk on its log. T gives up what sigma2 gains.

    Over single rows the data fix little but the sum of the two. `draw_effects` must follow.
    """
    sigma2, base = common.sigma2[0], covariance.cov[0, 0]
    factor = math.exp(trade_step[0] * normal(rng))
    proposed = base - exchange_rate * (factor - 1) * sigma2
    gain, stretch = -math.inf, math.sqrt(max(proposed, 0.0) / base)
    if stretch > 0:
        described = describe_stretch(0, prior, covariance)
        gain = log_stretch_prior(math.log(stretch), described) - log_stretch_prior(0.0, described)
        gain -= 2 * math.log(stretch)  # that prior is of the log sd, and the shear is of T
        gain += log_variance_prior(factor * sigma2, common.variance_prior, common.sigma2_prior, common.prior_squares)
        gain -= log_variance_prior(sigma2, common.variance_prior, common.sigma2_prior, common.prior_squares)
        gain += _log_marginal(features, len(atoms), factor, math.sqrt(proposed), cells, cell_work)
        gain -= _log_marginal(features, len(atoms), 1.0, math.sqrt(base), cells, cell_work)
    kept = accept(rng, gain)
    if adapting[0]:
        trade_step[0] = min(trade_step[0] * math.exp(0.1 * (kept - TRADE_ACCEPTANCE)), 3.0)
    if kept:
        common.sigma2[0] *= factor
        stretch_covariance(stretch, 0, atoms, 0, covariance)
        for row in range(SQUARES, INFORMATION + 1):
            for unit in range(len(atoms)):
                features[row, unit] /= factor


@bare
def _log_likelihood(effect: float, unit: Any) -> float:
    rows, row_likelihood, predictor, effects, members = unit
    data, total = rows.row_data, 0.0
    for i in members:
        eta = predictor[i] - effects.term_part[i] + effects.z[0, i] * effect
        precision = rows.row_weights[i] / rows.sigma2[rows.owner[i]]
        total += row_likelihood(data[0, i], data[1, i], data[2, i], eta, precision, rows.observation_options)
    return total


@bare
def _log_effect_density(effect: float, context: Any) -> float:
    unit, base_sd, cells = context
    weight = cells.cell_weights[cell_of(cells.edges, effect / base_sd)]
    return _log_likelihood(effect, unit) - (effect / base_sd) ** 2 / 2 + math.log(weight)


@bare
def move_effects(
    rng: Rng,
    rows: ExactRows,
    row_likelihood: Any,
    predictor: Array,
    effects: Effects,
    features: Array,
    by_unit: Array,
    first_row: Array,
    cov_root: Array,
    cells: Cells,
) -> None:
    """Each effect under its rows' exact likelihood: a proposal from G, which can jump a gap, or else a slice update."""
    base_sd, atoms = cov_root[0, 0], effects.atoms
    for u in range(len(atoms)):
        unit = (rows, row_likelihood, predictor, effects, by_unit[first_row[u] : first_row[u + 1]])
        if rng.random() < 0.25:
            point, cell = rng.random(), 0
            while cell < cells.edges.size - 1 and point >= cells.cell_weights[cell]:
                point -= cells.cell_weights[cell]
                cell += 1
            lower = cells.edges[cell - 1] if cell else -math.inf
            proposed = base_sd * truncated_normal(rng, lower, cells.edges[cell])
            if accept(rng, _log_likelihood(proposed, unit) - _log_likelihood(atoms[u, 0], unit)):
                atoms[u, 0] = proposed
        else:
            width = WINDOW / math.sqrt(features[INFORMATION, u] + base_sd**-2)
            atoms[u, 0] = slice_sample(rng, _log_effect_density, atoms[u, 0], width, (unit, base_sd, cells))

"""What a forest learns about its own prior, given its trees.

Target: the leaves' sd is half-t. A node at depth d branches with probability ROOT_BRANCHES (1 + d)^-power, with a
gamma prior on the power. The covariates' probabilities are Dirichlet(a / p, ...) with a / (a + p) ~ Beta(1/2, 1),
which lets the trees ignore most of many covariates (Linero 2018). The widths' probabilities are Dirichlet(1, ...).

Moves: slice updates (Neal 2003), with the covariates' probabilities summed out for a, and conjugate Dirichlet draws.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare, inlined
from ..arrays import Array, Rng
from ..linalg import fill
from ..variates import draw_gamma, slice_sample
from .rules import DETAIL_BITS, LEAF, Covariates, RulePrior
from .storage import MOST_DEPTH, Trees, first_node, next_node

ROOT_BRANCHES = 0.95
"""Chipman, George and McCulloch's (2010)."""

POWER_SHAPE, POWER_MEAN = 8.0, 2.0
"""They fix the power at this mean. The shape lets data with many interactions bring it below 1."""

EVEN_PASSES = 100
"""A chain starts with all covariates equally likely for this long, so that none is dropped before it has been tried."""

SD_DF = 4.0
WINDOW = 2.0
"""Of a slice update, on the log scale."""


class Census(NamedTuple):
    depth_counts: Array
    """Leaves, and then branches, at each depth."""
    covariate_counts: Array
    width_counts: Array
    leaf_squares: Array


@bare
def take_census(trees: Trees, covariates: Covariates, census: Census) -> None:
    """Count the leaves and the rules. Nothing is drawn."""
    fill(census.depth_counts.reshape(-1), 0.0)
    fill(census.covariate_counts, 0.0)
    fill(census.width_counts, 0.0)
    census.leaf_squares[0] = 0.0
    for t, rules in enumerate(trees.rules):
        node = first_node(rules, 1)
        while node:
            rule = rules[node]
            depth = 0
            while node >> depth > 1:
                depth += 1
            census.depth_counts[int(rule != LEAF), depth] += 1
            if rule == LEAF:
                census.leaf_squares[0] += trees.values[t, node] ** 2
            else:
                census.covariate_counts[rule >> DETAIL_BITS] += 1
                if not covariates.is_factor[rule >> DETAIL_BITS]:
                    census.width_counts[rule >> 8 & 0xFF] += 1
            node = next_node(rules, node, 1)


@inlined
def log_sd_prior(sd: float, scale: float) -> float:
    """The density of log sd."""
    return math.log(sd) - (SD_DF + 1) / 2 * math.log1p((sd / scale) ** 2 / SD_DF)


@bare
def _log_sd_density(log_sd: float, context: Any) -> float:
    leaves, squares, scale = context
    sd = math.exp(log_sd)
    return log_sd_prior(sd, scale) - leaves * log_sd - 0.5 * squares / sd**2


@bare
def draw_leaf_sd(rng: Rng, census: Census, sd_scale: float, leaf_sd: Array) -> None:
    """The leaves' sd given their values."""
    context = (census.depth_counts[0].sum(), census.leaf_squares[0], sd_scale)
    leaf_sd[0] = math.exp(slice_sample(rng, _log_sd_density, math.log(leaf_sd[0]), WINDOW, context))


@bare
def _log_power_density(log_power: float, counts: Array) -> float:
    power = math.exp(log_power)
    total = POWER_SHAPE * (log_power - power / POWER_MEAN)
    for depth in range(1, MOST_DEPTH):
        branches = ROOT_BRANCHES * (1.0 + depth) ** -power
        total += counts[0, depth] * math.log1p(-branches) + counts[1, depth] * math.log(branches)
    return total


@bare
def draw_depth_power(rng: Rng, census: Census, depth_power: Array, branching: Array) -> None:
    """How fast the chance of branching falls with depth, given the trees' shapes."""
    start = math.log(depth_power[0])
    depth_power[0] = math.exp(slice_sample(rng, _log_power_density, start, WINDOW, census.depth_counts))
    for depth in range(MOST_DEPTH):
        branching[depth] = ROOT_BRANCHES * (1.0 + depth) ** -depth_power[0]


@bare
def _draw_dirichlet(rng: Rng, counts: Array, prior_count: float, sums: Array) -> None:
    total = 0.0
    for j in range(counts.size):
        total += draw_gamma(rng, counts[j] + prior_count)
        sums[j] = total
    for j in range(counts.size):
        sums[j] /= total


@bare
def _log_concentration_density(log_a: float, counts: Array) -> float:
    a = math.exp(log_a)
    each = a / counts.size
    total = 0.5 * log_a - 1.5 * math.log1p(each) + math.lgamma(a) - math.lgamma(a + counts.sum())
    for count in counts:
        total += math.lgamma(each + count) - math.lgamma(each) if count else 0.0
    return total if -20 < log_a < 20 else -math.inf


@bare
def draw_rule_prior(rng: Rng, census: Census, passes: Array, concentration: Array, rule_prior: RulePrior) -> None:
    """The probabilities of the covariates and of the widths, given how often the rules use them."""
    counts = census.covariate_counts
    _draw_dirichlet(rng, census.width_counts, 1.0, rule_prior.width_sums)
    if passes[0] < EVEN_PASSES:
        return
    start = math.log(concentration[0])
    concentration[0] = math.exp(slice_sample(rng, _log_concentration_density, start, WINDOW, counts))
    _draw_dirichlet(rng, counts, concentration[0] / counts.size, rule_prior.covariate_sums)

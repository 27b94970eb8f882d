"""A forest drawn from its prior."""

import numpy as np

from ..arrays import Array, Rng
from . import priors
from .declaration import branching, most_branches
from .rules import DETAIL, DETAIL_BITS, Covariates, RulePrior, draw_rule
from .storage import STORED_LEAF


def draw_forest(x: Covariates, n_trees: int, sd_scale: float, rng: Rng) -> Array:
    """As it would be stored."""
    while True:
        nodes = _draw_nodes(x, n_trees, sd_scale, rng)
        if len(nodes) <= n_trees + 2 * most_branches(n_trees):
            return np.array(nodes, np.float32)


def _draw_nodes(x: Covariates, n_trees: int, sd_scale: float, rng: Rng) -> list[tuple[float, float]]:
    sd = sd_scale * abs(rng.standard_t(priors.SD_DF))
    branches = branching(rng.gamma(priors.POWER_SHAPE, priors.POWER_MEAN / priors.POWER_SHAPE))
    share = rng.beta(0.5, 1.0)
    of_covariates = rng.dirichlet(np.full(len(x.bins), share / (1 - share)))
    prior = RulePrior(np.cumsum(of_covariates), np.cumsum(rng.dirichlet(np.ones(len(x.widths)))), np.ones(1))

    def subtree(depth: int) -> list[tuple[float, float]]:
        if rng.random() >= branches[depth]:
            return [(STORED_LEAF, rng.normal(0, sd))]
        rule = draw_rule(rng, x, prior)
        return [*subtree(depth + 1), *subtree(depth + 1), ((rule >> DETAIL_BITS) + 1, rule & DETAIL)]

    return [node for _ in range(n_trees) for node in subtree(0)]

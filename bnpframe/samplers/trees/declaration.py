"""The arrays of a forest."""

import numpy as np

from ...engine.plan import Plan
from ..arrays import Array
from .priors import POWER_MEAN, ROOT_BRANCHES
from .rules import LEAF, Covariates
from .storage import MOST_DEPTH, NODES

BRANCHES_PER_TREE, LEAST_BRANCHES = 8, 127
"""What a stored forest has room for."""

PROPOSALS = (0.4, 0.45, 0.15)
"""How often a rule's neighbour is a new rule, a shift of it, or its cut with a new width. A tuning choice."""


def branching(power: float) -> Array:
    """The chance that a node branches, at each depth and at one beyond the last."""
    return np.append(ROOT_BRANCHES * np.arange(1.0, MOST_DEPTH + 1) ** -power, [0.0, 0.0])


def most_branches(n_trees: int) -> int:
    return max(BRANCHES_PER_TREE * n_trees, LEAST_BRANCHES)


def declare(plan: Plan, x: Covariates, n_trees: int, sd_scale: float) -> None:
    """Every tree starts as one leaf of 0. `sd_scale` is that of the prior on the leaves' sd."""
    (p, n), n_widths, room = x.bins.shape, len(x.widths), most_branches(n_trees)
    plan.constant(**x._asdict(), sd_scale=sd_scale, proposal_sums=np.cumsum([*PROPOSALS, 0]))
    plan.state(
        rules=np.full((n_trees, NODES), LEAF),
        values=np.zeros((n_trees, NODES)),
        spare_branches=[room],
        stored=np.zeros((n_trees + 2 * room, 2), np.float32),
        part=np.zeros(n),
        part_mean=[0.0],
    )
    plan.state(
        leaf_sd=[sd_scale],
        depth_power=[POWER_MEAN],
        branching=branching(POWER_MEAN),
        concentration=[float(p)],
        covariate_sums=np.arange(1, p + 1) / p,
        width_sums=np.arange(1, n_widths + 1) / n_widths,
        depth_counts=np.zeros((2, MOST_DEPTH + 1)),
        covariate_counts=np.zeros(p),
        width_counts=np.zeros(n_widths),
        leaf_squares=[0.0],
    )
    plan.state(weight=np.zeros(n), centre=np.zeros(2), precisions=np.zeros(n), outputs=np.zeros((2, n)))
    plan.state(level=np.zeros((2, n)), residual=np.zeros((2, n)), row_terms=np.zeros((2, n)), held=np.zeros((3, n)))
    plan.state(
        reach=np.ones((MOST_DEPTH + 1, n), np.float32),
        gates=np.zeros((MOST_DEPTH + 2, n), np.float32),
        stack=np.zeros((MOST_DEPTH + 2, n), np.float32),
        listed=np.zeros((NODES, 2), np.float32),
        products=np.zeros((3, 4)),
        evidence=np.zeros(3),
        passes=[0],
    )


def declare_groups(plan: Plan, codes: Array | None = None, n_groups: int = 0) -> None:
    plan.constant(group=np.zeros(0, np.int64) if codes is None else codes)
    plan.state(group_variance=np.zeros(n_groups), group_score=np.zeros(n_groups), group_sums=np.zeros((3, n_groups)))

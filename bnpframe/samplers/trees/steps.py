"""A forest's steps: each reads the rows from the waist, moves the trees, and hands back what changed."""

from ...engine.jit import bare
from ..arrays import Array, Rng, Scales, Waist
from ..linalg import fill
from ..scale import RowScales, rescale
from .moves import Forest, scan_trees, stretch_forest
from .rows import NORMAL_MEAN, NORMAL_SCALE, SCALE_INFORMATION, start_at
from .storage import evaluate_tree, write_tree

FRESH_EVERY = 16
"""Passes between evaluations of the whole forest. Rounding in single precision would otherwise build up in `part`."""


@bare
def _reevaluate(forest: Forest, part: Array, change: Array) -> None:
    """Work `part` out from the trees, and note how it changed."""
    work = forest.work
    fill(change, 0.0)
    for t, rules in enumerate(forest.trees.rules):
        size = write_tree(rules, forest.trees.values[t], 1, work.listed)
        evaluate_tree(forest.covariates, work.listed[:size], 0, part.size, work.stack)
        for i in range(part.size):
            change[i] += work.stack[0, i]
    centre = change.sum() / part.size if forest.rows.kind >= NORMAL_SCALE else 0.0
    forest.rows.centre[0] = centre
    for i in range(part.size):
        change[i] -= centre + part[i]
        part[i] += change[i]


@bare
def read_mean_rows(waist: Waist, scales: Scales, row_weights: Array, forest: Forest, part: Array) -> None:
    """Each row's weight and residual, for a forest that is part of eta. Nothing is drawn."""
    rows = forest.rows
    if forest.work.passes[0] % FRESH_EVERY == 0:
        _reevaluate(forest, part, rows.level[1])
        for i, change in enumerate(rows.level[1]):
            waist.predictor[i] += change
    for i, eta in enumerate(waist.predictor):
        variance = scales.sigma2[scales.owner[i]]
        rows.weight[i] = waist.precision[i] / variance
        if rows.kind == NORMAL_MEAN:
            rows.residual[0, i] = waist.target[i] - eta
        else:
            forest.exact.held[1, i] = row_weights[i] / variance
    if rows.kind != NORMAL_MEAN:
        start_at(rows, forest.exact, waist.predictor)


@bare
def read_scale_rows(waist: Waist, scales: Scales, scaled: RowScales, forest: Forest, part: Array) -> None:
    """The same for a forest that is part of the log scale. Nothing is drawn."""
    if forest.work.passes[0] % FRESH_EVERY == 0:
        _reevaluate(forest, part, forest.rows.level[1])
        rescale(scaled, forest.rows.level[1])
    held, is_normal = forest.exact.held, forest.rows.kind == NORMAL_SCALE
    for i, eta in enumerate(waist.predictor):
        latent = scaled.precision[i] / scaled.row_weights[i] if is_normal else 1.0
        held[0, i] = waist.target[i] - eta if is_normal else eta
        held[1, i] = latent * scaled.given_weights[i] / scales.sigma2[scales.owner[i]]
        held[2, i] = scaled.log_scale[i] - part[i]
    fill(forest.rows.weight, SCALE_INFORMATION)
    start_at(forest.rows, forest.exact, scaled.log_scale)


@bare
def move_trees(rng: Rng, forest: Forest, part: Array, sd_scale: float) -> None:
    """Stretch the forest, and then grow, prune or change each node of each tree, and draw its leaves."""
    stretch_forest(rng, forest, part, sd_scale)
    scan_trees(rng, forest)


@bare
def refresh_predictor(waist: Waist, forest: Forest, part: Array, part_mean: Array) -> None:
    """Bring the forest's part of eta up to date. Nothing is drawn."""
    rows = forest.rows
    for i in range(part.size):
        eta = waist.target[i] - rows.residual[0, i] if rows.kind == NORMAL_MEAN else rows.level[0, i]
        part[i] += eta - waist.predictor[i]
        waist.predictor[i] = eta
    part_mean[0] = part.sum() / part.size


@bare
def refresh_scale(scaled: RowScales, forest: Forest, part: Array) -> None:
    """Bring the forest's part of the log scale up to date, and the precisions with it. Nothing is drawn."""
    change = forest.rows.level[1]
    for i in range(part.size):
        change[i] = forest.rows.level[0, i] - scaled.log_scale[i]
        part[i] += change[i]
    rescale(scaled, change)

"""Bayesian backfitting of a sum of soft trees, one node at a time.

Target (Chipman, George and McCulloch 2010): a node at depth d branches with probability `branching[d]`, rules follow
`rules.py`, leaves are N(0, leaf_sd^2), and a tree is the sum of its leaves' values times their reach, the product of
the gates above them.

Move: each tree is scanned with children before their parent. A place in the heap is visited if it holds a node, and no
move there can remove that node, so the scan is a fixed sequence of reversible kernels.

- At a leaf or a branch with two leaves: take two exchangeable rules a and b, of which a is the branch's own if it has
  one. Draw one of {leaf, split by a, split by b} with the values summed out, and then the values. This is a Gibbs
  draw on the space extended by the two rules, and it is the grow, prune and change moves in one.
- At any other branch: choose between its rule and a neighbour, given the values below.

Where the rows are not normal, that draw is made under the quadratic expansion about the present state, and corrected
by Metropolis-Hastings with the expansion about the proposal, as in Linero (2022).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare, inlined, vectorized
from ..arrays import Array, Rng
from ..linalg import copy
from ..variates import accept, normal
from .priors import log_sd_prior
from .rows import (
    NORMAL_MEAN,
    NORMAL_SCALE,
    Exact,
    Groups,
    Rows,
    adopt_trial,
    centre_products,
    measure,
    set_trial,
    shift_normal_rows,
    sum_out_groups,
    weigh_trial,
)
from .rules import LEAF, Covariates, RulePrior, draw_rule, fill_gate, neighbour
from .storage import Trees, evaluate_tree, first_node, next_node, write_tree

CLIMBING_PASSES = 30
"""A chain's first passes take any proposal that raises the likelihood. Far from the mode, the way back is so unlikely
under the expansion that Metropolis-Hastings would refuse every step."""

INNER_VISITS = 0.5
"""The chance of a move at a branch above other branches. It evaluates them, and costs about three other moves."""

LEAST_STRETCH = 0.02
"""The sd of the log of a stretch is log-uniform between this and 1."""

Triple = tuple[float, float, float]


class Work(NamedTuple):
    reach: Array
    """For each depth, the share of each row that comes to the node in hand or its ancestor there."""
    gates: Array
    """For each depth, that node's gate. The last row is for a proposed gate."""
    stack: Array
    listed: Array
    products: Array
    evidence: Array
    """The relative probabilities of a move's three choices."""
    passes: Array


class Forest(NamedTuple):
    trees: Trees
    covariates: Covariates
    rule_prior: RulePrior
    branching: Array
    leaf_sd: Array
    rows: Rows
    exact: Exact
    groups: Groups
    work: Work


@inlined
def _measure(forest: Forest, which: int, reach: Array, a: Array, b: Array, present: Triple) -> None:
    """Leave `products` so that the log likelihood of the coefficients c is `_fit(products, c)`, up to a constant."""
    products = forest.work.products
    measure(forest.rows, which, reach, a, b, products)
    if forest.rows.kind >= NORMAL_SCALE:
        centre_products(forest.rows, which, reach, a, b, products)
    if forest.groups.group.size:
        sum_out_groups(forest.groups, forest.rows.weight, reach, a, b, products)
    for j in range(3):
        products[j, 3] += products[j, 0] * present[0] + products[j, 1] * present[1] + products[j, 2] * present[2]


@inlined
def _fit(products: Array, c: Triple) -> float:
    total = 0.0
    for j in range(3):
        total += c[j] * (products[j, 3] - 0.5 * (products[j, 0] * c[0] + products[j, 1] * c[1] + products[j, 2] * c[2]))
    return total


@inlined
def _two_leaves(products: Array, gate: int, precision: float) -> tuple[float, float, float, float, float]:
    """The Cholesky factor of the precision of the two leaves of a split by this gate, and the whitened scores."""
    shared = products[0, gate] - products[gate, gate]
    left = math.sqrt(max(products[gate, gate], 0.0) + precision)
    cross = shared / left
    right = math.sqrt(max(products[0, 0] - products[0, gate] - shared - cross * cross, 0.0) + precision)
    left_score = products[gate, 3] / left
    right_score = (products[0, 3] - products[gate, 3] - cross * left_score) / right
    return left, cross, right, left_score, right_score


@inlined
def _weigh_choices(products: Array, precision: float, split_odds: float, evidence: Array) -> tuple[float, float]:
    """Fill `evidence` for a leaf and the two splits. Returns their sum, and the log of the factor taken out."""
    own = max(products[0, 0], 0.0) + precision
    left_a, _, right_a, first_a, second_a = _two_leaves(products, 1, precision)
    left_b, _, right_b, first_b, second_b = _two_leaves(products, 2, precision)
    fit_leaf = 0.5 * products[0, 3] ** 2 / own
    fit_a = 0.5 * (first_a**2 + second_a**2) if split_odds > 0 else -math.inf
    fit_b = 0.5 * (first_b**2 + second_b**2) if split_odds > 0 else -math.inf
    best = max(fit_leaf, fit_a, fit_b)
    each_split = 0.5 * precision * split_odds
    evidence[0] = math.exp(fit_leaf - best) * math.sqrt(precision / own)
    evidence[1] = math.exp(fit_a - best) * each_split / (left_a * right_a)
    evidence[2] = math.exp(fit_b - best) * each_split / (left_b * right_b)
    return evidence[0] + evidence[1] + evidence[2], best


@inlined
def _difference(new: Triple, old: Triple) -> Triple:
    return new[0] - old[0], new[1] - old[1], new[2] - old[2]


@inlined
def _settle(rng: Rng, forest: Forest, gain: float, log_proposal_ratio: float) -> bool:
    climbs = forest.work.passes[0] < CLIMBING_PASSES and gain > 0
    if climbs or accept(rng, gain + log_proposal_ratio):
        adopt_trial(forest.rows)
        return True
    return False


@inlined
def _try(forest: Forest, reach: Array, a: Array, b: Array, present: Triple, drawn: Triple) -> float:
    """The exact gain of a proposal. `products` is left as the expansion about it."""
    set_trial(forest.rows, reach, a, b, _difference(drawn, present))
    gain = weigh_trial(forest.rows, forest.exact)
    _measure(forest, 1, reach, a, b, drawn)
    return gain


@inlined
def _move_twig(rng: Rng, forest: Forest, rules: Array, values: Array, node: int, depth: int) -> None:
    """Grow, prune or change a leaf or a branch with two leaves, and draw its values."""
    work, x, spare = forest.work, forest.covariates, forest.trees.spare_branches
    reach, a, b = work.reach[depth], work.gates[depth], work.gates[-1]
    was_leaf = rules[node] == LEAF
    if was_leaf:
        rule_a = draw_rule(rng, x, forest.rule_prior)
        fill_gate(x, rule_a, 0, a)
        present = (values[node], 0.0, 0.0)
    else:
        rule_a = rules[node]
        present = (values[2 * node + 1], values[2 * node] - values[2 * node + 1], 0.0)
    rule_b = neighbour(rng, x, forest.rule_prior, rule_a)
    fill_gate(x, rule_b, 0, b)
    _measure(forest, 0, reach, a, b, present)

    products, evidence, precision = work.products, work.evidence, 1 / forest.leaf_sd[0] ** 2
    branches = forest.branching[depth] if spare[0] > 0 or not was_leaf else 0.0
    split_odds = branches * (1 - forest.branching[depth + 1]) ** 2 / (1 - branches)
    total, scale = _weigh_choices(products, precision, split_odds, evidence)
    u = rng.random() * total
    choice = int(u >= evidence[0]) + int(u >= evidence[0] + evidence[1])
    if choice:
        left, cross, right, left_score, right_score = _two_leaves(products, choice, precision)
        base = (right_score + normal(rng)) / right
        step = (left_score + normal(rng) - cross * base) / left - base
    else:
        own = max(products[0, 0], 0.0) + precision
        base = products[0, 3] / own + normal(rng) / math.sqrt(own)
        step = 0.0
    drawn = (base, step if choice == 1 else 0.0, step if choice == 2 else 0.0)

    if forest.rows.kind == NORMAL_MEAN:
        shift_normal_rows(forest.rows, forest.groups, reach, a, b, _difference(drawn, present))
    else:
        forward = _fit(products, drawn) - scale - math.log(total)
        gain = _try(forest, reach, a, b, present, drawn)
        total, scale = _weigh_choices(products, precision, split_odds, evidence)
        if not _settle(rng, forest, gain, _fit(products, present) - scale - math.log(total) - forward):
            return
    spare[0] += int(choice == 0) - int(was_leaf)
    if choice:
        rules[node] = rule_a if choice == 1 else rule_b
        rules[2 * node] = rules[2 * node + 1] = LEAF
        values[2 * node] = base + step
        values[2 * node + 1] = base
    else:
        rules[node] = LEAF
        values[node] = base


@vectorized
def _weigh_contrast(reach: Array, left: Array, right: Array) -> None:
    for i in range(reach.size):
        left[i] = reach[i] * (left[i] - right[i])


@bare
def _change_branch(rng: Rng, forest: Forest, rules: Array, values: Array, node: int, depth: int) -> None:
    """Choose between a branch's rule and a neighbour, in proportion to their likelihoods (Barker 1965)."""
    work, x = forest.work, forest.covariates
    rule_b = neighbour(rng, x, forest.rule_prior, rules[node])
    if rule_b == rules[node]:
        return
    a, b, contrast = work.gates[depth], work.gates[-1], work.stack[0]
    for side in range(2):
        size = write_tree(rules, values, 2 * node + side, work.listed)
        evaluate_tree(x, work.listed[:size], 0, a.size, work.stack[side:])
    _weigh_contrast(work.reach[depth], contrast, work.stack[1])
    fill_gate(x, rule_b, 0, b)
    present, drawn = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    _measure(forest, 0, contrast, a, b, present)
    odds_against = math.exp(_fit(work.products, present) - _fit(work.products, drawn))
    if not rng.random() * (1 + odds_against) < 1:
        return
    if forest.rows.kind == NORMAL_MEAN:
        shift_normal_rows(forest.rows, forest.groups, contrast, a, b, _difference(drawn, present))
    else:
        gain = _try(forest, contrast, a, b, present, drawn)
        odds_against_return = math.exp(_fit(work.products, drawn) - _fit(work.products, present))
        if not _settle(rng, forest, gain, math.log1p(odds_against) - math.log1p(odds_against_return)):
            return
    rules[node] = rule_b


@vectorized
def _descend(work: Work, depth: int, right: Any) -> None:
    """The reach of one child of the branch at this depth."""
    reach, gate, child = work.reach[depth], work.gates[depth], work.reach[depth + 1]
    level = np.float32(1 if right else 0)
    sign = np.float32(-1 if right else 1)
    for i in range(reach.size):
        child[i] = reach[i] * (level + sign * gate[i])


@bare
def scan_trees(rng: Rng, forest: Forest) -> None:
    """Visit every node of every tree."""
    work = forest.work
    for t in range(len(forest.trees.rules)):
        rules = forest.trees.rules[t]
        values = forest.trees.values[t]
        node = 1
        depth = 0
        descending = True
        while node:
            if descending and rules[node] != LEAF:
                fill_gate(forest.covariates, rules[node], 0, work.gates[depth])
                _descend(work, depth, False)
                node *= 2
                depth += 1
                continue
            if rules[node] == LEAF or (rules[2 * node] == LEAF and rules[2 * node + 1] == LEAF):
                _move_twig(rng, forest, rules, values, node, depth)
            elif rng.random() < INNER_VISITS:
                _change_branch(rng, forest, rules, values, node, depth)
            descending = node % 2 == 0
            if descending:
                _descend(work, depth - 1, True)
                node += 1
            else:
                node //= 2
                depth -= 1
    work.passes[0] += 1


@bare
def stretch_forest(rng: Rng, forest: Forest, part: Array, sd_scale: float) -> None:
    """Multiply every leaf and `leaf_sd` by one factor, by random-walk Metropolis: the non-centred form of that sd.

    `part` is what the forest adds to each row.
    """
    rows, reach = forest.rows, forest.work.stack[0]
    factor = math.exp(normal(rng) * LEAST_STRETCH ** rng.random())
    sd = forest.leaf_sd[0]
    log_prior_ratio = log_sd_prior(factor * sd, sd_scale) - log_sd_prior(sd, sd_scale)
    change = (factor - 1, 0.0, 0.0)
    copy(part, reach)
    if rows.kind == NORMAL_MEAN:
        _measure(forest, 0, reach, reach, reach, (0.0, 0.0, 0.0))
        if not accept(rng, _fit(forest.work.products, change) + log_prior_ratio):
            return
        shift_normal_rows(rows, forest.groups, reach, reach, reach, change)
    else:
        set_trial(rows, reach, reach, reach, change)
        if not accept(rng, weigh_trial(rows, forest.exact) + log_prior_ratio):
            return
        rows.centre[1] = factor * rows.centre[0]
        adopt_trial(rows)
    forest.leaf_sd[0] *= factor
    for t, rules in enumerate(forest.trees.rules):
        node = first_node(rules, 1)
        while node:
            forest.trees.values[t, node] *= factor if rules[node] == LEAF else 1.0
            node = next_node(rules, node, 1)

"""Trees as the sampler holds them and as they are stored, and their values at any rows.

The sampler numbers a tree's nodes as a heap: the root is 1, and the children of k are 2k and 2k + 1. A stored forest
lists each tree's nodes with children before their parent, as pairs of singles: (covariate + 1, the rule's detail) for
a branch, and (`STORED_LEAF`, value) for a leaf. Zeros pad the list.
"""

from typing import NamedTuple

import numpy as np

from ...engine.jit import bare, compiled, inlined, vectorized
from ..arrays import Array
from ..linalg import fill
from .rules import DETAIL, DETAIL_BITS, LEAF, Covariates, fill_gate

MOST_DEPTH = 7
NODES = 2 << MOST_DEPTH
STORED_LEAF = -1.0

BLOCK = 512
"""Rows evaluated at a time, so that the stack stays in the cache."""


class Trees(NamedTuple):
    rules: Array
    """Trees x `NODES`. Only the entries of nodes that exist mean anything."""
    values: Array
    spare_branches: Array
    """How many more the stored forest has room for. The prior is cut off there."""


@inlined
def first_node(rules: Array, top: int) -> int:
    """The leftmost leaf under `top`."""
    while rules[top] != LEAF:
        top *= 2
    return top


@inlined
def next_node(rules: Array, node: int, top: int) -> int:
    """Children come before their parent. After `top` comes 0."""
    if node == top:
        return 0
    return node // 2 if node % 2 else first_node(rules, node + 1)


@bare
def write_tree(rules: Array, values: Array, top: int, stored: Array) -> int:
    """List the nodes under `top`, and return their number."""
    size = 0
    node = first_node(rules, top)
    while node:
        is_leaf = rules[node] == LEAF
        stored[size, 0] = STORED_LEAF if is_leaf else (rules[node] >> DETAIL_BITS) + 1
        stored[size, 1] = values[node] if is_leaf else rules[node] & DETAIL
        size += 1
        node = next_node(rules, node, top)
    return size


@bare
def store_forest(trees: Trees, stored: Array) -> None:
    """List the trees' nodes, to be kept. Nothing is drawn."""
    size = 0
    for t in range(len(trees.rules)):
        size += write_tree(trees.rules[t], trees.values[t], 1, stored[size:])
    fill(stored[size:].reshape(-1), 0.0)


@vectorized
def evaluate_tree(x: Covariates, nodes: Array, start: int, size: int, stack: Array) -> None:
    """Leave in `stack[0]` the value of one listed tree at `size` rows from `start` on. The last row is for gates."""
    gate = stack[-1, :size]
    height = 0
    for k in range(len(nodes)):
        if nodes[k, 0] == STORED_LEAF:
            fill(stack[height, :size], nodes[k, 1])
            height += 1
            continue
        fill_gate(x, (int(nodes[k, 0]) - 1) << DETAIL_BITS | int(nodes[k, 1]), start, gate)
        height -= 1
        left = stack[height - 1]
        right = stack[height]
        for i in range(size):
            left[i] = right[i] + gate[i] * (left[i] - right[i])


@inlined
def _tree_starts(stored: Array, starts: Array) -> int:
    """Where each tree begins, from the last to the first, after where the last ends. Returns the number of trees."""
    count = 0
    missing = 0
    for k in range(len(stored) - 1, -1, -1):
        if stored[k, 0] == 0:
            continue
        if count == 0 and missing == 0:
            starts[0] = k + 1
        missing = max(missing, 1) + (-1 if stored[k, 0] == STORED_LEAF else 1)
        if missing == 0:
            count += 1
            starts[count] = k
    return count


@compiled
def evaluate_forests(x: Covariates, forests: Array) -> Array:
    """Draws x rows: the sum of the trees of each stored forest."""
    n = x.bins.shape[1]
    totals = np.zeros((len(forests), n))
    stack = np.empty((MOST_DEPTH + 2, BLOCK), np.float32)
    starts = np.empty(forests.shape[1] + 1, np.int64)
    for d, stored in enumerate(forests):
        count = _tree_starts(stored, starts)
        for start in range(0, n, BLOCK):
            total = totals[d, start : start + BLOCK]
            for t in range(count):
                evaluate_tree(x, stored[starts[t + 1] : starts[t]], start, total.size, stack)
                for i in range(total.size):
                    total[i] += stack[0, i]
    return totals

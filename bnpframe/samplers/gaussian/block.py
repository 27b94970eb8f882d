"""The Gaussian block: the coefficients and one term's atoms, drawn jointly.

Target: with r the target less every other term, r ~ N(x beta + z atom[slot], variance) and each atom ~ N(0, T).

Move: a blocked Gibbs draw (Chib and Carlin 1999). The atoms are summed out by a Schur complement, the coefficient prior
draws beta, and the atoms are drawn given beta. With A_k = inverse(z'z + inverse(T)) over the rows of atom k,

    gram = x'x - sum_k x'z A_k z'x,        score = x'r - sum_k x'z A_k z'r.

All products are weighted. `total` holds those of (x, r), in its lower triangle, and `cross[k]` those of z with (z, x,
r) over the rows of atom k. Shard s of the rows writes to `total[s]` and to the s-th run of `count[0]` entries of
`cross`.
"""

import numpy as np

from ...engine.jit import bare, inlined, vectorized
from ..arrays import Array, Effects, Fixed, Rng, Scales, Waist
from ..linalg import cholesky, dot, fill, solve_upper
from ..variates import normal

BLOCK = 512
"""Rows handled at a time, so that their columns, of 4 KiB each, stay in the cache."""

AT_ONCE = 6
"""Entries of `cross` that one pass over a block adds to. A tuning choice, not derived."""

JITTER = 1e-13
"""Summing the atoms out subtracts nearly equal numbers. This share of x'x, some 500 roundings, keeps that positive."""


@inlined
def span(size: int, shard: int, shards: int) -> tuple[int, int]:
    return size * shard // shards, size * (shard + 1) // shards


@inlined
def multiply(a: Array, b: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] = a[i] * b[i]


@vectorized
def _products(
    fixed: Fixed, effects: Effects, start: int, residual: Array, weight: Array, a: int, b: int, out: Array
) -> None:
    """Each row's share of entry (a, b) of `cross`."""
    q = len(effects.z)
    left = effects.z[a, start:]
    right = effects.z[b, start:] if b < q else fixed.x[b - q, start:] if b < q + len(fixed.x) else residual
    for i in range(residual.size):
        out[i] = weight[i] * left[i] * right[i]


@vectorized
def _scatter(products: Array, slot: Array, ends: Array, wanted: Array, cross: Array) -> None:
    """Add a few rows of products to these entries of their slots. Taken together, they hide each other's latency.

    Where rows come in runs of one slot, `ends` says where each run stops.
    """
    entries = cross.reshape(-1)
    width = cross.shape[2]
    stride = cross.shape[1] * cross.shape[2]
    start = 0
    for end in ends:
        for j in range(len(wanted)):
            total = 0.0
            for value in products[j, start : int(end)]:
                total += value
            cross[slot[start], wanted[j, 0], wanted[j, 1]] += total
        start = int(end)
    last = len(wanted) - 1
    for i in range(0 if ends.size else slot.size):
        own = np.uint64(slot[i] * stride)
        for j in range(AT_ONCE):
            if j <= last:
                entries[own + np.uint64(wanted[j, 0] * width + wanted[j, 1])] += products[j, i]


@bare
def _find_runs(slot: Array, ends: Array) -> int:
    """The number of runs of one slot, or 0 if they are too short to pay."""
    count = 0
    for i in range(1, slot.size + 1):
        if i == slot.size or slot[i] != slot[i - 1]:
            ends[count] = i
            count += 1
            if count > 4 + i // 8:
                return 0
    return count


@vectorized
def partial_residuals(rows: Waist, scales: Scales, part: Array, start: int, residual: Array, weight: Array) -> None:
    """For the rows from `start` on: the residual with `part` added back, and its precision."""
    target = rows.target[start:]
    predictor = rows.predictor[start:]
    own = part[start:]
    precision = rows.precision[start:]
    owner = scales.owner[start:]
    for i in range(residual.size):
        residual[i] = target[i] - predictor[i] + own[i]
    for i in range(weight.size):
        weight[i] = precision[i] / scales.sigma2[owner[i]]


@bare
def sum_cross_products(
    shard: int,
    rows: Waist,
    scales: Scales,
    fixed: Fixed,
    effects: Effects,
    twin: Array,
    wanted: Array,
    steady_gram: Array,
    cross: Array,
    total: Array,
    row_work: Array,
) -> None:
    """Take the cross-products from the rows.

    Only the entries of `cross` that are `wanted` are summed; the others are copies.
    `twin[j]` is the column of z that equals column j of x, or -1. `steady_gram` is x'x if the precisions never change.
    """
    p = len(fixed.x)
    q = len(effects.z)
    count = effects.count[0]
    cross = cross[shard * count : (shard + 1) * count]
    total = total[shard]
    fill(cross.reshape(-1), 0.0)
    fill(total.reshape(-1), 0.0)
    first, last = span(rows.target.size, shard, len(row_work))
    for start in range(first, last, BLOCK):
        size = min(BLOCK, last - start)
        residual = row_work[shard, 0, :size]
        weight = row_work[shard, 1, :size]
        weighted = row_work[shard, 2, :size]
        slot = effects.slot[start : start + size]
        fixed_part = fixed.fixed_part[start:]
        partial_residuals(rows, scales, effects.term_part, start, residual, weight)
        for i in range(size):
            residual[i] += fixed_part[i]
        for a in range(p):
            multiply(weight, fixed.x[a, start:], weighted)
            total[p, a] += dot(weighted, residual, size)
            for b in range(0 if steady_gram.size else a + 1):
                total[a, b] += dot(weighted, fixed.x[b, start:], size)
        ends = row_work[shard, 3, : _find_runs(slot, row_work[shard, 3]) if q else 0]
        products = row_work[shard, 4:]
        for e in range(0, len(wanted), AT_ONCE):
            some = wanted[e : e + AT_ONCE]
            for j in range(len(some)):
                _products(fixed, effects, start, residual, weight, some[j, 0], some[j, 1], products[j])
            _scatter(products, slot, ends, some, cross)
    for a in range(len(steady_gram) if shard == 0 else 0):
        for b in range(a + 1):
            total[a, b] = steady_gram[a, b] / scales.sigma2[0]
    for k in range(count):
        for a in range(q):
            for b in range(a):
                cross[k, b, a] = cross[k, a, b]
        for a in range(q):
            for b in range(p):
                if twin[b] >= 0:
                    cross[k, a, q + b] = cross[k, a, twin[b]]


@bare
def merge_shards(cross: Array, total: Array, count: Array) -> None:
    """Add the other shards' cross-products to the first's."""
    crosses = cross.reshape(-1)
    totals = total.reshape(-1)
    cross_size = count[0] * cross.shape[1] * cross.shape[2]
    total_size = total[0].size
    for shard in range(1, len(total)):
        for i in range(cross_size):
            crosses[i] += crosses[shard * cross_size + i]
        for i in range(total_size):
            totals[i] += totals[shard * total_size + i]


@bare
def pool_cross_products(
    unit_cross: Array, data_total: Array, labels: Array, count: Array, sigma2: Array, cross: Array, total: Array
) -> None:
    """Take the cross-products from each unit's own, which never change in a Gaussian model with one term."""
    pooled = cross.reshape(-1)
    units = unit_cross.reshape(-1)
    width = cross.shape[1] * cross.shape[2]
    weight = 1 / sigma2[0]
    fill(pooled[: count[0] * width], 0.0)
    for unit in range(labels.size):
        for i in range(width):
            pooled[labels[unit] * width + i] += units[unit * width + i] * weight
    for a in range(len(data_total)):
        for b in range(a + 1):
            total[0, a, b] = data_total[a, b] * weight


@bare
def sum_out_atoms(
    cross: Array, total: Array, count: Array, cov_inverse: Array, factor: Array, gram: Array, score: Array
) -> None:
    """The likelihood of beta alone is exp(score'beta - beta'gram beta / 2).

    `factor[k]` is left as L = chol(z'z + inverse(T)) followed by inverse(L) z'(x, r).
    """
    p, q = score.size, len(cov_inverse)
    for a in range(p):
        score[a] = total[0, p, a]
        for b in range(a + 1):
            gram[a, b] = total[0, a, b] * (1 + JITTER if a == b else 1)
    for k in range(count[0]):
        own = factor[k]
        for a in range(q):
            for b in range(a + 1):
                own[a, b] = cross[k, a, b] + cov_inverse[a, b]
        cholesky(own, q)
        for a in range(q):
            solved = own[a, q:]
            inverse = 1 / own[a, a]
            for j in range(p + 1):
                value = cross[k, a, q + j]
                for b in range(a):
                    value -= own[a, b] * own[b, q + j]
                solved[j] = value * inverse
            for i in range(p):
                score[i] -= solved[i] * solved[p]
                for j in range(i + 1):
                    gram[i, j] -= solved[i] * solved[j]


@bare
def draw_atoms(rng: Rng, factor: Array, count: Array, beta: Array, atoms: Array) -> None:
    """Each atom given beta: N(A z'(r - x beta), A) with A = inverse(z'z + inverse(T))."""
    p, q = beta.size, atoms.shape[1]
    for k in range(count[0]):
        for a in range(q):
            value = factor[k, a, q + p] + normal(rng)
            for j in range(p):
                value -= factor[k, a, q + j] * beta[j]
            atoms[k, a] = value
        solve_upper(factor[k], atoms[k], q)


@inlined
def _replace(part: Array, new: Array, predictor: Array) -> None:
    for i in range(new.size):
        predictor[i] += new[i] - part[i]
        part[i] = new[i]


@vectorized
def refresh_predictor(shard: int, fixed: Fixed, effects: Effects, predictor: Array, row_work: Array) -> None:
    """Bring x'beta, z'atom and the predictor up to date. Nothing is drawn."""
    first, last = span(predictor.size, shard, len(row_work))
    for start in range(first, last, BLOCK):
        new = row_work[shard, 0, : min(BLOCK, last - start)]
        fill(new, 0.0)
        for j in range(len(fixed.x)):
            column = fixed.x[j, start:]
            coefficient = fixed.beta[j]
            for i in range(new.size):
                new[i] += column[i] * coefficient
        _replace(fixed.fixed_part[start:], new, predictor[start:])
        fill(new, 0.0)
        for j in range(len(effects.z)):
            column = effects.z[j, start:]
            slot = effects.slot[start:]
            for i in range(new.size):
                new[i] += column[i] * effects.atoms[slot[i], j]
        _replace(effects.term_part[start:], new, predictor[start:])


@bare
def follow_labels(codes: Array, labels: Array, slot: Array) -> None:
    """Give each row the slot of its unit's cluster."""
    for i in range(codes.size):
        slot[i] = labels[codes[i]]

"""The likelihood of an atom for each unit.

Given the latent responses it is linear in a few `features` of the unit, one in each row of that array:
the number of its rows, r'r, z'r, and the lower triangle of z'z, all weighted, with r the residual without this term.

With the latents summed out, or where there are none, `unit_features` and `unit_extras` have a column for each data row,
sorted by unit. The first holds two of the row's data, and z. The second holds its third datum, its predictor without
this term, and its precision. `first_row` then says where each unit starts, and is otherwise empty.
"""

import math
from typing import Any

from ...engine.jit import bare, inlined, vectorized
from ...engine.simd import BYTES, load, spread, store
from ..arrays import Array, Base, Clusters, Effects, Rng, Scales, Units, Waist
from ..gaussian.block import BLOCK, multiply, partial_residuals, span
from ..linalg import copy, fill
from ..variates import draw_gamma, normal


def count_features(q: int) -> int:
    return 2 + q + q * (q + 1) // 2


@vectorized
def _add_products(a: Array, b: Array, codes: Array, start: int, feature: Array) -> None:
    if not codes.size:
        multiply(a, b, feature[start : start + a.size])
    else:
        for i in range(a.size):
            feature[codes[start + i]] += a[i] * b[i]


@bare
def features_from_rows(
    shard: int, rows: Waist, scales: Scales, effects: Effects, codes: Array, features: Array, row_work: Array
) -> None:
    """The features from the rows. The first, their number, never changes. With no `codes`, each row is a unit."""
    q = len(effects.z)
    if codes.size:
        fill(features[1:].reshape(-1), 0.0)
    first, last = span(rows.target.size, shard, len(row_work))
    for start in range(first, last, BLOCK):
        size = min(BLOCK, last - start)
        residual = row_work[shard, 0, :size]
        weight = row_work[shard, 1, :size]
        weighted = row_work[shard, 2, :size]
        partial_residuals(rows, scales, effects.term_part, start, residual, weight)
        multiply(weight, residual, weighted)
        _add_products(weighted, residual, codes, start, features[1])
        for a in range(q):
            multiply(weight, effects.z[a, start:], weighted)
            _add_products(weighted, residual, codes, start, features[2 + a])
            for b in range(a + 1):
                _add_products(weighted, effects.z[b, start:], codes, start, features[square(q, a, b)])


@inlined
def square(q: int, a: int, b: int) -> int:
    """Which feature holds entry (a, b) of z'z."""
    return 2 + q + a * (a + 1) // 2 + b


@bare
def features_from_products(unit_cross: Array, beta: Array, sigma2: Array, features: Array) -> None:
    """The features from each unit's cross-products. r'r is left at zero: it is the same for every atom."""
    p = beta.size
    q = unit_cross.shape[1]
    weight = 1 / sigma2[0]
    for unit in range(len(unit_cross)):
        for a in range(q):
            z_residual = unit_cross[unit, a, q + p]
            for j in range(p):
                z_residual -= unit_cross[unit, a, q + j] * beta[j]
            features[2 + a, unit] = z_residual * weight
            for b in range(a + 1):
                features[square(q, a, b), unit] = unit_cross[unit, a, b] * weight


@bare
def features_from_bounds(
    category: Array, cuts: Array, predictor: Array, term_part: Array, by_unit: Array, unit_features: Array
) -> None:
    """Under a binary or ordinal link, a row's data are the bounds on its noise plus z'atom."""
    for place, i in enumerate(by_unit):
        rest = predictor[i] - term_part[i]
        unit_features[0, place] = cuts[category[i]] - rest
        unit_features[1, place] = cuts[category[i] + 1] - rest


@bare
def feature_weights(atom: Array, variance: float, out: Array) -> None:
    """The log likelihood of this atom for a unit is out'features."""
    q = atom.size
    precision = 1 / variance
    out[0] = -0.5 * math.log(variance)
    out[1] = -0.5 * precision
    for a in range(q):
        out[2 + a] = atom[a] * precision
        for b in range(a + 1):
            out[square(q, a, b)] = -atom[a] * atom[b] * (precision if b < a else 0.5 * precision)


@vectorized
def combine(features: Array, weights: Array, constant: float, start: int, out: Array) -> None:
    """constant + weights'features for the units from `start` on. Up to two random columns take one pass."""
    last, first = len(features) - 1, spread(out, constant)
    f0, f1, f2, f3 = features[0], features[1], features[2], features[3]
    f4, f5, f6 = features[min(4, last)], features[min(5, last)], features[min(6, last)]
    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
    w4, w5, w6 = weights[min(4, last)], weights[min(5, last)], weights[min(6, last)]
    for i in range(0, out.size, BYTES // out.itemsize):
        j = start + i
        value = first + w0 * load(f0, j) + w1 * load(f1, j) + w2 * load(f2, j) + w3 * load(f3, j)
        if last > 3:
            value = value + w4 * load(f4, j) + w5 * load(f5, j) + w6 * load(f6, j)
            for f in range(7, last + 1):
                value = value + weights[f] * load(features[f], j)
        store(out, i, value)


@vectorized
def score_atom(
    atom: Array, variance: float, units: Units, row_likelihood: Any, start: int, out: Array, work: Array
) -> None:
    """The log likelihood of one atom for the units from `start` on."""
    features = units.unit_features
    extras = units.unit_extras
    if units.first_row.size:
        for i in range(out.size):
            out[i] = 0.0
            for row in range(units.first_row[start + i], units.first_row[start + i + 1]):
                shift = 0.0
                for a in range(atom.size):
                    shift += features[2 + a, row] * atom[a]
                out[i] += row_likelihood(
                    features[0, row],
                    features[1, row],
                    extras[0, row],
                    extras[1, row] + shift,
                    extras[2, row] / variance,
                    units.observation_options,
                )
        return
    feature_weights(atom, variance, work)
    combine(features, work, 0.0, start, out)


@bare
def draw_from_base(rng: Rng, base: Base, atoms: Array, variances: Array, k: int) -> None:
    """Fill slot k from the base distribution: N(0, T), and an inverse gamma if atoms carry variances."""
    atom = atoms[k]
    q = atoms.shape[1]
    fill(atom, 0.0)
    for b in range(q):
        noise = normal(rng)
        for a in range(b, q):
            atom[a] += base.cov_root[a, b] * noise
    variances[k] = base.variance_prior[1] / draw_gamma(rng, base.variance_prior[0]) if base.mixed_variance else 1.0


@bare
def compact(clusters: Clusters, used: int, moved_to: Array) -> None:
    """Of the first `used` slots, move the occupied ones to the front."""
    count = 0
    shifted = False
    for k in range(used):
        if clusters.sizes[k] > 0:
            moved_to[k] = count
            shifted = shifted or k != count
            copy(clusters.atoms[k], clusters.atoms[count])
            clusters.sizes[count] = clusters.sizes[k]
            clusters.tags[count] = clusters.tags[k]
            clusters.variances[count] = clusters.variances[k]
            count += 1
    clusters.count[0] = count
    for unit in range(clusters.labels.size if shifted else 0):
        clusters.labels[unit] = moved_to[clusters.labels[unit]]

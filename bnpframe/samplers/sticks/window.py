"""The likelihood of a *window* of neighbouring tags with the rows' labels summed out, and its gradient.

Every tag in the window is given an atom, the empty ones from the base distribution. A row whose tag lies outside is
*held*: it keeps its cluster. With f_j the normal likelihood of atom j, the rows then contribute

    prod_{i not held} sum_{j in the window} w_j(x_i) f_j(i)  x  prod_{i held} w_{tag_i}(x_i).

The window is fixed before the state is looked at, so nothing is truncated. By Fisher's identity the gradient is that
of known labels, with each row shared out by its posterior chances.
"""

import math
from typing import NamedTuple

import numpy as np

from ...engine.jit import bare, inlined, vectorized
from ...engine.plan import Plan, scratch
from ...engine.simd import DOUBLES, if_less, load, spread, store
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import copy, dot, fill
from ..partitions.likelihood_table import PADDING, WIDTH
from ..partitions.units import compact, draw_from_base, square
from ..special import vector_exp

MOST_TAGS = 24
"""In a window. It only sizes the arrays: rows beyond are held."""

POSITION, MOMENTUM, FORCE = -3, -2, -1
"""The last rows of a *block* of parameters. Those before them hold the Cholesky factor of its mass."""

RESIDUAL, PRECISION, HELD, UNIFORM, SHIFT, SCORE = range(6)
"""The rows of `window_rows`. `SHIFT` is what has been added to x'beta in the move, and `SCORE` is the force on it."""


class Window(NamedTuple):
    """Matrices have a row for each tag of the window, and a column for each row of the data."""

    z: Array
    window_rows: Array
    window_weights: Array
    """With one more row, for the weight of a held row's own tag."""
    window_errors: Array
    window_chances: Array
    window_labels: Array
    atom_blocks: Array
    variance_blocks: Array
    """On the log scale."""


def declare(plan: Plan, n_rows: int) -> None:
    q = len(plan["z"].value)
    plan.state(window_rows=np.zeros((6, n_rows)))
    scratch(plan, np.int64, window_labels=(n_rows,))
    scratch(plan, float, window_weights=(MOST_TAGS + 1, n_rows))
    plan.state(window_errors=np.zeros((MOST_TAGS, WIDTH + PADDING)))
    plan.state(window_chances=np.zeros((MOST_TAGS + 2, WIDTH + PADDING)))
    plan.state(atom_blocks=np.zeros((MOST_TAGS, q + 3, q)), variance_blocks=np.zeros((MOST_TAGS, 4, 1)))


@bare
def open_window(
    rng: Rng, window: Window, clusters: Clusters, base: Base, features: Array, first: int, size: int
) -> None:
    """Give the tags from `first` on their atoms, and read each row's residual and precision from its features."""
    z = window.z
    rows = window.window_rows
    q = len(z)
    for j in range(size):
        slot = clusters.count[0]
        for k in range(clusters.count[0]):
            slot = k if clusters.tags[k] == first + j else slot
        if slot == clusters.count[0]:
            draw_from_base(rng, base, clusters.atoms, clusters.variances, slot)
        copy(clusters.atoms[slot], window.atom_blocks[j, POSITION])
        window.variance_blocks[j, POSITION, 0] = math.log(clusters.variances[slot])
    for i, k in enumerate(clusters.labels):
        length = information = score = 0.0
        for a in range(q):
            length += z[a, i] ** 2
            information += features[square(q, a, a), i]
            score += z[a, i] * features[2 + a, i]
        rows[RESIDUAL, i] = score / information if information > 0 else math.sqrt(features[1, i])
        rows[PRECISION, i] = information / length if information > 0 else 1.0 * (length == 0)
        rows[HELD, i] = not first <= clusters.tags[k] < first + size
        rows[UNIFORM, i] = rng.random()


@bare
def close_window(window: Window, clusters: Clusters, first: int, size: int, moved_to: Array) -> None:
    """Take up the window's atoms, and the labels that `share_rows` last drew."""
    count = clusters.count[0]
    for j in range(size):
        copy(window.atom_blocks[j, POSITION], clusters.atoms[count + j])
        clusters.variances[count + j] = math.exp(window.variance_blocks[j, POSITION, 0])
        clusters.tags[count + j] = first + j
        clusters.sizes[count + j] = 0
    for i, k in enumerate(clusters.labels):
        if not window.window_rows[HELD, i]:
            clusters.labels[i] = count + window.window_labels[i]
            clusters.sizes[k] -= 1
            clusters.sizes[clusters.labels[i]] += 1
    compact(clusters, count + size, moved_to)


@vectorized
def multiply_columns(columns: Array, coefs: Array, start: int, out: Array) -> None:
    """x'coefs for the rows from `start` on. `columns` holds one covariate in each of its rows."""
    for i in range(0, out.size, DOUBLES):
        total = spread(out, 0.0)
        for a in range(coefs.size):
            total = total + coefs[a] * load(columns[a], start + i)
        store(out, i, total)


@vectorized
def add_column_products(columns: Array, start: int, values: Array, out: Array) -> None:
    """Add x'values, over the rows from `start` on. Three columns share each pass over the values."""
    for a in range(0, out.size - 2, 3):
        first, second, third = columns[a, start:], columns[a + 1, start:], columns[a + 2, start:]
        of_first = of_second = of_third = 0.0
        for i in range(values.size):
            of_first += first[i] * values[i]
            of_second += second[i] * values[i]
            of_third += third[i] * values[i]
        out[a] += of_first
        out[a + 1] += of_second
        out[a + 2] += of_third
    for a in range(out.size - out.size % 3, out.size):
        out[a] += dot(columns[a, start:], values, values.size)


@vectorized
def _find_chances(window: Window, size: int, start: int, width: int) -> None:
    """Each row's posterior chance of each tag. The two rows after them get the likelihood, as total x exp(peak)."""
    rows = window.window_rows
    errors = window.window_errors
    chances = window.window_chances
    peaks = chances[size + 1]
    fill(peaks, -math.inf)
    for j in range(size):
        multiply_columns(window.z, window.atom_blocks[j, POSITION], start, errors[j, :width])
        half_log_variance = window.variance_blocks[j, POSITION, 0] / 2
        half_precision = math.exp(-2 * half_log_variance) / 2
        for i in range(0, width, DOUBLES):
            error = load(rows[RESIDUAL], start + i) - load(rows[SHIFT], start + i) - load(errors[j], i)
            log_likelihood = -half_log_variance - half_precision * load(rows[PRECISION], start + i) * error * error
            store(errors[j], i, error)
            store(chances[j], i, log_likelihood)
            store(peaks, i, if_less(load(peaks, i), log_likelihood, log_likelihood, load(peaks, i)))
    for i in range(0, width, DOUBLES):
        held = load(rows[HELD], start + i)
        total = spread(peaks, 0.0)
        for j in range(size):
            chance = load(window.window_weights[j], start + i) * vector_exp(load(chances[j], i) - load(peaks, i))
            store(chances[j], i, chance)
            total = total + chance
        factor = if_less(held, 0.5, 1 / (total + 1e-300), 0.0)  # places past the last row have a total of 0
        for j in range(size):
            store(chances[j], i, factor * load(chances[j], i))
        store(chances[size], i, if_less(held, 0.5, total, load(window.window_weights[size], start + i)))
        store(peaks, i, if_less(held, 0.5, load(peaks, i), 0.0))


@inlined
def _draw_labels(window: Window, size: int, start: int, width: int) -> float:
    """Invert each row's uniform. Returns the rows' log likelihood."""
    chances = window.window_chances
    total = 0.0
    for i in range(width):
        total += math.log(chances[size, i]) + chances[size + 1, i]
        left = window.window_rows[UNIFORM, start + i]
        label = 0
        for j in range(size - 1):
            left -= chances[j, i]
            label += left >= 0
        window.window_labels[start + i] = label
    return total


@vectorized
def share_rows(window: Window, size: int, extra_shares: Array, labelling: bool) -> float:
    """Add the rows' forces on the atoms and log variances, and replace the weights by the rows' shares in the tags.

    A share is the posterior chance plus `extra_shares[j]` times the weight. If `labelling`, this also draws labels, and
    returns the log likelihood.
    """
    rows = window.window_rows
    n = rows.shape[1]
    total = 0.0
    for start in range(0, n, WIDTH):
        width = min(WIDTH, n - start)
        _find_chances(window, size, start, width)
        total += _draw_labels(window, size, start, width) if labelling else 0.0
        row_precisions = rows[PRECISION, start:]
        row_scores = rows[SCORE, start : start + width]
        fill(row_scores, 0.0)
        for j in range(size):
            precision = math.exp(-window.variance_blocks[j, POSITION, 0])
            extra_share = extra_shares[j]
            errors = window.window_errors[j, :width]
            chances = window.window_chances[j]
            shares = window.window_weights[j, start:]
            excess = 0.0
            for i in range(width):
                score = chances[i] * row_precisions[i] * precision * errors[i]
                excess += score * errors[i] - chances[i]
                errors[i] = score
                row_scores[i] += score
                shares[i] = chances[i] + extra_share * shares[i]
            window.variance_blocks[j, FORCE, 0] += excess / 2
            add_column_products(window.z, start, errors, window.atom_blocks[j, FORCE])
    copy(rows[HELD], window.window_weights[size])
    return total

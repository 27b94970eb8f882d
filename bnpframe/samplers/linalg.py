"""Small dense linear algebra in place. Each function works on the leading `size` rows and columns."""

import math

from ..engine.jit import bare, inlined, vectorized
from .arrays import Array, Rng
from .variates import normal

PIVOT_FLOOR = 1e-14
"""A pivot this small beside its diagonal entry, some 50 roundings, is rounding error, and is held there."""


@vectorized
def dot(a: Array, b: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


@inlined
def _inner(a: Array, b: Array, size: int) -> float:
    if size > 7:
        return dot(a, b, size)
    total = 0.0
    for i in range(7):  # a fixed bound unrolls, where a vector loop would spend its time on set-up
        if i >= size:
            break
        total += a[i] * b[i]
    return total


@bare
def cholesky(matrix: Array, size: int) -> None:
    """Replace the lower triangle by its Cholesky factor."""
    for i in range(size):
        row = matrix[i]
        for j in range(i):
            row[j] = (row[j] - _inner(row, matrix[j], j)) / matrix[j, j]
        row[i] = math.sqrt(max(row[i] - _inner(row, row, i), PIVOT_FLOOR * abs(row[i]), 1e-300))


@bare
def solve_lower(root: Array, vector: Array, size: int) -> None:
    """vector <- inverse(root) vector."""
    for i in range(size):
        vector[i] = (vector[i] - _inner(root[i], vector, i)) / root[i, i]


@bare
def solve_upper(root: Array, vector: Array, size: int) -> None:
    """vector <- inverse(root') vector."""
    for i in range(size - 1, -1, -1):
        vector[i] /= root[i, i]
        for j in range(i):
            vector[j] -= root[i, j] * vector[i]


@bare
def log_diagonal(root: Array, size: int) -> float:
    """Half the log determinant of root root'."""
    total = 0.0
    for i in range(size):
        total += math.log(root[i, i])
    return total


@bare
def quadratic(matrix: Array, vector: Array, size: int) -> float:
    """vector' matrix vector, reading the lower triangle."""
    total = 0.0
    for i in range(size):
        total += vector[i] * (2 * _inner(matrix[i], vector, i) + matrix[i, i] * vector[i])
    return total


@bare
def draw_gaussian(rng: Rng, precision: Array, score: Array, size: int) -> None:
    """Replace `score` by a draw from N(inverse(precision) score, inverse(precision)). `precision` is overwritten."""
    cholesky(precision, size)
    solve_lower(precision, score, size)
    for i in range(size):
        score[i] += normal(rng)
    solve_upper(precision, score, size)


@inlined
def fill(vector: Array, value: float) -> None:
    for i in range(vector.size):
        vector[i] = value


@inlined
def copy(source: Array, into: Array) -> None:
    for i in range(source.size):
        into[i] = source[i]

"""A warning about columns whose coefficients the data cannot tell apart."""

from collections.abc import Sequence

import numpy as np

from ..errors import warn
from .design import Matrix

_TOLERANCE = 1e-12  # On a column's share of variance that earlier columns leave unexplained.
_CHUNK = 20_000


def warn_if_collinear(matrix: Matrix) -> None:
    """Warn of constant or collinear columns, and of more columns than rows. Units and origins do not matter."""
    n, p = matrix.values.shape
    if not n or not p:
        return
    low, high = matrix.values.min(axis=0), matrix.values.max(axis=0)
    constant = (high - low <= 1e-14 * np.abs(high)) if matrix.has_intercept else (low == 0) & (high == 0)
    first = int(matrix.has_intercept)
    if names := [matrix.columns[j] for j in np.flatnonzero(constant) if j >= first]:
        warn(f"Constant covariate(s) {_listed(names)}: only the prior informs their coefficients. Leave them out.")
    if p > n:
        warn(
            f"There are more columns ({p}: {_listed(matrix.columns[first:])}) than rows ({n}), so the fit leans on "
            "the prior. Use fewer covariates, coef='spike_slab' or bnp.ridge."
        )
    elif found := _dependencies(matrix, np.flatnonzero(~constant), np.maximum(high - low, np.abs(high) * (1 - first))):
        warn(
            f"Collinear covariates: {'; '.join(found[:5])}{'; ...' if len(found) > 5 else ''}. "
            "Only the prior separates their coefficients. Leave one of each set out."
        )


def _dependencies(matrix: Matrix, varying: np.ndarray, spread: np.ndarray) -> list[str]:
    centre = matrix.values.mean(axis=0)[varying] if matrix.has_intercept else 0.0
    gram = np.zeros((len(varying), len(varying)))
    for start in range(0, len(matrix.values), _CHUNK):
        block = (matrix.values[start : start + _CHUNK, varying] - centre) / spread[varying]
        gram += block.T @ block
    norms = np.sqrt(np.diag(gram))
    gram /= np.outer(norms, norms)
    # A Cholesky factor that skips each column spanned by those before it.
    root = np.zeros_like(gram)
    basis: list[int] = []
    found: list[str] = []
    for j in range(len(varying)):
        rest = gram[j:, j] - root[j:, :j] @ root[j, :j]
        if rest[0] > _TOLERANCE:
            root[j:, j] = rest / np.sqrt(rest[0])
            basis.append(j)
        elif len(found) <= 5:
            shares = np.abs(np.linalg.solve(root[np.ix_(basis, basis)].T, root[j, basis]))
            others = [matrix.columns[varying[k]] for k, share in zip(basis, shares, strict=True) if share > 1e-5]
            found.append(f"{matrix.columns[varying[j]]!r} follows from {_listed(others)}")
    return found


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:8])) + (", ..." if len(names) > 8 else "")

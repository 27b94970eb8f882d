"""The Gaussian block for many coefficients and fewer atoms, with no factorization of a coefficients' matrix.

Target: that of `block`, where x'x never changes and the prior on beta is N(m, c inverse(P)).

One basis V makes both V'x'xV and V'PV diagonal (Demmler and Reinsch 1975). Given the atoms, the coordinates of beta in
it are independent, with variances d = 1 / (diag(V'x'xV) / sigma2 + diag(V'PV) / c). So it is beta that is summed out.
With U = z'xV and s = V'(x'r + P m / c), every cross-product being over sigma2,

    atoms ~ N(inverse(S) (z'r - U d s), inverse(S)),    S = z'z + inverse(T) - U d U',
    beta | atoms ~ V N(d (s - U'atoms), d).
"""

import math
from typing import NamedTuple

import numpy as np

from ...engine.jit import bare, vectorized
from ...engine.plan import Plan
from ..arrays import Array, Rng
from ..linalg import dot, draw_gaussian, fill
from ..variates import normal

DATA, PRIOR = range(2)
"""The rows of `spectrum` and `spectral_scores`."""

ROOT, WHITENED = range(2)
"""The rows of `spectral_work`: sqrt(d), and sqrt(d) s."""


class Spectral(NamedTuple):
    basis: Array
    spectrum: Array
    spectral_scores: Array
    unit_loadings: Array
    """Each unit's rows of U, at unit variance."""
    loadings: Array
    """U sqrt(d), with a row for each coefficient of each atom."""
    schur: Array
    """S, and the atoms' score in a last row."""
    spectral_work: Array


def declare(plan: Plan, typical_variance: float) -> None:
    from scipy import linalg

    total, unit_cross, precision = (plan[name].value for name in ("data_total", "unit_cross", "prior_precision"))
    gram, (units, q) = total[:-1, :-1], unit_cross.shape[:2]
    both = gram / typical_variance + precision
    sizes = np.sqrt(np.diag(both))
    outer = np.outer(sizes, sizes)
    ridge = 1e-13 * np.eye(len(gram))  # collinear columns under a flat prior would leave `both` singular
    basis = linalg.eigh(precision / outer, both / outer + ridge)[1] / sizes[:, None]
    spectrum = np.array([np.sum(basis * (each @ basis), axis=0) for each in (gram, precision + ridge * outer)])
    scores = np.array([total[-1, :-1], precision @ plan["prior_mean"].value]) @ basis
    plan.constant(basis=basis, spectrum=np.maximum(spectrum, 0), spectral_scores=scores)
    plan.constant(unit_loadings=unit_cross[:, :, q:-1] @ basis)
    plan.state(loadings=np.zeros((units * q, len(gram))), schur=np.zeros((units * q + 1, units * q)))
    plan.state(spectral_work=np.zeros((2, len(gram))))


@vectorized
def _add_multiple(factor: float, values: Array, into: Array) -> None:
    for j in range(into.size):
        into[j] += factor * values[j]


@bare
def _whiten(spectral: Spectral, labels: Array, size: int, sigma2: float, prior_scale: float) -> None:
    """Fill `spectral_work`, and the first `size` rows of `loadings`."""
    root = spectral.spectral_work[ROOT]
    q = spectral.unit_loadings.shape[1]
    for j in range(root.size):
        root[j] = 1 / math.sqrt(spectral.spectrum[DATA, j] / sigma2 + spectral.spectrum[PRIOR, j] / prior_scale)
        score = spectral.spectral_scores[DATA, j] / sigma2 + spectral.spectral_scores[PRIOR, j] / prior_scale
        spectral.spectral_work[WHITENED, j] = root[j] * score
    for row in range(size):
        fill(spectral.loadings[row], 0.0)
    for unit, k in enumerate(labels):
        for a in range(q):
            _add_multiple(1 / sigma2, spectral.unit_loadings[unit, a], spectral.loadings[k * q + a])
    for row in range(size):
        for j in range(root.size):
            spectral.loadings[row, j] *= root[j]


@bare
def draw_atoms_and_coefficients(
    rng: Rng,
    spectral: Spectral,
    cross: Array,
    labels: Array,
    count: Array,
    cov_inverse: Array,
    sigma2: Array,
    prior_scale: Array,
    atoms: Array,
    beta: Array,
) -> None:
    """The atoms with beta summed out, and then beta given them."""
    p, q = beta.size, len(cov_inverse)
    size = count[0] * q
    schur = spectral.schur
    loadings = spectral.loadings
    whitened = spectral.spectral_work[WHITENED]
    _whiten(spectral, labels, size, sigma2[0], prior_scale[0])
    for row in range(size):
        k, a = divmod(row, q)
        schur[-1, row] = cross[k, a, q + p] - dot(loadings[row], whitened, p)
        for other in range(row + 1):
            schur[row, other] = -dot(loadings[row], loadings[other], p)
        for b in range(a + 1):
            schur[row, k * q + b] += cross[k, a, b] + cov_inverse[a, b]
    draw_gaussian(rng, schur, schur[-1], size)
    for row in range(size):
        atoms[row // q, row % q] = schur[-1, row]
        _add_multiple(-schur[-1, row], loadings[row], whitened)
    for j in range(p):
        whitened[j] = (whitened[j] + normal(rng)) * spectral.spectral_work[ROOT, j]
    for j in range(p):
        beta[j] = dot(spectral.basis[j], whitened, p)

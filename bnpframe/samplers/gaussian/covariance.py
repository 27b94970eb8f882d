"""T, the covariance of the base distribution.

Target: prior(T) prod_k N(atom_k; 0, T). Moves: the conjugate draw, interwoven with a non-centred one that rescales the
atoms together with T (Yu and Meng 2011).

T is block diagonal, and every prior on a block is an inverse Wishart in some guise:

- `InverseWishart` itself, with `cov_df` and `cov_scale`;
- half-t standard deviations with scales `half_t`, by mixing over a diagonal `cov_scale` (Huang and Wand 2013);
- a uniform standard deviation, which has df -1, scale 0, and `sd_bounds`.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare
from ..arrays import Array, Rng
from ..hyperparameters import LOG_WINDOW
from ..linalg import cholesky, dot, fill, solve_lower, solve_upper
from ..variates import draw_gamma, normal, slice_sample

STRETCH_WINDOW = 3.0
"""The width of the slice window on the log of a stretch. Any width is exact. A tuning choice, not derived."""


class Covariance(NamedTuple):
    cov: Array
    cov_root: Array
    cov_inverse: Array


class CovariancePrior(NamedTuple):
    blocks: Array
    cov_df: Array
    cov_scale: Array
    half_t: Array
    half_t_df: float
    sd_bounds: Array


@bare
def _factorize(covariance: Covariance) -> None:
    cov, root, inverse = covariance
    q = len(cov)
    for a in range(q):
        for b in range(q):
            root[a, b] = cov[a, b] if b <= a else 0.0
            inverse[a, b] = a == b
    cholesky(root, q)
    for a in range(q):
        solve_lower(root, inverse[a], q)
        solve_upper(root, inverse[a], q)


@bare
def _log_sd_density(log_sd: float, context: Any) -> float:
    df, squares, low, high = context
    sd = math.exp(log_sd)
    return -df * log_sd - 0.5 * squares / sd**2 if low < sd < high else -math.inf


@bare
def draw_covariance(
    rng: Rng, atoms: Array, count: Array, prior: CovariancePrior, covariance: Covariance, cov_work: Array
) -> None:
    """Each block given the K atoms: IW(df + K, scale + sum of atom atom'), by Bartlett's decomposition."""
    q = atoms.shape[1]
    blocks = prior.blocks
    cov = covariance.cov
    scale = cov_work[0]
    bartlett = cov_work[1]
    factor = cov_work[2]
    for a in range(q):
        if prior.half_t[a] > 0:
            rate = prior.half_t_df * covariance.cov_inverse[a, a] + 1 / prior.half_t[a] ** 2
            prior.cov_scale[a, a] = 2 * prior.half_t_df * draw_gamma(rng, (prior.cov_df[a] + 1) / 2) / rate
        fill(scale[a], 0.0)
        fill(bartlett[a], 0.0)
        for b in range(a + 1):
            if blocks[a] == blocks[b]:
                total = prior.cov_scale[a, b]
                for k in range(count[0]):
                    total += atoms[k, a] * atoms[k, b]
                scale[a, b] = total
    if prior.sd_bounds[1] < math.inf:
        for a in range(q):
            context = (prior.cov_df[a] + count[0], scale[a, a], prior.sd_bounds[0], prior.sd_bounds[1])
            cov[a, a] = math.exp(2 * slice_sample(rng, _log_sd_density, math.log(cov[a, a]) / 2, LOG_WINDOW, context))
    else:
        cholesky(scale, q)
        for a in range(q):
            df = prior.cov_df[a] + count[0]
            for b in range(a):
                if blocks[a] == blocks[b]:
                    bartlett[a, b] = normal(rng)
                    df -= 1
            bartlett[a, a] = math.sqrt(2 * draw_gamma(rng, df / 2))
        for a in range(q):
            for b in range(q):
                factor[a, b] = scale[a, b]
            solve_lower(bartlett, factor[a], q)
            for b in range(a + 1):
                cov[a, b] = cov[b, a] = dot(factor[a], factor[b], q)
    _factorize(covariance)


@bare
def describe_stretch(a: int, prior: CovariancePrior, covariance: Covariance) -> Any:
    """What T's prior has to say of multiplying its a-th sd, as `log_stretch_prior` takes it."""
    inverse = covariance.cov_inverse
    shared = 0.0
    for b in range(len(inverse)):
        shared += prior.cov_scale[a, b] * inverse[a, b] if b != a else 0.0
    own = inverse[a, a] * (prior.half_t_df if prior.half_t[a] > 0 else prior.cov_scale[a, a])
    sd = math.sqrt(covariance.cov[a, a])
    return prior.cov_df[a], own, shared, prior.half_t[a], prior.sd_bounds[0] / sd, prior.sd_bounds[1] / sd


@bare
def log_stretch_prior(log_stretch: float, described: Any) -> float:
    """With the Jacobian. A half-t's mixing scale is summed out, so `draw_covariance` begins by drawing it."""
    df, own, shared, half_t, low, high = described
    stretch = math.exp(log_stretch)
    if not low < stretch < high:
        return -math.inf
    if half_t > 0:
        return -df * log_stretch - (df + 1) / 2 * math.log(own / stretch**2 + 1 / half_t**2)
    return -df * log_stretch - 0.5 * own / stretch**2 - shared / stretch


@bare
def stretch_covariance(stretch: float, a: int, atoms: Array, count: int, covariance: Covariance) -> None:
    """Multiply coordinate a of the atoms, and its sd in T."""
    for k in range(count):
        atoms[k, a] *= stretch
    for b in range(atoms.shape[1]):
        covariance.cov[a, b] *= stretch
        covariance.cov[b, a] *= stretch
    _factorize(covariance)


@bare
def _log_stretch_density(log_stretch: float, context: Any) -> float:
    score, information, described = context
    stretch = math.exp(log_stretch)
    return stretch * (score - 0.5 * information * stretch) + log_stretch_prior(log_stretch, described)


@bare
def rescale_noncentred(
    rng: Rng, cross: Array, count: Array, beta: Array, atoms: Array, prior: CovariancePrior, covariance: Covariance
) -> None:
    """Multiply one coordinate of every atom, and its sd in T, by c: a draw of that sd in the non-centred form.

    log c is slice-sampled under the Gaussian likelihood exp(score c - information c^2 / 2) x T's prior. Interweaving
    this with `draw_covariance` keeps a small variance from sticking near zero.
    """
    p, q = beta.size, atoms.shape[1]
    for a in range(q):
        score = information = 0.0
        for k in range(count[0]):
            rest = cross[k, a, q + p] + cross[k, a, a] * atoms[k, a]
            for j in range(p):
                rest -= cross[k, a, q + j] * beta[j]
            for b in range(q):
                rest -= cross[k, a, b] * atoms[k, b]
            score += rest * atoms[k, a]
            information += cross[k, a, a] * atoms[k, a] ** 2
        context = (score, information, describe_stretch(a, prior, covariance))
        stretch = math.exp(slice_sample(rng, _log_stretch_density, 0.0, STRETCH_WINDOW, context))
        stretch_covariance(stretch, a, atoms, count[0], covariance)

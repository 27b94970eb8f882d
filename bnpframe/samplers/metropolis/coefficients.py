"""The coefficients under any prior, by an auxiliary gradient-based sampler (after Titsias and Papaspiliopoulos 2018).

Target: p(beta) L(beta). The atoms move with beta along their regression on it under the normal approximation, which is
a shear and has no Jacobian. L is the exact likelihood times the atoms' prior along that line. g is the gradient of
log L, and H is its approximate curvature, which does not depend on beta.

Move: draw a pseudo-observation u ~ N(beta + k inverse(H) g, k (1 - k) inverse(H)) for some k in (0, 1). If L were that
normal approximation, beta given u would be the prior times N(u; beta, k inverse(H)). The coefficient prior's own step,
which must be reversible, draws from that law, and Metropolis corrects the difference. So the prior's density is never
needed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...engine.jit import bare
from ...engine.plan import Plan
from ..arrays import Array, Effects, Fixed, Rng
from ..linalg import cholesky, copy, dot, fill, quadratic, solve_lower, solve_upper
from ..variates import accept, normal
from .atoms import atom_gradients
from .rows import ExactRows, Expansion, adopt, expand

MOST_REACH = 0.85
"""Of k. The move's autocorrelation is about 1 - k, and its acceptance falls to 0 as k nears 1."""

ACCEPTANCE = 0.6
"""What the burn-in tunes k for: about the best rate for a Langevin move (Roberts and Rosenthal 1998)."""

CAUTION = 0.1
"""The chance of a far smaller k, which frees a chain from a tail where the approximation is poor."""

CLIMB = 10.0
"""The burn-in takes any move that gains this much, and one more for each coefficient. Only a stray chain can."""

REACH, BEFORE, LOG_TARGET, REFUSED = range(4)
"""The entries of `proposal`: k, the log ratio's term and log L at the old beta, and whether the move was refused."""


class Pseudo(NamedTuple):
    proposal: Array
    reach: Array
    """The tuned k."""
    old_beta: Array
    curvature_root: Array
    """R, where H = R R'."""
    pseudo_observation: Array
    """R'u."""
    whitened_gradient: Array
    """inverse(R) g."""
    ridge: Array
    """Added to the diagonal of H, which collinear covariates would leave singular."""


class Shear(NamedTuple):
    factor: Array
    """As `sum_out_atoms` leaves it."""
    cov_inverse: Array
    atom_work: Array
    """For each atom: a gradient, a step, and an old value."""


def declare(plan: Plan, prior_sd: np.ndarray) -> None:
    p = len(prior_sd)
    plan.constant(ridge=0.1 / prior_sd**2)
    plan.state(proposal=np.zeros(4), reach=np.array([MOST_REACH]), curvature_root=np.zeros((p, p)))
    plan.state(old_beta=np.zeros(p), pseudo_observation=np.zeros(p), whitened_gradient=np.zeros(p))


@bare
def _differentiate(fixed: Fixed, effects: Effects, shear: Shear, slopes: Array, pseudo: Pseudo) -> float:
    """Fill the whitened gradient from the rows' slopes. Returns the log of the atoms' prior."""
    p, q, gradient = fixed.beta.size, len(effects.z), pseudo.whitened_gradient
    for j in range(p):
        gradient[j] = dot(fixed.x[j], slopes, slopes.size)
    atom_gradients(effects, effects.atoms, shear.factor, shear.cov_inverse, slopes, shear.atom_work, 0)
    log_prior = 0.0
    for k in range(effects.count[0]):
        log_prior -= 0.5 * quadratic(shear.cov_inverse, effects.atoms[k], q)
        for a in range(q):
            for j in range(p):
                gradient[j] -= shear.factor[k, a, q + j] * shear.atom_work[k, 0, a]
    solve_lower(pseudo.curvature_root, gradient, p)
    return log_prior


@bare
def _whitened(root: Array, beta: Array, a: int) -> float:
    """Entry a of R'beta."""
    total = 0.0
    for j in range(a, beta.size):
        total += root[j, a] * beta[j]
    return total


@bare
def _log_pseudo_ratio(beta: Array, pseudo: Pseudo) -> float:
    """The log density of u given beta, less that under the approximation."""
    k, total = pseudo.proposal[REACH], 0.0
    for a in range(beta.size):
        gap = pseudo.pseudo_observation[a] - _whitened(pseudo.curvature_root, beta, a)
        total += gap**2 / k - (gap - k * pseudo.whitened_gradient[a]) ** 2 / (k * (1 - k))
    return total / 2


@bare
def choose_reach(rng: Rng, pseudo: Pseudo) -> float:
    pseudo.proposal[REACH] = pseudo.reach[0] * (0.01 ** rng.random() if rng.random() < CAUTION else 1.0)
    return pseudo.proposal[REACH]


@bare
def observe(rng: Rng, pseudo: Pseudo, beta: Array, log_target: float, score: Array) -> None:
    """u given beta, from the whitened gradient there. `score` is left as that of N(u; beta, k inverse(H))."""
    k, root = pseudo.proposal[REACH], pseudo.curvature_root
    copy(beta, pseudo.old_beta)
    for a in range(beta.size):
        drift = k * pseudo.whitened_gradient[a]
        pseudo.pseudo_observation[a] = _whitened(root, beta, a) + drift + math.sqrt(k * (1 - k)) * normal(rng)
        score[a] = dot(root[a], pseudo.pseudo_observation, a + 1) / k
    pseudo.proposal[LOG_TARGET] = log_target
    pseudo.proposal[BEFORE] = log_target + _log_pseudo_ratio(beta, pseudo)


@bare
def judge(rng: Rng, pseudo: Pseudo, beta: Array, log_target: float, adapting: Array) -> bool:
    """Whether to keep the proposed beta, given log L and the whitened gradient there. The burn-in tunes k by it."""
    kept = accept(rng, log_target + _log_pseudo_ratio(beta, pseudo) - pseudo.proposal[BEFORE])
    if adapting[0]:
        kept |= log_target > pseudo.proposal[LOG_TARGET] + CLIMB + beta.size
        pseudo.reach[0] = min(max(pseudo.reach[0] * math.exp(0.05 * (kept - ACCEPTANCE)), 1e-3), MOST_REACH)
    pseudo.proposal[REFUSED] = not kept
    return kept


@bare
def draw_pseudo_observation(
    rng: Rng,
    rows: ExactRows,
    at: Expansion,
    predictor: Array,
    fixed: Fixed,
    effects: Effects,
    shear: Shear,
    pseudo: Pseudo,
    gram: Array,
    score: Array,
) -> None:
    """u given beta. `gram` comes in as H, and leaves with `score` as the likelihood N(u; beta, k inverse(H))."""
    root, p, k = pseudo.curvature_root, fixed.beta.size, choose_reach(rng, pseudo)
    for a in range(p):
        gram[a, a] += pseudo.ridge[a]
        for b in range(a + 1):
            root[a, b] = gram[a, b]
            gram[a, b] /= k
    cholesky(root, p)
    copy(predictor, at.eta[0])
    log_target = expand(rows, at, 0) + _differentiate(fixed, effects, shear, at.slopes[0], pseudo)
    observe(rng, pseudo, fixed.beta, log_target, score)


@bare
def _follow(fixed: Fixed, effects: Effects, shear: Shear, old_beta: Array, at: Expansion) -> None:
    """Shear the atoms after the new beta, keeping the old ones in `atom_work`, and propose the rows' eta."""
    p, q, eta = old_beta.size, len(effects.z), at.eta[1]
    copy(at.eta[0], eta)
    for j in range(p):
        column, change = fixed.x[j], fixed.beta[j] - old_beta[j]
        for i in range(eta.size):
            eta[i] += column[i] * change
    for k in range(effects.count[0]):
        step = shear.atom_work[k, 1]
        fill(step, 0.0)
        for a in range(q):
            for j in range(p):
                step[a] -= shear.factor[k, a, q + j] * (fixed.beta[j] - old_beta[j])
        solve_upper(shear.factor[k], step, q)
        for a in range(q):
            shear.atom_work[k, 2, a] = effects.atoms[k, a]
            effects.atoms[k, a] += step[a]
    for a in range(q):
        for i in range(eta.size):
            eta[i] += effects.z[a, i] * shear.atom_work[effects.slot[i], 1, a]


@bare
def correct_coefficients(
    rng: Rng,
    rows: ExactRows,
    at: Expansion,
    fixed: Fixed,
    effects: Effects,
    shear: Shear,
    pseudo: Pseudo,
    adapting: Array,
) -> None:
    """Keep the beta that the prior's step drew, or take back the old one, by the Metropolis ratio given u."""
    _follow(fixed, effects, shear, pseudo.old_beta, at)
    log_target = expand(rows, at, 1) + _differentiate(fixed, effects, shear, at.slopes[1], pseudo)
    if judge(rng, pseudo, fixed.beta, log_target, adapting):
        for i in range(at.eta.shape[1]):
            adopt(at, i)
        return
    copy(pseudo.old_beta, fixed.beta)
    for k in range(effects.count[0]):
        copy(shear.atom_work[k, 2], effects.atoms[k])


@bare
def back_up(values: Array, backup: Array) -> None:
    """Copy a state array of the coefficient prior, before its step changes it."""
    copy(values.reshape(-1), backup.reshape(-1))


@bare
def take_back(values: Array, backup: Array, proposal: Array) -> None:
    """Undo that change, if the coefficients were refused."""
    if proposal[REFUSED]:
        copy(backup.reshape(-1), values.reshape(-1))

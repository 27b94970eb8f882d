"""Penalized curves, drawn jointly with the linear coefficients.

Target: the likelihood exp(score'beta - beta'gram beta / 2), where beta holds the linear coefficients and then those of
each curve. Curve j's are N(0, sds[j]^2), and sds[j] is half-t (Wood 2017, section 5.8; Gelman 2006).

Moves: each sd by a slice update with its curve's coefficients summed out, so that a small sd never traps them. Then all
curves are summed out by a Schur complement, the linear coefficients' prior draws those, and the curves are drawn given
them. The sds are taken before that in one order, or after it in the other, at random. The whole is thus reversible, and
can serve as a Metropolis proposal. Only the lower triangle of `gram` is read, and it is left as it is.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare
from ..arrays import Array, Rng
from ..linalg import cholesky, copy, dot, draw_gaussian, fill, log_diagonal, solve_lower, solve_upper
from ..variates import normal, slice_sample

SD_DF = 3.0
"""Of the half-t prior, as for the sds of group effects."""

WINDOW = 5.0
"""Of the slice update, in log sd: about the reach of the posterior of a curve that is not needed."""


class Likelihood(NamedTuple):
    gram: Array
    score: Array
    beta: Array


class Linear(NamedTuple):
    """The same for the linear coefficients alone, with the curves summed out."""

    linear_gram: Array
    linear_score: Array
    linear_beta: Array


class Curves(NamedTuple):
    edges: Array
    """Curve j has the coefficients from `edges[j]` up to `edges[j + 1]`. The linear ones come before `edges[0]`."""
    sds: Array
    sd_scale: float
    system: Array
    """Scratch: a row for each coefficient and two more, and a column for each coefficient of a curve."""
    sds_first: Array
    reach: Array
    """The likelihood is the data's own to the power 1 / reach[0]."""


@bare
def _add_prior(gram: Array, first: int, last: int, sd: float, origin: int, system: Array) -> None:
    """One curve's rows of the posterior precision of the coefficients from `origin` on."""
    for a in range(first, last):
        copy(gram[a, origin : a + 1], system[a - origin])
        system[a - origin, a - origin] += 1 / sd**2


@bare
def _log_marginal(log_sd: float, context: Any) -> float:
    """Of one curve's log sd, given the other coefficients. The last row of `system` holds its score given them."""
    gram, first, last, sd_scale, system = context
    size, sd = last - first, math.exp(log_sd)
    whitened = system[-2]
    _add_prior(gram, first, last, sd, first, system)
    cholesky(system, size)
    copy(system[-1, :size], whitened)
    solve_lower(system, whitened, size)
    log_prior = log_sd - (SD_DF + 1) / 2 * math.log1p((sd / sd_scale) ** 2 / SD_DF)
    return log_prior - size * log_sd - log_diagonal(system, size) + dot(whitened, whitened, size) / 2


@bare
def _update_curve(rng: Rng, whole: Likelihood, curves: Curves, j: int) -> None:
    """Curve j's sd and then its coefficients, given all the others."""
    gram, beta, system = whole.gram, whole.beta, curves.system
    first, last = curves.edges[j], curves.edges[j + 1]
    score = system[-1, : last - first]
    for a in range(first, last):
        score[a - first] = whole.score[a] - dot(gram[a], beta, first)
    for b in range(last, beta.size):
        row = gram[b, first:last]
        for a in range(score.size):
            score[a] -= row[a] * beta[b]
    context = (gram, first, last, curves.sd_scale, system)
    curves.sds[j] = math.exp(slice_sample(rng, _log_marginal, math.log(curves.sds[j]), WINDOW, context))
    _add_prior(gram, first, last, curves.sds[j], first, system)
    draw_gaussian(rng, system, score, score.size)
    copy(score, beta[first:last])


@bare
def _factor(gram: Array, curves: Curves, inflation: float) -> int:
    """L, the Cholesky factor of all the curves' posterior precision given the linear coefficients. Returns its size."""
    edges = curves.edges
    for j in range(curves.sds.size):
        _add_prior(gram, edges[j], edges[j + 1], curves.sds[j] * inflation, edges[0], curves.system)
    cholesky(curves.system, edges[-1] - edges[0])
    return edges[-1] - edges[0]


@bare
def sum_out_curves(rng: Rng, whole: Likelihood, curves: Curves, linear: Linear, given_reach: Array) -> None:
    """The smooths' sds, half the time, and then the likelihood of the linear coefficients with the smooths summed out.

    Below L, `system` is left with inverse(L) times the curves' part of each linear column of `gram`, and of `score`.
    """
    curves.reach[0] = given_reach[0]
    curves.sds_first[0] = rng.random() < 0.5
    for j in range(curves.sds.size if curves.sds_first[0] else 0):
        _update_curve(rng, whole, curves, j)
    p, size = curves.edges[0], _factor(whole.gram, curves, 1.0)
    solved = curves.system[size:]
    for b in range(size):
        solved[p, b] = whole.score[p + b]
        for a in range(p):
            solved[a, b] = whole.gram[p + b, a]
    for a in range(p + 1):
        solve_lower(curves.system, solved[a], size)
    for a in range(p):
        linear.linear_beta[a] = whole.beta[a]
        linear.linear_score[a] = whole.score[a] - dot(solved[a], solved[p], size)
        for b in range(a + 1):
            linear.linear_gram[a, b] = whole.gram[a, b] - dot(solved[a], solved[b], size)


@bare
def draw_curves(rng: Rng, whole: Likelihood, curves: Curves, linear_beta: Array) -> None:
    """All the smooths given the linear coefficients, and then their sds if those were not drawn first."""
    p = linear_beta.size
    drawn = whole.beta[p:]
    solved = curves.system[drawn.size :]
    copy(linear_beta, whole.beta)
    for b in range(drawn.size):
        drawn[b] = solved[p, b] + normal(rng)
    for a in range(p):
        for b in range(drawn.size):
            drawn[b] -= solved[a, b] * linear_beta[a]
    solve_upper(curves.system, drawn, drawn.size)
    for j in range(-1 if curves.sds_first[0] else curves.sds.size - 1, -1, -1):
        _update_curve(rng, whole, curves, j)


@bare
def count_degrees(gram: Array, curves: Curves, degrees: Array) -> None:
    """Each smooth's effective degrees of freedom. Nothing is drawn.

    They are the sum over its coefficients of 1 - posterior variance / prior variance, the trace of Wood's (2017) F.
    That variance is given the linear coefficients, and the effects of every bar term but the last.
    """
    inflation = math.sqrt(curves.reach[0])
    size, edges, system = _factor(gram, curves, inflation), curves.edges, curves.system
    column = system[-1]
    for j in range(curves.sds.size):
        degrees[j] = 0.0
        for a in range(edges[j] - edges[0], edges[j + 1] - edges[0]):
            fill(column, 0.0)
            column[a] = 1 / system[a, a]
            for b in range(a + 1, size):
                column[b] = -dot(system[b, a:], column[a:], b - a) / system[b, b]
            degrees[j] += 1 - dot(column, column, size) / (curves.sds[j] * inflation) ** 2

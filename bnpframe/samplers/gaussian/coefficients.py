"""Draws of the coefficients from their Gaussian likelihood, exp(score'beta - beta'gram beta / 2).

Under a normal prior of precision P and mean m, beta ~ N(inverse(gram + P)(score + P m), inverse(gram + P)).

Under a spike and slab (George and McCulloch 1993), each indicator is drawn with beta summed out. The sweep operator
(Goodnight 1979) gives coefficient j's information i and score s given the others, and a prior variance v then has

    log evidence = (s^2 v / (1 + i v) - log(1 + i v)) / 2.
"""

import math

from ...engine.jit import bare, vectorized
from ..arrays import Array, Rng
from ..linalg import copy, dot, draw_gaussian, quadratic
from ..special import log_logistic


@bare
def draw_coefficients(
    rng: Rng, gram: Array, score: Array, prior_precision: Array, prior_mean: Array, prior_scale: Array, beta: Array
) -> None:
    """beta under the prior N(prior_mean, prior_scale[0] inverse(prior_precision))."""
    for a in range(beta.size):
        score[a] += dot(prior_precision[a], prior_mean, beta.size) / prior_scale[0]
        for b in range(a + 1):
            gram[a, b] += prior_precision[a, b] / prior_scale[0]
    draw_gaussian(rng, gram, score, beta.size)
    copy(score, beta)


@bare
def tally_prior_squares(
    beta: Array, prior_precision: Array, prior_mean: Array, prior_rank: float, score: Array, prior_squares: Array
) -> None:
    """A prior that scales with sigma2 counts as `prior_rank` further residuals."""
    for a in range(beta.size):
        score[a] = beta[a] - prior_mean[a]
    prior_squares[0] = prior_rank
    prior_squares[1] = max(0.0, quadratic(prior_precision, score, beta.size))


@vectorized
def _sweep(table: Array, j: int, direction: float) -> None:
    """The sweep operator on variable j: direction 1 brings it into the regression, and -1 takes it out."""
    row = table[j]
    pivot = table[j, j]
    for a in range(len(table)):
        if a != j:
            other = table[a]
            share = table[a, j] / pivot
            for b in range(len(table)):
                other[b] -= share * row[b]
            other[j] = direction * share
    for b in range(len(table)):
        row[b] *= direction / pivot
    row[j] = -1 / pivot


@bare
def _log_evidence(information: float, score: float, variance: float) -> float:
    return 0.5 * (score * score * variance / (1 + information * variance) - math.log1p(information * variance))


@bare
def _admit(table: Array, j: int, variance: float, direction: float) -> None:
    """Bring in, or take out, variable j together with its prior."""
    if variance > 0 and direction > 0:
        table[j, j] += 1 / variance
        _sweep(table, j, direction)
    elif variance > 0:
        _sweep(table, j, direction)
        table[j, j] -= 1 / variance


@bare
def select_and_draw(
    rng: Rng, gram: Array, score: Array, variances: Array, log_odds: Array, included: Array, beta: Array, work: Array
) -> None:
    """Spike-and-slab regression: each indicator given the others with beta summed out, and then beta.

    Coefficient j is N(0, variances[included[j], j]), and a variance of 0 is a point mass. `log_odds` are the prior
    odds of inclusion. Only the lower triangle of `gram` is read. `work` is square, with one row more than `gram`.
    """
    _select(rng, gram, score, variances, log_odds, included, work, False)
    _draw_included(rng, gram, score, variances, included, beta, work)


@bare
def select_reversibly(
    rng: Rng, gram: Array, score: Array, variances: Array, log_odds: Array, included: Array, beta: Array, work: Array
) -> None:
    """As `select_and_draw`, but the indicators are taken forwards or backwards at random, so the step is reversible."""
    _select(rng, gram, score, variances, log_odds, included, work, rng.random() < 0.5)
    _draw_included(rng, gram, score, variances, included, beta, work)


@bare
def _select(
    rng: Rng,
    gram: Array,
    score: Array,
    variances: Array,
    log_odds: Array,
    included: Array,
    work: Array,
    backwards: bool,
) -> None:
    p = score.size
    for a in range(p):
        work[a, p] = work[p, a] = score[a]
        for b in range(a + 1):
            work[a, b] = work[b, a] = gram[a, b]
    work[p, p] = 0.0
    for j in range(p):
        _admit(work, j, variances[included[j], j], 1.0)
    for place in range(p):
        j = p - 1 - place if backwards else place
        variance = variances[included[j], j]
        information = max(-1 / work[j, j] - 1 / variance if variance > 0 else work[j, j], 0.0)
        partial_score = -work[j, p] / work[j, j] if variance > 0 else work[j, p]
        log_bayes_factor = _log_evidence(information, partial_score, variances[1, j])
        log_bayes_factor -= _log_evidence(information, partial_score, variances[0, j])
        chosen = int(rng.random() < math.exp(log_logistic(log_odds[j] + log_bayes_factor)))
        if chosen != included[j]:
            _admit(work, j, variance, -1.0)
            _admit(work, j, variances[chosen, j], 1.0)
            included[j] = chosen


@bare
def _draw_included(
    rng: Rng, gram: Array, score: Array, variances: Array, included: Array, beta: Array, work: Array
) -> None:
    """beta given the indicators: normal, but for the coefficients in a point mass."""
    p = beta.size
    size = 0
    for a in range(p):
        if variances[included[a], a] > 0:
            column = 0
            for b in range(a + 1):
                if variances[included[b], b] > 0:
                    work[size, column] = gram[a, b]
                    column += 1
            work[size, size] += 1 / variances[included[a], a]
            work[p, size] = score[a]
            size += 1
    draw_gaussian(rng, work, work[p], size)
    for a in range(p - 1, -1, -1):
        present = variances[included[a], a] > 0
        size -= present
        beta[a] = work[p, size] if present else 0.0

"""Independence Metropolis (Tierney 1994) for the coefficients of a binary regression, with no latent responses.

Target: N(beta; prior) prod_i F(x_i'beta + offset_i), where x and the offset are signed by the response.

Move: propose from a multivariate t that was fitted before the run, and accept by the ratio of the importance weights,
posterior / proposal. Within `REACH` of zero log F is read from quintic pieces that match it to rounding error.
"""

import math
from typing import Any

from ...engine.jit import bare, vectorized
from ..arrays import Array, Rng
from ..linalg import copy, quadratic
from ..variates import accept, draw_gamma, normal

DF = 30.0
"""Of the proposal. Any finite value gives tails heavier than the posterior's, so that the chain cannot stick in them.
"""

REACH, NODES_PER_UNIT = 12, 32
"""The range and the spacing of the pieces. A quintic's error falls as the sixth power of the spacing."""

PROPOSALS = 3
"""In a sweep, since one costs less than storing a draw. A tuning choice, not derived."""


@bare
def apply(function: Any, values: Array, options: Array) -> None:
    for i in range(values.size):
        values[i] = function(values[i], options)


@vectorized
def log_likelihood(
    beta: Array, x: Array, offset: Array, pieces: Array, log_cdf: Any, options: Array, margins: Array
) -> float:
    copy(offset, margins)
    for j in range(beta.size):
        column = x[j]
        coefficient = beta[j]
        for i in range(margins.size):
            margins[i] += column[i] * coefficient
    total = 0.0
    for margin in margins:
        if abs(margin) < REACH - 1e-9:
            position = (margin + REACH) * NODES_PER_UNIT
            c = pieces[int(position)]
            t = position - int(position)
            total += c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5]))))
        else:
            total += log_cdf(margin, options)
    return total


@bare
def propose_coefficients(
    rng: Rng,
    beta: Array,
    proposal_mean: Array,
    proposal_root: Array,
    prior_mean: Array,
    prior_precision: Array,
    signed_x: Array,
    signed_offset: Array,
    pieces: Array,
    log_cdf: Any,
    observation_options: Array,
    margins: Array,
    candidate: Array,
    score: Array,
    log_weight: Array,
) -> None:
    """beta under its posterior, by independence Metropolis. `log_weight` is posterior over proposal at beta."""
    p = beta.size
    for _ in range(PROPOSALS):
        copy(proposal_mean, candidate)
        stretch = math.sqrt(DF / 2 / draw_gamma(rng, DF / 2))
        length = 0.0
        for b in range(p):
            step = stretch * normal(rng)
            length += step * step
            for a in range(b, p):
                candidate[a] += proposal_root[a, b] * step
        for a in range(p):
            score[a] = candidate[a] - prior_mean[a]
        weight = log_likelihood(candidate, signed_x, signed_offset, pieces, log_cdf, observation_options, margins)
        weight += (DF + p) / 2 * math.log1p(length / DF) - quadratic(prior_precision, score, p) / 2
        if accept(rng, weight - log_weight[0]):
            copy(candidate, beta)
            log_weight[0] = weight

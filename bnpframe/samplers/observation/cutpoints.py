"""Ordinal cutpoints, updated with the latent responses summed out (as in Cowles 1996).

Target: prior(cuts) prod_i [F(cut above y_i - predictor_i) - F(cut below y_i - predictor_i)]. Move: random-walk
Metropolis on runs of neighbouring cutpoints.

The cutpoints that users see are iid N(0, sd^2), sorted. Here their mean, negated, is the first coefficient, so that
the Gaussian block moves them all at once. `cuts` holds their deviations from that mean, between -inf and inf.
"""

from typing import Any, NamedTuple

from ...engine.jit import bare
from ..arrays import Array, Fixed, Rng
from ..variates import accept, normal


class OrdinalRows(NamedTuple):
    by_category: Array
    category_start: Array
    cuts: Array
    predictor: Array
    observation_options: Array


@bare
def _log_category(ordinal: OrdinalRows, row_likelihood: Any, c: int, lower: float, upper: float) -> float:
    total = 0.0
    for i in ordinal.by_category[ordinal.category_start[c] : ordinal.category_start[c + 1]]:
        total += row_likelihood(lower, upper, 0.0, ordinal.predictor[i], 1.0, ordinal.observation_options)
    return total


@bare
def draw_cutpoints(
    rng: Rng,
    ordinal: OrdinalRows,
    fixed: Fixed,
    row_likelihood: Any,
    cut_moves: Array,
    cut_steps: Array,
    cut_sd: float,
    category_fit: Array,
) -> None:
    """Random-walk Metropolis: move m shifts the cutpoints from `cut_moves[m, 0]` to `cut_moves[m, 1]` together."""
    cuts = ordinal.cuts
    current = category_fit[0]
    trial = category_fit[1]
    for c in range(current.size):
        current[c] = _log_category(ordinal, row_likelihood, c, cuts[c], cuts[c + 1])
    for m in range(len(cut_moves)):
        first = cut_moves[m, 0]
        last = cut_moves[m, 1]
        shift = cut_steps[m] * normal(rng)
        if not (cuts[first - 1] < cuts[first] + shift and cuts[last] + shift < cuts[last + 1]):
            continue
        log_ratio = 0.0
        for c in range(first - 1, last + 1):
            trial[c] = _log_category(
                ordinal, row_likelihood, c, cuts[c] + shift * (c >= first), cuts[c + 1] + shift * (c < last)
            )
            log_ratio += trial[c] - current[c]
            if c >= first:
                log_ratio -= shift * (cuts[c] - fixed.beta[0] + shift / 2) / cut_sd**2
        if accept(rng, log_ratio):
            for c in range(first - 1, last + 1):
                current[c] = trial[c]
                cuts[c] += shift * (c >= first)
    mean = 0.0
    for cut in cuts[1:-1]:
        mean += cut / (cuts.size - 2)
    for c in range(cuts.size):
        cuts[c] -= mean
    fixed.beta[0] -= mean
    for i in range(ordinal.predictor.size):
        fixed.fixed_part[i] -= mean
        ordinal.predictor[i] -= mean

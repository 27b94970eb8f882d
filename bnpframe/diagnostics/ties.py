"""Whether a mixture has spent its clusters on the response's tied values.

A tie has no width, so a narrow cluster on it gains more likelihood than any slope can. The chains converge, and every
criterion favours the result, so nothing else would show it.
"""

import numpy as np

from ..fitting.fit import Fit
from ..predict.budget import spaced
from ..predict.laws import RowLaws
from ..predict.predictor import Predictor, Query
from ..responses.continuous import Continuous
from ..responses.laws import chunks, log_mean

ROWS, DRAWS = 200, 100
"""How many of each are looked at."""

LEAST_SHARE = 0.05
"""Of the rows. Fewer on spikes than this do little harm."""

LEAST_RISE = np.log(3)
"""A spike stands this far above the log density on both sides."""


def spike_warning(fit: Fit) -> str | None:
    """What to tell the user, if the predictive density has spikes at tied values."""
    model = fit.model.response
    if not isinstance(model, Continuous) or not model.setting.mixed_rows:
        return None
    bounded = np.flatnonzero(np.isfinite(model.bounds.lower) & np.isfinite(model.bounds.upper))
    values, which, counts = np.unique(model.bounds.typical[bounded], return_inverse=True, return_counts=True)
    tied = np.flatnonzero(counts[which] > 2)
    if len(values) < 2 or len(tied) < LEAST_SHARE * fit.model.n_rows:
        return None
    gaps = np.diff(values)
    nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    chosen = tied[spaced(len(tied), ROWS)]
    # A pile at a bound, such as zeros, has other values all but touching it.
    aside = np.maximum(nearest[which[chosen]] / 2, 0.01 * np.sqrt(model.pilot.variance / model.weights.mean()))
    share = np.mean(_rise(fit, model, bounded[chosen], aside) > LEAST_RISE) * len(tied) / fit.model.n_rows
    if share < LEAST_SHARE:
        return None
    return (
        f"The mixture has put narrow clusters on the response's tied values, which hold about {share:.0%} of the rows. "
        "That pulls effects toward 0 and inflates LOO and WAIC. Write a rounded response as interval(y - h, y + h), "
        "where h is half its step, and a pile at a bound as censored. For a few or heaped values, use "
        "link='ordered_probit' or prior='normal'."
    )


def _rise(fit: Fit, model: Continuous, places: np.ndarray, aside: np.ndarray) -> np.ndarray:
    """The log predictive density at each row's response, less the greater of those at this distance on either side."""
    encoder = fit.spec.encoder
    rows = Query(fit, encoder.encode(encoder.table.iloc[places], groups=False), model.weights[places])
    predictor = Predictor(rows, spaced(fit.draws, DRAWS / fit.chains))
    points = model.bounds.typical[places, None, None] + aside[:, None, None] * np.array([0, -1, 1])
    pieces = chunks(len(places), predictor.draws * (rows.width() + 3))
    logs = np.concatenate([RowLaws(predictor, piece).log_mass(points[piece], points[piece]) for piece in pieces])
    at, below, above = (log_mean(logs[..., point]) for point in range(3))
    return at - np.maximum(below, above)

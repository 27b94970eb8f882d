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
from ..responses.heaping import LEAST_ROWS
from ..responses.laws import chunks, log_mean

ROWS, DRAWS = 200, 100
"""How many of each are looked at."""

LEAST_SHARE = 0.05
"""Of the rows. Fewer on spikes than this do little harm."""

LEAST_RISE = np.log(3)
"""A spike stands this far above the log density on both sides."""

PILE_SHARE, PILE_RATIO = 0.1, 2
"""A pile is a least or greatest value with this share of the rows, and this many times those of the next value."""


def tie_warning(fit: Fit) -> str | None:
    """What to tell the user, if the response has a pile at one end, or the predictive density spikes at tied values."""
    model = fit.model.response
    if not isinstance(model, Continuous) or not model.setting.mixed_rows:
        return None
    return _pile_warning(model) or _spike_warning(fit, model)


def _pile_warning(model: Continuous) -> str | None:
    """A mixture must either give a pile a spike or spread it past the limit, and neither is right."""
    values, counts = np.unique(model.observed.lower, return_counts=True)
    if not model.observed.exact.all() or len(values) < 3:
        return None
    limits, shares = [], []
    for role, end, beside in (("lower", 0, 1), ("upper", -1, -2)):
        declared = values[end] == model.support[end]
        piled = counts[end] >= max(PILE_SHARE * counts.sum(), PILE_RATIO * counts[beside], LEAST_ROWS)
        if declared or piled:
            limits.append(f"{role}={values[end]:.15g}")
        if piled and not declared:
            shares.append(f"{counts[end] / counts.sum():.0%} of the rows at {values[end]:g}")
    if not shares:
        return None
    name = model.observed.name if model.observed.name.isidentifier() else "y"
    return (
        f"The response piles up at the end of its range, with {' and '.join(shares)}. A mixture of densities cannot "
        "describe that, so its effects, predictions and LOO may mislead. "
        f"If that is a limit, write bounded({name}, {', '.join(limits)})."
    )


def _spike_warning(fit: Fit, model: Continuous) -> str | None:
    bounded = np.flatnonzero(~np.isnan(model.bounds.middles))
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
        "That pulls effects toward 0 and inflates LOO and WAIC. Write a pile at a limit as bounded(y, lower=0), and "
        "a rounded response as rounded(y, step=1). For a few values, use link='ordered_probit' or prior='normal'."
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

"""Replicated responses, censored or rounded as the data were, so that a check compares like with like."""

import numpy as np
from scipy import stats

from ...responses import Response
from ...responses.rounded import Rounded
from .observed import Empirical


def as_recorded(response: Response, replicates: np.ndarray, rng: np.random.Generator) -> list[Empirical]:
    seen = Empirical(**vars(response.observed))
    if isinstance(response, Rounded):
        step = response.recorded.parts["step"]
        replicates = seen.lower + step * np.round((replicates - seen.lower) / step)
    recorded = [Empirical(seen.name, y, y) if seen.exact.all() else _censor(seen, y, rng) for y in replicates]
    return recorded if seen.entry is None else [_entering(each, seen.entry) for each in recorded]


def _entering(replicate: Empirical, entry: np.ndarray) -> Empirical:
    """A row that died before its entry is never at risk, as one that left the moment it entered."""
    early = replicate.lower <= entry
    return Empirical(
        replicate.name, np.where(early, entry, replicate.lower), np.where(early, np.inf, replicate.upper), entry
    )


def _censor(seen: Empirical, y: np.ndarray, rng: np.random.Generator) -> Empirical:
    """Each row is watched from a start to an end, at visits as far apart as its own bounds, or else another row's."""
    below, above = np.isinf(seen.lower), np.isinf(seen.upper)
    closed = ~below & ~above
    anchor = np.where(below, np.where(above, 0, seen.upper), seen.lower)
    start, end, width = anchor, anchor, np.zeros(len(y))  # current status: a single visit
    if closed.any():
        start = -_ends(-np.where(above, anchor, seen.upper), below, rng)
        end = _ends(np.where(above, anchor, seen.upper), above, rng)
        start = np.where(below, start, np.where(start < anchor, start, -np.inf))
        widths = seen.upper[closed] - seen.lower[closed]
        width = rng.choice(widths, len(y))
        width[closed] = widths
    lower = np.where(width > 0, anchor + width * np.floor((y - anchor) / np.where(width > 0, width, 1)), y)
    early, late = y <= start, y > end
    lower, upper = np.maximum(lower, start), np.minimum(lower + width, end)
    lower = np.select([early | (below & above), late], [-np.inf, end], lower)
    return Empirical(seen.name, lower, np.select([late | (below & above), early], [np.inf, start], upper))


def _ends(last_seen: np.ndarray, lost: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """When each row's follow-up ended, by the conditional bootstrap (Davison and Hinkley 1997).

    That is known for a row that was `lost`. For the others it is drawn from the reverse Kaplan-Meier estimate.
    """
    if not lost.any():
        return np.full(len(lost), np.inf)
    curve = stats.ecdf(stats.CensoredData.right_censored(last_seen, ~lost)).sf
    place = np.searchsorted(curve.quantiles, last_seen)
    left = rng.random(len(lost)) * np.r_[1.0, curve.probabilities][place]
    drawn = np.r_[curve.quantiles, np.inf][np.searchsorted(-curve.probabilities, -left)]
    return np.where(lost, last_seen, drawn)

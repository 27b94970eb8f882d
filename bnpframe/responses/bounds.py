"""A continuous response as bounds on the latent response."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import BnpframeError
from ..formula import Recorded
from ..protocols.binding import title
from ..protocols.link import ContinuousLink
from .base import first_wrong


@dataclass(frozen=True)
class Bounds:
    """Where each latent response lies. Equal bounds mean that it was observed."""

    lower: np.ndarray
    upper: np.ndarray
    log_slope: np.ndarray
    """What turns the latent density of an observed row into that of the response. 0 for a censored one."""

    @property
    def exact(self) -> np.ndarray:
        return self.lower == self.upper

    @property
    def typical(self) -> np.ndarray:
        """A finite value within each row's bounds."""
        ends = np.stack([self.lower, self.upper])
        finite = np.isfinite(ends)
        middle = np.where(finite, ends, 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
        known = finite.any(axis=0)
        return middle if known.all() or not known.any() else np.where(known, middle, np.median(middle[known]))

    @property
    def middles(self) -> np.ndarray:
        """NaN where a bound is open."""
        return np.where(np.isfinite(self.lower) & np.isfinite(self.upper), self.typical, np.nan)

    def counts(self) -> dict[str, int]:
        below, above = np.isinf(self.lower), np.isinf(self.upper)
        kinds = {"observed": self.exact, "right": above, "left": below & ~above}
        return {kind: int(rows.sum()) for kind, rows in (kinds | {"interval": ~(self.exact | below | above)}).items()}


def read_bounds(response: Recorded, link: ContinuousLink) -> Bounds:
    if response.values is None:
        lower, upper = np.array(response.lower, dtype=float), np.array(response.upper, dtype=float)
    elif pd.api.types.is_numeric_dtype(response.values):
        lower = upper = response.values.to_numpy(dtype=float)
    else:
        labels = list(pd.unique(response.values))
        better = "link='logit' or link='probit'" if len(labels) == 2 else "link='ordered_logit' for ordered categories"
        raise BnpframeError(
            f"The response {response.name!r} holds labels such as {labels[0]!r}, but {title(link)} needs numbers. "
            f"Use {better}, or convert the column to numbers."
        )
    least, most = link.support
    outside = (upper <= least) | (lower >= most)
    for ends in (lower, upper):
        outside |= np.isfinite(ends) & ((ends < least) | (ends > most))
    if outside.any():
        shown = np.where((lower < least) & np.isfinite(lower) | (lower >= most), lower, upper)
        raise BnpframeError(
            f"Under {title(link)} the response {response.name!r} must lie strictly between {least:g} and {most:g}, "
            f"but it is {first_wrong(response, outside, shown)}. Correct it, or use another link."
        )
    exact, log_slope = lower == upper, np.zeros(len(lower))
    log_slope[exact] = link.log_slope(lower[exact])
    return Bounds(to_latent(link, lower), to_latent(link, upper), log_slope)


def to_latent(link: ContinuousLink, y: np.ndarray) -> np.ndarray:
    """Values at or past the ends of the link's support become infinite."""
    least, most = link.support
    inside = (y > least) & (y < most)
    latent = np.where(y <= least, -np.inf, np.inf)
    latent[inside] = link.to_latent(y[inside])
    return latent

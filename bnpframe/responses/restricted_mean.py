"""The restricted mean: the area under the survival curve from 0 to a horizon (Royston and Parmar 2013)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..errors import BnpframeError
from .base import Response
from .functionals import Functional, Values
from .grids import numbers
from .laws import Law

SHARES = (0, 0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98, 1)
"""The curve is integrated piece by piece, between these quantiles of the recorded times."""

NODES = 4
"""Of Gauss and Legendre's rule, in each piece."""


@dataclass(frozen=True)
class RestrictedMean(Functional):
    survival: Any = None
    """The functional at the nodes."""
    weights: Any = None
    """Nodes x horizons."""

    @classmethod
    def of(cls, response: Response, y: Any, latent: bool) -> Self:
        if latent or not response.has_scale:
            raise BnpframeError("what='rmst' needs a continuous time on its own scale. Use what='mean' or 'survival'.")
        if y is None or not ((horizons := numbers(y, "y")) > 0).all():
            raise BnpframeError("what='rmst' needs y= a positive horizon, such as y=5 for the mean time up to 5.")
        ends = np.r_[response.observed.lower, response.observed.upper]
        seen = np.quantile(ends[np.isfinite(ends)], SHARES)
        # Before and after the data the pieces grow twofold, so that any horizon is soon reached.
        first = max(seen[-1] - seen[-2], np.ptp(seen) / 16)
        steps = first * 2.0 ** np.arange(64)
        edges = np.unique(np.clip(np.r_[seen, seen[-1] + steps, seen[0] - steps, horizons], 0, horizons.max()))
        nodes, shares = np.polynomial.legendre.leggauss(NODES)
        halves = np.diff(edges)[:, None] / 2
        points = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        weights = (halves * shares).reshape(-1, 1) * (points[:, None] < horizons)
        return cls(response, "rmst", False, "y", horizons, response.functional("survival", points, None), weights)

    @property
    def evaluations(self) -> int:
        return self.survival.evaluations

    @property
    def size(self) -> int:
        return self.survival.size

    def __call__(self, law: Law) -> Values:
        estimate, draws = self.survival(law)
        return estimate @ self.weights, draws @ self.weights

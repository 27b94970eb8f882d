"""The covariates of a forest, binned to bytes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..errors import BnpframeError
from ..formula import Call
from ..formula.design import Column
from ..protocols.resolved import Resolved
from ..responses.pilot import tamed
from ..samplers.trees.rules import Covariates

BINS = 256

KNOTS = 33
"""Quantiles that stand for a covariate's law. More would make the map from values to bins rough."""

WIDTHS = (1.0, 8.0, 24.0, 64.0, 160.0, 400.0)
"""Of a gate, in bins: from a hard split to one that is nearly linear over the whole range."""


def _knots(values: np.ndarray) -> np.ndarray:
    """Values, and their bins. Bins are spaced half by rank, for skewed data, and half by size, for smooth functions."""
    distinct = np.unique(values)
    if len(distinct) == 1:
        return np.array([distinct, [0.0]])
    knots = distinct if len(distinct) <= KNOTS else np.quantile(distinct, np.linspace(0, 1, KNOTS))
    sizes = np.interp(knots, distinct, tamed(distinct / np.abs(distinct).max()))
    by_size = (sizes - sizes[0]) / ((sizes[-1] - sizes[0]) or 1)
    return np.array([knots, (BINS - 1) * (by_size + np.linspace(0, 1, len(knots))) / 2])


@dataclass(frozen=True)
class Binning:
    knots: list[np.ndarray]
    """Empty for a factor, whose bins are its levels."""

    @classmethod
    def learn(cls, call: Call, resolved: Resolved) -> Self:
        for column in call.arguments:
            if column.levels is not None and len(column.levels) > BINS:
                raise BnpframeError(
                    f"{column.name!r} has {len(column.levels):,} levels, and {call.text} can take {BINS}. "
                    f"Make it a group term, (1 | {column.name}), or leave it out, as in bart(. - {column.name})."
                )

        def rule() -> list[np.ndarray]:
            return [_knots(c.values) if c.levels is None else np.zeros((2, 0)) for c in call.arguments]

        return cls(list(resolved.value("knots", rule)))

    def __call__(self, columns: tuple[Column, ...]) -> Covariates:
        """A value beyond the fitted ones goes in the outermost bin."""
        bins = np.empty((len(columns), len(columns[0].values)), np.uint8)
        for row, column, knots in zip(bins, columns, self.knots, strict=True):
            row[:] = np.rint(np.interp(column.values, knots[0], knots[1])) if knots.size else column.values
        n_bins = np.array([BINS if c.levels is None else max(len(c.levels), 2) for c in columns])
        return Covariates(bins, n_bins, np.array([c.levels is not None for c in columns]), np.array(WIDTHS))

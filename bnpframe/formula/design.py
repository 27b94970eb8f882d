"""The arrays that a formula and a table come to. Every array has one entry for each kept row."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

INTERCEPT = "Intercept"
ROWS = "rows()"


@dataclass(frozen=True)
class Matrix:
    """A dense, finite, float64 model matrix. The intercept, if there is one, comes first."""

    values: NDArray[np.float64]
    columns: tuple[str, ...]

    @property
    def has_intercept(self) -> bool:
        return self.columns[:1] == (INTERCEPT,)


@dataclass(frozen=True)
class GroupTerm:
    """All the bars on one grouping factor."""

    group: str
    """The factor's name: `school`, `a:b`, or `rows()`."""
    z: Matrix
    blocks: NDArray[np.int64]
    """A number for each column of `z`. Columns that share one may be correlated."""
    codes: NDArray[np.int64]
    """Each row's position in `levels`. Labels unseen in the fit count down from -1, one number for each label."""
    levels: pd.Index
    """The fitted labels in sorted order; for `rows()`, the index of the kept rows."""

    @property
    def over_rows(self) -> bool:
        return self.group == ROWS


@dataclass(frozen=True)
class Recorded:
    """The left-hand side as the data has it: plain `values` of any type, or bounds on a number."""

    name: str
    """As written in the formula."""
    rows: pd.Index
    """The kept rows' labels, for error messages."""
    values: pd.Series | None = None
    lower: NDArray[np.float64] | None = None
    upper: NDArray[np.float64] | None = None
    """Equal bounds mean an exact value, and an infinite bound is open."""
    spelling: str | None = None
    """The name of the `Spelling` that it was written in."""
    parts: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """Whatever else that spelling records for each row."""

    def take(self, places: NDArray[np.int64]) -> Self:
        return replace(
            self,
            rows=self.rows[places],
            values=None if self.values is None else self.values.iloc[places],
            lower=None if self.lower is None else self.lower[places],
            upper=None if self.upper is None else self.upper[places],
            parts={name: values[places] for name, values in self.parts.items()},
        )


@dataclass(frozen=True)
class Design:
    """A table encoded by a formula."""

    index: pd.Index
    """The index of every input row."""
    kept: NDArray[np.bool_]
    """Which input rows are complete, and so are in the arrays."""
    x: Matrix
    offset: NDArray[np.float64]
    terms: tuple[GroupTerm, ...]
    on: Matrix | None
    """The covariates of mixing weights that depend on covariates."""
    response: Recorded | None
    weights: NDArray[np.float64] | None

    @property
    def n_rows(self) -> int:
        return len(self.offset)

    def take(self, places: NDArray[np.int64]) -> Self:
        """Some of the kept rows."""

        def rows_of(matrix: Matrix) -> Matrix:
            return replace(matrix, values=matrix.values[places])

        return replace(
            self,
            index=self.index[self.kept][places],
            kept=np.ones(len(places), bool),
            x=rows_of(self.x),
            offset=self.offset[places],
            terms=tuple(replace(term, z=rows_of(term.z), codes=term.codes[places]) for term in self.terms),
            on=self.on and rows_of(self.on),
            response=self.response and self.response.take(places),
            weights=None if self.weights is None else self.weights[places],
        )

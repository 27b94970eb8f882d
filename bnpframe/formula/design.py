"""The arrays that a formula and a table come to. Every array has one entry for each kept row."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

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
class Column:
    """An argument of a function term: numbers, or a whole factor."""

    name: str
    values: NDArray[Any]
    """Finite numbers, or each row's position in `levels`."""
    levels: pd.Index | None = None


@dataclass(frozen=True)
class Call:
    """A function term, such as `s(x, by=g)`, with its columns."""

    text: str
    function: str
    on_scale: bool
    """Whether it stands in `sigma=`."""
    arguments: tuple[Column, ...]
    named: Mapping[str, Column]
    """The columns that were given by keyword."""
    options: Mapping[str, Any]
    averaging: Any = None
    """A sparse matrix, if each row of the design is an average over rows of these columns."""

    @property
    def columns(self) -> tuple[Column, ...]:
        return (*self.arguments, *self.named.values())

    def take(self, rows: slice | NDArray[np.int64]) -> Self:
        """Some rows of the design."""
        averaging = None
        if self.averaging is not None:
            averaging = self.averaging[rows]
            rows = np.unique(averaging.indices)
            averaging = averaging[:, rows]
        arguments = tuple(replace(column, values=column.values[rows]) for column in self.arguments)
        named = {role: replace(column, values=column.values[rows]) for role, column in self.named.items()}
        return replace(self, arguments=arguments, named=named, averaging=averaging)

    def apply(self, function: Callable[["Call"], NDArray[np.float64]]) -> NDArray[np.float64]:
        """A function with a row for each row of the columns, for each row of the design."""
        return function(self) if self.averaging is None else self.averaging @ function(self)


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
    calls: tuple[Call, ...] = ()
    """The function terms: those of the formula, and then those of `sigma=`."""
    sigma: Matrix | None = None
    """The linear part of `sigma=`, with an intercept."""

    @property
    def n_rows(self) -> int:
        return len(self.offset)

    @property
    def matrices(self) -> list[Matrix]:
        return [self.x, *(term.z for term in self.terms), *filter(None, [self.on, self.sigma])]

    def covariate_table(self) -> NDArray[np.float64]:
        """All but the response, side by side. Rows that agree in it have the same predictive law."""
        columns: list[np.ndarray] = [self.x.values, self.offset]
        columns += [] if self.weights is None else [self.weights]
        columns += [matrix.values for matrix in (self.on, self.sigma) if matrix]
        columns += [column.values for call in self.calls for column in call.columns]
        for term in self.terms:
            columns += [term.z.values] if term.over_rows else [term.z.values, term.codes]
        return np.column_stack(columns)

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
            calls=tuple(call.take(places) for call in self.calls),
            sigma=self.sigma and rows_of(self.sigma),
            response=self.response and self.response.take(places),
            weights=None if self.weights is None else self.weights[places],
        )

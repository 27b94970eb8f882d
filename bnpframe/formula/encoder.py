"""A formula with everything it has learnt from the fitted rows, which turns any table into a `Design`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import BnpframeError
from ..protocols.transform import Memory
from .code import Factor
from .coding import Coding, missing_rows
from .conforming import Template
from .design import Design, GroupTerm
from .expression import Expression, Place
from .functions import WrittenCall
from .groups import TermLayout
from .layout import Layout
from .response import LeftSide
from .table import Table, as_days, as_frame, as_numbers, cells, check_finite, is_number

WEIGHTS = "__weights__"
"""The column that holds weights given as an array."""


@dataclass(frozen=True)
class Learnt:
    """What a formula took from the fitted rows. Given it, `learn` repeats a design and learns only what it lacks."""

    kept: NDArray[np.bool_]
    memories: Mapping[Place, Memory]


@dataclass
class Sources:
    """What each part of a formula reads."""

    plain: list[str]
    """Number columns that enter as they are, and so need no `Expression`."""
    covariates: dict[Factor, Expression]
    offsets: list[Expression]
    groups: dict[Factor, Expression]
    left: LeftSide | None
    weights: Expression | None

    def expressions(self, response: bool = True, weights: bool = True, groups: bool = True) -> list[Expression]:
        return [
            *(self.left.parts.values() if response and self.left else ()),
            *self.covariates.values(),
            *self.offsets,
            *(self.groups.values() if groups else ()),
            *([self.weights] if weights and self.weights else ()),
        ]

    def memories(self) -> Iterator[tuple[Place, Memory]]:
        """The parts of the response are told apart, since a bound with gaps learns from fewer rows."""
        for role, part in self.left.parts.items() if self.left else ():
            yield from part.memories(("response", role))
        for expression in self.expressions(response=False):
            yield from expression.memories(())


@dataclass(frozen=True)
class CompleteRows:
    """The complete rows of a table, and each expression's value on them."""

    index: pd.Index
    kept: NDArray[np.bool_]
    table: Table
    values: dict[Expression, Any]
    gaps: dict[str, NDArray[np.bool_]]
    """Which input rows are missing, for each column or expression that has any."""


def complete_rows(
    table: Table, sources: Sources, wanted: Sequence[Expression], *, learning: bool, among: Any = True
) -> CompleteRows:
    """Apply one mask for missing values, and evaluate on the rows that remain of those marked by `among`."""
    for expression in wanted:
        for ordered in expression.ordered.values():
            table = ordered.add_to(table)
    bounds = set(sources.left.parts.values()) - set(sources.left.complete) if sources.left else set()
    wanted = [expression for expression in wanted if expression not in bounds]
    names = list(dict.fromkeys([*(name for expression in wanted for name in expression.needs), *sources.plain]))
    absent = table.missing(names)
    gaps = {names[column]: absent[:, column] for column in np.flatnonzero(absent.any(axis=0))}
    kept = np.asarray(~absent.any(axis=1) & among)
    while True:
        rows, values, lost = table.take(kept), {}, np.zeros(len(table), dtype=bool)
        for expression in wanted if kept.any() else ():
            if learning:
                expression.forget()
            values[expression] = expression.evaluate(rows)
            if (made := _made_missing(expression, values[expression], rows)) is not None:
                gaps.setdefault(expression.text, np.zeros_like(lost))[np.flatnonzero(kept)[made]] = True
                lost |= gaps[expression.text]
        if not lost.any():
            return CompleteRows(table.index, kept, rows, values, gaps)
        kept = kept & ~lost  # Go round again, so that transforms learn from the final rows alone.


def _made_missing(expression: Expression, value: Any, table: Table) -> NDArray[np.bool_] | None:
    if expression.tree is None or not expression.columns:
        return None
    if not (made := missing_rows(expression.text, value, table.index)).any():
        return None
    if not (expression.makes_missing or expression.sees_missing or expression.is_foreign):
        check_finite(np.where(made, np.nan, 0.0)[:, None], [expression.text], table.index)
    return made


@dataclass(repr=False, eq=False)
class Encoder:
    """Encodes new data as the fitted data was encoded. `learn` makes one."""

    formula: str
    weights: str | None
    data: pd.DataFrame
    """Every input row of the columns used: `learn` gives the same design from it."""
    table: pd.DataFrame
    """The kept rows of the covariates and the grouping columns."""
    covariates: dict[str, Literal["numeric", "factor"]]
    group_columns: tuple[str, ...]
    _sources: Sources
    _codings: Mapping[Factor, Coding]
    _x: Layout
    _on: Layout | None
    _terms: list[TermLayout] = field(default_factory=list)
    _calls: list[WrittenCall] = field(default_factory=list)
    _sigma: Layout | None = None

    def __repr__(self) -> str:
        return f"Encoder({self.formula!r})"

    @property
    def memories(self) -> dict[Place, Memory]:
        """What each transform has learnt."""
        return {place: memory for place, memory in self._sources.memories() if memory}

    @property
    def plugins(self) -> list[tuple[str, str, str]]:
        """The kind, name and package of each transform plugin in use."""
        return sorted({plugin for expression in self._sources.expressions() for plugin in expression.plugins})

    @property
    def offset_columns(self) -> set[str]:
        """The covariates that only offsets read."""
        in_offsets = {name for expression in self._sources.offsets for name in expression.columns.values()}
        in_terms = {name for expression in self._sources.covariates.values() for name in expression.columns.values()}
        return in_offsets - in_terms - set(self._sources.plain)

    def enters_plainly(self, name: str) -> bool:
        """Whether no expression reads this covariate."""
        read = [*self._sources.covariates.values(), *self._sources.offsets]
        return not any(name in expression.columns.values() for expression in read)

    @cached_property
    def _templates(self) -> dict[str, Template]:
        return {}

    def template(self, name: str) -> Template:
        """A level that the column never had is an error only where nothing else would notice it."""
        if name not in self._templates:
            template = Template.of(name, self.data[name], True)
            read = [*self._sources.covariates.values(), *self._sources.offsets]
            compared = any(name in expression.compared for expression in read)
            closed = (
                compared and name not in self.group_columns if template.levels is not None else name in self.covariates
            )
            self._templates[name] = replace(template, is_open=not closed)
        return self._templates[name]

    @property
    def in_days(self) -> dict[str, str]:
        """The columns of dates ("M") and durations ("m") that are taken as numbers."""
        parts = self._sources.left.parts.values() if self._sources.left else ()
        names = [name for part in parts if not part.is_foreign for name in part.columns.values()]
        names += [name for name, kind in self.covariates.items() if kind == "numeric"]
        odd = self._odd_columns
        return {name: kind for name in names if name in odd and (kind := self.template(name).dtype.kind) in "mM"}

    @cached_property
    def _odd_columns(self) -> set[str]:
        return _not_plain_numbers(self.data)

    def _conformed(self, table: Table, wanted: Sequence[Expression]) -> Table:
        """Columns that were numbers and still are so need no look, and there may be tens of thousands."""
        odd = (self._odd_columns | _not_plain_numbers(table.frame)) & table.names
        names = [name for name in odd & (columns_read(wanted) | set(self._sources.plain)) if name in self.data]
        if not names or not len(table):
            return table
        frame = table.frame.copy(deep=False)
        for name in sorted(names):
            frame[name] = self.template(name).conform(table.column(name), table.index).array
        return Table(frame)

    def encode(self, data: Any, *, response: bool = False, weights: bool = False, groups: bool = True) -> Design:
        """The design of new rows. Those with a missing value in what is asked for are not `kept`."""
        wanted = self._sources.expressions(response, weights, groups)
        table = self._conformed(Table(as_frame(data)), wanted)
        if weights and self.weights == WEIGHTS and WEIGHTS not in table.names:
            raise BnpframeError(
                f"The fit's weights were an array, so new rows need theirs in a column named {WEIGHTS!r}. "
                "Add it, or fit with weights= the name of a column."
            )
        rows = complete_rows(table, self._sources, wanted, learning=False)
        return self.assemble(rows, response=response, weights=weights, groups=groups, fitted=False)

    def like_table(self, data: Any) -> tuple[NDArray[np.bool_], pd.DataFrame]:
        """Which new rows are complete, and those rows as `table` has the fitted ones: with lags, and dates in days."""
        wanted = self._sources.expressions(response=False, weights=False)
        rows = complete_rows(self._conformed(Table(as_frame(data)), wanted), self._sources, wanted, learning=False)
        table = rows.table.select(list(self.table))
        return rows.kept, table.assign(
            **{name: as_days(rows.table.column(name)) for name in self.in_days if name in table}
        )

    def assemble(self, rows: CompleteRows, *, response: bool, weights: bool, groups: bool, fitted: bool) -> Design:
        """The arrays for rows already evaluated."""
        table, sources = rows.table, self._sources
        values = {factor: rows.values.get(expression) for factor, expression in sources.covariates.items()}
        x = self._x.fill(table, values, self._codings)

        def matrix(layout: Layout) -> Any:
            return x if layout == self._x else layout.fill(table, values, self._codings)

        terms = []
        for term in self._terms:
            if term.grouping and groups and len(table):
                by = [sources.groups[factor] for factor in term.by]
                codes = term.grouping.codes([expression.series(rows.values[expression]) for expression in by])
            else:
                codes = np.arange(len(table), dtype=np.int64)
                codes = codes if fitted else -1 - codes
            levels = term.grouping.levels if term.grouping else self.table.index
            terms.append(GroupTerm(term.group, matrix(term.layout), term.blocks, codes, levels))
        return Design(
            index=rows.index,
            kept=rows.kept,
            x=x,
            offset=sum((_numbers(offset, rows) for offset in sources.offsets), np.zeros(len(table))),
            terms=tuple(terms),
            on=matrix(self._on) if self._on else None,
            response=sources.left.encode(table, rows.values) if response and sources.left else None,
            weights=_weights(sources.weights, rows) if weights and sources.weights else None,
            calls=tuple(call.fill(table, values, self._codings) for call in self._calls),
            sigma=matrix(self._sigma) if self._sigma else None,
        )


def _not_plain_numbers(frame: pd.DataFrame) -> set[str]:
    dtypes = zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True)
    return {name for name, dtype in dtypes if not is_number(dtype) or dtype.kind == "b"}


def columns_read(expressions: Iterable[Expression]) -> set[str]:
    """The columns of the input that these read."""
    found: set[str] = set()
    for expression in expressions:
        found |= set(expression.columns.values()) - set(expression.ordered)
        for ordered in expression.ordered.values():
            found |= columns_read(ordered.inputs)
    return found


def _numbers(expression: Expression, rows: CompleteRows) -> NDArray[np.float64]:
    if not len(rows.table):
        return np.empty(0)
    value = rows.values[expression]
    name = "weights" if expression.text == WEIGHTS else expression.text
    numbers = as_numbers(name, expression.series(value), rows.table.index).copy()
    check_finite(numbers[:, None], [name], rows.table.index)
    return numbers


def _weights(expression: Expression, rows: CompleteRows) -> NDArray[np.float64]:
    weights = _numbers(expression, rows)
    if (wrong := weights <= 0).any():
        name = "The weights" if expression.text == WEIGHTS else f"The weights {expression.text!r}"
        raise BnpframeError(
            f"{name} are precisions and must be positive, but are {cells(pd.Series(weights), wrong, rows.table.index)}."
            " Correct them, or drop the rows that should not count."
        )
    return weights

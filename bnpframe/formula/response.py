"""The left-hand side: a plain response, or a call such as `Surv(time, event)` in a `Spelling` that the caller knows."""

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import BnpframeError, did_you_mean, warn
from .code import Factor, from_tree
from .design import Recorded
from .expression import Expression
from .library import Labels
from .table import Table, as_days, as_numbers, cells, check_finite, check_labels, is_number, is_text, row_name


def check_informative(response: Recorded) -> None:
    """Refuse a response that a fit could learn nothing from."""
    if response.values is not None:
        first = response.values.iloc[:1].tolist()[0]
        constant = bool((response.values == first).all())
    else:
        assert response.lower is not None and response.upper is not None
        empty = np.isneginf(response.lower) & np.isposinf(response.upper)
        if empty.all():
            raise BnpframeError(f"The response {response.name!r} has no bound in any row. Check its columns.")
        if empty.any():
            warn(
                f"{response.name} has neither bound in {empty.sum()} row(s), the first being "
                f"{row_name(response.rows, empty.argmax())}. They are kept, but say nothing about the response."
            )
        if np.isposinf(response.upper).all():
            warn(f"Every row of {response.name} is right-censored, so only the prior bounds it. Check the coding.")
        first = response.lower[~empty][0].item()
        constant = bool((response.lower[~empty] == first).all() and (response.upper[~empty] == first).all())
    if constant:
        raise BnpframeError(
            f"The response {response.name!r} is constant: it is {first!r} in all {len(response.rows)} row(s) used. "
            "There is nothing to model; check the column and which rows are missing."
        )


@dataclass(frozen=True)
class Spelling:
    """A function on the left of a formula that says how the response was recorded."""

    name: str
    function: str
    required: tuple[str, ...]
    """The roles of its arguments, which may be given by position."""
    optional: tuple[str, ...]
    usage: str
    read: Callable[["Arguments"], Recorded]
    allows_gaps: tuple[str, ...] = ()
    """The roles that may be constants, and in which a missing value does not drop the row."""
    check: Callable[[Recorded], None] = check_informative
    """Refuses fitted rows that nothing could be learnt from."""


def find_arguments(factor: Factor, spellings: Sequence[Spelling]) -> tuple[Spelling | None, dict[str, Factor]]:
    """The spelling of a response, and its parts by their roles."""
    candidates = [spelling for spelling in spellings if spelling.function == factor.function]
    if not candidates or not isinstance(call := factor.tree, ast.Call):
        return None, {"y": factor}
    known = dict.fromkeys(role for spelling in candidates for role in (*spelling.required, *spelling.optional))
    for option in call.keywords:
        if option.arg not in known:
            raise BnpframeError(f"{factor.function}() has no option {option.arg!r}. {did_you_mean(option.arg, known)}")
    for spelling in candidates:
        given = dict(zip(spelling.required, call.args, strict=False)) | {str(k.arg): k.value for k in call.keywords}
        complete = set(spelling.required) <= set(given) <= {*spelling.required, *spelling.optional}
        if complete and len(given) == len(call.args) + len(call.keywords):
            return spelling, {role: Factor(from_tree(tree).text, tree, is_code=True) for role, tree in given.items()}
    raise BnpframeError(f"{factor.text} has the wrong arguments. {' '.join(each.usage for each in candidates)}")


class LeftSide:
    """Makes the `Recorded` response."""

    def __init__(self, factor: Factor, table: Table, context: Mapping[str, Any], spellings: Sequence[Spelling]) -> None:
        self.name = factor.text
        self.spelling, parts = find_arguments(factor, spellings)
        self.parts = {role: Expression(part, table, context) for role, part in parts.items()}
        bounds = [part for part in self.parts.values() if part.columns] or [*self.parts.values()]
        for part in self.complete or bounds:  # A bound may be a constant, as in interval(0, upper).
            part.require_column()

    @property
    def complete(self) -> list[Expression]:
        """The parts without which a row is dropped."""
        return [part for role, part in self.parts.items() if not (self.spelling and role in self.spelling.allows_gaps)]

    def encode(self, table: Table, values: Mapping[Expression, Any]) -> Recorded:
        if self.spelling:
            return self.spelling.read(Arguments(self.name, self.spelling, self.parts, table, values))
        if not len(table):
            return Recorded(self.name, table.index, values=pd.Series([], dtype=float, name=self.name))
        return Recorded(self.name, table.index, values=self._plain(table, values[self.parts["y"]]))

    def check(self, recorded: Recorded) -> None:
        (self.spelling.check if self.spelling else check_informative)(recorded)

    def _plain(self, table: Table, value: Any) -> pd.Series:
        y = self.parts["y"].series(value)
        if isinstance(value, Labels):
            listed = value.levels is not None
            if listed and (unknown := ~y.isin(value.levels).to_numpy()).any():
                raise BnpframeError(f"{self.name} does not list {cells(y, unknown, table.index)}. List every level.")
            y = pd.Series(pd.Categorical(y, categories=value.levels, ordered=listed or None))
        if y.dtype.kind in "mM":
            y = pd.Series(as_days(y))
        if is_number(y.dtype):
            check_finite(y.to_numpy(dtype=np.float64)[:, None], [self.name], table.index)
        else:
            check_labels(self.name, y, table.index)
            if is_text(y):
                y = y.astype(object).infer_objects()
        return y.set_axis(table.index).rename(self.name)


@dataclass(frozen=True)
class Arguments:
    """The arguments of a spelling, by role, on the kept rows."""

    name: str
    spelling: Spelling
    parts: Mapping[str, Expression]
    table: Table
    evaluated: Mapping[Expression, Any]

    def column(self, role: str) -> pd.Series:
        part = self.parts[role]
        return part.series(self.evaluated[part]) if len(self.table) else pd.Series([], dtype=float)

    def numbers(self, role: str) -> NDArray[np.float64]:
        """Finite ones, unless the role allows gaps. A gap is NaN."""
        part, table = self.parts[role], self.table
        if role not in self.spelling.allows_gaps or not len(table):
            values = as_numbers(part.text, self.column(role), table.index).copy()
            check_finite(values[:, None], [part.text], table.index)
            return values
        value = part.evaluate_with_gaps(table)
        if value is None or isinstance(value, int | float | np.number):
            return np.full(len(table), np.nan if value is None else float(value))
        values = as_numbers(part.text, part.series(value), table.index).copy()
        if not (part.makes_missing or part.is_foreign):  # The log of a negative bound is a mistake, not a gap.
            undefined = np.isnan(values) & table.complete(part.needs)
            check_finite(np.where(undefined, np.nan, 0.0)[:, None], [part.text], table.index)
        return values

    def row(self, wrong: NDArray[np.bool_]) -> str:
        """The first of these rows, as a message names it."""
        return row_name(self.table.index, wrong.argmax())

    def recorded(self, **fields: Any) -> Recorded:
        return Recorded(self.name, self.table.index, spelling=self.spelling.name, **fields)

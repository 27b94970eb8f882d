"""The data as it is opened and changed, each state with the Python that leads to it."""

import inspect
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import pandas as pd

from ... import registry, transform
from ...assembly.specification import check_shareable
from ...errors import BnpframeError
from ...formula import quote
from ...protocols.transform import ColumnName
from ...views.source import Name, call, literal
from ..grids import focal_values

FORMULA_OPTIONS = ("formula", "on")
"""A transform's options with these names are right-hand sides."""


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    frame: pd.DataFrame
    lines: tuple[str, ...]
    steps: tuple[str, ...]

    @classmethod
    def opened(cls, name: str, frame: pd.DataFrame, statement: str) -> Self:
        return cls(name, frame, (statement,), (f"Open {name}",))

    def then(self, step: str, frame: pd.DataFrame, statement: str) -> "Stage":
        return Stage(self.name, frame, (*self.lines, statement), (*self.steps, step))

    @property
    def columns(self) -> list[str]:
        return [str(column) for column in self.frame.columns]


Edited = tuple[pd.DataFrame, str]
_TESTS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def keep_rows(
    data: pd.DataFrame, column: ColumnName, test: Literal["==", "!=", "<", "<=", ">", ">="], value: str
) -> Edited:
    """Keep the rows that pass a test. A row whose value is missing does not pass."""
    values = focal_values(data[column], value)
    if not isinstance(values, list) or len(values) != 1:
        raise BnpframeError(f"Give one value to compare {column!r} with, not {value!r}.")
    if pd.api.types.is_numeric_dtype(data[column]) and not isinstance(values[0], int | float):
        raise BnpframeError(f"{column!r} holds numbers, and {value!r} is not one.")
    try:
        passed = data[column].notna() & _TESTS[test](data[column], values[0])
    except TypeError:
        raise BnpframeError(f"The values of {column!r} cannot be compared with {value!r} by {test}.") from None
    if not passed.any():
        raise BnpframeError(f"No row has {column} {test} {value}.")
    picked = f"data[{literal(column)}]"
    wanted = str(values[0]) if isinstance(values[0], pd.Timestamp) else values[0]
    return data[passed], f"data = data[{picked}.notna() & ({picked} {test} {literal(wanted)})]"


def order_labels(data: pd.DataFrame, column: ColumnName, order: str) -> Edited:
    """Put a column's labels in order, as an ordinal response needs. The first is a covariate's baseline.

    order: every label, the lowest first, with commas between.
    """
    labels, present = focal_values(data[column], order), data[column].dropna().unique().tolist()
    if not isinstance(labels, list) or len(labels) != len(present) or any(label not in labels for label in present):
        raise BnpframeError(f"List each label of {column!r} once: {', '.join(map(str, present[:30]))}.")
    picked = f"data[{literal(column)}]"
    made = data[column].astype("category").cat.set_categories(labels, ordered=True)
    statement = f'{picked} = {picked}.astype("category").cat.set_categories({literal(labels)}, ordered=True)'
    changed = data.copy()
    changed[column] = made
    return changed, statement


def rename_column(data: pd.DataFrame, column: ColumnName, new_name: str) -> Edited:
    """Give a column another name."""
    if not new_name or new_name in data.columns:
        raise BnpframeError(f"The name {new_name!r} is empty or taken. Choose another.")
    return data.rename(columns={column: new_name}), call("data = data.rename", columns={column: new_name})


def delete_columns(data: pd.DataFrame, columns: Sequence[ColumnName]) -> Edited:
    """Leave columns out."""
    if len(columns) == len(data.columns):
        raise BnpframeError("That would leave no column.")
    return data.drop(columns=list(columns)), call("data = data.drop", columns=list(columns))


def sort_rows(data: pd.DataFrame, columns: Sequence[ColumnName], descending: bool = False) -> Edited:
    """Put the rows in the order of some columns."""
    options: dict[str, Any] = {"ascending": not descending, "kind": "stable"}
    return data.sort_values(list(columns), **options), call("data = data.sort_values", list(columns), **options)


_EDITS = (keep_rows, order_labels, rename_column, delete_columns, sort_rows)
EDITS: dict[str, Callable[..., Edited]] = {edit.__name__.replace("_", " "): edit for edit in _EDITS}


def changes() -> dict[str, Callable[..., Any]]:
    """Every transform plugin, and then the plain edits."""
    return {name: getattr(transform, name) for name in registry.names("transform")} | EDITS


def check_covariates(text: str, columns: Sequence[str]) -> None:
    check_shareable(f"{quote(columns[0])} ~ 1", on=text, columns=columns)


def apply(stage: Stage, name: str, args: Sequence[Any], options: Mapping[str, Any]) -> Any:
    """The next stage; or, from a transform that reports on the data, its table or figure."""
    shown = [", ".join(map(str, arg)) if isinstance(arg, list) else str(arg) for arg in args]
    step = f"{name}: {', '.join([*shown, *(f'{key}={value}' for key, value in options.items())])}".removesuffix(": ")
    if name in EDITS:
        return stage.then(step, *EDITS[name](stage.frame, *args, **options))
    function = getattr(transform, name)
    given = inspect.signature(function).bind_partial(None, *args, **options).arguments
    for key in FORMULA_OPTIONS:
        if isinstance(given.get(key), str):
            check_covariates(given[key], stage.columns)
    made = function(stage.frame, *args, **options)
    if not isinstance(made, pd.DataFrame) or _is_report(made, stage.frame):
        return made
    return stage.then(step, made, call(f"data = bnp.transform.{name}", Name("data"), *args, **options))


def _is_report(made: pd.DataFrame, data: pd.DataFrame) -> bool:
    """A table about the data has rows that are labelled otherwise."""
    return not (made.index.equals(data.index) or pd.api.types.is_integer_dtype(made.index))

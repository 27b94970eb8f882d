"""The plain edits of a table. Each gives the changed table, and the Python statement that does the same."""

import operator
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from ... import transform
from ...assembly.specification import check_shareable
from ...errors import BnpframeError
from ...fitting.sampling import whole_number
from ...formula import quote
from ...protocols.transform import ColumnName
from ...views.source import Name, call, literal
from ..grids import focal_values
from ..values import parse_value
from .drafting.wording import labels_of

TYPES = ("number", "labels", "ordered labels", "date", "duration")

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


def rename_column(data: pd.DataFrame, column: ColumnName, new_name: str) -> Edited:
    """Give a column another name."""
    _check_new(data, new_name)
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


def check_covariates(text: str, columns: Sequence[str]) -> None:
    check_shareable(f"{quote(columns[0])} ~ 1", on=text, columns=columns)


def _assigned(data: pd.DataFrame, name: str, values: Any, expression: str) -> Edited:
    changed = data.copy()
    changed[name] = values
    return changed, f"data[{literal(name)}] = {expression}"


def _check_new(data: pd.DataFrame, name: str) -> None:
    if not name or name in data.columns:
        raise BnpframeError(f"The name {name!r} is empty or taken. Choose another.")


def _evaluate(data: pd.DataFrame, expression: str) -> tuple[pd.Series, str]:
    check_covariates(term := f"I({expression})", list(data.columns))
    made = transform.terms(data, term)
    if len(made.columns) != len(data.columns) + 1:
        raise BnpframeError(f"{expression} must give one number, or true or false, for each row.")
    return made.iloc[:, -1], f"{call('bnp.transform.terms', Name('data'), term)}.iloc[:, -1]"


def compute_column(data: pd.DataFrame, name: str, expression: str) -> Edited:
    """Add a column that is worked out from others. A comparison gives 1 where it holds, and 0 elsewhere.

    expression: such as weight / height**2, log(income) or age >= 65.
    """
    _check_new(data, name)
    return _assigned(data, name, *_evaluate(data, expression))


def keep_rows_where(data: pd.DataFrame, condition: str) -> Edited:
    """Keep the rows that meet a condition on several columns.

    condition: such as (age > 18) & (arm == "drug").
    """
    values, source = _evaluate(data, condition)
    if not values.dropna().isin([0, 1]).all() or not (values == 1).any():
        raise BnpframeError(f"{condition} must be true or false in each row, and true in some.")
    return data[values == 1], f"data = data[{source} == 1]"


def recode(data: pd.DataFrame, column: ColumnName, values: Sequence[str], to: str = "") -> Edited:
    """Replace some of a column's values with one other. Repeat it to merge categories or to mend spellings.

    to: blank makes them missing.
    """
    labels, old, picked = labels_of(data[column]), data[column], f"data[{literal(column)}]"
    if type_of(old) in ("date", "duration"):
        raise BnpframeError(f"{column!r} holds {type_of(old)}s. Make it labels first.")
    gone = [labels[value] for value in values]
    new = labels.get(to, parse_value(to) if old.dtype.kind in "iuf" else to) if to else np.nan
    if old.dtype.kind in "iuf" and isinstance(new, int | float):
        return _assigned(data, column, old.mask(old.isin(gone), new), call(f"{picked}.mask", _isin(picked, gone), new))
    new = str(new) if to else None
    mapping = {value: new if value in gone else label for label, value in labels.items()}
    made, source = old.astype(object).map(mapping), f"{picked}.astype(object).map({literal(mapping)})"
    if isinstance(old.dtype, pd.CategoricalDtype):
        order = [label for label in dict.fromkeys(mapping.values()) if label is not None]
        made, source = _as_labels(made, source, order, old.cat.ordered)
    return _assigned(data, column, made, source)


def _isin(picked: str, values: list[Any]) -> Name:
    return Name(f"{picked}.isin({literal(values)})")


def _as_labels(values: pd.Series, source: str, order: list[Any], ordered: bool) -> tuple[pd.Series, str]:
    made = values.astype("category").cat.set_categories(order, ordered=ordered)
    return made, f'{source}.astype("category").cat.set_categories({literal(order)}, ordered={ordered})'


def type_of(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "ordered labels" if column.cat.ordered else "labels"
    return "number" if column.dtype.kind in "iuf" else {"M": "date", "m": "duration"}.get(column.dtype.kind, "labels")


def set_column(data: pd.DataFrame, column: ColumnName, type: str, first: Sequence[str] = ()) -> Edited:
    """Give a column a type. Labels come in the order of `first`, and then as before: the first is the baseline."""
    old, source = data[column], f"data[{literal(column)}]"
    if type in ("labels", "ordered labels"):
        if old.dtype.kind in "mM":
            old, source = old.astype(str).mask(old.isna()), f"{source}.astype(str).mask({source}.isna())"
        labels = labels_of(old)
        order = [labels[label] for label in dict.fromkeys([*first, *labels]) if label in labels]
        return _assigned(data, column, *_as_labels(old, source, order, type == "ordered labels"))
    if type == type_of(old):
        raise BnpframeError(f"{column!r} is a {type} already.")
    if type == "number" and old.dtype.kind == "m":
        return _assigned(data, column, old.dt.total_seconds() / 86400, f"{source}.dt.total_seconds() / 86400")
    if type != "number" or old.dtype.kind == "M":
        raise BnpframeError(
            f"{column!r} cannot become a {type}. Dates are recognized when a file is read: see Reading options. "
            'To make a number of them, use the change "days between".'
        )
    made = pd.to_numeric(old.astype(object), errors="coerce")
    if len(lost := old[made.isna() & old.notna()].unique()):
        raise BnpframeError(
            f"{column!r} holds {', '.join(map(repr, map(str, lost[:5])))}{', ...' * (len(lost) > 5)}, which no number "
            'stands for. Use the change "recode" to give those a number, or to make them missing.'
        )
    return _assigned(data, column, made.astype(float), f"{source}.astype(object).astype(float)")


def cut_into_bands(data: pd.DataFrame, column: ColumnName, cuts: Sequence[float], name: str) -> Edited:
    """Add a column of ordered bands. Each runs from one cut up to, but not including, the next.

    cuts: rising numbers, such as 18, 40, 65.
    """
    _check_new(data, name)
    numbers = all(isinstance(cut, int | float) for cut in cuts) and data[column].dtype.kind in "iuf"
    if not numbers or list(cuts) != sorted(set(cuts)):
        raise BnpframeError(f"{column!r} must hold numbers, and the cuts must be numbers that rise.")
    labels = [f"under {cuts[0]}", *(f"{a} to under {b}" for a, b in pairwise(cuts)), f"{cuts[-1]} or more"]
    edges = [-np.inf, *cuts, np.inf]
    source = call("pd.cut", Name(f"data[{literal(column)}]"), edges, right=False, labels=labels)
    return _assigned(data, name, pd.cut(data[column], edges, right=False, labels=labels), source)


def days_between(data: pd.DataFrame, start: ColumnName, end: ColumnName, name: str) -> Edited:
    """Add the days from one date to another, as the time of a survival model."""
    _check_new(data, name)
    if wrong := [each for each in (start, end) if type_of(data[each]) != "date"]:
        raise BnpframeError(f"{wrong[0]!r} does not hold dates. They are recognized on reading: see Reading options.")
    source = f"(data[{literal(end)}] - data[{literal(start)}]).dt.total_seconds() / 86400"
    return _assigned(data, name, (data[end] - data[start]).dt.total_seconds() / 86400, source)


def aggregate(
    data: pd.DataFrame,
    by: Sequence[ColumnName],
    columns: Sequence[ColumnName],
    statistic: Literal["mean", "median", "sum", "min", "max", "std", "count", "first"] = "mean",
    keep_every_row: bool = False,
) -> Edited:
    """Sum up columns within groups, over the values that are present.

    keep_every_row: adds each group's value to its rows, such as a class's mean IQ. Otherwise a group becomes one row.
    """
    wordy = [name for name in columns if data[name].dtype.kind not in "biuf" and statistic not in ("count", "first")]
    if wrong := wordy or [name for name in columns if name in by]:
        raise BnpframeError(f"{wrong[0]!r} has no {statistic}: it does not hold numbers, or it makes the groups.")
    options: dict[str, Any] = {"min_count": 1} if statistic == "sum" else {}
    groups = data.groupby(list(by), observed=True, dropna=keep_every_row)[list(columns)]
    source = f"{call('data.groupby', list(by), observed=True, dropna=keep_every_row)}[{literal(list(columns))}]"
    if not keep_every_row:
        statement = f"data = {source}{call('.agg', statistic, **options)}.reset_index()"
        return groups.agg(statistic, **options).reset_index(), statement
    prefix = f"{'_'.join(by)}_{statistic}_"
    for name in columns:
        _check_new(data, prefix + name)
    made = groups.transform(statistic, **options).add_prefix(prefix)
    added = f"{source}{call('.transform', statistic, **options)}.add_prefix({literal(prefix)})"
    return data.assign(**made), f"data = data.assign(**{added})"


def sample_rows(data: pd.DataFrame, rows: int, seed: int = 1) -> Edited:
    """Keep some rows at random, in their order.

    rows: how many.
    seed: the same one gives the same rows.
    """
    rows, seed = whole_number(rows, "Rows", 1, len(data)), whole_number(seed, "Seed", 0, 2**32 - 1)
    chosen = np.sort(pd.Series(range(len(data))).sample(rows, random_state=seed))
    source = f"sorted(pd.Series(range(len(data))).sample({rows}, random_state={seed}))"
    return data.iloc[chosen], f"data = data.iloc[{source}]"


def add_row_id(data: pd.DataFrame, name: str = "id") -> Edited:
    """Add a column that numbers the rows from 1."""
    _check_new(data, name)
    return _assigned(data, name, range(1, len(data) + 1), "range(1, len(data) + 1)")


def drop_incomplete_rows(data: pd.DataFrame, columns: Sequence[ColumnName]) -> Edited:
    """Leave out the rows that lack a value in any of these columns, so that models of them use the same rows."""
    if (kept := data.dropna(subset=list(columns))).empty:
        raise BnpframeError("No row has a value in all of those columns.")
    return kept, call("data = data.dropna", subset=list(columns))


def move_columns_first(data: pd.DataFrame, columns: Sequence[ColumnName]) -> Edited:
    """Put some columns at the left of the table, in this order."""
    order = list(dict.fromkeys([*columns, *data.columns]))
    return data[order], f"data = data[{literal(order)}]"


_EDITS = (
    *(compute_column, recode, cut_into_bands, days_between, add_row_id, aggregate),
    *(keep_rows, keep_rows_where, sample_rows, drop_incomplete_rows, sort_rows),
    *(rename_column, move_columns_first, delete_columns),
)
EDITS: dict[str, Callable[..., Edited]] = {edit.__name__.replace("_", " "): edit for edit in _EDITS}

"""Several responses as one, so that a univariate model can fit them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bnpframe.sdk import BnpframeError, Column, ColumnName, Memory, column_transform, did_you_mean, warn

from ._shared import indicators, is_numeric, levels_of, refuse_taken, with_columns

_RENAME = "Choose another name with response=, key= or unit=."


def stack(
    data: pd.DataFrame,
    columns: Sequence[ColumnName],
    response: str = "response",
    key: str = "item",
    unit: str = "unit",
    dummies: bool = False,
) -> pd.DataFrame:
    """Stack several responses or test items into one column, with a row for each unit and item.

    response, key, unit: names for the new columns of values, of the items' names, and of the input rows' numbers.
    dummies: also add a column <key>_<item> for each item, coded -1 in its own rows and 0 elsewhere.
    """
    rest = data.drop(columns=list(columns))
    refuse_taken(rest, [unit, key, response], _RENAME)
    values = _joined([data[name] for name in columns])
    units, items = np.divmod(np.arange(len(data) * len(columns)), len(columns))
    made = {
        unit: units,
        key: pd.Categorical.from_codes(items, categories=list(columns)),
        response: values.array[items * len(data) + units],
    }
    long = with_columns(rest.iloc[units].reset_index(drop=True), pd.DataFrame(made))
    return with_columns(long, item_dummies(long[key], memory={}).add_prefix(f"{key}_")) if dummies else long


def _joined(columns: list[pd.Series]) -> pd.Series:
    numeric = [is_numeric(column) for column in columns if column.notna().any()]
    if any(numeric) and not all(numeric):
        text = next(column for column in columns if not is_numeric(column))
        raise BnpframeError(
            f"{text.name!r} holds text or labels, such as {text.dropna().tolist()[0]!r}, but other columns hold "
            "numbers. Recode them alike before stacking."
        )
    joined = pd.concat(columns, ignore_index=True)
    if joined.dtype != "category" and any(column.dtype == "category" and column.cat.ordered for column in columns):
        raise BnpframeError(
            f"The ordered columns {[column.name for column in columns]} have different categories, so their order "
            "would be lost. Give them all the same with .cat.set_categories()."
        )
    return joined


@column_transform
def item_dummies(item: Column, *, memory: Memory) -> pd.DataFrame:
    """A column for each item, -1 in its own rows and 0 elsewhere, so that its coefficient is the item's difficulty."""
    if not memory:
        memory["levels"] = levels_of(item)
    return pd.DataFrame(0.0 - indicators(item, memory["levels"]), columns=memory["levels"])


def stack_categories(
    data: pd.DataFrame,
    column: ColumnName,
    baseline: str | float | None = None,
    response: str = "response",
    key: str = "category",
    unit: str = "unit",
) -> pd.DataFrame:
    """Stack an unordered response into binary ones, each a category against the baseline (Begg and Gray).

    A row in the baseline appears once for every other category, with response 0; any other row once, with 1.

    baseline: the category that the others are compared with, by default the first.
    response, key, unit: names for the new columns of 0/1, of the category compared, and of the input rows' numbers.
    """
    levels = levels_of(data[column])
    if len(levels) < 2:
        raise BnpframeError(f"{column!r} has {len(levels)} categories, and at least two are needed. Check the column.")
    base = levels[0] if baseline is None else baseline
    if base not in levels:
        raise BnpframeError(f"The baseline {base!r} is not a category of {column!r}. {did_you_mean(base, levels)}")
    refuse_taken(data, [unit, key, response], _RENAME)
    known = np.flatnonzero(data[column].notna())
    if len(known) < len(data):
        warn(
            f"{len(data) - len(known)} row(s) in which {column!r} is missing belong to no comparison and are left out."
        )
    others = [level for level in levels if level != base]
    chosen = indicators(data[column].iloc[known], [base, *others])
    rows, compared = np.nonzero(chosen[:, :1] + chosen[:, 1:])
    made = {
        unit: known[rows],
        key: pd.Categorical.from_codes(compared, categories=others),
        response: 1 - chosen[rows, 0].astype(np.int64),
    }
    return with_columns(data.iloc[known[rows]].reset_index(drop=True), pd.DataFrame(made))

"""Picking columns out of any kind of table, for describing and plotting."""

import os
from typing import Any

import numpy as np
import pandas as pd

from ...errors import BnpframeError
from ...formula.table import Table, as_frame, as_numbers, check_finite
from .reading import read_table


def load_frame(data: Any) -> pd.DataFrame:
    """A frame from a pandas or polars frame, a dict of columns, or a file's path."""
    return read_table(data) if isinstance(data, str | os.PathLike) else as_frame(data)


def open_table(data: Any) -> Table:
    table = Table(load_frame(data))
    if not len(table) or not table.names:
        raise BnpframeError("The data has no rows or no columns. Check how it was read or filtered.")
    return table


def name_of(column: Any) -> str:
    if pd.api.types.is_list_like(column) or column is None:
        raise BnpframeError(f"A column's name is needed here, such as 'age', not a {type(column).__name__}.")
    return str(column)


def names_of(columns: Any) -> list[str]:
    """One name or several, as a list without repeats."""
    names = list(dict.fromkeys(map(name_of, columns if pd.api.types.is_list_like(columns) else [columns])))
    if not names:
        raise BnpframeError("The list of columns is empty. Name at least one.")
    return names


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def numeric_names(table: Table, columns: Any, but: str | None = None) -> list[str]:
    """The columns asked for, or else all that hold numbers."""
    if columns is not None:
        return names_of(columns)
    names = [name for name in table.frame.columns if name != but and is_numeric(table.column(name))]
    if names := [name for name in names if table.column(name).notna().any()]:
        return names
    raise BnpframeError("No column holds numbers. Convert those that should with pandas.to_numeric.")


def numbers(table: Table, name: Any) -> np.ndarray:
    """A column as floats, NaN where it is missing. Text and infinite values are refused."""
    name = name_of(name)
    values = as_numbers(name, table.column(name), table.index)
    check_finite(np.where(np.isnan(values), 0, values)[:, None], [name], table.index)
    return values


def levels(table: Table, name: Any, most: int, advice: str) -> tuple[np.ndarray, pd.Index]:
    """Each row's position among the sorted labels, -1 where it is missing, and those labels."""
    name = name_of(name)
    codes, labels = pd.factorize(table.column(name), sort=True)
    if len(labels) > most:
        raise BnpframeError(f"{name!r} has {len(labels):,} different values, and the limit here is {most:,}. {advice}")
    # One missing value turns whole numbers into floats.
    whole = labels.dtype.kind == "f" and all(label.is_integer() and abs(label) < 2**53 for label in labels)
    return codes, pd.Index(labels.astype(int) if whole else labels, dtype=object, name=name)

"""Tables of any make, and their columns as plain types."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from ..errors import BnpframeError, did_you_mean, warn
from .code import quote

_NUMBER = r"\s*[-+]?(?:\d[\d,]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*"
_FEW_LABELS = 12
_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d)\b"

MICROSECONDS_A_DAY = 86_400e6


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame with text for its columns' names. The input is never modified."""
    if isinstance(data, pd.DataFrame):
        frame = data
    elif isinstance(data, Mapping):
        frame = _from_columns(data)
    elif type(data).__module__.startswith("polars") and hasattr(data, "lazy"):
        eager = data.lazy().collect()
        columns = {column.name: _from_polars(column) for column in eager.get_columns()}
        frame = pd.DataFrame(columns, index=pd.RangeIndex(eager.height))
    else:
        raise BnpframeError(
            f"The data must be a pandas or polars frame or a dict of columns, not {type(data).__name__}."
        )
    if frame.columns.inferred_type != "string" and len(frame.columns):
        frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    return frame


def _from_columns(data: Mapping[Any, Any]) -> pd.DataFrame:
    lengths = {name: len(column) for name, column in data.items() if types.is_list_like(column)}
    if len(set(lengths.values())) > 1:
        short, long = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
        raise BnpframeError(
            f"The column {short!r} has {lengths[short]} values but {long!r} has {lengths[long]}. Give one for each row."
        )
    try:
        return pd.DataFrame(dict(data), index=[0] if data and not lengths else None)
    except (ValueError, TypeError) as error:
        raise BnpframeError(f"The data must be a dict of one-dimensional columns: {error}") from None


def _from_polars(column: Any) -> Any:
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), categories=column.dtype.categories.to_list(), ordered=True)
    if column.dtype.is_integer() and column.null_count():
        return pd.array(column.to_list())  # Floats would merge long identifiers.
    return column.to_numpy() if column.dtype.is_numeric() or column.dtype.is_temporal() else pd.Series(column.to_list())


def is_number(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "fiub"


def plain(column: pd.Series) -> pd.Series:
    """Numbers as float64 or int64 and truth values as bool (float64 if any is missing); labels of one type."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return column
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered"):
        return pd.Series(column.array.__arrow_array__().to_pandas().array, index=column.index, name=column.name)
    kind = dtype.kind
    if kind == "O":
        kind = {"boolean": "b", "integer": "i", "floating": "f", "mixed-integer-float": "f", "decimal": "f"}.get(
            inferred := types.infer_dtype(column, skipna=True), "O"
        )
        if inferred in ("mixed", "mixed-integer"):
            return _one_type(column)
        if inferred in ("date", "datetime", "timedelta"):
            with suppress(ValueError, TypeError):  # Several time zones, or a year that pandas cannot hold.
                return pd.to_timedelta(column) if inferred == "timedelta" else pd.to_datetime(column)
    if kind not in "fiub":
        return column
    if kind in "iu" and len(known := column.dropna()):
        limit = 2**53 if column.hasnans else 2**63
        if int(known.max()) >= limit or int(known.min()) < -limit:  # Identifiers, which rounding would merge.
            return column.astype(object).map(str, na_action="ignore")
    if kind == "f" or column.hasnans:
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        values = column.to_numpy(dtype=bool if kind == "b" else np.int64)
    return pd.Series(values, index=column.index, name=column.name, copy=False)


def label_text(label: Any) -> str:
    """One spelling for 7, 7.0 and "7"."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def _one_type(column: pd.Series) -> pd.Series:
    """Cells of mixed type as text, or as integers if that is all they spell."""
    cells = column.dropna()
    if all(isinstance(cell, numbers.Real) for cell in cells):
        return pd.Series(column.to_numpy(dtype=np.float64, na_value=np.nan), index=column.index, name=column.name)
    text = column.map(label_text, na_action="ignore")
    if text.dropna().str.fullmatch(r"0|-?[1-9]\d{0,14}").all():
        return plain(pd.to_numeric(text))
    return text


def is_text(column: pd.Series) -> bool:
    return not isinstance(column.dtype, pd.CategoricalDtype) and types.infer_dtype(column, skipna=True) == "string"


def row_name(index: pd.Index, position: Any) -> str:
    """A row as a message names it."""
    (label,) = index[[int(position)]].tolist()
    return f"row {label!r}"


def cells(column: pd.Series, chosen: NDArray[np.bool_], index: pd.Index) -> str:
    """The first few distinct values among the chosen cells, with their rows."""
    positions = np.flatnonzero(chosen)
    positions = positions[~column.iloc[positions].duplicated().to_numpy()]
    shown = [f"{column.iloc[[i]].tolist()[0]!r} in {row_name(index, i)}" for i in positions[:4]]
    return ", ".join(shown) + (", ..." if len(positions) > 4 else "")


def _reads_as_number(column: pd.Series) -> tuple[NDArray[np.bool_], int]:
    """Which cells of a text column spell numbers, and how many distinct numbers there are."""
    codes, labels = pd.factorize(column)
    numeric = np.asarray(pd.Series(labels, dtype=object).astype(str).str.fullmatch(_NUMBER), dtype=bool)
    return np.append(numeric, True)[codes], int(numeric.sum())


def not_numbers(name: str, column: pd.Series, index: pd.Index) -> BnpframeError:
    """The refusal of a column that should hold numbers."""
    if column.dtype.kind in "mM":
        return BnpframeError(
            f"{name!r} holds dates or durations, which do not suit here. Make it a number first, "
            f"or write C({quote(name)}) to treat each value as a level."
        )
    numeric, _ = _reads_as_number(column)
    shown = cells(column, numeric if numeric.all() else ~numeric, index)
    return BnpframeError(
        f"{name!r} should hold numbers but holds text or labels: {shown}. Correct those cells, or convert the column "
        "with pandas.to_numeric(..., errors='coerce'), which makes them missing."
    )


def check_labels(name: str, column: pd.Series, index: pd.Index, *, advice: str = "") -> None:
    """Refuse what was hardly meant as labels, such as numbers that a few stray cells have turned into text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return
    if not is_text(column):
        raise not_numbers(name, column, index)
    if advice and len(labels := pd.Series(column.dropna().unique())) > _FEW_LABELS and labels.str.match(_DATE).all():
        raise BnpframeError(
            f"{name!r} holds dates as text, such as {labels[0]!r}. Read the file with dayfirst=True or dayfirst=False, "
            f"or convert the column with pandas.to_datetime. {advice}"
        )
    numeric, distinct = _reads_as_number(column)
    if distinct > _FEW_LABELS and (numeric.mean() > 0.5 or distinct > column.nunique() / 2):
        raise BnpframeError(f"{not_numbers(name, column, index)} {advice}".strip())
    if distinct > 2 and 0.5 < numeric.mean() < 1 and advice:
        warn(f"{name!r} is taken as a factor, since it holds text: {cells(column, ~numeric, index)}. {advice}")


class Table:
    """A frame whose rows go by position, so that a repeated index does no harm."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame, self.index = frame, frame.index
        self.names: set[str] = set(frame.columns.tolist())
        self._plain: dict[str, pd.Series] = {}

    def __len__(self) -> int:
        return len(self.index)

    def require(self, names: Iterable[str]) -> None:
        repeated = set(self.frame.columns[self.frame.columns.duplicated()]) if not self.frame.columns.is_unique else ()
        for name in names:
            if name not in self.names:
                in_index = name in self.index.names
                hint = "It is in the index: call reset_index()." if in_index else did_you_mean(name, self.frame.columns)
                raise BnpframeError(f"The data has no column {name!r}. {hint}")
            if name in repeated:
                raise BnpframeError(f"The data has several columns named {name!r}. Rename or drop all but one.")

    def select(self, names: Sequence[str]) -> pd.DataFrame:
        """These columns, which are not looked at one by one: there may be tens of thousands."""
        self.require(names)
        return self.frame[list(names)]

    def column(self, name: str) -> pd.Series:
        if name not in self._plain:
            self.require([name])
            self._plain[name] = plain(self.frame[name].reset_index(drop=True))
        return self._plain[name]

    def numbers(self, names: Sequence[str]) -> NDArray[np.float64]:
        block = self.select(names)
        if all(map(is_number, set(block.dtypes))):
            return block.to_numpy(dtype=np.float64)
        return np.column_stack([as_numbers(name, self.column(name), self.index) for name in names])

    def missing(self, names: Sequence[str]) -> NDArray[np.bool_]:
        """Rows x names: which cells are missing."""
        block = self.select(names)
        absent = block.isna().to_numpy(dtype=bool, copy=True)
        for position, dtype in enumerate(block.dtypes.tolist()):
            if dtype.kind == "f" and not isinstance(dtype, np.dtype):  # These tell NaN from NA.
                absent[:, position] = self.column(names[position]).isna()
        return absent

    def complete(self, names: Sequence[str]) -> NDArray[np.bool_]:
        return np.asarray(~self.missing(names).any(axis=1))

    def take(self, kept: NDArray[np.bool_]) -> "Table":
        return self if kept.all() else Table(self.frame.iloc[np.flatnonzero(kept)])

    def plus(self, name: str, values: pd.Series) -> "Table":
        added = pd.DataFrame({name: values.array}, index=self.index)
        return Table(pd.concat([self.frame, added], axis=1))


def as_days(column: pd.Series) -> NDArray[np.float64]:
    """A duration's length, or a date's distance from 1970-01-01, as in R."""
    if column.dtype.kind == "M":
        column = pd.Series(
            pd.to_datetime(column.tolist() if isinstance(column.dtype, pd.ArrowDtype) else column, utc=True)
        )
        column = column.dt.tz_convert(None) - np.datetime64("1970-01-01")
    return (column / np.timedelta64(1, "D")).to_numpy(dtype=np.float64, na_value=np.nan)


def as_numbers(name: str, column: pd.Series, index: pd.Index) -> NDArray[np.float64]:
    if is_number(column.dtype):
        return column.to_numpy(dtype=np.float64)
    if column.dtype.kind in "mM":
        return as_days(column)
    if column.dtype == "category" and column.cat.categories.dtype.kind in "fiub":
        return column.astype(np.float64).to_numpy()
    if column.isna().all():
        return np.full(len(column), np.nan)
    raise not_numbers(name, column, index)


def check_finite(values: NDArray[np.float64], names: Sequence[str], index: pd.Index) -> None:
    """Refuse a matrix that holds an infinite or undefined value."""
    if not (finite := np.isfinite(values)).all():
        row, column = np.unravel_index(finite.argmin(), finite.shape)
        value, count = values[row, column], np.count_nonzero(~finite[:, column])
        raise BnpframeError(
            f"{names[int(column)]!r} is {'undefined' if np.isnan(value) else 'infinite'} ({value}) in "
            f"{row_name(index, row)}{f' and {count - 1} more' if count > 1 else ''}. "
            "Correct or drop those rows, or use a function that is finite there."
        )

"""New values take their training column's type, levels and order before a formula sees them."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from ..errors import BnpframeError, did_you_mean
from .table import MICROSECONDS_A_DAY, as_days, cells, is_number, label_text, not_numbers, plain

_DECIMAL = re.compile(r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*")
_TRUTHS = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}


@dataclass(frozen=True)
class Template:
    """What a training column was like."""

    name: str
    dtype: Any
    levels: pd.Index | None
    """Of text or categories: every one that the column had."""
    is_open: bool
    """Whether a value that it never had may be meant, as a new group is."""

    @classmethod
    def of(cls, name: str, column: pd.Series, is_open: bool) -> Self:
        column = plain(column.dropna())
        if isinstance(column.dtype, pd.CategoricalDtype):
            return cls(name, column.dtype, column.cat.categories, is_open)
        return cls(name, column.dtype, None if column.dtype.kind in "fiubmM" else pd.Index(column.unique()), is_open)

    def conform(self, column: pd.Series, index: pd.Index) -> pd.Series:
        """`column` is plain, and `index` names its rows in messages."""
        if self.levels is not None:
            return self._as_labels(column, self.levels, index)
        if self.dtype.kind in "mM":
            return self._as_times(column, index)
        if is_number(column.dtype):
            return self._with_truths(column)
        codes, labels = pd.factorize(column)
        read = [self._as_number(label) for label in labels.tolist()]
        if (wrong := np.isin(codes, [place for place, value in enumerate(read) if value is None])).any():
            if self.dtype.kind == "b" and not self.is_open:
                raise BnpframeError(f"{self.name!r} should be True or False, but is {cells(column, wrong, index)}.")
            if not self.is_open:
                raise not_numbers(self.name, column, index)
        values = [label if value is None else value for label, value in zip(labels.tolist(), read, strict=True)]
        return self._with_truths(plain(_spread(values, codes)))

    def _with_truths(self, column: pd.Series) -> pd.Series:
        return column.astype("boolean") if self.dtype.kind == "b" and column.dropna().isin([0, 1]).all() else column

    def _as_number(self, label: Any) -> Any:
        text = str(label).strip()
        if self.dtype.kind == "b":
            return _TRUTHS.get(text.lower())
        if isinstance(label, bool):
            return int(label)
        return (int(text) if text.lstrip("+-").isdigit() else float(text)) if _DECIMAL.fullmatch(text) else None

    def _as_labels(self, column: pd.Series, levels: pd.Index, index: pd.Index) -> pd.Series:
        codes, found = pd.factorize(column)
        labels = pd.Index(found.tolist(), tupleize_cols=False)
        places = levels.get_indexer(labels)
        if (unseen := places < 0).any():
            places[unseen] = self._respelt(labels[unseen].tolist(), levels)
        if (unseen := places < 0).any() and not self.is_open:
            shown = cells(column, np.isin(codes, np.flatnonzero(unseen)), index)
            hint = did_you_mean(labels[unseen][0], levels)
            raise BnpframeError(f"{self.name!r} has a level that the model does not know: {shown}. {hint}")
        if not isinstance(self.dtype, pd.CategoricalDtype):
            known = iter(levels[places[~unseen]].tolist())
            values = [label_text(label) if new else next(known) for label, new in zip(labels, unseen, strict=True)]
            return _spread(values, codes).infer_objects()
        places[unseen] = len(levels) + np.arange(unseen.sum())
        every = levels.append(labels[unseen]) if unseen.any() else levels
        return pd.Series(pd.Categorical.from_codes(np.append(places, -1)[codes], every, self.dtype.ordered))

    def _respelt(self, labels: list[Any], levels: pd.Index) -> list[int]:
        """The places of the levels that these are other spellings of, or -1."""
        spelt: dict[str, int] = {}
        for place, level in enumerate(levels.tolist()):
            key = _spelling(level)
            spelt[key] = -1 if key in spelt else place
        for label in labels:
            is_whole = not isinstance(label, str) and _spelling(label).isdigit() and _spelling(label) not in spelt
            if is_whole and (padded := [key for key in spelt if key.lstrip("0") == _spelling(label).lstrip("0")]):
                raise BnpframeError(
                    f"{self.name!r} is the number {label!r}, and the fit has the label {padded[0]!r}. Give it as text."
                )
        return [spelt.get(_spelling(label), -1) for label in labels]

    def _as_times(self, column: pd.Series, index: pd.Index) -> pd.Series:
        """A number counts days, as the fit's answers do."""
        is_date, zone = self.dtype.kind == "M", getattr(self.dtype, "tz", None)
        if is_number(column.dtype):
            span = pd.to_timedelta(np.round(column.astype(float) * MICROSECONDS_A_DAY), unit="us")
            return span + pd.Timestamp(0, tz="UTC").tz_convert(zone) if is_date else span
        if column.dtype.kind not in "mM":
            text = column.astype(object)
            if is_date:
                read = pd.to_datetime(text, errors="coerce", format="ISO8601")
            else:  # pandas would read "5" as nanoseconds
                bare = text.astype(str).str.fullmatch(_DECIMAL.pattern)
                read = pd.to_timedelta(text.where(~bare, text.astype(str) + " days"), errors="coerce")
        else:
            read = column if column.dtype.kind == self.dtype.kind else column.where(np.zeros(len(column), bool))
        if (wrong := (read.isna() & column.notna()).to_numpy()).any():
            wanted = "dates, such as '2024-03-25'" if is_date else "durations, or numbers of days"
            raise BnpframeError(f"{self.name!r} should hold {wanted}, but is {cells(column, wrong, index)}.")
        if is_date and read.dtype.kind == "M":
            return read.dt.tz_localize(zone) if read.dt.tz is None else read.dt.tz_convert(zone)
        return read

    def in_days(self, values: Any) -> np.ndarray:
        """Dates or durations, however they are given."""
        column = plain(pd.Series(values if types.is_list_like(values) else [values]))
        return as_days(self.conform(column, column.index))


def _spelling(label: Any) -> str:
    """One for 10, 10.0, "10" and "10.0", and one for True and "TRUE"."""
    text = label_text(label)
    return text.title() if text.lower() in ("true", "false") else re.sub(r"^(-?\d+)\.0+$", r"\1", text)


def _spread(values: list[Any], codes: np.ndarray) -> pd.Series:
    """The code -1 is a missing value."""
    return pd.Series([*values, None], dtype=object).iloc[codes].reset_index(drop=True)

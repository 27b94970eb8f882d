"""The files of SPSS, Stata, SAS and R."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import BnpframeError, did_you_mean, warn
from .cells import spell
from .formats import MAX_CELLS, check_size, library

_READERS = {"spss": "read_sav", "por": "read_por", "stata": "read_dta", "sas": "read_sas7bdat", "xpt": "read_xport"}
_DAY = 86400
_SPSS = [
    (r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*", "1582-10-14", 1),
    (r"[DM]?TIME[\d.]*", None, 1),
]
_SAS_DAYS = "DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQ)[A-Z]?|MONYY|YYMON|YEAR|WORDDAT[EX]|WEEKDAT[EX]|JULIAN|NLDATE"
_SAS = [
    (r"(DATETIME|DATEAMPM|MDYAMPM|DTDATE|NLDATM|(E|B|IS)8601D[TNZ])[\d.]*", "1960-01-01", 1),
    (rf"({_SAS_DAYS}|(E|B|IS)8601DA)[\d.]*", "1960-01-01", _DAY),
    (r"(TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601TM)[\d.]*", None, 1),
]
_STATA = [(r"%-?t[cC].*", "1960-01-01", 0.001), (r"%-?t?d.*", "1960-01-01", _DAY)]
_CLOCKS: dict[str, Any] = {"spss": _SPSS, "por": _SPSS, "sas": _SAS, "xpt": _SAS, "stata": _STATA}
"""For each program: display formats, the moment that they count from (none for a duration), and seconds to a unit."""
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
_R_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": _DAY, "weeks": 7 * _DAY}


def read_labelled(data: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    """An SPSS, Stata or SAS file's values, and its metadata."""
    with library(kind) as pyreadstat:
        read, options = getattr(pyreadstat, _READERS[kind]), {"encoding": encoding} if encoding else {}
        _, meta = read(io.BytesIO(data), metadataonly=True, **options)
        check_size((meta.number_rows or 0) * meta.number_columns, MAX_CELLS, "cells")
        # Its own conversion wraps a duration at 24 hours, and misses many formats.
        frame, meta = read(io.BytesIO(data), disable_datetime_conversion=True, **options)
        formats = meta.original_variable_types
        columns = {
            name: _timed(column, kind, formats.get(name) or "") for name, column in frame.infer_objects().items()
        }
    return pd.DataFrame({name: _plain(column) for name, column in columns.items()}), meta


def _timed(column: pd.Series, kind: str, display: str) -> pd.Series:
    """The dates or durations that a display format makes of numbers. A month or a quarter is its first day."""
    if column.dtype.kind not in "iuf":
        return column
    if kind == "stata" and (period := re.match(r"%-?t([mqhw])", display)):
        years, weeks = np.divmod(column.to_numpy(float), 52)
        months = 12 * years if period[1] == "w" else column.to_numpy(float) * _STATA_MONTHS[period[1]]
        starts = (np.datetime64("1960-01") + months.astype("timedelta64[M]")).astype("datetime64[us]")
        return pd.Series(starts + _moments(weeks * (period[1] == "w"), None, 7 * _DAY), column.index)
    for pattern, origin, seconds in _CLOCKS[kind]:
        if re.fullmatch(pattern, display):
            return pd.Series(_moments(column, origin, seconds), column.index)
    return column


def _moments(values: Any, origin: str | None, seconds: float) -> np.ndarray:
    """`seconds` is the unit. With no origin they are durations."""
    spans = (pd.Series(values).to_numpy(float, na_value=np.nan) * seconds * 1e6).round().astype("timedelta64[us]")
    return spans if origin is None else np.datetime64(origin, "us") + spans


def read_r(data: bytes, name: str | int | None) -> pd.DataFrame:
    """The data frame in an .rds file, or one of those in an .RData file. Nothing in it is run."""
    with library("r") as rdata, warnings.catch_warnings(action="ignore"):  # it warns of every class, such as tibbles'
        classes = {
            "Date": lambda values, _: _moments(values, "1970-01-01", _DAY),
            "POSIXct": lambda values, _: _moments(values, "1970-01-01", 1),
            "difftime": lambda values, about: pd.array(_moments(values, None, _R_SECONDS[str(about["units"][0])])),
        }
        parsed = rdata.parser.parse_data(data)
        converter = rdata.conversion.SimpleConverter(
            rdata.conversion.DEFAULT_CLASS_MAP | classes, default_encoding="utf-8"
        )
        frames = {
            key: converter.convert(replace(parsed, object=held))
            for key, held in _r_objects(parsed.object, converter)
            if held.info.type.name == "VEC" and "data.frame" in _r_classes(held, converter)
        }
    if not frames:
        raise BnpframeError("The R file holds no data frame. In R, save one with saveRDS(as.data.frame(x), file).")
    if name is None and len(frames) > 1:
        warn(
            f"The R file has the data frames {[*frames]}, and {next(iter(frames))!r} was read. Choose one with sheet=."
        )
    name = name or 0
    frame = frames.get([*frames][name] if isinstance(name, int) and 0 <= name < len(frames) else str(name))
    if frame is None:
        raise BnpframeError(f"The R file has no data frame {name!r}. {did_you_mean(name, frames)}")
    if frame.index.dtype.kind not in "iu" and "rownames" not in frame:
        frame.insert(0, "rownames", frame.index.astype(str))
    return pd.DataFrame({str(key): _from_r(column) for key, column in frame.reset_index(drop=True).items()})


def _r_objects(node: Any, converter: Any) -> Iterator[tuple[str, Any]]:
    """Those of a linked list, such as a workspace or an object's attributes, by name. Anything else is one object."""
    if node is not None and node.info.type.name != "LIST":
        yield "", node
    while node is not None and node.info.type.name == "LIST":
        yield str(converter.convert(node.tag)), node.value[0]
        node = node.value[1]


def _r_classes(node: Any, converter: Any) -> list[str]:
    """A workspace may hold models and functions too, which are better left unconverted."""
    classes = dict(_r_objects(node.attributes, converter)).get("class")
    return [] if classes is None else list(converter.convert(classes))


def _from_r(column: pd.Series) -> pd.Series:
    """With the types that the same table would have if it were read from text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.rename_categories([str(label) for label in column.cat.categories])
    if column.dtype.kind in "iuf":
        return _plain(pd.Series(column.to_numpy(float, na_value=np.nan)))
    if column.dtype.kind == "b":
        return column if column.hasnans else column.astype(bool)
    return column if column.dtype.kind in "mM" else column.astype(str).mask(column.isna())


def apply_labels(values: pd.Series, meta: Any) -> pd.Series:
    """Value labels as categories in the order of their codes, if every value has one."""
    labels = meta.variable_value_labels.get(values.name, {})
    seen = values.dropna().unique()
    if not labels or not len(seen) or not (labelled := [code for code in seen if code in labels]):
        return values
    if len(labelled) < len(seen) or len({labels[code] for code in seen}) < len(seen):
        code = labelled[0]
        warn(
            f"Column {values.name!r} keeps its codes, since not every value has a label of its own. {spell(code)} is "
            f"labelled {labels[code]!r}: if that means missing, pass na_values=[{spell(code)}]. "
            "labels=False silences this."
        )
        return values
    ordered = meta.variable_measure.get(values.name) == "ordinal"
    return values.astype(pd.CategoricalDtype(sorted(seen), ordered)).cat.rename_categories(labels)


def _plain(column: pd.Series) -> pd.Series:
    """SPSS stores whole numbers as floats, and both programs store missing text as ""."""
    if column.dtype.kind == "f" and ((column == column.round()) & (column.abs() < 2.0**53)).all():
        return column.astype(np.int64)
    if pd.api.types.is_string_dtype(column):
        return column.str.strip().mask(lambda cells: cells == "")
    return column

"""The quick way through a tidy file: pandas parses it, and a few counts over its bytes show that nothing was lost.

pandas pads short rows, and reads 007 as 7, without a word. Where the counts leave any doubt, the caller goes through
the file cell by cell instead.
"""

import io
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .cells import MISSING, RawTable, Rules, fits
from .text import TextRow

_CHUNK = 1 << 17  # Fits in the processor's cache.
_SAMPLE_CELLS = 2000
_LF, _CR, _QUOTE, _ZERO = b'\n\r"0'
# Before 3.1, pandas' default parser gets the last digits of a float wrong.
_EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
)


class _Counts(NamedTuple):
    lines: int
    separators: int
    leading_zeros: int
    stray_quotes: int


def read_tidy(
    data: bytes, path: Path | None, sep: str, names: list[str], sample: list[TextRow], rules: Rules
) -> RawTable | None:
    """The rows from the first of `sample` on, if each is one whole line. None if that is in doubt.

    `path` is a file that holds just `data`: pandas reads a file on several threads, but not a buffer.
    """
    start = 0
    for _ in range(sample[0].line - 1):
        start = data.find(b"\n", start) + 1
    if b"\r" in data[:start].replace(b"\r\n", b"") or (start == 0 and sample[0].line > 1):
        return None
    end = len(data)
    while data[end - 1] in (_LF, _CR):
        end -= 1
    quotes = b'"' in data
    counts = _count(np.frombuffer(data, np.uint8)[:end], start, sep, quotes=quotes)
    if counts.stray_quotes:
        return None
    sample = sample[: max(5, _SAMPLE_CELLS // len(names))]
    cells = {name: [record.cells[i].strip() for record in sample] for i, name in enumerate(names)}
    decimal = rules.decimal or _sample_mark(cells)
    numeric = [name for name in names if name not in rules.types and _is_plain(cells[name], decimal)]
    buffer = io.BytesIO(data)
    buffer.seek(start)
    source, skip = (path, sample[0].line - 1) if path else (buffer, 0)
    # pandas is quicker when left to find for itself that words are text.
    wordy = [name for name in names if any(map(_is_label, cells[name]))]
    options = {
        "dtype": dict.fromkeys(set(names) - {*numeric, *wordy}, str) or None,
        "na_values": dict.fromkeys(numeric, MISSING),
    }
    frame = _parse(source, skiprows=skip, sep=sep, decimal=decimal, names=names, **options)
    if frame is None or len(frame) != counts.lines + 1:
        return None
    columns = dict(frame.items())
    text = [columns[name] for name in columns.keys() - numeric]
    if not all(map(pd.api.types.is_string_dtype, text)):
        return None
    found = (counts.separators - len(frame) * (len(names) - 1), counts.leading_zeros)
    quoted_separators = quotes and any(column.str.contains(sep, regex=False).any() for column in text)
    if (any(found) or quoted_separators) and found != _inside(text, sep):
        return None
    if not all(_is_exact(columns[name]) for name in numeric) or _has_blank_row(list(columns.values())):
        return None
    marks = {} if rules.decimal else {name: decimal for name in numeric if _shows(cells[name], decimal)}
    if not rules.decimal and any(
        _in_doubt(columns[name], sep, decimal, marks, text) for name in numeric if name not in marks
    ):
        return None
    return RawTable(columns, range(sample[0].line, sample[0].line + len(frame)), sep, marks)


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _is_label(cell: str) -> bool:
    return cell[:1].isalpha() and cell not in MISSING and cell.lower() not in ("true", "false", "inf", "infinity")


def _is_plain(cells: list[str], decimal: str) -> bool:
    """Whether the cells are numbers that pandas can read as they stand."""
    allowed = set(f"0123456789+-eE{decimal}")
    filled = [cell for cell in cells if cell not in MISSING]
    return all(
        set(cell) <= allowed and fits(cell, decimal) and not (cell[0] == "0" and cell[1:2].isdigit()) for cell in filled
    )


def _shows(cells: list[str], decimal: str) -> bool:
    return any(decimal in cell and cell not in MISSING and not fits(cell, _other(decimal)) for cell in cells)


def _sample_mark(cells: dict[str, list[str]]) -> str:
    return "," if any(_shows(column, ",") and _is_plain(column, ",") for column in cells.values()) else "."


def _in_doubt(values: pd.Series, sep: str, decimal: str, marks: dict[str, str], text: list[pd.Series]) -> bool:
    """Whether a column that has not shown its decimal mark may hold 1.234 for a thousand and more."""
    if values.dtype.kind == "i" or marks:
        return False
    firsts = (column.iloc[int((~column.str.strip().isin(MISSING)).argmax())] for column in text)
    return sep == ";" or decimal == "," or any(fits(cell, ",") for cell in firsts)


def _is_exact(values: pd.Series) -> bool:
    if values.dtype == np.float64:  # Long identifiers would have been rounded.
        return not (np.fmax.reduce(values.to_numpy()) >= 2.0**53 or np.fmin.reduce(values.to_numpy()) <= -(2.0**53))
    return values.dtype == np.int64


def _has_blank_row(columns: list[pd.Series]) -> bool:
    if any(column.dtype.kind == "i" for column in columns):
        return False
    blank = np.ones(len(columns[0]), bool)
    for column in sorted(columns, key=lambda column: column.dtype.kind != "f"):
        blank &= (column.isna() if column.dtype.kind == "f" else column.str.strip() == "").to_numpy()
        if not blank.any():
            return False
    return True


def _parse(source: Any, **options: Any) -> pd.DataFrame | None:
    # Columns of mixed type are caught afterwards.
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        try:
            return pd.read_csv(source, compression=None, header=None, keep_default_na=False, **options, **_EXACT)
        except (ValueError, OverflowError):
            return None


def _inside(columns: list[pd.Series], sep: str) -> tuple[int, int]:
    """How many separators and leading zeros lie in text cells, where they do no harm."""
    blobs = (f"\n{column.str.cat(sep=chr(_LF))}".encode() for column in columns)
    counts = [_count(np.frombuffer(blob, np.uint8), 1, sep, quotes=False) for blob in blobs]
    return sum(count.separators for count in counts), sum(count.leading_zeros for count in counts)


def _count(data: np.ndarray, start: int, sep: str, *, quotes: bool) -> _Counts:
    totals = np.zeros(4, np.int64)
    for at in range(start, len(data), _CHUNK):
        # Each byte with the one before and the one after. Line ends stand in beyond the file's two ends.
        window = data[max(at - 1, 0) : at + _CHUNK + 1]
        if at == 0 or at + _CHUNK >= len(data):
            window = np.pad(window, (int(at == 0), int(at + _CHUNK >= len(data))), constant_values=_LF)
        here, after = window[1:-1], window[2:]
        separator = window == ord(sep)
        boundary = separator | (window <= _QUOTE)
        zeros = boundary[:-2] & (here == _ZERO) & (after - _ZERO < 10)
        totals[:3] += np.count_nonzero(here == _LF), np.count_nonzero(separator[1:-1]), np.count_nonzero(zeros)
        if quotes:
            edge = boundary & (window != ord(" "))
            totals[3] += np.count_nonzero((here == _QUOTE) & ~(edge[:-2] | edge[2:]))
    return _Counts(*map(int, totals))

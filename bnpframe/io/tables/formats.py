"""Excel, SPSS, Stata and Parquet files, each through its optional library."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ...errors import BnpframeError, did_you_mean, warn
from .cells import RawTable, spell
from .layout import Shape, find_header, tabulate
from .text import TextRow

MAX_BYTES = 2**30
MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000

_LIBRARIES = {"excel": "python_calamine", "spss": "pyreadstat", "stata": "pyreadstat", "parquet": "pyarrow.parquet"}
_SIGNATURES = {
    "excel": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "spss": (b"$FL2", b"$FL3"),
    "stata": (b"<stata_dta>", *(bytes([version, order, 1]) for version in range(104, 116) for order in (1, 2))),
    "parquet": (b"PAR1\x15",),
}
_PACKED = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


def detect(data: bytes) -> str:
    """The format by the file's first bytes, since an upload's name may be missing or wrong."""
    if data.startswith(_PACKED) or data[:3] + data[4:10] == b"BZh1AY&SY":
        raise BnpframeError("The file is compressed. Unpack it first, or pass it opened, as in gzip.open(path).")
    if data[:200].lstrip(b"\xef\xbb\xbf \r\n").lower().startswith((b"<!doctype html", b"<html", b"<?xml", b"%pdf-")):
        raise BnpframeError("The file is a web page, XML or PDF, not a table. Open it and save the table as CSV.")
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return "parquet"
    return next((name for name, marks in _SIGNATURES.items() if data.startswith(marks)), "text")


def read_sheet(data: bytes, sheet: str | int | None, shape: Shape) -> RawTable:
    """One sheet of a workbook, whose titles and header are found as in a text file."""
    with _library("excel") as calamine:
        if data.startswith(b"PK"):
            _check_archive(zipfile.ZipFile(io.BytesIO(data)))
        rows = _choose_sheet(calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)), sheet)
    records = shape.select([TextRow(i, [spell(cell) for cell in row]) for i, row in enumerate(rows, start=1)])
    header, start = find_header(records, shape)
    if shape.names:  # They name the table's columns, wherever on the sheet it starts.
        header = [""] * min(
            next(i for i, cell in enumerate(r.cells) if cell.strip()) for r in records[start:] or records
        ) + header
    table = tabulate(records, shape, header, start)
    for name, i in zip(list(table.columns), table.positions, strict=True):
        cells = [rows[line - 1][i] if i < len(rows[0]) else "" for line in table.lines]
        kinds = {type(cell) for cell in cells if cell != ""}
        if kinds and kinds <= {datetime.date, datetime.datetime}:
            table.columns[name] = pd.to_datetime(pd.Series([cell or None for cell in cells]))
        elif any(isinstance(cell, float) and not cell.is_integer() for cell in cells):
            table.marks[name] = "."
    return table


def read_labelled(data: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    """An SPSS or Stata file's values, and its metadata."""
    with _library(kind) as pyreadstat:
        read = pyreadstat.read_sav if kind == "spss" else pyreadstat.read_dta
        _, meta = read(io.BytesIO(data), metadataonly=True, encoding=encoding)
        check_size((meta.number_rows or 0) * meta.number_columns, MAX_CELLS, "cells")
        frame, meta = read(io.BytesIO(data), encoding=encoding, dates_as_pandas_datetime=True)
    return pd.DataFrame({name: _plain(column) for name, column in frame.infer_objects().items()}), meta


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


def read_parquet(data: bytes) -> pd.DataFrame:
    with _library("parquet") as parquet:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_size(file.metadata.num_rows * file.metadata.num_columns, MAX_CELLS, "cells")
        frame = file.read().to_pandas()
        if frame.columns.has_duplicates:
            name = frame.columns[frame.columns.duplicated()][0]
            raise BnpframeError(f"Two columns are named {name!r}. Rename one and save the file again.")
        return frame.reset_index(drop=not any(frame.index.names))


def check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise BnpframeError(
            f"The file holds {size:,} {unit} or more, and the limit is {limit:,}. Read the columns that you need with "
            "pandas or polars, and pass the frame."
        )


@contextmanager
def _library(kind: str) -> Iterator[Any]:
    try:
        module = import_module(_LIBRARIES[kind])
    except ImportError:
        raise BnpframeError(
            f"Reading this file needs an extra. Install it with: pip install 'bnpframe[{kind}]'"
        ) from None
    try:
        yield module
    except (BnpframeError, Warning):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        archive = " If it is a zip archive, unpack it." if kind == "excel" else ""
        raise BnpframeError(
            f"The file starts like one in {kind} format, but cannot be read ({error}). It may be cut short or "
            f"protected by a password: save it again, or as CSV.{archive}"
        ) from error


def _check_archive(archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory."""
    check_size(sum(member.file_size for member in archive.infolist()), MAX_BYTES, "bytes when unpacked")
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            last_row, last_column = 0, b""
            for cell in re.finditer(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>(?!</c>)', archive.read(name)):
                last_row = max(last_row, int(cell[2]))
                last_column = max(last_column, cell[1].rjust(3, b"@"))  # "@" comes just before "A".
            width = sum((letter - ord("@")) * 26**i for i, letter in enumerate(last_column[::-1]))
            if last_row * width > MAX_SHEET_CELLS:
                raise BnpframeError(
                    f"A sheet reaches row {last_row:,} and column {last_column.decode().lstrip('@')}, which is over "
                    f"the limit of {MAX_SHEET_CELLS:,} cells. Clear any stray cells, or save the table as CSV."
                )


def _choose_sheet(book: Any, sheet: str | int | None) -> list[list[Any]]:
    names = book.sheet_names
    if sheet is None:
        filled = [name for name in names if book.get_sheet_by_name(name).height] or names
        sheet = filled[0]
        if len(filled) > 1:
            warn(f"The workbook has the sheets {filled}, and {sheet!r} was read. Choose one with sheet=.")
    elif isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    elif sheet not in names:
        raise BnpframeError(f"The workbook has no sheet {sheet!r}. {did_you_mean(sheet, names)}")
    return book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)


def _plain(column: pd.Series) -> pd.Series:
    """SPSS stores whole numbers as floats, and both programs store missing text as ""."""
    if column.dtype.kind == "f" and ((column == column.round()) & (column.abs() < 2.0**53)).all():
        return column.astype(np.int64)
    if pd.api.types.is_string_dtype(column):
        return column.str.strip().mask(lambda cells: cells == "")
    return column

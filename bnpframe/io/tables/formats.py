"""Telling a file's format, and the optional library that reads it."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import pandas as pd

from ...errors import BnpframeError

MAX_BYTES = 2**30
MAX_CELLS = 500_000_000

_LIBRARIES = {"excel": "python_calamine", "parquet": "pyarrow.parquet", "r": "rdata"}
_EXTRAS = {"por": "spss", "xpt": "sas"}
_SIGNATURES = {
    "excel": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "spss": (b"$FL2", b"$FL3"),
    "stata": (b"<stata_dta>", *(bytes([version, order, 1]) for version in range(104, 116) for order in (1, 2))),
    "sas": (bytes(12) + b"\xc2\xea\x81\x60",),
    "xpt": (b"HEADER RECORD*******LIB",),
    "parquet": (b"PAR1\x15",),
}
_R = re.compile(rb"(RD[XA][23]\n)?(X\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n(131840|197888)\n)")


def detect(data: bytes) -> str:
    """The format by the file's first bytes, since an upload's name may be missing or wrong."""
    if data[:200].lstrip(b"\xef\xbb\xbf \r\n").lower().startswith((b"<!doctype html", b"<html", b"<?xml", b"%pdf-")):
        raise BnpframeError("The file is a web page, XML or PDF, not a table. Open it and save the table as CSV.")
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return "parquet"
    if _R.match(data):
        return "r"
    if data[:600].translate(None, b"\r\n")[456:464] == b"SPSSPORT":
        return "por"
    return next((name for name, marks in _SIGNATURES.items() if data.startswith(marks)), "text")


def read_parquet(data: bytes) -> pd.DataFrame:
    with library("parquet") as parquet:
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
def library(kind: str) -> Iterator[Any]:
    try:
        module = import_module(_LIBRARIES.get(kind, "pyreadstat"))
    except ImportError:
        raise BnpframeError(
            f"Reading this file needs an extra. Install it with: pip install 'bnpframe[{_EXTRAS.get(kind, kind)}]'"
        ) from None
    try:
        yield module
    except (BnpframeError, Warning):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise BnpframeError(
            f"The file starts like one in {kind} format, but cannot be read ({error}). It may be cut short or "
            f"protected by a password: save it again, or as CSV."
        ) from error

"""Compressed files and zip archives."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import Any

from ...errors import BnpframeError, warn
from .formats import MAX_BYTES, check_size

_TABLES = {".csv", ".tsv", ".dat", ".xlsx", ".xls", ".ods", ".sav", ".por", ".dta", ".sas7bdat", ".xpt", ".parquet"}
_TABLES |= {".rds", ".rdata", ".rda", ".gz"}
_OFFICE = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
MOST_LAYERS = 3


def unpack(data: bytes) -> bytes:
    """The file that a compressed one holds. Any other is returned as it is."""
    for _ in range(MOST_LAYERS):
        try:
            if (stream := _opened(data)) is None:
                return data
            data = stream.read(MAX_BYTES + 1)
        except (OSError, EOFError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
            raise BnpframeError(
                f"The file is compressed, and cannot be unpacked ({error}). It may be cut short or have a password."
            ) from None
        check_size(len(data), MAX_BYTES, "bytes when unpacked")
    return data


def _opened(data: bytes) -> Any:
    if data.startswith(b"\x1f\x8b"):
        return gzip.open(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ"):
        return lzma.open(io.BytesIO(data))
    if data[:3] + data[4:10] == b"BZh1AY&SY":
        return bz2.open(io.BytesIO(data))
    if data.startswith((b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")) or data[257:262] == b"ustar":
        raise BnpframeError("The file is compressed with zstd, 7-Zip or tar. Unpack it first.")
    if not (data.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(data))):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if _OFFICE & set(archive.namelist()):
        return None
    files = [name for name in archive.namelist() if not name.endswith("/") and not _is_hidden(name)]
    tables = [name for name in files if PurePosixPath(name).suffix.lower() in _TABLES] or files
    if len(tables) != 1:
        held = ", ".join(map(repr, tables[:8])) or "no file"
        raise BnpframeError(f"The zip archive holds {held}, and not one table. Unpack it, and open the one you want.")
    if len(files) > 1:
        warn(f"Of the {len(files)} files in the zip archive, {tables[0]!r} was read.")
    return archive.open(tables[0])


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) and part != "." for part in PurePosixPath(name).parts)

"""Read a table as people really save it."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Literal

import pandas as pd

from ...errors import BnpframeError, did_you_mean
from . import formats, layout, packages, workbooks
from .cells import RawTable, Rules, apply_rules, interpret
from .headers import SAMPLE
from .packing import unpack
from .scanning import read_tidy
from .text import SPACES, split, to_text, to_utf8

_SAMPLE_BYTES = 1 << 15
_SEP_LINE = re.compile(rb'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_GRID = {"header", "names", "skip", "ragged", "decimal", "thousands", "dayfirst"}
_APPLICABLE = {
    "text": _GRID | {"sep", "quote", "encoding"},
    "excel": _GRID | {"sheet"},
    "spss": {"encoding", "labels"},
    "stata": {"encoding", "labels"},
    "por": {"labels"},
    "sas": {"encoding"},
    "xpt": {"encoding"},
    "r": {"sheet"},
    "parquet": set(),
}


def read_table(
    path: str | os.PathLike[str] | IO[bytes] | IO[str],
    *,
    na_values: Any = None,
    types: Mapping[str, Literal["text", "number"]] | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    quote: str = '"',
    header: int | Literal[False] | None = None,
    names: Sequence[str] | None = None,
    skip: Iterable[int] = (),
    ragged: Literal["raise", "pad"] = "raise",
    sheet: str | int | None = None,
    labels: bool = True,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read a CSV or other text table, or an Excel, SPSS, Stata, SAS, R or Parquet file, of up to 1 GiB.

    The format, encoding, separator, decimal mark and header are worked out from the contents. What is ambiguous is
    refused with the line and the option that settles it. Lines are counted from 1, as in an editor.

    Args:
        path: A file's path, or an open file.
        na_values: Codes that mean missing, such as `[-99]`, or a dict of them by column.
        types: `"text"` or `"number"` by column.
        sep: One character; `" "` for runs of spaces; `""` for a single column.
        decimal: `"."` or `","`.
        thousands: The character between groups of digits; `""` for none.
        encoding: Such as `"cp1251"`.
        quote: The character round cells that hold the separator; `""` for none.
        header: The line with the names, or False if there is none.
        names: Names for all the columns, in place of the header's.
        skip: Lines to leave out.
        ragged: `"pad"` takes the cells that a short row lacks as missing.
        sheet: A sheet's name, or its position from 0; or the name of a data frame in an .RData file.
        labels: Whether SPSS's and Stata's value labels replace their codes.
        dayfirst: Whether 03/01/2024 is the 3rd of January.
    """
    decimal = _check_marks(sep, decimal, thousands, quote)
    shape = _shape(header, names, skip, ragged)
    if dayfirst not in (None, True, False):
        raise BnpframeError(f"dayfirst={dayfirst!r} must be True or False.")
    stored, was_text = _read_bytes(path)
    data = unpack(stored)
    kind = formats.detect(data)
    options: dict[str, Any] = {"sep": sep, "decimal": decimal, "thousands": thousands, "encoding": encoding}
    options |= {"header": header, "names": names, "sheet": sheet, "dayfirst": dayfirst}
    changed = {"quote": quote != '"', "skip": bool(shape.skip), "ragged": shape.pad, "labels": not labels}
    given = {name for name, value in options.items() if value is not None} | {n for n, on in changed.items() if on}
    if idle := sorted(given - _APPLICABLE[kind]):
        raise BnpframeError(f"{idle[0]}= does not apply to a file in {kind} format, which this is. Leave it out.")

    def rules(columns: Iterable[str]) -> Rules:
        columns = list(columns)
        return Rules(decimal, thousands, _codes(na_values, columns), _types(types, columns), dayfirst)

    if kind == "text":
        utf8 = to_utf8(data, "utf-8" if was_text else encoding)
        file = Path(os.path.expanduser(path)) if utf8 is stored and isinstance(path, str | os.PathLike) else None
        table = _read_text(utf8, file if file and file.is_file() else None, sep, quote, shape, rules)
        return interpret(table, rules(table.columns))
    if kind == "excel":
        table = workbooks.read_sheet(data, sheet, shape)
        return interpret(table, rules(table.columns))
    if kind in ("parquet", "r"):
        frame, meta = formats.read_parquet(data) if kind == "parquet" else packages.read_r(data, sheet), None
    else:
        frame, meta = packages.read_labelled(data, kind, encoding)
    chosen = rules(frame.columns)
    for name in frame.columns:
        frame[name] = apply_rules(name, frame[name], chosen)
        if meta and labels and name not in chosen.types:
            # Once more, since a code for missing may be given by its label.
            frame[name] = apply_rules(name, packages.apply_labels(frame[name], meta), chosen)
    return frame


def _read_text(
    data: bytes,
    file: Path | None,
    sep: str | None,
    quote: str,
    shape: layout.Shape,
    rules: Callable[[list[str]], Rules],
) -> RawTable:
    if declared := _SEP_LINE.match(data):
        sep = declared[1].decode("latin-1") if sep is None else sep
        data, file = data[declared.end() :], None
    sample = _sample(data, shape)
    if sep is None:
        sep = layout.guess_separator(sample, quote, shape)
    # Small files gain nothing from the quick way.
    quick = len(data) > _SAMPLE_BYTES and sep not in ("", SPACES) and sep.isascii() and quote == '"' and not shape.skip
    found = None
    if quick and len(top := shape.select(split(sample, sep, quote, strict=False))[:SAMPLE]) > 2:
        header, start = found = layout.find_header(top, shape, sep)
        if top[start:] and all(header[1:]) and all(len(record.cells) == len(header) for record in top[start:]):
            names = layout.name_columns(header, top[max(start - 1, 0)].line)
            named = header[0] or any(record.cells[0].strip() for record in top[start:])
            if named and (table := read_tidy(data, file, sep, names, top[start:], rules(names))):
                return table
    records = layout.split_table(to_text(data), sep, quote, shape)
    header, start = found or layout.find_header(records, shape, sep)
    if start and not shape.names:
        header = layout.with_row_names(header, records[start:], sample, sep)
    return layout.tabulate(records, shape, header, start, sep)


def _sample(data: bytes, shape: layout.Shape) -> str:
    """The first whole lines: enough to guess from, however wide they are."""
    size = _SAMPLE_BYTES
    while size < len(data) and len(data[:size].splitlines()) < (shape.header or 0) + 50:
        size *= 2
    text = shape.blank_out(to_text(data[:size]))
    return text if size >= len(data) else text[: text.rfind("\n")]


def _read_bytes(source: Any) -> tuple[bytes, bool]:
    """The contents, and whether they came as text that is already decoded."""
    if hasattr(source, "read"):
        try:
            data = source.read(formats.MAX_BYTES + 1)
        except (OSError, EOFError, ValueError) as error:
            raise BnpframeError(
                f"The open file cannot be read ({error}). Pass its path, or open it with 'rb'."
            ) from None
        formats.check_size(len(data), formats.MAX_BYTES, "bytes")
        return (data.encode(errors="replace"), True) if isinstance(data, str) else (data, False)
    if not isinstance(source, str | os.PathLike):
        raise BnpframeError(f"read_table takes a path or an open file, not a {type(source).__name__}.")
    if re.match(r"[a-z][a-z0-9]+://", str(source)):
        raise BnpframeError(f"{source!r} is an address, and read_table reads only local files. Download it first.")
    path = Path(os.path.expanduser(source))
    try:
        formats.check_size(path.stat().st_size, formats.MAX_BYTES, "bytes")
        if path.is_file():
            return path.read_bytes(), False
        with path.open("rb") as pipe:
            return _read_bytes(pipe)
    except FileNotFoundError:
        hint = did_you_mean(path.name, sorted(os.listdir(path.parent))) if path.parent.is_dir() else ""
        suggestion = hint if hint.startswith("Did") else f"The working folder is {os.getcwd()!r}."
        raise BnpframeError(f"There is no file {str(path)!r}. {suggestion}") from None
    except OSError as error:
        raise BnpframeError(
            f"{str(path)[:200]!r} cannot be read: {error.strerror}. Give a readable file's path."
        ) from None


def _check_marks(sep: Any, decimal: Any, thousands: Any, quote: Any) -> str | None:
    """The decimal mark, which a choice of `thousands` may imply."""
    for name, value in {"sep": sep, "thousands": thousands, "quote": quote or ""}.items():
        if (
            value is not None and not (isinstance(value, str) and len(value) <= 1 and not value.isalnum())
        ) or value in ("\n", "\r"):
            hint = " For runs of spaces pass sep=' '." if name == "sep" else ""
            raise BnpframeError(f"{name}={value!r} must be one punctuation mark or space, or '' for none.{hint}")
    if decimal not in (None, ".", ","):
        raise BnpframeError(f"decimal={decimal!r} must be '.' or ','.")
    if decimal is not None and decimal == thousands:
        raise BnpframeError(f"decimal= and thousands= are both {decimal!r}. Pass only one of them.")
    if quote and quote in (sep, " "):
        raise BnpframeError(f"quote={quote!r} must differ from the separator and from a space. Pass '' for none.")
    return decimal or {",": ".", ".": ","}.get(thousands)


def _shape(header: Any, names: Any, skip: Any, ragged: Any) -> layout.Shape:
    if not (header is None or header is False or (type(header) is int and header >= 1)):
        raise BnpframeError(f"header={header!r} must be a line's number, the first being 1, or False for no header.")
    if names is not None:
        listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else []
        if not listed or not all(isinstance(name, str) for name in listed) or len(set(listed)) < len(listed):
            raise BnpframeError(f"names={names!r} must be a list of different names, one for each column.")
        names = listed
    lines: list[Any] = list(skip) if isinstance(skip, Iterable) else [None]
    if not all(pd.api.types.is_integer(line) and line >= 1 for line in lines):
        raise BnpframeError(
            f"skip={skip!r} must list lines' numbers, the first being 1, as in skip=[2] or range(1, 4)."
        )
    if ragged not in ("raise", "pad"):
        raise BnpframeError(f"ragged={ragged!r} must be 'raise' or 'pad'.")
    return layout.Shape(header, names, frozenset(lines), ragged == "pad")


def _check_columns(option: str, keys: Iterable[str], columns: list[str]) -> None:
    for key in keys:
        if key not in columns:
            raise BnpframeError(f"{option}= names {key!r}, which is not a column. {did_you_mean(key, columns)}")


def _codes(na_values: Any, columns: list[str]) -> dict[str, list[Any]]:
    def listed(codes: Any) -> list[Any]:
        return [] if codes is None else list(codes) if pd.api.types.is_list_like(codes) else [codes]

    if not isinstance(na_values, Mapping):
        return dict.fromkeys(columns, listed(na_values))
    _check_columns("na_values", na_values, columns)
    return {name: listed(na_values.get(name)) for name in columns}


def _types(types: Any, columns: list[str]) -> dict[str, str]:
    if types is None:
        return {}
    if not isinstance(types, Mapping) or not all(kind in ("text", "number") for kind in types.values()):
        raise BnpframeError(f"types={types!r} must give 'text' or 'number' by column, as in types={{'id': 'text'}}.")
    _check_columns("types", types, columns)
    return dict(types)

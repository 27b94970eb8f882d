"""From a text file's bytes to its records: the encoding, and the splitting of lines into cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import BnpframeError, warn

SPACES = " "
"""As a separator: any run of spaces and tabs."""

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SPACED_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')


class TextRow(NamedTuple):
    line: int
    """Counted from 1, as in an editor."""
    cells: list[str]

    @property
    def blank(self) -> bool:
        return not "".join(self.cells).strip()


def to_utf8(data: bytes, encoding: str | None) -> bytes:
    """The file as valid UTF-8 with no byte-order mark."""
    known = encoding or _marked_encoding(data)
    if known:
        data = _decode(data, known).encode()
    elif b"\0" not in data and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _assume_western(data, error.start)
    if (nul := data.find(b"\0")) >= 0:
        raise BnpframeError(
            f"Line {_line_at(data, nul)} holds a zero byte, so this is not a text table. Save it as CSV, Excel, "
            "SPSS, Stata or Parquet; or, if it is text, name its encoding, as in encoding='utf-16'."
        )
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    return data.removesuffix(b"\x1a")  # DOS programs end a file with Ctrl-Z.


def to_text(data: bytes) -> str:
    """UTF-8 as text in which every line ends in a line feed."""
    return data.decode(errors="ignore").replace("\r\n", "\n").replace("\r", "\n")  # A sample may end mid-character.


def split(text: str, sep: str, quote: str, *, strict: bool = True) -> list[TextRow]:
    """Every record, blank ones too. With no `sep`, a line is one cell."""
    if sep == SPACES:
        return [TextRow(i, _tokens(line, quote)) for i, line in enumerate(text.split("\n"), start=1)]
    try:
        return list(_delimited(text, sep, quote, strict))
    except BnpframeError:
        if not quote:
            raise
        # Spaces after a closing quote are the one slip that cannot change a cell.
        tidied = re.sub(rf"{re.escape(quote)} +(?={re.escape(sep) or '$'}|$)", quote, text, flags=re.MULTILINE)
        return list(_delimited(tidied, sep, quote, strict))


def split_aligned(lines: list[str], first_line: int) -> list[TextRow] | None:
    """Cut lines, the header first, at the gutters that run through all of them. None if they are not so aligned."""
    used = bytearray(max(map(len, lines)))
    for line in lines:
        for word in re.finditer(r"\S+", line):
            used[word.start() : word.end()] = b"\1" * len(word[0])
    spans: list[tuple[int, int]] = []

    def is_whole(a: int, b: int) -> bool:
        return bool(lines[0][a:b].strip()) and any(line[a:b].strip() for line in lines[1:])

    for run in re.finditer(b"\1+", used):
        # One space inside a name or a label, as in "New York", is no gutter.
        if spans and run.start() == spans[-1][1] + 1 and not (is_whole(*spans[-1]) and is_whole(*run.span())):
            spans[-1] = (spans[-1][0], run.end())
        else:
            spans.append(run.span())
    records = [TextRow(i, [line[a:b].strip() for a, b in spans]) for i, line in enumerate(lines, start=first_line)]
    two_cells = re.compile(r'\s\s|\t|^"|^[-\d.,]+ [-\d., ]+$')
    if len(spans) < 2 or any(two_cells.search(cell) for record in records for cell in record.cells):
        return None
    return records


def _delimited(text: str, sep: str, quote: str, strict: bool) -> Iterator[TextRow]:
    reader = csv.reader(
        io.StringIO(text),
        delimiter=sep or "\0",
        quotechar=quote or None,
        quoting=csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=strict,
    )
    line = 1
    try:
        for cells in reader:
            yield TextRow(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        start = text.split("\n", line)[line - 1][:60]
        raise BnpframeError(
            f"Line {line} ({start!r}) has a quote that is not closed at the end of its cell, or a cell too long to "
            f"read ({error}). Mend the line, or pass quote='' to read quotes as ordinary characters."
        ) from None


def _tokens(line: str, quote: str) -> list[str]:
    if quote != '"' or quote not in line:
        return re.findall(r"[^ \t]+", line)
    return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_TOKEN.findall(line)]


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # UTF-16 with no mark: digits and separators have a zero in every other byte.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(data), 2000) / 8):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if data.startswith(codecs.BOM_UTF8) else None


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise BnpframeError(f"There is no encoding {encoding!r}. Try 'utf-8', 'utf-16' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = _line_at(data[: error.start].decode(encoding, errors="replace").encode(), None)
        raise BnpframeError(
            f"Line {line} holds the bytes {data[error.start : error.end]!r}, which are not {encoding}. Name the file's "
            "encoding, as in encoding='cp1250' (Central European), 'cp1251' (Cyrillic) or 'cp932' (Japanese)."
        ) from None


def _assume_western(data: bytes, position: int) -> bytes:
    """Code pages cannot be told apart reliably, so take the commonest and show what it gives."""
    lenient = data.decode(errors="replace")
    if len(data) - len(lenient) > lenient.count("\N{REPLACEMENT CHARACTER}"):  # Good letters outnumber bad bytes.
        raise BnpframeError(
            f"The file is UTF-8 but for the byte {data[position : position + 1]!r} on line {_line_at(data, position)}. "
            "Mend that line, or name the file's encoding with encoding=."
        )
    text = _decode(data, "cp1252")
    before = re.split(r"[,;\t\r\n]", text[max(position - 20, 0) : position])[-1]
    after = re.split(r"[,;\t\r\n]", text[position : position + 20])[0]
    warn(
        f"The file is not UTF-8, and was read as Western European: line {_line_at(data, position)} has "
        f"{before + after!r}. If that is right, encoding='cp1252' silences this. If not, name the code page, as in "
        "encoding='cp1250' (Central European) or 'cp1251' (Cyrillic)."
    )
    return text.encode()


def _line_at(data: bytes, position: int | None) -> int:
    return len((data[:position] + b".").splitlines())

"""Where the table lies in a file: its separator, its header, and which cells belong to which column."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ...errors import BnpframeError, warn
from .cells import RawTable, is_number
from .headers import SAMPLE, TITLE_LINES, guess_header, heads_numbers, numeric_columns, of_width, show
from .text import SPACES, TextRow, split, split_aligned


@dataclass(frozen=True)
class Shape:
    """What the user has said about the layout."""

    header: int | bool | None
    names: Sequence[str] | None
    skip: frozenset[int]
    pad: bool

    def blank_out(self, text: str) -> str:
        """Empty the lines that are not to be read, so that a stray quote in them does no harm."""
        if not self.header and not self.skip:
            return text
        lines = enumerate(text.split("\n"), start=1)
        return "\n".join("" if i < (self.header or 0) or i in self.skip else line for i, line in lines)

    def select(self, records: list[TextRow]) -> list[TextRow]:
        """The records that may be header or data."""
        first = self.header or 0
        return [record for record in records if record.line >= first and not (record.line in self.skip or record.blank)]


def guess_separator(sample: str, quote: str, shape: Shape) -> str:
    """The separator that gives most lines the same number of cells; "" for a single column."""
    best, best_count = "", 0
    for sep in "\t;|,":
        records = shape.select(split(sample, sep, quote, strict=False))[:SAMPLE]
        widths = Counter(len(record.cells) for record in records if len(record.cells) > 1)
        if not widths:
            continue
        width, count = widths.most_common(1)[0]
        first = next(record for record in records if len(record.cells) > 1)
        if sep == "," and first is not records[0] and _inside_numbers(first.cells):
            continue
        if first is records[0]:  # Ragged rows are then reported, not read as one column.
            enough = widths.total() > 1 or len(records) == 1
        else:
            titles = records.index(first)
            enough = count > 1 and titles < TITLE_LINES and widths.total() > 0.8 * (len(records) - titles)
            enough = enough and (2 * count >= len(records) or heads_numbers(of_width(records, width)))
        if enough and count > best_count:
            best, best_count = sep, count
    return best or (SPACES if _is_spaced(sample, quote, shape) else "")


def split_table(text: str, sep: str, quote: str, shape: Shape) -> list[TextRow]:
    """The records that may be header or data."""
    text = shape.blank_out(text)
    records = shape.select(split(text, sep, quote))
    if sep != SPACES or "  " not in text:
        return records
    # Only their positions show an empty cell, or that "New York" is one.
    lines = text.split("\n")
    for i, record in enumerate(records[:TITLE_LINES]):
        top = shape.select(split_aligned(lines[record.line - 1 :][:SAMPLE], record.line) or [])
        even = all(len(other.cells) == len(record.cells) for other in records[i:])
        if even and (not top or len(top[0].cells) != len(record.cells) or top == records[i : i + len(top)]):
            break
        if heads_numbers(top) and (rest := split_aligned(lines[record.line - 1 :], record.line)):
            return [TextRow(title.line, [lines[title.line - 1]]) for title in records[:i]] + shape.select(rest)
    return records


def find_header(records: list[TextRow], shape: Shape, sep: str = "") -> tuple[list[str], int]:
    """The header's cells, and the position of the first record of data."""
    if not records:
        raise BnpframeError("The file holds no table: no line that was read has anything on it. Check its contents.")
    if shape.header is False:
        return list(shape.names or [""] * len(records[0].cells)), 0
    if shape.header is None:
        names, start = guess_header(records[:SAMPLE], sep)
        return list(shape.names or names), start
    if records[0].line != shape.header:
        raise BnpframeError(f"header={shape.header} names a blank line. The next with text is line {records[0].line}.")
    return list(shape.names or (cell.strip() for cell in records[0].cells)), 1


def with_row_names(header: list[str], body: list[TextRow], top: str, sep: str) -> list[str]:
    """R's write.table leaves the row names out of the header. `top` is the text that the file starts with.

    Between commas, only its quotes tell that from a stray separator in every row.
    """
    longer = all(len(record.cells) == len(header) + 1 for record in body) and any(r.cells[-1].strip() for r in body)
    if not longer or not (sep in ("\t", SPACES) or top.startswith('"')) or "rownames" in header:
        return header
    if len({record.cells[0] for record in body}) < len(body):
        return header
    warn("The header is one name short, as R's write.table leaves it. The first column was named 'rownames'.")
    return ["rownames", *header]


def name_columns(header: list[str], line: int) -> list[str]:
    """Distinct names. A column that has none is named after its position."""
    names = [name or f"column_{i}" for i, name in enumerate(header, start=1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        first, second = [i for i, name in enumerate(names, start=1) if name == repeated[0]][:2]
        raise BnpframeError(
            f"The header on line {line} names both column {first} and column {second} {repeated[0]!r}. Rename one, "
            "or give all the names with names=[...]. If the header is another line, pass header=<its number>."
        )
    return names


def tabulate(records: list[TextRow], shape: Shape, header: list[str], start: int, sep: str = "") -> RawTable:
    """The records under the header as columns, less those with neither name nor contents."""
    body, line, width = records[start:], records[max(start - 1, 0)].line, len(header)
    if not body:
        raise BnpframeError(f"No rows follow the header on line {line}. If that line is data, pass header=False.")
    named = max((i for i, name in enumerate(header, start=1) if name), default=width)
    for record in body:
        if len(record.cells) != width:
            if "".join(record.cells[width:]).strip() or (len(record.cells) < named and not shape.pad):
                raise _ragged(record, width, "names= has" if shape.names else f"line {line} has", sep)
            record.cells[:] = (record.cells + [""] * width)[:width]
    columns = [[record.cells[i] for record in body] for i in range(width)]
    kept = [i for i in range(width) if header[i] or "".join(columns[i]).strip()]
    names = name_columns([header[i] for i in kept], line)
    table = {name: pd.Series(columns[i], dtype=str) for name, i in zip(names, kept, strict=True)}
    return RawTable(table, [record.line for record in body], sep, positions=kept)


def _ragged(record: TextRow, width: int, source: str, sep: str) -> BnpframeError:
    remedy = (
        "pass ragged='pad' if its last cells are missing"
        if len(record.cells) < width
        else "put quotes round a cell that holds the separator, name every column with names=[...]"
    )
    return BnpframeError(
        f"Line {record.line} ({show(record, sep)}) has {len(record.cells)} cell(s), but {source} {width}. "
        f"Mend the line, {remedy}, or leave it out with skip=[{record.line}]. If the separator is not {sep!r} or "
        "the header is another line, pass sep= or header=."
    )


def _inside_numbers(cells: list[str]) -> bool:
    """Whether a line that was cut at commas is better seen as words and numbers such as 1,5."""
    return all(is_number(word) for word in ",".join(cells).split() if "," in word)


def _is_spaced(sample: str, quote: str, shape: Shape) -> bool:
    records = split_table(sample, SPACES, quote, shape)[:SAMPLE]
    if not records:
        return False
    width = Counter(len(record.cells) for record in records[len(records) // 2 :] + records).most_common(1)[0][0]
    table = of_width(records, width)
    if width == 1 or (all(is_number(" ".join(record.cells)) for record in table) and table[0] is not records[0]):
        return False
    even = len(table) == len(records) and re.search(r'\S  +\S|" "', sample) is not None
    return even or (
        bool(numeric_columns(table)) and (len(table) > max(0.7 * (len(records) - 2), 1) or heads_numbers(table))
    )

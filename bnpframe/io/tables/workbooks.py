"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from ...errors import BnpframeError, did_you_mean, warn
from .cells import RawTable, spell
from .formats import MAX_BYTES, check_size, library
from .headers import SAMPLE, holds_numbers
from .layout import Shape, find_header, tabulate
from .text import TextRow

MAX_SHEET_CELLS = 50_000_000

_FORMULA = re.compile(rb'<c r="([A-Z]+\d+)"([^>]*)><f\b(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*)</v>|<v ?/>)?</c>')


def read_sheet(data: bytes, sheet: str | int | None, shape: Shape) -> RawTable:
    """One sheet of a workbook, whose titles and header are found as in a text file."""
    with library("excel") as calamine:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive:
            _check_archive(archive)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [each.name for each in book.sheets_metadata if each.visible == calamine.SheetVisibleEnum.Visible]
        name = _choose_sheet(book, shown, sheet)
        if archive and "xl/workbook.xml" in archive.namelist():
            _check_formulas(archive, name)
        rows = _rows(book.get_sheet_by_name(name))
    records = shape.select(_records(rows))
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


def _rows(sheet: Any) -> list[list[Any]]:
    """A merged cell's value is repeated downwards. Sideways it would turn a title into a header."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1] if rows and left < len(rows[0]) else ():
            row[left] = rows[top][left]
    return rows


def _records(rows: list[list[Any]]) -> list[TextRow]:
    return [TextRow(i, [spell(cell) for cell in row]) for i, row in enumerate(rows, start=1)]


def _choose_sheet(book: Any, shown: list[str], sheet: str | int | None) -> str:
    names = book.sheet_names
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    if sheet is not None:
        if sheet not in names:
            raise BnpframeError(f"The workbook has no sheet {sheet!r}. {did_you_mean(sheet, names)}")
        return str(sheet)
    heights = {name: height for name in names if (height := book.get_sheet_by_name(name).height)}
    offered = [name for name in shown if name in heights] or [*heights] or names
    longest = max(offered, key=lambda name: heights.get(name, 0))
    chosen = next((name for name in offered if _holds_table(book, name)), longest)
    if len(heights) > 1:
        warn(f"The workbook has the sheets {[*heights]}, and {chosen!r} was read. Choose one with sheet=.")
    return chosen


def _holds_table(book: Any, name: str) -> bool:
    """A cover or a codebook has no column of numbers under a name."""
    top = _records(book.get_sheet_by_name(name).to_python(nrows=SAMPLE))
    return holds_numbers([record for record in top if not record.blank])


def _check_formulas(archive: zipfile.ZipFile, sheet: str) -> None:
    """A program that writes a formula does not work it out. It stores nothing, or else 0 and a request to do so."""
    book = archive.read("xl/workbook.xml")
    entry = next(each for each in ElementTree.fromstring(book).iterfind(".//{*}sheet") if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    found = _FORMULA.findall(archive.read(target[1:] if target.startswith("/") else f"xl/{target}"))
    stale = b'fullCalcOnLoad="1"' in book and all(value == b"0" for _, _, value in found)
    if empty := [cell for cell, about, value in found if stale or not (value or b't="str"' in about)]:
        raise BnpframeError(
            f"{len(empty):,} cell(s) of the sheet {sheet!r}, from {empty[0].decode()}, hold a formula but not its "
            "value. Open the workbook in Excel or LibreOffice and save it, which stores the values."
        )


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

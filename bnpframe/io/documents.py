"""Tables for Word, Excel and LaTeX, laid out as journals print them: three rules, no grid, and the notes beneath."""

import io
import re
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from numbers import Real
from typing import Any

import pandas as pd

from ..errors import BnpframeError
from .summary import Summary, _cells, _widths, printed_tables

MOST_WORD_CELLS, MOST_EXCEL_CELLS = 30_000, 1_000_000
FONT = "Times New Roman"

_HEADINGS = {"estimate": "Estimate", "mean": "Mean", "sd": "SD", "lower": "Lower", "upper": "Upper"}
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # XML cannot hold these
_MINUS = "\N{MINUS SIGN}"


def for_journal(summary: Summary) -> Summary:
    """Each table of posterior distributions keeps its estimate, sd, interval and probabilities."""
    tables = printed_tables(summary)
    for title, frame in tables.items():
        if "R-hat" in frame and len(ends := [name for name in frame if re.fullmatch(r"[\d.]+%", str(name))]) > 1:
            names = {frame.columns[0]: "estimate", "sd": "sd", ends[0]: "lower", ends[-1]: "upper"}
            chances = [name for name in frame if name.startswith("P(")]
            tables[title] = frame[[*names, *chances]].rename(columns=names)
            level = (float(ends[-1][:-1]) - float(ends[0][:-1])) / 100
            tables[title].attrs = {"level": level, "decimals": dict.fromkeys(chances, 3)}
        else:
            frame.attrs = {key: value for key, value in frame.attrs.items() if key != "unprinted"}
    return replace(summary, tables=tables)


def journal_cells(title: str, frame: pd.DataFrame) -> list[list[str]]:
    """As text, with the ends of an interval in one cell."""
    header, *body = _cells(title, frame)
    body = [[row[0], *(re.sub(r"^-(?=[\d.])", _MINUS, cell) for cell in row[1:])] for row in body]
    if "level" in frame.attrs and "lower" in header[1:] and header[(at := header.index("lower", 1)) + 1] == "upper":
        header[at : at + 2] = [f"{100 * frame.attrs['level']:g}% interval"]
        for row in body:
            row[at : at + 2] = [f"[{row[at]}, {row[at + 1]}]"]
    return [[header[0], *(_HEADINGS.get(name, name) for name in header[1:])], *body]


def _headings(frame: pd.DataFrame, header: list[str]) -> list[str]:
    level = f" {100 * frame.attrs['level']:g}%" if "level" in frame.attrs else ""
    return [_HEADINGS.get(name, name) + level * (name in ("lower", "upper")) for name in header]


def as_latex(summary: Summary) -> str:
    tables = {}
    for title, frame in for_journal(summary).tables.items():
        header, *body = _cells("", frame)
        tables[title] = pd.DataFrame(body, columns=_headings(frame, header)).set_index("")
    return replace(summary, tables=tables).as_latex()


def _library(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise BnpframeError(f"That format needs an extra. Install it with: pip install 'bnpframe[{extra}]'") from None


def _check_size(cells: int, most: int, program: str) -> None:
    if cells > most:
        raise BnpframeError(f"That is {cells:,} cells, and the limit for {program} is {most:,}. Take it as CSV.")


def _storable(text: str) -> str:
    return _CONTROLS.sub(" ", text)


class Word:
    """A document that is written from the top down."""

    def __init__(self) -> None:
        self._docx = _library("docx", "word")
        self._document, self._counts = self._docx.Document(), {"Table": 0, "Figure": 0}
        about = self._document.core_properties
        about.author = about.comments = ""
        for name, size in {"Normal": 11, "Caption": 11, "Heading 1": 15, "Heading 2": 12.5}.items():
            style = self._document.styles[name]
            for fonts in style.element.xpath(".//w:rFonts"):  # a theme's font would outrank ours
                fonts.getparent().remove(fonts)
            style.font.name, style.font.size = FONT, self._docx.shared.Pt(size)
            style.font.color.rgb = self._docx.shared.RGBColor(0, 0, 0)

    def heading(self, text: str, level: int = 2) -> None:
        self._document.add_heading(_storable(text), level)

    def paragraph(self, text: str, size: float = 11) -> None:
        self._document.add_paragraph().add_run(_storable(text)).font.size = self._docx.shared.Pt(size)

    def _caption(self, kind: str, text: str) -> None:
        self._counts[kind] += 1
        caption = self._document.add_paragraph(f"{kind} {self._counts[kind]}. ", "Caption")
        words = caption.add_run(_storable(text))
        words.bold, words.italic = False, True
        caption.paragraph_format.keep_with_next = True
        caption.paragraph_format.space_before, caption.paragraph_format.space_after = map(self._docx.shared.Pt, (14, 4))

    def figure(self, caption: str, png: bytes, inches: float) -> None:
        self._caption("Figure", caption)
        self._document.add_picture(io.BytesIO(png), self._docx.shared.Inches(min(inches, 6)))

    def table(self, caption: str, rows: list[list[str]], note: str = "", flush_left: bool = False) -> None:
        """The first row is the header, and the first column labels the rows."""
        _check_size(len(rows) * len(rows[0]), MOST_WORD_CELLS, "Word")
        self._caption("Table", caption)
        table, points = self._document.add_table(0, len(rows[0])), self._docx.shared.Pt
        lengths = [min(width, 40) + 4 for width in _widths(rows)]
        size = max(6.0, min(10.0, 900 // sum(lengths)))  # a letter is about half as wide as it is high
        for column, length in zip(table.columns, lengths, strict=True):
            column.width = points(432 * length / sum(lengths))
        for place, texts in enumerate(rows):
            row = table.add_row()
            rules = ["top"] * (place == 0) + ["bottom"] * (place in (0, len(rows) - 1))
            for at, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                line = cell.paragraphs[0]
                line.add_run(_storable(text)).font.size = points(size)
                line.alignment = 0 if at == 0 or flush_left else 2
                line.paragraph_format.space_before = line.paragraph_format.space_after = points(1.5)
                line.paragraph_format.keep_with_next = len(rows) < 25 and place < len(rows) - 1
                if rules:
                    sides = "".join(f'<w:{side} w:val="single" w:sz="6" w:color="000000"/>' for side in rules)
                    cell._tc.get_or_add_tcPr().append(self._element("tcBorders", sides))
        table.rows[0]._tr.get_or_add_trPr().append(self._element("tblHeader"))
        self.paragraph(note and f"Note. {note}", 9)

    def _element(self, tag: str, inside: str = "") -> Any:
        return self._docx.oxml.parse_xml(f"<w:{tag} {self._docx.oxml.ns.nsdecls('w')}>{inside}</w:{tag}>")

    def tables(self, tables: Iterable[tuple[str, pd.DataFrame]]) -> None:
        for title, frame in tables:
            _check_size(frame.size, MOST_WORD_CELLS, "Word")
            self.table(title, journal_cells("", frame), frame.attrs.get("note", ""))

    def as_bytes(self) -> bytes:
        self._document.save(buffer := io.BytesIO())
        return buffer.getvalue()


def as_word(summary: Summary) -> bytes:
    document = Word()
    document.tables(for_journal(summary).tables.items())
    for text in [*(f"{label}: {value}" for label, value in summary.facts), *summary.notes]:
        document.paragraph(text, 9)
    return document.as_bytes()


def as_excel(summary: Summary) -> bytes:
    """A sheet for each table. Numbers keep their full precision, and are shown as a summary rounds them."""
    openpyxl, tables = _library("openpyxl", "excel"), for_journal(summary).tables
    _check_size(sum(frame.size for frame in tables.values()), MOST_EXCEL_CELLS, "Excel")
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, frame in tables.items():
        _fill_sheet(openpyxl, book.create_sheet(_sheet_name(title)), title, frame)
    if summary.facts or summary.notes or not tables:
        sheet = book.create_sheet("Notes")
        for line, texts in enumerate([(summary.title,), *summary.facts, *(("", note) for note in summary.notes)], 1):
            for column, text in enumerate(texts, 1):
                _put(sheet, line, column, text).alignment = openpyxl.styles.Alignment("left", "top", wrap_text=True)
        sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 24, 90
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _sheet_name(title: str) -> str:
    return re.sub(r"[][\\/?*:']", " ", _storable(title))[:28].strip() or "Table"


def _put(sheet: Any, row: int, column: int, text: str) -> Any:
    cell = sheet.cell(row, column, _storable(text))
    cell.data_type = "s"  # or else a label such as =1+1 would be a formula
    return cell


def _fill_sheet(openpyxl: Any, sheet: Any, title: str, frame: pd.DataFrame) -> None:
    styles, (header, *body) = openpyxl.styles, _cells("", frame)
    header = _headings(frame, header)
    rule, right = styles.Side("thin"), styles.Alignment("right")
    _put(sheet, 1, 1, title).font = styles.Font(bold=True)
    for line, (texts, values) in enumerate(zip([header, *body], [header, *frame.itertuples()], strict=True), 2):
        for column, (text, value) in enumerate(zip(texts, values, strict=True), 1):
            cell = _put(sheet, line, column, text)
            shown = re.fullmatch(r"-?\d+(?:\.(\d+))?(e[-+]\d+)?", text)
            if column > 1 and shown and isinstance(value, Real):
                cell.value = float(value)
                cell.number_format = f"0.{'0' * len(shown[1] or '')}".rstrip(".") + "E+00" * bool(shown[2])
            if column > 1:
                cell.alignment = right
            if line in (2, len(body) + 2):
                cell.border = styles.Border(top=rule if line == 2 else None, bottom=rule)
    if note := frame.attrs.get("note"):
        _put(sheet, end := len(body) + 3, 1, f"Note. {note}").alignment = styles.Alignment(
            "left", "top", wrap_text=True
        )
        sheet.merge_cells(start_row=end, end_row=end, start_column=1, end_column=len(header))
        sheet.row_dimensions[end].height = 15 * (1 + len(note) // (11 * len(header)))
    for column, width in enumerate(_widths([header, *body]), 1):
        sheet.column_dimensions[openpyxl.utils.get_column_letter(column)].width = min(max(9, width), 60) + 3
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    sheet.sheet_view.showGridLines = False

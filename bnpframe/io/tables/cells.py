"""What a column's cells mean: numbers in either decimal convention, dates, truth values, missing values or text."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ...errors import BnpframeError, warn
from .amounts import POINT_CURRENCIES, read_amount
from .dates import CENTURY_PIVOT, Dates, is_date

# In a text column these stay labels, and only the first group is odd enough to deserve a warning.
_LOUD = ["NA", "N/A", "N.A.", "NaN", "null", "#N/A", "<NA>"]
_QUIET = ["missing", ".", "..", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "#NULL!", "#DIV/0!", "#VALUE!", "#NUM!"]
_SUSPECT = sorted({form for word in _LOUD for form in (word, word.lower(), word.upper())})
MISSING = frozenset(["", "None", "Missing", "MISSING", "#REF!", *_SUSPECT, *_QUIET])

_TRUTH = {"true": True, "false": False}
_GROUPERS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_MINUS = "\N{MINUS SIGN}"
_OTHER = {".": ",", ",": "."}
_TOTAL = re.compile("(grand )?totals?:?|sum:?", re.IGNORECASE)
_PROBE = 200


@dataclass
class RawTable:
    """Named columns of text, where an empty cell is "", or of values whose type is already known."""

    columns: dict[str, pd.Series]
    lines: Sequence[int]
    sep: str = ""
    marks: dict[str, str] = field(default_factory=dict)
    """The decimal mark of each column that has shown which it uses."""
    positions: Sequence[int] = ()
    """Where each column is among a record's cells."""


@dataclass(frozen=True)
class Rules:
    """What the user has said about cells."""

    decimal: str | None
    thousands: str | None
    codes: dict[str, list[Any]]
    types: dict[str, str]
    dayfirst: bool | None = None


@cache
def _pattern(decimal: str, thousands: str | None) -> str:
    groupers = _OTHER[decimal] + _GROUPERS if thousands is None else _GROUPERS if thousands == " " else thousands
    whole = "[0-9]+"
    if groupers:  # Groups of two are the Indian lakh and crore.
        lakh = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if "," in groupers else ""
        whole += f"|[1-9][0-9]{{0,2}}(?:[{re.escape(groupers)}][0-9]{{3}})+{lakh}".replace(r"\ ", " ")
    body = f"(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    return f"[-+{_MINUS}]?(?:{body}|[iI]nf(?:inity)?|INF)"


def fits(cell: str, decimal: str) -> bool:
    """Whether the text is a number when `decimal` is the decimal mark."""
    return re.fullmatch(_pattern(decimal, None), cell.strip()) is not None


def is_number(cell: str) -> bool:
    return fits(cell, ".") or fits(cell, ",")


def is_amount(cell: str) -> bool:
    return (amount := read_amount(cell.strip())) is not None and is_number(amount.number)


def interpret(table: RawTable, rules: Rules) -> pd.DataFrame:
    """Give each column its type. A column that could use either decimal mark follows the others."""
    columns = {
        name: _Column(name, cells, table.lines, rules, table.marks.get(name))
        for name, cells in table.columns.items()
        if _is_text(cells)
    }
    shown = {mark: f"column {name!r}" for name, mark in table.marks.items() if table.sep}
    for column in columns.values():
        if (
            len(column.marks) == 1
            and column.marked is not None
            and column.name not in table.marks
            and not column.currency
        ):
            shown.setdefault(column.marks[0], column.where(column.marked))
    if len(shown) == 2:
        raise BnpframeError(
            f"The file has both decimal points ({shown['.']}) and decimal commas ({shown[',']}). Pass decimal='.' or "
            "decimal=',' to say which are numbers; columns of the other kind then stay text."
        )
    orders = {column.dates.dayfirst for column in columns.values() if column.dates and column.dates.ambiguous} - {None}
    dayfirst = orders.pop() if len(orders) == 1 else None
    done = {
        name: columns[name].convert(next(iter(shown), None), table.sep, dayfirst) if name in columns else cells
        for name, cells in table.columns.items()
    }
    for name in done.keys() - columns.keys():
        done[name] = apply_rules(name, done[name], rules)
    _check_last_row(columns.values())
    return pd.DataFrame(done, copy=False)


def apply_rules(name: str, values: pd.Series, rules: Rules) -> pd.Series:
    """The user's missing-value codes and types, for a column that is already typed."""
    if codes := rules.codes[name]:
        values = values.mask(values.isin(_numeric_codes(codes) if values.dtype.kind in "iuf" else codes))
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.cat.remove_categories([code for code in set(codes) if code in values.cat.categories])
    if rules.types.get(name) == "text":
        return pd.Series([spell(value) for value in values], values.index, dtype=str).mask(values.isna())
    if rules.types.get(name) == "number" and values.dtype.kind not in "iuf":
        cells = pd.Series([spell(value) for value in values], dtype=str)
        return (
            _Column(name, cells, range(1, len(values) + 1), rules, unit="row").convert(None, "").set_axis(values.index)
        )
    return values


def spell(value: Any) -> str:
    """A typed cell as a text file would hold it."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return "" if pd.isna(value) is True else str(value)


def _check_last_row(columns: Iterable["_Column"]) -> None:
    for column in columns:
        last = len(column.cells) - 1
        cell = column.cells[last]
        if column.kind is None and _TOTAL.fullmatch(cell) and (column.cells == cell).sum() == 1:
            warn(
                f"The last row looks like a total ({column.where(last)}), but was read as data. Leave it out with "
                f"skip=[{column.lines[last]}]; if it is data, types={{{column.name!r}: 'text'}} silences this."
            )


def _is_text(cells: pd.Series) -> bool:
    return cells.dtype.kind not in "biufmM"


def _numeric_codes(codes: list[Any]) -> list[Any]:
    plain = [code for code in codes if not isinstance(code, str)]
    return plain + [float(code) for code in codes if isinstance(code, str) and re.fullmatch(_pattern(".", ""), code)]


class _Column:
    """A column of text. `marks` lists the decimal marks under which all of it is numbers."""

    def __init__(
        self,
        name: str,
        cells: pd.Series,
        lines: Sequence[int],
        rules: Rules,
        mark: str | None = None,
        unit: str = "line",
    ) -> None:
        self.name, self.lines, self.rules, self.unit = name, lines, rules, unit
        self.kind = rules.types.get(name)
        # A long column of a few labels is examined through those labels.
        few = len(cells) > 10_000 and cells[:_PROBE].nunique() < _PROBE / 2
        labels = pd.Series(cells.unique()) if few else cells
        self.labels = labels.str.strip()
        self.cells = self.labels if not few else cells if self.labels.equals(labels) else cells.str.strip()
        if codes := [spell(code).strip() for code in rules.codes[name]]:
            self.labels = self.labels.mask(self.labels.isin(codes), "")
            self.cells = self.cells.mask(self.cells.isin(codes), "")
        self.allowed = [rules.decimal] if rules.decimal else list(_OTHER)
        self.bare = self.cells
        """Without currencies, percent signs and brackets."""
        self.currency = ""
        self.example: int | None = None
        """A row that lost one of those."""
        self.marks: list[str] = []
        self.marked: int | None = None
        """The first row that holds a point or a comma."""
        # A glance at the top spares a long column of labels the full search.
        top = [cell for cell in self.cells[:_PROBE].tolist() if cell not in MISSING]
        dated = self.kind is None and 2 * sum(map(is_date, top)) > len(top)
        self.dates = Dates.of(self.cells[~self.cells.isin(MISSING)]) if dated else None
        if self.kind != "text" and 2 * sum(map(is_amount, top)) >= len(top):
            top = self._strip_amounts() or top
        self.numeric_share = np.mean([is_number(cell) or self._fits(cell) for cell in top]) if top else 1.0
        self.truth = bool(top) and all(cell.lower() in _TRUTH for cell in top)
        padded = all(map(str.isdecimal, top)) and any(cell[0] == "0" and len(cell) > 1 for cell in top)
        if self.kind == "text" or (self.kind is None and not self.truth and (padded or self.numeric_share < 0.5)):
            self.truth, self.numeric_share = False, 0.0
            return
        self.filled = self.bare[~self.bare.isin(MISSING)]
        self.fitting = {
            m: self.filled.str.fullmatch(_pattern(m, None if mark else rules.thousands)).astype(bool)
            for m in ([mark] if mark else self.allowed)
        }
        self.marks = [m for m, fitting in self.fitting.items() if fitting.all()]
        if self.marks and (punctuated := self.filled.str.contains("[.,]")).any():
            self.marked = int(punctuated.idxmax())

    def _strip_amounts(self) -> list[str]:
        """Set `bare` if the cells are amounts of one thing, and return its first few."""
        marked = self.cells[~self.cells.isin(MISSING) & self.cells.str.contains(r"[^-+0-9.,eE]|-$")]
        amounts = {cell: amount for cell in marked.unique() if (amount := read_amount(cell))}
        amounts = {cell: amount for cell, amount in amounts.items() if amount.number != cell}
        units = {amount.unit for amount in amounts.values()} - {""}
        if not amounts or len(units) > 1:
            return []
        plain = self.cells[~self.cells.isin([*MISSING, *amounts])]
        # Beside 12%, 0.5 may be a half or half a percent. Nothing but brackets is rather a list of standard errors.
        if ("%" in units and plain.str.contains("[1-9]").any()) or (
            not units and plain.empty and all(cell[0] == "(" for cell in amounts)
        ):
            return []
        self.currency = next(iter(units), "")
        self.bare = self.cells.mask(self.cells.isin(amounts), marked.map({c: a.number for c, a in amounts.items()}))
        example = max(amounts, key=lambda cell: amounts[cell].bracketed)
        self.example = int((self.cells == example).idxmax())
        return [cell for cell in self.bare[:_PROBE].tolist() if cell not in MISSING]

    def _fits(self, cell: str) -> bool:
        return any(re.fullmatch(_pattern(mark, self.rules.thousands), cell) for mark in self.allowed)

    def where(self, row: int) -> str:
        return f"{self.cells[row]!r} in column {self.name!r}, {self.unit} {self.lines[row]}"

    def convert(self, file_mark: str | None, sep: str, dayfirst: bool | None = None) -> pd.Series:
        """`file_mark` and `dayfirst` are what the file's other columns show."""
        if self.dates and (dates := self._dates(self.dates, dayfirst)) is not None:
            return dates
        if self.marks and (numbers := self._numbers(self._mark(file_mark, sep))) is not None:
            if self.example is not None and self.kind is None:
                warn(
                    f"{self.where(self.example)} was read as {numbers[self.example]:.15g}, and the rest of the column "
                    f"likewise. If that is right, types={{{self.name!r}: 'number'}} silences this; 'text' keeps it."
                )
            return numbers.mask(numbers.isin(_numeric_codes(self.rules.codes[self.name])))
        if self.truth and self.kind is None:
            truth = self.filled.str.lower().map(_TRUTH)
            if truth.notna().all():
                whole = len(truth) == len(self.cells)
                return truth.astype(bool) if whole else truth.astype("boolean").reindex(self.cells.index)
        if self.kind != "text":
            self._complain()
        return self.cells.mask(self.cells == "") if (self.labels == "").any() else self.cells

    def _dates(self, dates: Dates, file_dayfirst: bool | None) -> pd.Series | None:
        if dates.are_school_years:
            return None
        keep = f"types={{{self.name!r}: 'text'}}"
        dayfirst = next((o for o in (self.rules.dayfirst, dates.dayfirst, file_dayfirst) if o is not None), None)
        values = dates.values(bool(dayfirst))
        if values.hasnans:
            cell = values.index[values.isna()][0]
            warn(
                f"{self._where_is(cell)} is not a date like the others, so the column was read as text. If it means "
                f"missing, pass na_values=[{cell!r}]; if text is right, {keep} silences this."
            )
            return None
        if dayfirst is None and dates.ambiguous:
            warn(
                f"{self._where_is(dates.ambiguous)} may have the day or the month first, so the column was left as "
                "text. Pass dayfirst=True if the day comes first, or dayfirst=False."
            )
            return None
        if cell := dates.short_year:
            warn(
                f"{self._where_is(cell)} was read as {values[cell]:%d %B %Y}: two-digit years are taken to run from "
                f"19{CENTURY_PIVOT} to 20{CENTURY_PIVOT - 1}. If they do not, save the dates with four, or pass {keep}."
            )
        return values.reindex(self.cells.to_numpy(object)).set_axis(self.cells.index)

    def _where_is(self, cell: str) -> str:
        return self.where(int((self.cells == cell).idxmax()))

    def _mark(self, file_mark: str | None, sep: str) -> str:
        if len(self.marks) == 1 or self.marked is None:
            return self.marks[0]
        cell = self.bare[self.marked]
        if self.currency in POINT_CURRENCIES and file_mark != ",":
            return "."
        if file_mark and not (file_mark == "," == sep and "." in cell):
            return file_mark
        # Semicolons are the sign of a country where 1.234 may be a thousand and more.
        if not file_mark and sep != ";" and not self.filled.str.contains(",", regex=False).any():
            return "."
        mark = "," if "," in cell else "."
        raise BnpframeError(
            f"{self.where(self.marked)} is ambiguous. Pass decimal={mark!r} if it means {cell.replace(mark, '.')}, "
            f"or thousands={mark!r} if it means {cell.replace(mark, '')}."
        )

    def _numbers(self, mark: str) -> pd.Series | None:
        """The column as numbers, or None for identifiers that numbers would merge or round."""
        plain = self.filled.str.replace(_MINUS, "-", regex=False).str.replace(f"[^-+0-9a-zA-Z{mark}]", "", regex=True)
        cells = plain.str.replace(",", ".", regex=False).to_numpy(dtype=object)
        values = cells.astype(float)
        if plain.str.fullmatch("[-+]?[0-9]+").all() and len(plain):
            guess = self.kind is None
            if guess and plain.str.match("0[0-9]").any():
                return None
            size = np.abs(values).max()
            if len(plain) == len(self.cells) and size < 2.0**63:
                return pd.Series(cells.astype(np.int64) if size >= 2.0**53 else values.astype(np.int64))
            if guess and size >= 2.0**53:
                return None
        return pd.Series(values, plain.index).reindex(self.cells.index)

    def _complain(self) -> None:
        """Say why a column that may have been meant as numbers is text."""
        keep = f"types={{{self.name!r}: 'text'}}"
        if not self.marks and (self.kind == "number" or (self.numeric_share >= 0.5 and not self.truth)):
            fitting = max(self.fitting.values(), key=lambda fitting: fitting.sum())
            row = int(fitting.idxmin())
            cause = f"{self.where(row)} is not a number like the others"
            remedy = f"If it means missing, pass na_values=[{self.cells[row]!r}]"
            if self.unit == "line" and row in (0, len(self.cells) - 1):
                remedy += f"; if the line is not data, skip=[{self.lines[row]}]"
            if self.kind == "number":
                raise BnpframeError(f"{cause}. {remedy}; otherwise mend it.")
            if fitting.mean() > 0.5:
                warn(f"{cause}, so the column was read as text. {remedy}; if text is right, {keep} silences this.")
                return
        if self.labels.isin(_SUSPECT).any():
            row = int(self.cells.isin(_SUSPECT).idxmax())
            warn(
                f"{self.where(row)} was kept as a label, since the column is text. If it means missing, pass "
                f"na_values=[{self.cells[row]!r}]; if it is a label, {keep} silences this."
            )

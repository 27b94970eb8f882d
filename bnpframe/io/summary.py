"""A summary as text, HTML, LaTeX or CSV. In each of them, users' labels stay plain text."""

import csv
import html
import io
import math
import numbers
import re
import textwrap
import unicodedata
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import pandas as pd

WIDTH = 100
LATEX_WIDTH, LATEX_LABEL, LATEX_LINES = 78, 24, 45
"""In small type on an article's page: the characters in a line and in a label's line, and the lines."""

# Columns in the row's own units. They share its number of decimals, which its "sd" settles.
_IN_ROW_UNITS = re.compile(r"mean|sd|median|min|max|estimate|lower|upper|[\d.]+%")
_FIXED_DECIMALS = {"R-hat": 3, "ESS": 0, "P(>0)": 3}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_MATH = {  # pdfLaTeX stops at these characters
    unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.upper().replace('MBD', 'MD')}"
    ): name
    for name in f"{_GREEK} {_CAPITALS}".split()
} | {"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty"}
_LATEX = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {c: f"{{{c}}}" for c in "[]*"}  # After a line break, these would be read as its options.
    | {c: f"$\\{name}$" for c, name in _MATH.items()}
    | {"\N{MINUS SIGN}": "$-$"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}", "\n": " "}
)


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """A title, facts as (label, value) pairs, tables by title, and notes.

    A table may fix some columns' decimals in `frame.attrs["decimals"]`, a dict by column. The rows listed in
    `attrs["unprinted"]` are only for programs to read. Text drops the columns in `attrs["spare"]` if it lacks room.
    """

    title: str
    facts: list[tuple[str, str]]
    tables: dict[str, pd.DataFrame]
    notes: list[str]

    def as_text(self) -> str:
        """Plain text. A table wider than 100 columns continues below."""
        blocks = [block for cells in _fitted_cells(printed_tables(self)) for block in _text_blocks(cells)]
        layouts = _layouts(blocks)
        natural = max((sum(layout) + 2 * len(layout) - 2 for layout in layouts), default=0)
        longest_fact = max((len(f"{label}: {value}") + 4 for label, value in self.facts), default=0)
        width = max(natural, min(longest_fact, WIDTH), 78)
        lines = [self.title.center(width), "=" * width]
        if self.facts:
            lines += [*_text_facts(self.facts, width), "=" * width]
        for i, (block, layout) in enumerate(zip(blocks, layouts, strict=True)):
            header, *body = _text_rows(block, layout, width)
            lines += [header, "-" * width, *body, "=" * width if i == len(blocks) - 1 else ""]
        for note in self.notes:
            lines += textwrap.wrap(note, width, subsequent_indent="  ", break_on_hyphens=False)
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self) -> str:
        """An HTML fragment that needs no style sheet."""
        parts = ['<div class="bnpframe-summary">', f"<p><strong>{_html(self.title)}</strong></p>"]
        table = '<table style="border-collapse:collapse;margin:0 0 1em;font-variant-numeric:tabular-nums">'
        if self.facts:
            rows = [_html_cell("th", label, "left") + _html_cell("td", value, "left") for label, value in self.facts]
            parts += [table, *(f"<tr>{row}</tr>" for row in rows), "</table>"]
        for title, frame in printed_tables(self).items():
            header, *body = _cells(title, frame)
            parts += [table, '<thead style="border-bottom:1px solid #999">', _html_row(header, "th"), "</thead><tbody>"]
            parts += [*(_html_row(row, "td") for row in body), "</tbody></table>"]
        return "\n".join([*parts, *(f"<p>{_html(note)}</p>" for note in self.notes), "</div>"])

    def as_latex(self) -> str:
        """A LaTeX fragment that needs no package. A table too wide or too long for the page continues below."""
        parts = [
            r"\begin{center}",
            rf"\textbf{{{_latex(self.title)}}}",
            r"\par\footnotesize\setlength{\tabcolsep}{3pt}",
        ]
        if self.facts:
            parts += [r"\par\medskip", r"\begin{tabular}{lp{0.65\linewidth}}"]
            parts += [*(rf"{_latex(label)} & {_breakable(value)} \\" for label, value in self.facts), r"\end{tabular}"]
        for title, frame in printed_tables(self).items():
            parts += _latex_tables(_cells(title, frame))
        return "\n".join([*parts, r"\end{center}", *(rf"\noindent {_latex(note)}\par" for note in self.notes)])

    def as_csv(self) -> str:
        """CSV at full precision, with an empty line between the parts."""
        parts = [_csv_rows([(self.title,), *self.facts])]
        for title, frame in printed_tables(self).items():
            labelled = frame.set_axis(pd.Index([_label(row) for row in frame.index], name=title, dtype=object))
            parts.append(safe_csv(labelled, index=True))
        if self.notes:
            parts.append(_csv_rows([(note,) for note in self.notes]))
        return "\n".join(parts)

    def __str__(self) -> str:
        return self.as_text()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def printed_tables(summary: Summary) -> dict[str, pd.DataFrame]:
    tables = {title: frame.drop(frame.attrs.get("unprinted", [])) for title, frame in summary.tables.items()}
    return {title: frame for title, frame in tables.items() if len(frame) or not len(summary.tables[title])}


def safe_csv(frame: pd.DataFrame, index: bool | None = None) -> str:
    """CSV at full precision, with an apostrophe before any text that a spreadsheet would run as a formula.

    By default the index is written unless it is unnamed row numbers.
    """
    if index is None:
        index = frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index.dtype)
    safe = frame.copy()
    for i, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(i, pd.Series([_inert(cell) for cell in frame.iloc[:, i]], dtype=object).to_numpy())
    safe.columns = _inert_labels(frame.columns)
    if index:
        safe.index = _inert_labels(frame.index)
    return safe.to_csv(index=index, lineterminator="\n")


def format_number(value: float, digits: int = 4) -> str:
    """A number on its own, to about `digits` significant digits."""
    if not math.isfinite(value) or value == 0:
        return "" if math.isnan(value) else f"{value + 0.0:g}"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(int(abs(value) < 1e6 and value % 1 != 0), digits - 1 - _exponent(value))}f}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _row_format(values: list[float], sd: float) -> str:
    """The format that shows `sd` to three digits, or as nearly as is readable."""
    top = _exponent(max((abs(value) for value in values if math.isfinite(value)), default=0) or 1)
    last = _exponent(sd) - 2 if math.isfinite(sd) and sd > 0 else top - 3
    last = max(last, top - 11)
    if top < 8 and (last >= -6 or top >= -2):
        return f"z.{max(0, -last)}f"
    return f"z.{max(top - last - 1, 2)}e"


def _format_row(columns: list[str], row: tuple[Any, ...], decimals: dict[str, int]) -> list[str]:
    shared = {c: float(v) for c, v in zip(columns, row, strict=True) if _IN_ROW_UNITS.fullmatch(c) and _is_real(v)}
    spec = _row_format(list(shared.values()), shared["sd"]) if "sd" in shared else None
    cells = []
    for column, value in zip(columns, row, strict=True):
        if not _is_real(value):
            cells.append("" if pd.isna(value) is True else str(value))
        elif column in decimals:
            cells.append(f"{value:z.{decimals[column]}f}")
        elif spec and column in shared:
            cells.append(f"{value:.2e}" if column == "sd" and spec.endswith("e") else format(float(value), spec))
        else:
            cells.append(str(value) if isinstance(value, numbers.Integral) else format_number(float(value)))
    return cells


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and not math.isnan(value)


def _label(key: object) -> str:
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _cells(title: str, frame: pd.DataFrame) -> list[list[str]]:
    """The table as rows of text. The title heads the column of row labels."""
    columns = [_label(column) for column in frame.columns]
    decimals = _FIXED_DECIMALS | frame.attrs.get("decimals", {})
    return [
        [title, *columns],
        *([_label(row[0]), *_format_row(columns, row[1:], decimals)] for row in frame.itertuples(name=None)),
    ]


def _fitted_cells(tables: dict[str, pd.DataFrame]) -> list[list[list[str]]]:
    """If one table is too wide, all of them drop their spare columns, so that they still line up."""
    whole = [_cells(title, frame) for title, frame in tables.items()]
    if all(sum(width + 2 for width in _widths(cells)) - 2 <= WIDTH for cells in whole):
        return whole
    return [_cells(title, frame.drop(columns=frame.attrs.get("spare", []))) for title, frame in tables.items()]


def _widths(rows: list[list[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*rows, strict=True)]


def _text_blocks(rows: list[list[str]], page: int = WIDTH, label: int = WIDTH // 3) -> list[list[list[str]]]:
    """Split a table by columns into blocks that fit the page, each with the row labels."""
    rows = [[" ".join(cell.splitlines()) for cell in row] for row in rows]
    first, *widths = _widths(rows)
    # Very long labels would leave room for one column a block, so they may overhang instead.
    room = page - min(first, label)
    starts, used = [1], 0
    for i, width in enumerate(widths, start=1):
        if used and used + width + 2 > room:
            starts.append(i)
            used = 0
        used += width + 2
    return [[[row[0], *row[a:b]] for row in rows] for a, b in zip_longest(starts, starts[1:])]


def _layouts(blocks: list[list[list[str]]]) -> list[list[int]]:
    """Each block's column widths. Blocks that begin with the same columns line up, if they then still fit."""
    layouts = []
    for block in blocks:
        alike = [_widths(other) for other in blocks if all(map(str.__eq__, other[0][1:], block[0][1:]))]
        common = [max(column) for column in zip_longest(*alike, fillvalue=0)]
        layouts.append(common if sum(common) + 2 * len(common) - 2 <= WIDTH else _widths(block))
    return layouts


def _text_rows(rows: list[list[str]], layout: list[int], width: int) -> list[str]:
    first, *widths = layout
    gap = min((width - sum(layout)) // max(len(widths), 1), 6)
    widths = [w + gap for w in widths]
    if width - first - sum(widths) < len(widths):
        first = width - sum(widths)
    return [row[0].ljust(first) + "".join(map(str.rjust, row[1:], widths)) for row in rows]


def _text_facts(facts: list[tuple[str, str]], width: int) -> list[str]:
    """Long facts on lines of their own, and then the short ones in two columns. The first stays first."""
    half = (width - 4) // 2
    indent = max(len(label) for label, _ in facts) + 3
    long = {label for label, value in facts if indent + len(value) > half}
    lines, short = [], []
    for label, value in facts:
        head = f"{label}:".ljust(indent)
        if label not in long and not (long and label == facts[0][0]):
            short.append(head + value)
        else:
            lines += textwrap.wrap(value, width, initial_indent=head, subsequent_indent=" " * indent)
    middle = (len(short) + 1) // 2
    return lines + [a.ljust(half + 4) + b for a, b in zip_longest(short[:middle], short[middle:], fillvalue="")]


def _html(text: str) -> str:
    # Notebooks typeset whatever lies between two dollars in one run of text.
    return html.escape(text).replace("$", "<span>$</span>")


def _html_cell(tag: str, text: str, align: str) -> str:
    return f'<{tag} style="text-align:{align};padding:0.15em 0.7em">{_html(text)}</{tag}>'


def _html_row(row: list[str], tag: str) -> str:
    return f"<tr>{_html_cell(tag, row[0], 'left')}{''.join(_html_cell(tag, cell, 'right') for cell in row[1:])}</tr>"


def _latex(text: str) -> str:
    return f"$-${text[1:]}" if text.startswith("-") and _NUMBER.fullmatch(text) else text.translate(_LATEX)


def _breakable(text: str) -> str:
    """LaTeX breaks a line at spaces only, and a label may have none."""
    pieces = re.sub(r"\S{16,}", lambda word: "\0".join(re.findall(r"[^\W_]{1,12}[\W_]?|.", word[0])), text)
    return r"\allowbreak{}".join(map(_latex, pieces.split("\0")))


def _latex_tables(rows: list[list[str]]) -> list[str]:
    wraps, parts = _widths(rows)[0] > LATEX_LABEL, []
    first = rf"p{{{LATEX_LABEL / 2:g}em}}" if wraps else "l"
    label = (lambda text: rf"\raggedright {_breakable(text)}") if wraps else _latex
    for block in _text_blocks(rows, LATEX_WIDTH, LATEX_LABEL):
        header, *body = (" & ".join([label(row[0]), *map(_latex, row[1:])]) + r" \\" for row in block)
        length = LATEX_LINES // math.ceil(_widths(rows)[0] / LATEX_LABEL or 1) or 1
        for start in range(0, len(body) or 1, length):
            parts += [r"\par\medskip", rf"\begin{{tabular}}{{{first}{'r' * (len(block[0]) - 1)}}}"]
            parts += [r"\hline", header, r"\hline", *body[start : start + length], r"\hline", r"\end{tabular}"]
    return parts


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _inert_labels(labels: pd.Index) -> pd.Index:
    levels = [labels.get_level_values(i).map(_inert) for i in range(labels.nlevels)]
    names = [_inert(name) for name in labels.names]
    return pd.MultiIndex.from_arrays(levels, names=names) if len(levels) > 1 else levels[0].rename(names[0])


def _csv_rows(rows: list[tuple[str, ...]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([_inert(cell) for cell in row] for row in rows)
    return out.getvalue()

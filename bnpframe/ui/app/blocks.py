"""Whatever the library returns, as HTML with the files that it can be downloaded as."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ...io import documents
from ...io.summary import Summary, printed_tables, safe_csv
from ...views import markup
from .messages import for_workbench


@dataclass(frozen=True)
class File:
    label: str
    name: str
    make: Callable[[], str | bytes]


@dataclass(frozen=True)
class Block:
    html: str
    heading: str = ""
    files: list[File] = field(default_factory=list)


def file_stem(heading: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", heading.lower())[:50].strip("-") or "bnpframe"


def notice(text: str, kind: str) -> Block:
    return Block(markup.notice_html(for_workbench(text), kind))


def aside(text: str) -> str:
    return markup.aside_html(for_workbench(text))


def table(heading: str, frame: pd.DataFrame, *, corner: str = "", whole: pd.DataFrame | None = None) -> Block:
    """`whole` is what is downloaded, if that is more than is shown."""
    csv = File("CSV", f"{file_stem(heading)}.csv", lambda: safe_csv(frame if whole is None else whole))
    return Block(
        markup.table_html(corner, frame), heading, [csv, *_documents(Summary(heading, [], {heading: frame}, []))]
    )


def _documents(shown: Summary) -> list[File]:
    stem = file_stem(shown.title)
    return [
        File("Excel", f"{stem}.xlsx", partial(documents.as_excel, shown)),
        File("Word", f"{stem}.docx", partial(documents.as_word, shown)),
    ]


def journal(heading: str, frame: pd.DataFrame) -> Block:
    """A table of estimates and intervals, with its note."""
    header, *rows = documents.journal_cells("", frame)
    return replace(table(heading, frame), html=markup.cells_html(header, rows) + markup.aside_html(frame.attrs["note"]))


def figure(heading: str, drawn: Figure) -> Block:
    def file(kind: str) -> File:
        return File(kind.upper(), f"{file_stem(heading)}.{kind}", lambda: markup.figure_bytes(drawn, kind, dpi=300))

    return Block(markup.image_html(drawn, heading), heading, [file("png"), file("svg"), file("pdf")])


def summary(shown: Summary, skip_notes: int = 0) -> Block:
    parts = [markup.facts_html(shown.facts), *(markup.table_html(*item) for item in printed_tables(shown).items())]
    stem = file_stem(shown.title)
    shown = replace(shown, notes=list(map(for_workbench, shown.notes)))
    files = [File("CSV", f"{stem}.csv", shown.as_csv), *_documents(shown), File("Text", f"{stem}.txt", shown.as_text)]
    files.append(File("LaTeX", f"{stem}.tex", shown.as_latex))
    return Block("".join([*parts, *map(aside, shown.notes[skip_notes:])]), shown.title, files)


def of(heading: str, made: Any) -> list[Block]:
    """For a function that may return anything, as a plugin's may."""
    if isinstance(made, list | tuple):
        return [block for place, item in enumerate(made, 1) for block in of(f"{heading} {place}", item)]
    if isinstance(made, Figure):
        return [figure(heading, made)]
    if isinstance(made, Summary):
        return [summary(made)]
    if isinstance(made, pd.DataFrame | pd.Series):
        return [table(heading, pd.DataFrame(made))]
    text = str(made)
    return [
        Block(
            f'<pre class="code">{escape(text)}</pre>',
            heading,
            [File("Text", f"{file_stem(heading)}.txt", text.__str__)],
        )
    ]

"""Whatever the library returns, as HTML with the files that it can be downloaded as."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ...io.summary import Summary, printed_tables, safe_csv
from ...views import markup
from ...views.notices import reword

_PHRASES = {
    r"Draw more with result = result\.extend\((\d+)\), and look at result\.plot\.trace\(\)": (
        r"Draw about \1 more on the Results tab, and look at the traces under Convergence"
    ),
    r"Call result\.extend\((\d+)\)": r"Draw about \1 more on the Results tab",
    r"Draw more with result\.extend\(\)": "Draw more on the Results tab",
    r"result\.extend\(\)": "Draw more",
    r"result\.(average_)?effects\(\)": "the Predict tab",
    r"raise burn=": "lengthen the burn-in",
    r", or pass draws=True to see where they differ": "",
    r"\S.* cannot be part of a saved or shared formula: it uses (.*), which is not a column \((.*)\)\. Such a .*": (
        r"There is no column \1. \2"
    ),
    r"cannot be part of a saved or shared formula": "cannot be used here",
    r"Such a formula may": "A formula may",
    r" bnp\.cross_validate refits, and has no such limit\.": "",
    r"bnp\.dist\.": "",
    r"a distribution from bnp\.dist": "a distribution such as Gamma(2, 1)",
}


def for_workbench(text: str) -> str:
    return reword(text, _PHRASES)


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


def _stem(heading: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", heading.lower())[:50].strip("-") or "bnpframe"


def notice(text: str, kind: str) -> Block:
    return Block(markup.notice_html(for_workbench(text), kind))


def aside(text: str) -> str:
    return f'<p class="aside">{escape(for_workbench(text))}</p>'


def table(heading: str, frame: pd.DataFrame, *, corner: str = "", whole: pd.DataFrame | None = None) -> Block:
    """`whole` is what is downloaded, if that is more than is shown."""
    csv = File("CSV", f"{_stem(heading)}.csv", lambda: safe_csv(frame if whole is None else whole))
    return Block(markup.table_html(corner, frame), heading, [csv])


def figure(heading: str, drawn: Figure) -> Block:
    def file(kind: str) -> File:
        return File(kind.upper(), f"{_stem(heading)}.{kind}", lambda: markup.figure_bytes(drawn, kind, dpi=300))

    return Block(markup.image_html(drawn, heading), heading, [file("png"), file("svg"), file("pdf")])


def summary(shown: Summary, skip_notes: int = 0) -> Block:
    parts = [markup.facts_html(shown.facts), *(markup.table_html(*item) for item in printed_tables(shown).items())]
    stem = _stem(shown.title)
    files = [File("CSV", f"{stem}.csv", shown.as_csv), File("Text", f"{stem}.txt", shown.as_text)]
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
        Block(f'<pre class="code">{escape(text)}</pre>', heading, [File("Text", f"{_stem(heading)}.txt", text.__str__)])
    ]

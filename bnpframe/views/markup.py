"""Tables and figures as HTML that holds everything it shows. `content.css` styles it."""

import base64
import io
import threading
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

import pandas as pd

from ..io.summary import _cells

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 144
_drawing = threading.Lock()  # matplotlib's text layout is shared between threads


def stylesheet() -> str:
    return files(__package__).joinpath("content.css").read_text(encoding="utf-8")


def cells_html(header: list[str], rows: Iterable[list[str]], wordy: Iterable[int] = ()) -> str:
    """A table whose first column labels the rows. The `wordy` columns are set flush left."""
    words = {0, *wordy}

    def line(cells: list[str], tag: str) -> str:
        opened = (f'<{tag} class="words">' if place in words else f"<{tag}>" for place in range(len(cells)))
        return f"<tr>{''.join(f'{a}{escape(cell)}</{tag}>' for a, cell in zip(opened, cells, strict=True))}</tr>"

    # A summary's tables share their columns' widths, and a table of few columns is not stretched.
    shape = "summary" if header[-2:] == ["R-hat", "ESS"] else "narrow" if len(header) < 5 else ""
    head, body = line(header, "th"), "".join(line(row, "td") for row in rows)
    return f'<div class="sheet {shape}"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def table_html(title: str, frame: pd.DataFrame, most: int = 500) -> str:
    """Rounded as in a summary. A long table is cut short, and says so."""
    header, *rows = _cells(title, frame.head(most))
    more = f'<p class="aside">The first {most:,} of {len(frame):,} lines.</p>' if len(frame) > most else ""
    return cells_html(header, rows, [i for i, name in enumerate(header) if name == "meaning"]) + more


def facts_html(facts: Iterable[tuple[str, str]]) -> str:
    items = "".join(f"<div><dt>{escape(label)}</dt><dd>{escape(value)}</dd></div>" for label, value in facts)
    return f'<dl class="facts">{items}</dl>'


def aside_html(text: str) -> str:
    return f'<p class="aside">{escape(text)}</p>'


def sentences_html(sentences: Iterable[str]) -> str:
    return f'<div class="answer">{"".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)}</div>'


def notice_html(text: str, kind: str) -> str:
    """`kind` is good, warning or error."""
    return f'<p class="notice {kind}" role="{"alert" if kind == "error" else "status"}">{escape(text)}</p>'


def figure_bytes(figure: "Figure", kind: str = "png", dpi: int = DPI) -> bytes:
    buffer = io.BytesIO()
    with _drawing:
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def release(figure: "Figure") -> None:
    if figure.canvas.manager is not None:
        from matplotlib import pyplot

        pyplot.close(figure)


def image_html(figure: "Figure", description: str) -> str:
    """The figure as an image. One that pyplot holds is closed."""
    try:
        data = base64.b64encode(figure_bytes(figure)).decode()
    finally:
        release(figure)
    width = round(figure.get_figwidth() * 108)
    return f'<img class="figure" width="{width}" alt="{escape(description)}" src="data:image/png;base64,{data}">'

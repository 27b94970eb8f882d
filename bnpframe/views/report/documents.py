"""The report for Word, and its tables for Excel and LaTeX."""

from collections.abc import Sequence
from dataclasses import replace

from ..._version import __version__
from ...answers.answers import Answers
from ...errors import BnpframeError
from ...io import documents
from ...io.summary import Summary
from .. import frames
from ..markup import figure_bytes, release
from ..plots.selection import Captioned, checks, pictures
from .answer import Answer, answer
from .sections import for_reader

_READING = (
    "Estimates are posterior means, with central posterior intervals. P(>0) is the probability of being positive."
)


def _tables(result: Answers, found: Answer) -> Summary:
    """The answer's tables and then the summary's others, with the verdict first among the notes."""
    summary = documents.for_journal(result.summary())
    tables = found.tables | {title: frame for title, frame in summary.tables.items() if title not in found.tables}
    notes = dict.fromkeys([found.trust, *found.cautions, *summary.notes[1:], _READING])
    return replace(summary, tables=tables, notes=[for_reader(note) for note in notes])


def excel(result: Answers, data_lines: Sequence[str] | None = None) -> bytes:
    return documents.as_excel(_tables(result, answer(result)))


def latex(result: Answers, data_lines: Sequence[str] | None = None) -> bytes:
    summary = _tables(result, found := answer(result))
    notes = dict.fromkeys([*summary.notes, *(table.attrs["note"] for table in found.tables.values())])
    return f"{documents.as_latex(replace(summary, notes=list(notes)))}\n".encode()


def word(result: Answers, data_lines: Sequence[str] | None = None) -> bytes:
    document, found = documents.Word(), answer(result)
    summary = _tables(result, found)
    document.heading(result._fit.spec.encoder.formula, 1)
    document.paragraph(" ".join(found.sentences))
    for text in (found.trust, *found.cautions):
        document.paragraph(for_reader(text))
    document.tables(found.tables.items())
    _figures(document, pictures(result))
    document.heading("Model")
    document.table("The model and the run", [["Setting", "Value"], *map(list, summary.facts)], flush_left=True)
    document.tables((title, frame) for title, frame in summary.tables.items() if title not in found.tables)
    for note in summary.notes[1:]:
        if note not in map(for_reader, found.cautions):
            document.paragraph(note, 9)
    document.heading("Checks")
    try:
        rows = frames.fit_statistics(result).itertuples(name=None)
        document.table("Fit statistics", [["Statistic", "Value", "Meaning"], *map(list, rows)], flush_left=True)
    except BnpframeError as error:
        document.paragraph(for_reader(f"The fit statistics cannot be worked out. {error}"))
    _figures(document, checks(result))
    document.paragraph(f"Made with bnpframe {__version__}.", 9)
    return document.as_bytes()


def _figures(document: documents.Word, plots: list[Captioned]) -> None:
    for caption, make in plots:
        try:
            figure = make()
        except BnpframeError as error:
            document.paragraph(for_reader(f"{caption}: this plot cannot be drawn. {error}"))
            continue
        try:
            width, height = figure.get_size_inches()
            document.figure(caption, figure_bytes(figure, dpi=200), width * min(0.8, 8 / height))
        finally:
            release(figure)

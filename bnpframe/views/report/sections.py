"""The report's sections, each as HTML."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from ... import datasets
from ..._version import __version__
from ...answers.answers import Answers
from ...errors import BnpframeError
from ...formula import parse
from ...io.documents import journal_cells
from ...io.summary import Summary, printed_tables
from ...io.tables.describing import describe
from .. import frames, source
from ..advice import advise
from ..markup import aside_html, cells_html, facts_html, image_html, notice_html, sentences_html, table_html
from ..mathml import equations_html
from ..plots.selection import Captioned
from . import answer as answers

MOST_ROWS_NAMED = 30
MOST_LINES = 5000

_PHRASES = {
    r"Draw more with result = result\.extend\((\d+)\), and look at result\.plot\.trace\(\)": (
        r"Do not rely on these estimates: draw about \1 more in each chain, and look at the trace plots"
    ),
    r"from result\.(average_)?effects\(\)": "from the plots",
    r"raise burn=": "lengthen the burn-in",
    r"Call result\.extend\((\d+)\)": r"Draw about \1 more",
    r" with result\.extend\(\)": "",
    r"result\.average_effects\(\)": "the table of average effects",
    r"result\.(plot\.)?effects\(\)": "the plots",
    r"\b(link|kernel|prior)='(\w+)'": r"the \2 \1",
    r"\bwhat='(\w+)'": r"the \1",
}


def for_reader(text: str) -> str:
    """A note for someone who has the report, but not the fit."""
    return advise(text, _PHRASES, lambda name, value: None, "use")


def _aside(text: str) -> str:
    return aside_html(for_reader(text))


def verdict(result: Answers, summary: Summary) -> str:
    return notice_html(for_reader(summary.notes[0]), "good" if result.converged else "warning")


def answer(result: Answers) -> str:
    found = answers.answer(result)
    parts = [sentences_html(found.sentences)]
    parts.append(notice_html(for_reader(found.trust), "good" if found.trusted else "warning"))
    parts += [notice_html(for_reader(text), "warning") for text in found.cautions]
    for title, table in found.tables.items():
        header, *rows = journal_cells(title, table.head(MOST_LINES))
        parts += [cells_html(header, rows), aside_html(table.attrs["note"])]
    return "".join(parts)


def model(result: Answers, summary: Summary) -> str:
    elsewhere = ("Formula", "R-squared", "D", "Concordance")
    return facts_html(fact for fact in summary.facts if fact[0] not in elsewhere) + equations_html(result._fit.spec)


def data(result: Answers) -> str:
    """Summaries only: a report is passed round, so it does not carry the table."""
    table, kept = result._fit.spec.encoder.data, result._fit.spec.design.kept
    dropped = table[~kept]
    parts = [
        facts_html([("Rows given", f"{len(table):,}"), ("Used", f"{kept.sum():,}"), ("Dropped", f"{len(dropped):,}")])
    ]
    if len(dropped):
        named = ", ".join(map(str, dropped.index[:MOST_ROWS_NAMED])) + ", ..." * (len(dropped) > MOST_ROWS_NAMED)
        gaps = dropped.isna().sum()
        parts.append(f"<p>Rows dropped for a missing value: {escape(named)}</p>")
        if table.index.equals(pd.RangeIndex(len(table))):
            parts.append(_aside("Rows count from 0."))
        if gaps.any():
            parts.append(table_html("Column", gaps[gaps > 0].to_frame("missing in dropped rows")))
        if others := int(dropped.notna().all(axis=1).sum()):
            parts.append(_aside(f"In {others:,} of them a term of the formula, such as a lag, has no value."))
    try:
        encoder = result._fit.spec.encoder
        labels = [name for name in encoder.group_columns if name in table and name not in encoder.covariates]
        described = describe(table[kept].astype(dict.fromkeys(labels, str)))  # a group's number has no mean
    except BnpframeError as error:
        return "".join([*parts, notice_html(f"The columns cannot be described. {error}", "warning")])
    parts += [table_html(title, frame) for title, frame in described.tables.items()]
    return "".join([*parts, _aside("These describe the rows that were used.")])


def estimates(summary: Summary) -> str:
    tables = [table_html(title, frame, MOST_LINES) for title, frame in printed_tables(summary).items()]
    reading = "Each line is a posterior distribution. Its 95% interval runs from the 2.5% column to the 97.5% column."
    return "".join([*tables, *map(_aside, [reading, *summary.notes[1:]])])


def convergence(result: Answers, summary: Summary) -> str:
    return (
        verdict(result, summary) + table_html("Quantity", frames.convergence(result)) + _aside(frames.CONVERGENCE_KEY)
    )


def fit(result: Answers) -> str:
    try:
        return table_html("Statistic", frames.fit_statistics(result))
    except BnpframeError as error:
        return notice_html(f"The fit statistics cannot be worked out. {error}", "warning")


def plots(chosen: list[Captioned]) -> str:
    parts = []
    for caption, make in chosen:
        try:
            shown = image_html(make(), caption)
        except BnpframeError as error:
            shown = notice_html(for_reader(f"This plot cannot be drawn. {error}"), "warning")
        parts.append(f"<figure>{shown}<figcaption>{escape(caption)}</figcaption></figure>")
    return "\n".join(parts)


def _bundled_name(table: pd.DataFrame, formula: str) -> str | None:
    """The bundled data set that these columns come from, unchanged."""
    for name in datasets.available().index:
        whole = datasets.load(name)
        same = set(table) <= set(whole) and all(table[column].tolist() == whole[column].tolist() for column in table)
        if same and (len(table.columns) == len(whole.columns) or not parse(formula).has_dot):
            return str(name)
    return None


def code(result: Answers, data_lines: Sequence[str] | None) -> str:
    table = result._fit.spec.encoder.data
    if name := None if data_lines else _bundled_name(table, result._fit.spec.encoder.formula):
        data_lines = [source.call("data = bnp.datasets.load", name)]
    data_lines = data_lines or [
        f"# Name your file here. It holds the {len(table):,} rows that the model was given, in the same order.",
        f'data = bnp.read_table("data.csv")[{source.literal(list(table.columns))}]',
    ]
    lines = ["import bnpframe as bnp", "", *data_lines, *source.fit_lines(result), 'result.report("report.html")']
    note = f"With the same data and bnpframe {__version__}, this seed gives the same draws."
    return f'<pre class="code">{escape(chr(10).join(lines))}</pre>{_aside(note)}'

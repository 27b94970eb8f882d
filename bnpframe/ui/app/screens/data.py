"""Open a table, look at it, and change it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from htmltools import HTML, Tag, TagList
from shiny import reactive, ui

import bnpframe as bnp

from ....io.summary import safe_csv
from ....views.advice import READING
from ....views.markup import cells_html
from ....views.source import call
from ...values import parse_value, reading_options
from .. import blocks, edits, keeping, stages
from ..drafting.wording import labels_of
from ..fields import Field, Signature, first_line, named, typed_options
from ..panels import NO_DATA, Page, button, card, problem, screen, slot, warnings_of
from ..stages import Stage

ROWS, COLUMNS, LABELS = 100, 200, 500


def _reading(name: str, placeholder: str = "automatic", hints: Sequence[str] = ()) -> Field:
    return Field(name, READING[name], "text", named(hints), placeholder=placeholder)


_READING = [
    _reading("na_values", "such as -99"),
    _reading("sep", hints=[",", ";", "tab", '" "']),
    Field("decimal", READING["decimal"], "choice", named(".,", "automatic")),
    _reading("thousands", hints=[",", ".", '" "', '""']),
    _reading("header", hints=["1", "false"]),
    _reading("names", "the header's"),
    _reading("skip", "such as 2, 57"),
    Field("ragged", READING["ragged"], "choice", {"": "refuse", "pad": "pad with missing values"}),
    _reading("types", "as {id: text}"),
    _reading("quote", '"'),
    _reading("encoding", hints=["utf-8", "cp1252", "cp1251"]),
    _reading("sheet"),
    Field("dayfirst", READING["dayfirst"], "choice", {"": "automatic", "true": "true: 31/01", "false": "false: 01/31"}),
    Field("labels", READING["labels"], "flag", default=True),
]
_FRIENDLY = {"scale": "scale (z-scores)", "terms": "terms (interactions, splines)"}


def layout() -> Tag:
    options = ui.tags.details(
        ui.tags.summary("Reading options", id="reading_options"), slot("reading"), button("reread", "Read again")
    )
    opening = card(
        "Open",
        ui.input_file("upload", "CSV, Excel, SPSS, Stata, SAS or R", placeholder="or drop it here"),
        slot("open_notice"),
        options,
        ui.div(slot("example"), button("open_example", "Open"), class_="beside"),
    )
    buttons = ui.div(button("apply", "Apply", primary=True), button("undo", "Undo"), class_="buttons")
    parts = map(slot, ("change", "change_about", "change_subject", "change_options"))
    changing = card("Change", *parts, buttons, slot("change_notice"))
    setting = ui.div(slot("column"), slot("column_options"), button("set_column", "Set"), class_="beside column")
    columns = ui.panel_conditional("input.showing === 'Columns'", setting, slot("column_notice"), slot("columns"))
    rows = ui.panel_conditional("input.showing === 'Rows'", slot("table"), slot("paging"))
    switch = ui.input_radio_buttons("showing", None, ["Rows", "Columns"], inline=True)
    table = card(None, slot("table_head"), slot("open_notes"), switch, rows, columns, class_="data-table")
    return screen([opening, changing], slot("reported"), table)


def _welcome() -> Tag:
    steps = {
        "Data": "open a file or an example, on the left.",
        "Model": "pick the variables and a model, and press Run.",
        "Results and Predict": "read the answer, check convergence, and draw curves.",
        "Save": "keep the workspace, and take away a report and a script.",
    }
    items = (ui.tags.li(ui.strong(f"{tab}:"), f" {text}") for tab, text in steps.items())
    note = ui.p("Nothing leaves this computer.", class_="aside")
    return ui.div(ui.h3("Bayesian nonparametric regression"), ui.tags.ol(*items), note, class_="welcome")


def _cell(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return "" if pd.isna(value) is True else f"{value:.7g}" if isinstance(value, float) else str(value)


def _preview(frame: pd.DataFrame, start: int) -> str:
    part = frame.iloc[start : start + ROWS, :COLUMNS]
    rows = ([_cell(value) for value in row] for row in part.itertuples(name=None))
    wordy = [place for place, dtype in enumerate(part.dtypes, 1) if dtype.kind not in "iuf"]
    shown = f"Showing {len(part):,} of {len(frame):,} rows"
    shown += f" and the first {COLUMNS} columns." if frame.shape[1] > COLUMNS else "."
    return cells_html(["row", *map(str, part.columns)], rows, wordy) + blocks.aside(shown)


def _column_row(name: str, column: pd.Series) -> list[str]:
    kind, distinct = edits.type_of(column), column.nunique()
    if not distinct:
        shown = ""
    elif kind.endswith("labels"):
        first, *rest = labels_of(column, 8)
        between = " < " if kind == "ordered labels" else ", "
        shown = between.join([f"{first} (baseline)", *rest]) + ", ..." * (distinct > 8)
    else:
        shown = " to ".join(dict.fromkeys(map(_cell, (column.min(), column.max()))))
    return [name, kind, f"{column.isna().sum():,}", f"{distinct:,}", shown]


def _label_choices(frame: pd.DataFrame, name: str) -> list[str]:
    return list(labels_of(frame[name], LABELS)) if name in frame else []


def _serve_columns(page: Page) -> None:
    work, task = page.work, page.task("column_notice")
    column = page.form("column", lambda: [Field("name", "Column", "choice", named(work.columns()))])

    def fields() -> list[Field]:
        frame, name = work.frame(), column["name"]
        kind = Field("type", "Type", "choice", named(edits.TYPES), edits.type_of(frame[name]) if name else "")
        first = named(_label_choices(frame, name))
        return [kind, Field("first", "Order of labels, baseline first", "several", first, placeholder="as they are")]

    def scope() -> str:
        return f"{column['name']} {len(work.history())}"

    def table() -> HTML:
        rows = (_column_row(str(name), values) for name, values in work.frame().iloc[:, :COLUMNS].items())
        return HTML(cells_html(["column", "type", "missing", "distinct", "values"], rows, [1, 4]))

    options = page.form("column_options", fields, scope)
    page.fill("columns", table)

    @reactive.effect
    @reactive.event(page.input.set_column)
    def _set() -> None:
        if (stage := work.stage()) is None:
            return
        name, kind, first = column["name"], options["type"], options["first"]
        step = f"{name} as {kind}{': ' * bool(first)}{', '.join(first)}"
        task.start(lambda: stage.then(step, *edits.set_column(stage.frame, name, kind, first)), work.push)


def serve(page: Page) -> None:
    _serve_columns(page)
    _serve_opening(page)
    _serve_changing(page)
    work = page.work
    paging = page.form(
        "paging", lambda: [Field("start", "Skip rows", "text", placeholder="0")] * _is_long(work.stage())
    )

    def head() -> Any:
        if (stage := work.stage()) is None:
            return None
        rows, columns = stage.frame.shape
        file = blocks.File("CSV", f"{Path(stage.name).stem}-changed.csv", lambda: safe_csv(stage.frame, index=False))
        block = blocks.Block("", f"{stage.name}: {rows:,} rows, {columns:,} columns", [file])
        steps = ui.tags.ol(*map(ui.tags.li, stage.steps), class_="steps") if len(stage.steps) > 1 else None
        return TagList(page.blocks("table_head", [block]), steps)

    def table() -> Any:
        if (stage := work.stage()) is None:
            return _welcome()
        start = parse_value(paging().get("start", ""))
        return HTML(_preview(stage.frame, max(0, min(start, len(stage.frame) - 1)) if isinstance(start, int) else 0))

    page.fill("table_head", head)
    page.fill("table", table)


def _is_long(stage: Stage | None) -> bool:
    return stage is not None and len(stage.frame) > ROWS


def _serve_opening(page: Page) -> None:
    work, task = page.work, page.task()
    page.fill("open_notice", lambda: problem(task.outcome().error))
    page.fill("open_notes", lambda: warnings_of(task.outcome()) if task.outcome().value in work.history() else None)
    reading = page.form("reading", lambda: _READING)
    examples = {str(name): f"{name}: {title}" for name, title in bnp.datasets.available()["title"].items()}
    example = page.form("example", lambda: [Field("name", "Or an example", "choice", examples, "nlschools")])

    def read(typed: dict[str, str]) -> None:
        files = page.input.upload() if page.input.upload.is_set() else None

        def job() -> Stage:
            if not files:
                raise bnp.BnpframeError("Choose a file first.")
            if keeping.is_workspace(files[0]["datapath"]):
                raise bnp.BnpframeError("That is a saved workspace. Reopen it on the Save tab.")
            name, options = Path(files[0]["name"]).name, reading_options(typed)
            try:
                frame = bnp.read_table(files[0]["datapath"], **options)
            except bnp.BnpframeError as error:
                hint = " See Reading options." if "=" in str(error) else ""
                raise bnp.BnpframeError(str(error).replace(files[0]["datapath"], name) + hint) from None
            return Stage.opened(name, frame, call("data = bnp.read_table", name, **options))

        task.start(job, work.push)

    @reactive.effect
    @reactive.event(page.input.upload)
    def _upload() -> None:
        read({})  # the last file's options may not suit this one

    @reactive.effect
    @reactive.event(page.input.reread)
    def _reread() -> None:
        read(typed_options(_READING, reading()))

    @reactive.effect
    @reactive.event(page.input.open_example)
    def _open_example() -> None:
        name = example["name"]
        task.start(
            lambda: Stage.opened(name, bnp.datasets.load(name), call("data = bnp.datasets.load", name)), work.push
        )


def _serve_changing(page: Page) -> None:
    work, task, changes = page.work, page.task("change_notice"), stages.changes()
    labels = {name: _FRIENDLY.get(name, name) for name in changes}
    change = page.form("change", lambda: [Field("name", "What to do", "choice", labels)])
    # The values to recode are those of a column, which is therefore asked for first.
    asked = reactive.calc(lambda: Signature(edits.recode, work.columns()).fields[:1] * (change["name"] == "recode"))
    subject = page.form("change_subject", asked)

    @reactive.calc
    def signature() -> Signature:
        offers = {"values": (_label_choices(work.frame(), subject["column"]), True)} if asked() else {}
        return Signature(changes[change["name"]], work.columns(), offers)

    options = page.form("change_options", lambda: signature().fields[len(asked()) :], lambda: change["name"])
    page.fill("change_about", lambda: ui.p(first_line(changes[change["name"]]), class_="help"))

    def reported() -> Any:
        made = task.outcome().value
        return card(None, page.blocks("reported", made)) if isinstance(made, list) else None

    page.fill("reported", reported)

    @reactive.effect
    @reactive.event(page.input.apply)
    def _apply() -> None:
        stage, name, form, answers = work.stage(), change["name"], signature(), subject() | options()

        def job() -> Any:
            if stage is None:
                raise bnp.BnpframeError(NO_DATA)
            made = stages.apply(stage, name, *form.arguments(answers))
            return made if isinstance(made, Stage) else blocks.of(name, made)

        task.start(job, lambda made: work.push(made) if isinstance(made, Stage) else None)

    @reactive.effect
    @reactive.event(page.input.undo)
    def _undo() -> None:
        work.undo()

    @reactive.effect
    def _follow_history() -> None:
        ui.update_action_button("undo", disabled=len(work.history()) < 2)
        with reactive.isolate():
            if task.outcome().value is not work.stage() or task.busy():
                task.clear()  # it was about other data

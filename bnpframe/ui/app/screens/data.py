"""Open a table, look at it, and change it."""

from pathlib import Path
from typing import Any

import pandas as pd
from htmltools import HTML, Tag, TagList
from shiny import reactive, ui

import bnpframe as bnp

from ....io.summary import safe_csv
from ....views.markup import cells_html
from ....views.source import call
from ...values import parse_value, reading_options
from .. import blocks, stages
from ..fields import Field, Signature, first_line, named, typed_options
from ..panels import NO_DATA, Page, button, card, screen, slot
from ..stages import Stage

ROWS, COLUMNS = 100, 200

_READING = [
    Field("na_values", "Codes for missing", "text", placeholder="such as -99"),
    Field("sep", "Separator", "text", named([",", ";", "tab", '" "']), placeholder="automatic"),
    Field("decimal", "Decimal mark", "choice", named(".,", "automatic")),
    Field("thousands", "Thousands mark", "text", named([",", ".", '" "', '""']), placeholder="automatic"),
    Field("header", "Header's line", "text", named(["1", "false"]), placeholder="automatic"),
    Field("names", "Column names", "text", placeholder="the header's"),
    Field("skip", "Lines to skip", "text", placeholder="such as 2, 57"),
    Field("ragged", "Short rows", "choice", {"": "refuse", "pad": "pad with missing values"}),
    Field("types", "Types", "text", placeholder="as {id: text}"),
    Field("quote", "Quote mark", "text", placeholder='"'),
    Field("encoding", "Encoding", "text", named(["utf-8", "cp1252", "cp1251"]), placeholder="automatic"),
    Field("sheet", "Sheet", "text", placeholder="automatic"),
    Field("dayfirst", "03/01/2024 is", "choice", {"": "automatic", "true": "3 January", "false": "March 1"}),
    Field("labels", "Use SPSS and Stata value labels", "flag", default=True),
]
_FRIENDLY = {"scale": "scale (z-scores)", "terms": "terms (compute, interact, spline)"}


def layout() -> Tag:
    options = ui.tags.details(ui.tags.summary("Reading options"), slot("reading"), button("reread", "Read again"))
    opening = card(
        "Open",
        ui.input_file("upload", "CSV, Excel, SPSS, Stata, SAS, R or Parquet", placeholder="or drop it here"),
        slot("open_notice"),
        options,
        ui.div(slot("example"), button("open_example", "Open"), class_="beside"),
    )
    buttons = ui.div(button("apply", "Apply", primary=True), button("undo", "Undo"), class_="buttons")
    changing = card(
        "Change", slot("change"), slot("change_about"), slot("change_options"), buttons, slot("change_notice")
    )
    table = card(None, slot("table_head"), slot("table"), slot("paging"), class_="data-table")
    return screen([opening, changing], slot("reported"), table)


def _welcome() -> Tag:
    steps = {
        "Data": "open a file or an example, on the left.",
        "Model": "pick the variables and a prior, and press Run.",
        "Results and Predict": "read the estimates, check convergence, and draw curves.",
        "Save": "take away the fit, a report, and a Python script.",
    }
    items = (ui.tags.li(ui.strong(f"{tab}:"), f" {text}") for tab, text in steps.items())
    note = ui.p("Nothing leaves this computer.", class_="aside")
    return ui.div(ui.h3("Bayesian nonparametric regression"), ui.tags.ol(*items), note, class_="welcome")


def _cell(value: Any) -> str:
    return "" if pd.isna(value) is True else f"{value:.7g}" if isinstance(value, float) else str(value)


def _preview(frame: pd.DataFrame, start: int) -> str:
    part = frame.iloc[start : start + ROWS, :COLUMNS]
    rows = ([_cell(value) for value in row] for row in part.itertuples(name=None))
    wordy = [place for place, dtype in enumerate(part.dtypes, 1) if dtype.kind not in "iuf"]
    shown = f"Showing {len(part):,} of {len(frame):,} rows"
    shown += f" and the first {COLUMNS} columns." if frame.shape[1] > COLUMNS else "."
    return cells_html(["row", *map(str, part.columns)], rows, wordy) + blocks.aside(shown)


def serve(page: Page) -> None:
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
    work, task = page.work, page.task("open_notice")
    reading = page.form("reading", lambda: _READING)
    examples = {str(name): f"{name}: {title}" for name, title in bnp.datasets.available()["title"].items()}
    example = page.form("example", lambda: [Field("name", "Or an example", "choice", examples, "nlschools")])

    def read(typed: dict[str, str]) -> None:
        files = page.input.upload() if page.input.upload.is_set() else None

        def job() -> Stage:
            if not files:
                raise bnp.BnpframeError("Choose a file first.")
            name, options = Path(files[0]["name"]).name, reading_options(typed)
            try:
                frame = bnp.read_table(files[0]["datapath"], **options)
            except bnp.BnpframeError as error:
                hint = " Set it under Reading options." if "=" in str(error) else ""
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
    change = page.form("change", lambda: [Field("name", "Transform", "choice", labels, "scale")])
    signature = reactive.calc(lambda: Signature(changes[change["name"]], work.columns()))
    options = page.form("change_options", lambda: signature().fields, lambda: change["name"])
    page.fill("change_about", lambda: ui.p(first_line(changes[change["name"]]), class_="help"))

    def reported() -> Any:
        made = task.outcome().value
        return card(None, page.blocks("reported", made)) if isinstance(made, list) else None

    page.fill("reported", reported)

    @reactive.effect
    @reactive.event(page.input.apply)
    def _apply() -> None:
        stage, name, form, answers = work.stage(), change["name"], signature(), options()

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

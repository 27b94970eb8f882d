"""Save and reopen the workspace and its fits, and take away the report and the script."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from htmltools import Tag, TagList
from shiny import reactive, ui

import bnpframe as bnp

from ....results import Results
from ....views.report import FORMATS
from ....views.source import saved_data_line
from .. import keeping
from ..blocks import File, file_stem
from ..keeping import Snapshot
from ..panels import Page, button, card, empty, screen, slot
from ..script import Fitted, script


def layout() -> Tag:
    reopening = card(
        "Reopen",
        ui.input_file("reopen", "A saved workspace or fit", placeholder="or drop it here"),
        slot("reopen_notice"),
        slot("replacing"),
    )
    warning = ui.p("This closes the data and every fit. What you have not saved is lost.", class_="notice warning")
    clearing = card(
        None,
        ui.tags.details(ui.tags.summary("Start afresh", id="clear"), warning, button("clear_all", "Clear everything")),
    )
    return screen([card("Save", slot("keepsakes")), reopening, clearing], card(None, slot("script")))


def _reports(fit: Fitted) -> list[File]:
    labels = {".html": "HTML report", ".docx": "Word report", ".xlsx": "Excel tables", ".tex": "LaTeX tables"}
    return [
        File(label, f"{file_stem(fit.shown)}-report{suffix}", partial(FORMATS[suffix], fit.result, fit.data_lines))
        for suffix, label in labels.items()
    ]


def _saved(result: Results) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "fit.nc")
        return path.read_bytes()


def _load(path: str, name: str) -> tuple[Results, tuple[str, ...]] | Snapshot:
    try:
        if keeping.is_workspace(path) or name.endswith(keeping.SUFFIX):
            return keeping.read(path)
        return bnp.load(path), (saved_data_line(name),)
    except bnp.BnpframeError as error:
        raise bnp.BnpframeError(str(error).replace(path, name)) from None


def serve(page: Page) -> None:
    work, task = page.work, page.task("reopen_notice")

    def keepsakes() -> Any:
        whole = File("Save the workspace", f"analysis{keeping.SUFFIX}", lambda: keeping.as_bytes(work.snapshot()))
        workspace = TagList(
            ui.div(page.download("saved_workspace", whole, "btn-primary")),
            ui.p("The data, every change to them, the model and every fit.", class_="help"),
        )
        if (fit := work.fit()) is None:
            return workspace
        saved = File("Save the fit", f"{file_stem(fit.shown)}.nc", lambda: _saved(fit.result))
        reports = [page.download(f"report_{i}", file, "btn-outline-secondary") for i, file in enumerate(_reports(fit))]
        return TagList(
            workspace,
            ui.p(fit.label, class_="subject"),
            ui.div(page.download("saved_fit", saved, "btn-outline-secondary")),
            ui.p("The model, its draws and the data it uses, to reopen or draw more from.", class_="help"),
            ui.div(*reports[:2], class_="buttons"),
            ui.p("The answer, its pictures, the model and the checks, to send to a colleague.", class_="help"),
            ui.div(*reports[2:], class_="buttons"),
            ui.p("Its tables alone, as a journal prints them.", class_="help"),
        )

    def source() -> Any:
        page.input.tab()  # what has been looked at is not reactive, and changes only on other tabs
        if work.stage() is None and not work.fits():
            return empty("A Python script that repeats your analysis will appear here.")
        text = script(work.stage(), work.fits(), list(work.asides.values()), work.compared)
        copy = ui.tags.button("Copy", type="button", class_="btn btn-sm btn-outline-secondary", data_copy="script_text")
        buttons = ui.div(copy, page.download("script", File("Script", "analysis.py", lambda: text)), class_="downloads")
        head = ui.div(ui.h3("A Python script that repeats this analysis"), buttons, class_="block-head")
        return TagList(head, ui.pre(text, id="script_text", class_="code"))

    page.fill("keepsakes", keepsakes)
    page.fill("script", source)

    waiting = reactive.value[Snapshot | None](None)

    def replacing() -> Any:
        if waiting() is None:
            return None
        text = "That workspace will replace the data and the fits that are open. What you have not saved is lost."
        return TagList(ui.p(text, class_="notice warning"), button("replace", "Replace them"))

    page.fill("replacing", replacing)

    def restore(saved: Snapshot) -> None:
        waiting.set(None)
        work.restore(saved)
        ui.update_navset("tab", work.tab)

    @reactive.effect
    @reactive.event(page.input.replace)
    def _replace() -> None:
        if (saved := waiting()) is not None:
            restore(saved)

    def add(loaded: tuple[Results, tuple[str, ...]] | Snapshot) -> None:
        if isinstance(loaded, Snapshot):
            (waiting.set if work.fits() or len(work.history()) > 1 else restore)(loaded)
            return
        waiting.set(None)
        work.add(*loaded)
        work.show_model(work.fits()[-1])
        if not task.outcome().warnings:
            ui.update_navset("tab", "Results")

    @reactive.effect
    @reactive.event(page.input.reopen)
    def _reopen() -> None:
        file = page.input.reopen()[0]
        task.start(lambda: _load(file["datapath"], Path(file["name"]).name), add)

    @reactive.effect
    @reactive.event(page.input.clear_all)
    async def _clear() -> None:
        work.restore(Snapshot())
        await page.session.send_custom_message("reload", {})

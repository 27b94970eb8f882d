"""Save and reopen fits, and take away the report and the script."""

import tempfile
from pathlib import Path
from typing import Any

from htmltools import Tag, TagList
from shiny import reactive, ui

import bnpframe as bnp

from ....results import Results
from ....views.report import render
from ....views.source import saved_data_line
from ..blocks import File
from ..panels import Page, button, card, empty, screen, slot
from ..script import script
from ..stages import Stage


def layout() -> Tag:
    reopening = card(
        "Reopen a fit",
        ui.input_file("reopen", "A saved .nc file", accept=".nc", placeholder="or drop it here"),
        slot("reopen_notice"),
    )
    warning = ui.p("This closes the data and every fit. What you have not saved is lost.", class_="notice warning")
    clearing = card(
        None,
        ui.tags.details(ui.tags.summary("Start afresh", id="clear"), warning, button("clear_all", "Clear everything")),
    )
    return screen([card("Save", slot("keepsakes")), reopening, clearing], card(None, slot("script")))


def _saved(result: Results) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "fit.nc")
        return path.read_bytes()


def _load(path: str, name: str) -> tuple[Results, Stage]:
    try:
        result = bnp.load(path)
        return result, Stage.opened(name, result.model.data, saved_data_line(name))
    except bnp.BnpframeError as error:
        raise bnp.BnpframeError(str(error).replace(path, name)) from None


def serve(page: Page) -> None:
    work, task = page.work, page.task("reopen_notice")

    def keepsakes() -> Any:
        if (fit := work.fit()) is None:
            return ui.p("There is no fit to save yet.", class_="help")
        saved = File("Save the fit", f"{fit.name}.nc", lambda: _saved(fit.result))
        report = File("Download the report", f"{fit.name}-report.html", lambda: render(fit.result, fit.data_lines))
        return TagList(
            ui.p(fit.label, class_="subject"),
            ui.div(page.download("saved_fit", saved, "btn-primary")),
            ui.p("The model, its draws and the data it uses, to reopen or draw more from.", class_="help"),
            ui.div(page.download("report", report, "btn-outline-secondary")),
            ui.p("One HTML file to send to a colleague.", class_="help"),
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

    def add(loaded: tuple[Results, Stage]) -> None:
        result, stage = loaded
        work.add(result, stage.lines)
        work.show_model(work.fits()[-1], stage)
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
        work.clear()
        await page.session.send_custom_message("reload", {})

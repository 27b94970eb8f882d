"""The page round the tabs: their bar, the choice of fit, and the progress of a run."""

from pathlib import Path
from typing import Any

from htmltools import HTML, Tag
from shiny import App, Inputs, Outputs, Session, reactive, ui

from ...views.markup import stylesheet
from .forms import connect
from .guard import MOST_UPLOAD_BYTES
from .panels import Page, button, slot
from .screens import compare, data, explore, model, predict, results, ridge, save
from .tasks import Outcome
from .workspace import Workspace

_SCREENS = {
    "Data": data,
    "Explore": explore,
    "Model": model,
    "Results": results,
    "Predict": predict,
    "Compare": compare,
    "Ridge": ridge,
    "Save": save,
}


def _layout(work: Workspace) -> Tag:
    head = ui.head_content(
        ui.tags.style(HTML(stylesheet())),
        ui.tags.link(rel="stylesheet", href="workbench.css"),
        ui.tags.link(rel="icon", href="data:,"),
        ui.tags.meta(name="upload-limit", content=str(MOST_UPLOAD_BYTES)),
        ui.tags.script(src="workbench.js", defer=True),
    )
    running = ui.div(slot("progress"), button("stop", "Stop"), class_="running")
    return ui.page_navbar(
        *(ui.nav_panel(name, screen.layout()) for name, screen in _SCREENS.items()),
        ui.nav_spacer(),
        ui.nav_control(slot("chooser")),
        id="tab",
        selected=work.tab,
        title="bnpframe",
        window_title="bnpframe workbench",
        lang="en",
        header=ui.TagList(head, running),
    )


def _progress(work: Workspace) -> Tag | None:
    if (progress := work.sampler.progress()) is None:
        return None
    done, total, stopping = progress
    text = f"Sampling: {done:,} of {total:,} sweeps" if done else "Starting. A model's first run compiles its sampler."
    text = "Stopping..." if stopping else "Summing up..." if total and done == total else text
    bar = ui.tags.progress(value=str(done), max=str(total)) if done else ui.tags.progress()
    return ui.div(bar, ui.span(text), role="status")


def _serve_shell(page: Page) -> None:
    work = page.work

    def chooser() -> Any:
        labels = {fit.name: fit.label for fit in work.fits()}
        return ui.input_select("current", "Fit", labels, selected=work.current()) if labels else None

    page.fill("chooser", chooser)
    page.fill("progress", lambda: _progress(work), always=True)

    @reactive.effect
    @reactive.event(page.input.current)
    def _choose() -> None:
        if page.input.current() != work.current():
            work.current.set(page.input.current())
            work.sampler.outcome.set(Outcome())  # its warnings were about another fit

    @reactive.effect
    @reactive.event(page.input.stop)
    def _stop() -> None:
        work.sampler.stop()

    @reactive.effect
    def _remember_tab() -> None:
        work.tab = page.input.tab()


def make_app(work: Workspace) -> App:
    def server(input: Inputs, output: Outputs, session: Session) -> None:
        page = Page(session, work)
        _serve_shell(page)
        for screen in _SCREENS.values():
            screen.serve(page)
        connect(session, page.forms)

    return App(lambda request: _layout(work), server, static_assets=Path(__file__).with_name("static"))

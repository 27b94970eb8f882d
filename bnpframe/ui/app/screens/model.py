"""Specify a model, see its equations, and run it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from htmltools import HTML, Tag, TagList
from shiny import reactive, ui

from ....model import Model
from ....results import Results
from ....views.mathml import equations_html
from ...building import PATIENCE
from ...values import parse_value
from .. import blocks
from ..fields import Field, Incomplete
from ..panels import NO_DATA, Page, button, card, empty, problem, slot, warnings_of
from ..specifying import Mistake, blaming, build
from ..workspace import Report
from . import controls

_SAMPLING = [
    Field("draws", "Draws", "value", placeholder="enough"),
    Field("burn", "Burn-in", "value", default="1000"),
    Field("thin", "Thin", "value", default="1"),
    Field("chains", "Chains", "value", default="4"),
    Field("seed", "Seed", "value", placeholder="random"),
]


def layout() -> Tag:
    plugins = {
        kind: ui.div(
            *(slot(f"{kind}{part}") for part in ("", "_about", "_options", "_notice")),
            slot("term_priors") if kind == "prior" else None,
            [slot("sigma"), slot("sigma_notice")] if kind == "kernel" else None,
            class_="plugin",
        )
        for kind in controls.PLUGINS
    }
    lists = ("response", "reason", "variables", "terms", "groups", "grouping", "weights", "weights_notice")
    variables = card("Variables", *map(slot, lists))
    named = ui.div(slot("recipe"), slot("recipe_about"), class_="plugin")
    sampling = ui.div(slot("sampling"), button("run", "Run", primary=True), class_="beside sampling")
    return ui.div(
        ui.div(variables, class_="stack"),
        ui.div(card("Priors and errors", named, *plugins.values()), class_="stack"),
        ui.div(
            card("Model", slot("formula"), slot("formula_notice"), sampling, slot("sampling_notice")),
            card("Equations", slot("equations")),
            class_="stack",
        ),
        class_="screen three",
    )


def serve(page: Page) -> None:
    work, task, sampler = page.work, page.task(), page.work.sampler
    controls.serve(page)
    sampling = page.form("sampling", lambda: _SAMPLING)

    def builder() -> Callable[[], Model]:
        """The controls are read now, and the model is built later on another thread."""
        stage, draft = work.stage(), work.draft()

        def make() -> Model:
            if stage is None:
                raise Incomplete(NO_DATA)
            return build(stage, draft)

        return make

    @reactive.effect
    def _preview() -> None:
        if page.input.tab() == "Model":
            make = builder()
            task.start(lambda: _equations(make()), key=(work.stage(), work.draft()))

    def notice(place: str) -> TagList:
        outcome = task.outcome()
        mine = outcome.error if getattr(outcome.error, "place", "formula") == place else None
        return TagList(
            None if isinstance(mine, Incomplete) else problem(mine),
            warnings_of(outcome) if place == "formula" else None,
        )

    def equations() -> Any:
        error = task.outcome().error
        if error is None:
            return HTML(task.outcome().value or "")
        return empty(
            str(error) if isinstance(error, Incomplete) else "The equations return when the mistake is mended."
        )

    for place in ("formula", "weights", "sigma", *controls.PLUGINS):
        page.fill(f"{place}_notice", partial(notice, place))
    page.fill("equations", equations)

    def sampling_notice() -> Any:
        error = sampler.outcome().error
        if isinstance(error, Incomplete) or (isinstance(error, Mistake) and error.place != "sampling"):
            # The preview shows the same beside its own control, for as long as it holds.
            return (
                HTML(blocks.notice("The model is not ready to run.", "warning").html) if task.outcome().error else None
            )
        return problem(error)

    page.fill("sampling_notice", sampling_notice)
    awaited = reactive.value(False)

    @reactive.effect
    @reactive.event(page.input.run)
    def _run() -> None:
        make, stage, typed = builder(), work.stage(), sampling()

        def job(report: Report) -> Results:
            model = make()
            with blaming("sampling"):
                settings = {key: parse_value(text) for key, text in typed.items() if text.strip()}
                return model.fit(**settings, progress=report, max_seconds=None if "draws" in settings else PATIENCE)

        awaited.set(True)
        sampler.start(job, lambda result: work.add(result, stage.lines if stage else ()))

    @reactive.effect
    @reactive.event(work.fits)
    def _show_results() -> None:
        if awaited() and page.input.tab() == "Model":
            ui.update_navset("tab", "Results")
        awaited.set(False)

    running = reactive.value(False)

    @reactive.effect
    def _follow_run() -> None:
        running.set(sampler.progress() is not None)

    @reactive.effect
    def _disable_while_running() -> None:
        for id in ("run", "extend"):
            ui.update_action_button(id, disabled=running())


def _equations(model: Model) -> str:
    kept = model._spec.design.kept
    dropped = f" {(~kept).sum():,} with a missing value are dropped." if not kept.all() else ""
    return equations_html(model._spec) + blocks.aside(f"{kept.sum():,} rows are used.{dropped}")

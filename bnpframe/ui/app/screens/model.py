"""Specify a model, see its equations, and run it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from htmltools import HTML, Tag, TagList
from shiny import reactive, ui

from .... import registry
from ....errors import BnpframeError
from ....formula import ROWS, parse
from ....model import Model
from ....results import Results
from ....views.mathml import equations_html
from ...building import PATIENCE
from ...values import parse_value
from .. import blocks
from ..fields import Field, Incomplete, named, plugin_fields, typed_options
from ..forms import Form
from ..panels import NO_DATA, Page, button, card, empty, problem, slot, warnings_of
from ..specifying import Mistake, Request, blaming, build, compose
from ..workspace import Report

_KINDS = {
    "prior": ("Mixing prior", "normal"),
    "link": ("Link", "identity"),
    "kernel": ("Kernel", "normal"),
    "coef": ("Prior on coefficients", "normal"),
}
_CENSORING = {"": "none", "right": "right, by an event column", "bounds": "any, by lower and upper bounds"}
_SIGMA = Field("text", "Covariates of the errors' scale", "text", placeholder="none", help="Such as x + s(z).")
_SAMPLING = [
    Field("draws", "Draws", "value", placeholder="enough"),
    Field("burn", "Burn-in", "value", default="1000"),
    Field("thin", "Thin", "value", default="1"),
    Field("chains", "Chains", "value", default="4"),
    Field("seed", "Seed", "value", placeholder="random"),
]


def layout() -> Tag:
    lists = ("variables", "grouping", "censoring", "censoring_options", "weights", "weights_notice")
    plugins = {
        kind: ui.div(
            *(slot(f"{kind}{part}") for part in ("", "_about", "_options", "_notice")),
            slot("only") if kind == "prior" else None,
            *map(slot, ("sigma", "sigma_notice") if kind == "kernel" else ()),
            class_="plugin",
        )
        for kind in _KINDS
    }
    variables = card("Variables", *map(slot, lists), plugins.pop("link"))
    sampling = ui.div(slot("sampling"), button("run", "Run", primary=True), class_="beside sampling")
    return ui.div(
        ui.div(variables, class_="stack"),
        ui.div(card("Priors and errors", *plugins.values()), class_="stack"),
        ui.div(
            card("Model", slot("formula"), slot("formula_notice"), sampling, slot("sampling_notice")),
            card("Equations", slot("equations")),
            class_="stack",
        ),
        class_="screen three",
    )


def _serve_lists(page: Page) -> Form:
    """The lists write the formula, and the formula is what counts."""
    work = page.work

    def one(name: str, label: str, help: str = "") -> Field:
        return Field(name, label, "choice", named(work.columns(), ""), help=help)

    def several(name: str, label: str, help: str = "") -> Field:
        return Field(name, label, "several", named(work.columns()), placeholder="none", help=help)

    def grouping_fields() -> list[Field]:
        groups = variables["groups"]
        slopes = Field(
            "slopes", "Slopes that vary by group", "several", named(variables["covariates"]), placeholder="none"
        )
        return [slopes] * bool(groups) + [Field("nested", "Each lies within the one before", "flag")] * (
            len(groups) > 1
        )

    def censoring_fields() -> list[Field]:
        observed = Field("observed", "Its value for an observed event", "text", placeholder="1 or true")
        code = Field("open", "Code for no bound", "text", placeholder="a missing value")
        return {
            "right": [one("event", "Event column"), observed],
            "bounds": [
                one("lower", "Lower bound"),
                one("upper", "Upper bound", "With no bound, the response counts."),
                code,
            ],
        }.get(censoring["censoring"], [])

    variables = page.form(
        "variables",
        lambda: [
            one("response", "Response"),
            several("covariates", "Covariates"),
            several("groups", "Groups", "Such as schools or subjects. With none, a mixture clusters the rows."),
        ],
    )
    censoring = page.form("censoring", lambda: [Field("censoring", "Censoring", "choice", _CENSORING)])
    forms = [
        variables,
        page.form("grouping", grouping_fields),
        censoring,
        page.form("censoring_options", censoring_fields),
    ]
    hint = "The lists write this, and you can edit it."
    formula = page.form(
        "formula", lambda: [Field("text", "Formula", "area", placeholder="y ~ x + (1 | group)", help=hint)]
    )

    @reactive.effect
    def _write() -> None:
        if (stage := work.stage()) is None:
            return
        try:
            text = compose({name: answer for form in forms for name, answer in form().items()}, stage.frame)
        except BnpframeError:
            return
        written, columns = work.answers.get("written", ("", stage.columns))
        work.answers["written"] = text, stage.columns
        with reactive.isolate():
            # When other data empty the lists, a formula that was typed by hand stays.
            if text != written and (columns == stage.columns or formula["text"] == written):
                work.answers["formula_text"] = text
                ui.update_text_area("formula_text", value=text)

    return formula


def _serve_plugin(page: Page, kind: str) -> Callable[[], tuple[str, list[Field], dict[str, Any]]]:
    label, default = _KINDS[kind]
    chosen = page.form(kind, lambda: [Field("name", label, "choice", named(registry.names(kind)), default)])
    options = page.form(f"{kind}_options", lambda: plugin_fields(kind, chosen["name"]), lambda: chosen["name"])
    page.fill(f"{kind}_about", lambda: ui.p(registry.find(kind, chosen["name"]).summary, class_="help"))
    return lambda: (chosen["name"], list(options.fields()), options())


def _terms_field(formula: str, prior: str) -> list[Field]:
    try:
        groups = parse(formula).groups
    except BnpframeError:
        return []
    help = "The other terms get normal effects."
    field = Field(
        "terms", "Use it only for", "several", named([*groups, ROWS]), placeholder="every group term", help=help
    )
    return [field] if groups and prior != "normal" else []


def serve(page: Page) -> None:
    work, task, sampler = page.work, page.task(), page.work.sampler
    formula, plugins = _serve_lists(page), {kind: _serve_plugin(page, kind) for kind in _KINDS}
    help = "Precisions: a column, or such as 1/vi."
    weights = page.form("weights", lambda: [Field("text", "Weights", "text", named(work.columns()), "", "none", help)])
    sigma = page.form("sigma", lambda: [_SIGMA])
    only = page.form("only", lambda: _terms_field(formula["text"], plugins["prior"]()[0]))
    sampling = page.form("sampling", lambda: _SAMPLING)

    def builder() -> Callable[[], Model]:
        """The controls are read now, and the model is built later on another thread."""
        stage, picked = work.stage(), {kind: read() for kind, read in plugins.items()}
        text, weighting, scale, terms = formula["text"], weights["text"], sigma["text"], only().get("terms", ())

        def make() -> Model:
            if stage is None:
                raise Incomplete(NO_DATA)
            typed = {kind: (name, typed_options(form, answers)) for kind, (name, form, answers) in picked.items()}
            return build(stage, Request(text, weighting, typed, terms, scale))

        return make

    @reactive.effect
    def _preview() -> None:
        if page.input.tab() == "Model":
            make = builder()
            task.start(lambda: _equations(make()))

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

    for place in ("formula", "weights", "sigma", *_KINDS):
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

"""Read a fit: its summary, its convergence and its plots. Draw more."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd
from htmltools import Tag, TagList
from shiny import reactive, ui

from ....draws.posterior import scalars
from ....errors import BnpframeError
from ....results import Results
from ....views import frames
from ....views.markup import sentences_html
from ....views.mathml import equations_html
from ....views.plots.plots import Plots
from ....views.plots.selection import Captioned, pictures, suitable
from ....views.report.answer import answer
from ....views.source import call
from ...values import parse_value
from .. import blocks
from ..blocks import Block
from ..fields import Field, Signature, first_line, title
from ..panels import NO_FIT, Page, button, card, problem, screen, slot, warnings_of
from ..script import Fitted
from ..workspace import Report

MOST_NAMES = 2000

_ON_PREDICT_TAB = ("effects", "contrast")
_PLOTS = [name for name in vars(Plots) if not name.startswith("_") and name not in _ON_PREDICT_TAB]
_TITLES = {"cdf": "Distribution function", "qq": "Q-Q plot", "ppc": "Posterior predictive check"}
_TITLES |= {"n_clusters": "Number of clusters", "kaplan_meier": "Kaplan-Meier", "survival": "Survival function"}
_TITLES |= {"hazard": "Hazard function", "quantile": "Quantile function", "box": "Box plot", "forest": "Forest plot"}


def _verdict(result: Results) -> Block:
    return blocks.notice(result.summary().notes[0], "good" if result.converged else "warning")


def _answer(fit: Fitted) -> list[Block]:
    result, found = fit.result, answer(fit.result, fit.name)
    fit.looks |= {line: line for line in found.statements}
    return [
        Block(sentences_html(found.sentences), fit.label),
        blocks.notice(found.trust, "good" if found.trusted else "warning"),
        *(blocks.notice(text, "warning") for text in found.cautions),
        *(blocks.journal(title, table) for title, table in found.tables.items()),
        *_drawn(pictures(result)[:1]),
    ]


def _summary(fit: Fitted) -> list[Block]:
    cautions = [blocks.notice(text, "warning") for text in fit.result._cautions]
    return [_verdict(fit.result), *cautions, blocks.summary(fit.result.summary(), skip_notes=1 + len(cautions))]


def _convergence(fit: Fitted) -> list[Block]:
    result = fit.result
    fit.looks["diagnostics"] = f"print({fit.name}.diagnostics())"
    table = blocks.table("Diagnostics", frames.convergence(result), whole=result.diagnostics())
    return [
        _verdict(result),
        table,
        Block(blocks.aside(frames.CONVERGENCE_KEY)),
        blocks.figure("Traces", result.plot.trace()),
    ]


def _drawn(plots: list[Captioned]) -> list[Block]:
    shown = []
    for caption, make in plots:
        try:
            shown.append(blocks.figure(caption, make()))
        except BnpframeError as error:
            shown.append(blocks.notice(f"{caption}: {error}", "warning"))
    return shown


def _statistics(fit: Fitted) -> list[Block]:
    result = fit.result
    rows = pd.concat([result.fittedvalues, result.resid, result.resid_std], axis=1).rename_axis("row")
    with suppress(BnpframeError):
        rows["resid_quantile"] = result.resid_quantile.to_numpy()
    fit.looks["fit_stats"] = "\n".join(f"print({fit.name}.{part})" for part in ["fit_stats()", *rows])
    statistics = blocks.table(
        "Fit statistics", frames.fit_statistics(result), whole=result.fit_stats().to_frame("value")
    )
    return [statistics, blocks.table("Fitted values and residuals", rows, corner="row")]


def _groups(fit: Fitted) -> list[Block]:
    result, effects = fit.result, fit.result.random_effects
    shown = [
        blocks.table(f"Effects of {frame.index.name}", frame, corner=frame.index.name)
        for frame in (effects.values() if isinstance(effects, dict) else [effects])
    ]
    if shown:
        fit.looks["random_effects"] = f"print({fit.name}.random_effects)"
    for group, prior in result.model._spec.choices.priors.items():
        if prior.clusters:
            fit.looks[f"clusters of {group}"] = f"print({call(f'{fit.name}.cluster_profiles', group)})"
            shown.insert(0, blocks.table(f"Clusters of {group}", result.cluster_profiles(group), corner="cluster"))
    return shown or [Block(blocks.aside("This model has no groups and no clusters."))]


def _equations(fit: Fitted) -> list[Block]:
    model = fit.result.model
    files = [
        blocks.File("LaTeX", "equations.tex", model._repr_latex_),
        blocks.File("Text", "equations.txt", model.__repr__),
    ]
    return [Block(equations_html(model._spec), model.formula, files)]


_VIEWS: dict[str, Callable[[Fitted], list[Block]]] = {
    "Answer": _answer,
    "Summary": _summary,
    "Convergence": _convergence,
    "Plots": lambda fit: _drawn(suitable(fit.result)),
    "Fit and residuals": _statistics,
    "Groups and clusters": _groups,
    "Equations": _equations,
}
_OWN_PLOT = "Choose a plot"


def layout() -> Tag:
    own = ui.panel_conditional(f"input.view === '{_OWN_PLOT}'", slot("plot"), slot("plot_about"), slot("plot_options"))
    views = card(
        "Results", ui.input_radio_buttons("view", None, [*_VIEWS, _OWN_PLOT]), own, slot("view_notice"), class_="menu"
    )
    more = card("Draw more", ui.div(slot("more"), button("extend", "Draw more"), class_="beside"), slot("more_notice"))
    deleting = ui.tags.details(
        ui.tags.summary("Delete this fit", id="delete"), button("delete_fit", "Delete it for good")
    )
    renaming = ui.div(slot("title"), button("rename", "Rename"), class_="beside")
    actions = ui.div(button("edit_model", "Show its model"), class_="buttons")
    return screen(
        [views, more, card("This fit", renaming, slot("title_notice"), actions, deleting)], card(None, slot("viewed"))
    )


def _signature(name: str, fit: Fitted | None) -> Signature:
    offers: dict[str, tuple[list[str], bool]] = {}
    if fit is not None:
        model, posterior = fit.result.model, fit.result.posterior
        columns = [str(column) for column in model.data]
        offers = {"names": ([*map(str, posterior.data_vars), *list(scalars(posterior))[:MOST_NAMES]], True)}
        offers |= {
            "group": (list(model._spec.choices.priors), False),
            "by": (columns, False),
            "against": (columns, False),
        }
    offers["what"] = (["pdf", "cdf", "survival", "hazard", "cumhazard"], False)
    return Signature(getattr(Plots, name), [], offers, hidden=["data"])


def _own_plot(fit: Fitted, name: str, form: Signature, answers: dict[str, Any]) -> list[Block]:
    args, options = form.arguments(answers)
    shown = blocks.figure(_TITLES.get(name, title(name)), getattr(fit.result.plot, name)(*args, **options))
    fit.looks[name] = call(f"{fit.name}.plot.{name}", *args, **options)
    return [shown]


def _serve_fit(page: Page) -> None:
    work, refusal = page.work, reactive.value[BnpframeError | None](None)
    title = page.form("title", lambda: [Field("text", "Name", "text", placeholder=work.current())], work.current)
    page.fill("title_notice", lambda: problem(refusal()))

    @reactive.effect
    @reactive.event(page.input.rename)
    def _rename() -> None:
        fit, text = work.fit(), title["text"].strip()
        taken = any(text in (other.name, other.shown) for other in work.fits() if other is not fit)
        refusal.set(BnpframeError(f"Another fit is called {text!r}.") if taken else None)
        if fit and not taken:
            work.update(fit, title=text)

    @reactive.effect
    @reactive.event(page.input.delete_fit)
    def _delete() -> None:
        if fit := work.fit():
            work.delete(fit)

    @reactive.effect
    @reactive.event(page.input.edit_model)
    def _edit() -> None:
        if fit := work.fit():
            work.show_model(fit)
            ui.update_navset("tab", "Model")


def serve(page: Page) -> None:
    work, task, sampler = page.work, page.task("view_notice"), page.work.sampler
    labels = {name: _TITLES.get(name, title(name)) for name in _PLOTS}
    plot = page.form("plot", lambda: [Field("name", "Plot", "choice", labels, "density")])
    signature = reactive.calc(lambda: _signature(plot["name"], work.fit()))
    options = page.form("plot_options", lambda: signature().fields, lambda: plot["name"])
    more = page.form("more", lambda: [Field("draws", "In each chain", "value", default="2000")])
    page.fill("plot_about", lambda: ui.p(first_line(getattr(Plots, plot["name"])), class_="help"))
    page.fill(
        "more_notice",
        lambda: TagList(problem(sampler.outcome().error) if extended() else None, warnings_of(sampler.outcome())),
    )
    page.show("viewed", task, lambda: "That cannot be shown: see the note on the left." if work.fit() else NO_FIT)
    _serve_fit(page)
    extended = reactive.value(False)
    drawn: WeakKeyDictionary[Fitted, dict[str, list[Block]]] = WeakKeyDictionary()

    @reactive.effect
    def _view() -> None:
        if (fit := work.fit()) is None:
            task.clear()
        if page.input.tab() != "Results" or fit is None:
            return
        if (view := page.input.view()) in _VIEWS:
            seen = drawn.setdefault(fit, {})
            task.start(lambda: seen.get(view) or seen.setdefault(view, _VIEWS[view](fit)), key=(fit, view))
        else:
            task.start(
                partial(_own_plot, fit, plot["name"], signature(), options()), key=(fit, plot["name"], options())
            )

    @reactive.effect
    @reactive.event(page.input.extend)
    def _extend() -> None:
        if (fit := work.fit()) is None:
            return
        typed = more["draws"]

        def job(report: Report) -> Results:
            return fit.result.extend(parse_value(typed), progress=report)

        extended.set(True)
        sampler.start(job, lambda longer: work.update(fit, result=longer))

    @reactive.effect
    @reactive.event(page.input.run)
    def _forget() -> None:
        extended.set(False)

"""Rank fits by how well they predict."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from htmltools import Tag
from shiny import reactive, ui

import bnpframe as bnp

from ....results import Results
from ....views.markup import facts_html
from ....views.source import run_settings
from .. import blocks, stages
from ..drafting.draft import Draft
from ..fields import Field, Incomplete
from ..panels import Page, button, card, problem, screen, slot
from ..script import Aside, Fitted
from ..specifying import build
from ..stages import Stage
from ..workspace import Report

_REFIT = "Fits that dropped different rows cannot be compared. This fits each again, on the rows that all can use."
_PURPOSES = {"rank": "Rank them", "pool": "Pool them, as fits to imputed data sets"}
_KEY = (
    "The best predictor of rows left out in turn comes first. elpd_diff is each fit's shortfall from it, "
    "and one within two diff_se of zero is a tie."
)


def layout() -> Tag:
    refitting = [button("refit", "Refit on shared rows"), ui.p(_REFIT, class_="help under"), slot("refit_notice")]
    controls = card("Compare", slot("rivals"), slot("purpose"), slot("compare_notice"), *refitting)
    return screen([controls], card(None, slot("compared")))


def _pool(fits: Sequence[Fitted], asides: dict[str, Aside]) -> list[blocks.Block]:
    shown = blocks.summary(bnp.pool([fit.result for fit in fits]).summary())
    names = tuple(fit.name for fit in fits)
    asides["pool"] = Aside(fits[-1].data_lines, f"print(bnp.pool([{', '.join(names)}]).summary())", names)
    return [shown]


def refit(stage: Stage | None, fits: Sequence[Fitted], report: Report) -> tuple[Stage, list[Results]]:
    """The open table without the rows that any of the fits would drop, and each model fitted to it as before."""
    if stage is None or len(fits) < 2:
        raise Incomplete("This needs the data, and two or more fits.")
    used = list(dict.fromkeys(str(column) for fit in fits for column in fit.result.model.data))
    if absent := [name for name in used if name not in stage.columns]:
        raise bnp.BnpframeError(f"The open data have no column {absent[0]!r}. Open the table that all the fits use.")
    drafts = [Draft.of(fit.result.model) for fit in fits]
    kept = np.all([build(stage, draft)._spec.design.kept for draft in drafts], axis=0)
    # A gap in a bound or a limit drops no row.
    gaps = [name for name in used if stage.frame[name].hasnans and not stage.frame[name][kept].hasnans]
    if not gaps:
        raise bnp.BnpframeError("No missing value keeps these models from using the same rows of the open data.")
    shared, results = stages.apply(stage, "drop incomplete rows", [gaps], {}), []
    for fit, draft in zip(fits, drafts, strict=True):
        results.append(build(shared, draft).fit(**run_settings(fit.result), progress=report))
    return shared, results


def _compare(fits: Sequence[Fitted]) -> list[blocks.Block]:
    table = bnp.compare({fit.shown: fit.result for fit in fits})
    shown = table.assign(**{name: table[name].map({True: "yes", False: "no"}) for name in ("converged", "warning")})
    shown.attrs["decimals"] = dict.fromkeys(["elpd_loo", "se", "elpd_diff", "diff_se", "p_loo", "WAIC", "LPML"], 1)
    key = facts_html((fit.shown, fit.about) for fit in fits)
    return [
        blocks.table("Leave-one-out comparison", shown, whole=table),
        blocks.Block(blocks.aside(f"{_KEY} {table.attrs['note']}") + key),
    ]


def serve(page: Page) -> None:
    work, task = page.work, page.task("compare_notice")

    def fields() -> list[Field]:
        labels = {fit.name: fit.label for fit in work.fits()}
        return [
            Field(
                "names", "Fits", "several", labels, placeholder="all", help="They must share their rows and response."
            )
        ]

    rivals = page.form("rivals", fields)
    page.show("compared", task, lambda: "A comparison needs two or more fits to the same rows.")

    purpose = page.form("purpose", lambda: [Field("name", "To do", "choice", _PURPOSES)])
    pressed = reactive.value(False)
    page.fill("refit_notice", lambda: problem(work.sampler.outcome().error) if pressed() else None)

    def chosen() -> list[Fitted]:
        return [fit for fit in work.fits() if fit.name in rivals["names"] or not rivals["names"]]

    @reactive.effect
    @reactive.event(page.input.refit)
    def _refit() -> None:
        fits = chosen()

        def add(made: tuple[Stage, list[Results]]) -> None:
            work.push(made[0])
            for fit, result in zip(fits, made[1], strict=True):
                work.add(result, made[0].lines, f"{fit.shown}, shared rows")
            work.answers.cell("rivals_names").set([fit.name for fit in work.fits()[-len(fits) :]])

        pressed.set(True)
        work.sampler.start(partial(refit, work.stage(), fits), add)

    @reactive.effect
    @reactive.event(page.input.tab)
    def _forget() -> None:
        pressed.set(False)

    @reactive.effect
    def _update() -> None:
        if page.input.tab() != "Compare":
            return
        if len(fits := chosen()) < 2:
            return task.clear()
        if purpose["name"] == "pool":
            return task.start(partial(_pool, fits, work.asides), key=("pool", fits))
        names = tuple(fit.name for fit in fits)
        task.start(partial(_compare, fits), lambda shown: setattr(work, "compared", names), key=fits)

"""A fast ridge regression, with no sampling."""

import pandas as pd
from htmltools import Tag
from shiny import reactive

from ....formula import quote
from ....io.summary import safe_csv
from ...values import parse_value
from .. import blocks
from ..fields import Field, Incomplete, named
from ..panels import NO_DATA, Page, button, card, screen, slot
from ..script import Aside
from ..specifying import fit_ridge

_ABOUT = (
    "A linear model whose slopes are shrunk towards zero. It needs no sampling, and takes more covariates than rows."
)


def layout() -> Tag:
    controls = card("Ridge regression", slot("ridge"), button("run_ridge", "Fit", primary=True), slot("ridge_notice"))
    return screen([controls], card(None, slot("ridged")))


def serve(page: Page) -> None:
    work, task = page.work, page.task("ridge_notice")
    form = page.form(
        "ridge",
        lambda: [
            Field("response", "Response", "choice", named(work.columns(), "")),
            Field("covariates", "Covariates", "several", named(work.columns()), placeholder="all the other columns"),
            Field("formula", "A formula in place of the lists", "text", placeholder="y ~ a * b", advanced=True),
            Field("penalty", "Penalty", "value", placeholder="by marginal likelihood", advanced=True),
            Field("standardize", "Standardize the covariates", "flag", default=True, advanced=True),
        ],
    )
    page.show("ridged", task, lambda: _ABOUT if work.stage() else NO_DATA)

    @reactive.effect
    @reactive.event(page.input.run_ridge)
    def _fit() -> None:
        stage, answers = work.stage(), form()

        def job() -> list[blocks.Block]:
            if stage is None or not (answers["response"] or answers["formula"].strip()):
                raise Incomplete("Choose a response." if stage else NO_DATA)
            listed = f"{quote(answers['response'])} ~ {' + '.join(map(quote, answers['covariates'])) or '.'}"
            options = {"penalty": parse_value(answers["penalty"])} if answers["penalty"].strip() else {}
            options |= {} if answers["standardize"] else {"standardize": False}
            result, statement = fit_ridge(stage, answers["formula"].strip() or listed, options)
            work.asides["ridge"] = Aside(stage.lines, f"{statement}\nprint(ridge.summary())")
            shown = blocks.summary(result.summary())
            every = pd.concat([result.params, result.bse, result.conf_int()], axis=1)
            every = every.set_axis(["mean", "sd", "2.5%", "97.5%"], axis=1)
            shown.files.append(blocks.File("Every coefficient", "ridge-coefficients.csv", lambda: safe_csv(every)))
            return [shown]

        task.start(job)

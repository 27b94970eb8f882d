"""Describe and plot the data."""

from htmltools import Tag
from shiny import reactive, ui

import bnpframe as bnp

from ....views.source import Name, call
from .. import blocks
from ..fields import Field, Signature, first_line, title
from ..panels import NO_DATA, Page, card, screen, slot
from ..script import Aside

_TABLES = {
    "summary": "Summary statistics",
    "frequencies": "Frequencies",
    "crosstab": "Cross-tabulation",
    "correlations": "Correlations",
    "covariances": "Covariances",
}
_PLOTS = {"qq": "Q-Q plot", "stem": "Stem and leaf", "box": "Box plot", "funnel": "Funnel plot"}
_ONE_COLUMN = ("x", "y", "z", "by", "effect", "se", "variance")


def layout() -> Tag:
    controls = card("Explore", slot("explore"), slot("explore_about"), slot("explore_options"), slot("explore_notice"))
    return screen([controls], card(None, slot("explored")))


def serve(page: Page) -> None:
    work, task = page.work, page.task("explore_notice")
    labels = _TABLES | {name: _PLOTS.get(name, title(name)) for name in bnp.explore.__all__}
    chosen = page.form("explore", lambda: [Field("name", "Show", "choice", labels)])

    @reactive.calc
    def signature() -> Signature:
        name, columns = chosen["name"], work.columns()
        offers = dict.fromkeys(_ONE_COLUMN, (columns, False)) | {"columns": (columns, True)}
        function = bnp.describe if name in _TABLES else getattr(bnp.explore, name)
        return Signature(function, columns, offers, hidden=["what"])

    options = page.form("explore_options", lambda: signature().fields, lambda: chosen["name"])
    page.show("explored", task, lambda: "Choose the columns on the left." if work.stage() else NO_DATA)
    page.fill(
        "explore_about",
        lambda: (
            None if chosen["name"] in _TABLES else ui.p(first_line(getattr(bnp.explore, chosen["name"])), class_="help")
        ),
    )

    @reactive.effect
    def _explore() -> None:
        if page.input.tab() != "Explore" or (stage := work.stage()) is None:
            return
        name, form, answers = chosen["name"], signature(), options()

        def job() -> list[blocks.Block]:
            args, given = form.arguments(answers)
            given |= {"what": name} if name in _TABLES and name != "summary" else {}
            path, function = (
                ("describe", bnp.describe) if name in _TABLES else (f"explore.{name}", getattr(bnp.explore, name))
            )
            made = function(stage.frame, *args, **given)
            statement = call(f"bnp.{path}", Name("data"), *args, **given)
            shown = blocks.of(labels[name], made)
            work.asides[name] = Aside(stage.lines, statement if hasattr(made, "savefig") else f"print({statement})")
            return shown

        task.start(job, key=(stage, name, answers))

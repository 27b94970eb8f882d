"""Rank fits by how well they predict."""

from collections.abc import Sequence
from functools import partial

from htmltools import Tag
from shiny import reactive

import bnpframe as bnp

from ....views.markup import facts_html
from .. import blocks
from ..fields import Field
from ..panels import Page, card, screen, slot
from ..script import Fitted

_KEY = (
    "The best predictor of rows left out in turn comes first. elpd_diff is each fit's shortfall from it, "
    "and one within two diff_se of zero is a tie."
)


def layout() -> Tag:
    return screen([card("Compare", slot("rivals"), slot("compare_notice"))], card(None, slot("compared")))


def _compare(fits: Sequence[Fitted]) -> list[blocks.Block]:
    table = bnp.compare({fit.name: fit.result for fit in fits})
    shown = table.assign(**{name: table[name].map({True: "yes", False: "no"}) for name in ("converged", "warning")})
    shown.attrs["decimals"] = dict.fromkeys(["elpd_loo", "se", "elpd_diff", "diff_se", "p_loo", "WAIC", "LPML"], 1)
    key = facts_html((fit.name, fit.label.partition(": ")[2]) for fit in fits)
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

    @reactive.effect
    def _update() -> None:
        if page.input.tab() != "Compare":
            return
        fits = [fit for fit in work.fits() if fit.name in rivals["names"] or not rivals["names"]]
        if len(fits) < 2:
            task.clear()
            return
        names = tuple(fit.name for fit in fits)
        task.start(partial(_compare, fits), lambda shown: setattr(work, "compared", names), key=fits)

"""Explore a fit's predictions."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from htmltools import Tag
from shiny import reactive

from ....responses.functionals import AT_VALUES
from ....views import frames
from ....views.plots.effects import KINDS
from ....views.source import Name, call
from ...grids import focal_values
from ...numerals import ungrouped_list
from ...values import parse_list, parse_value
from .. import blocks
from ..blocks import Block
from ..fields import Field, Incomplete, named
from ..panels import NO_DATA, NO_FIT, Page, button, card, screen, slot
from ..script import Aside, Fitted
from ..stages import Stage

_MODES = {
    "effects": "As covariates vary",
    "average_effects": "Average effects",
    "contrast": "A contrast of two values",
    "predict": "For each row of the open data",
}
_FUNCTIONALS = {
    "": "Mean (or median)",
    "median": "Median",
    "quantile": "Quantiles",
    "variance": "Variance",
    "pdf": "Density",
    "cdf": "Distribution function",
    "survival": "Survival function",
    "hazard": "Hazard",
    "cumhazard": "Cumulative hazard",
    "rmst": "Restricted mean, up to a horizon",
    "prob": "Probability of each category, count or limit",
}
_COMPARISONS = {"": "difference", "ratio": "ratio", "odds_ratio": "odds ratio"}
_OTHERS = {
    "mean": "at their means",
    "zero": "at zero",
    "partial": "averaged over the rows",
    "clustered": "averaged over k-means centres",
    "marginal": "averaged out of the distribution",
}


def layout() -> Tag:
    slots = map(slot, ("mode", "focal", "grid", "functional", "predict_options"))
    controls = card("Predict", *slots, button("predict", "Predict", primary=True), slot("predict_notice"))
    return screen([controls], card(None, slot("predicted")))


def _focal_fields(mode: str, fit: Fitted | None) -> list[Field]:
    encoder = fit.result.model._spec.encoder if fit else None
    names = [*sorted(encoder.covariates, key=encoder.formula.find), *encoder.group_columns] if encoder else []
    if mode == "effects":
        return [Field("focal", "Focal covariates", "several", named(names), tuple(names[:1]), "none")]
    subgroups = Field("by", "For each subgroup of", "several", named(names), placeholder="none")
    if mode == "average_effects":
        covariates = named(name for name in names if encoder and name in encoder.covariates)
        return [Field("covariates", "Covariates", "several", covariates, placeholder="all"), subgroups]
    if mode == "contrast":
        pair = [
            Field("a", "At the value", "text", required=True),
            Field("b", "Against the value", "text", required=True),
            Field("compare", "As a", "choice", _COMPARISONS),
        ]
        return [
            Field("covariate", "Covariate", "choice", named(names), required=True),
            *pair,
            Field("focal", "As these vary", "several", named(names), placeholder="none"),
            subgroups,
        ]
    return [Field("groups", "Groups", "choice", {"known": "use their own effects", "new": "treat as new"})]


def _option_fields(mode: str, what: str) -> list[Field]:
    found = [Field("q", "Quantile levels", "text", placeholder="0.1, 0.25, 0.5, 0.75, 0.9")] * (what == "quantile")
    found += [Field("y", "Values of the response", "text", placeholder="its range, or such as 0:5:100")] * (
        what in (*AT_VALUES, "prob", "rmst")
    )
    level = Field("level", "Interval's probability", "value", placeholder="0.95", advanced=True)
    if mode == "average_effects":
        return [*found, level]
    if mode != "predict":
        found.append(
            Field("others", "Other covariates", "choice", _OTHERS, "mean" if mode == "effects" else "marginal")
        )
        found.append(Field("numbers", "List the numbers too", "flag", default=mode == "contrast"))
        found.append(Field("kind", "Kind of plot", "choice", named(KINDS, "automatic"), advanced=True))
    return [
        *found,
        level,
        Field("weight", "Weight or trials", "value", placeholder="1", advanced=True),
        Field("latent", "On the latent scale", "flag", default=False, advanced=True),
    ]


def _options(answers: Mapping[str, Any]) -> dict[str, Any]:
    options = {key: answers[key] for key in ("what", "others", "groups", "latent", "compare") if answers.get(key)}
    options |= {key: list(answers[key]) for key in ("covariates", "by") if answers.get(key)}
    for key in ("q", "y", "level", "weight"):
        if text := ungrouped_list(answers.get(key, "").strip()):
            options[key] = text if ":" in text else (parse_list if key in "qy" else parse_value)(text)
    return options


def _numbers(dataset: Any) -> Block:
    table = frames.tidy(dataset)
    axes = list(table.columns[:-3])
    shown = (
        table.set_index(axes).rename(index=lambda v: f"{v:.6g}" if isinstance(v, float) else v)
        if axes
        else table.set_axis([""])
    )
    return blocks.table(frames.caption(dataset), shown, corner=", ".join(map(str, axes)), whole=table)


def _for_rows(fit: Fitted, stage: Stage | None, answers: Mapping[str, Any], asides: dict[str, Aside]) -> list[Block]:
    if stage is None:
        raise Incomplete(NO_DATA)
    options = _options(answers)
    shown = _numbers(fit.result.predict(stage.frame, **options))
    statement = f"print({call(f'{fit.name}.predict', Name('data'), **options)}.to_dataframe())"
    asides[f"{fit.name}.predict"] = Aside(stage.lines, statement, (fit.name,))
    return [shown]


def _average_effects(fit: Fitted, answers: Mapping[str, Any]) -> list[Block]:
    options = _options(answers)
    table = fit.result.average_effects(**options)
    statement = f"print({call(f'{fit.name}.average_effects', **options)})"
    fit.looks[statement] = statement
    shown = frames.plain_effects(table)
    return [blocks.table("Average effects", shown, whole=table), Block(blocks.aside(table.attrs["note"]))]


def _over_grid(fit: Fitted, mode: str, answers: Mapping[str, Any], grid: Mapping[str, str]) -> list[Block]:
    result, options = fit.result, _options(answers)
    data = result.model.data
    focal = {name: focal_values(data.get(name), text) for name, text in grid.items()}
    args: list[Any] = [focal]
    if mode == "contrast":
        name = answers["covariate"]
        pair = [focal_values(data.get(name), answers[key]) for key in "ab"]
        if not name or not all(isinstance(values, list) and len(values) == 1 for values in pair):
            raise Incomplete("Choose a covariate, and give one value in each of the two boxes.")
        args, options = [name, pair[0][0], pair[1][0]], options | ({"at": focal} if focal else {})
    drawn = options | ({"kind": answers["kind"]} if answers["kind"] else {})
    heading = (_FUNCTIONALS[answers["what"]] if answers["what"] else "Prediction") + (
        f" by {', '.join(focal)}" if focal else ""
    )
    shown = [blocks.figure(heading, getattr(result.plot, mode)(*args, **drawn))]
    lines = [call(f"{fit.name}.plot.{mode}", *args, **drawn)]
    if answers["numbers"]:
        shown.append(_numbers(getattr(result, mode)(*args, **options)))
        lines.append(f"print({call(f'{fit.name}.{mode}', *args, **options)})")
    fit.looks[lines[0]] = "\n".join(lines)
    return shown


def serve(page: Page) -> None:
    work, task = page.work, page.task("predict_notice")
    mode = page.form("mode", lambda: [Field("name", "Question", "choice", _MODES)])
    focal = page.form(
        "focal", lambda: _focal_fields(mode["name"], work.fit()), lambda: f"{mode['name']}_{work.current()}"
    )
    hint = "its range; or 1, 2, 5; or 0:0.5:10"
    grid = page.form(
        "grid",
        lambda: [Field(name, f"Values of {name}", "text", placeholder=hint) for name in focal().get("focal", ())],
    )
    functional = page.form("functional", lambda: [Field("what", "Functional", "choice", _FUNCTIONALS)])
    options = page.form(
        "predict_options", lambda: _option_fields(mode["name"], functional["what"]), lambda: mode["name"]
    )
    page.show("predicted", task, lambda: "Choose on the left, and press Predict." if work.fit() else NO_FIT)

    @reactive.effect
    @reactive.event(work.current, work.fits)
    def _forget() -> None:
        task.clear()  # a picture of another fit would mislead

    @reactive.effect
    @reactive.event(page.input.predict)
    def _predict() -> None:
        if (fit := work.fit()) is None:
            return
        answers = focal() | functional() | options()
        if mode["name"] == "predict":
            task.start(partial(_for_rows, fit, work.stage(), answers, work.asides))
        elif mode["name"] == "average_effects":
            task.start(partial(_average_effects, fit, answers))
        else:
            task.start(partial(_over_grid, fit, mode["name"], answers, grid()))

"""What a report opens with: the effects in words and in a table, and whether they can be trusted."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...answers import meta_analysis
from ...answers.answers import Answers
from ...answers.average_effects import MOST_LEVELS, SECTION, AverageEffects, for_summary
from ...answers.summary import coefficients_caveat
from ...diagnostics import quantities
from ...draws.posterior import Quantity
from ...errors import BnpframeError
from ...fitting.fit import Fit
from ...formula import INTERCEPT
from ...io.summary import _row_format
from ...predict.changes import Change
from ...protocols.binding import name_of
from ...responses.bounded import Bounded
from ..plots.scene import in_sentence, quantity_name
from ..source import call

LEVEL, MOST_SENTENCES = 0.95, 6

_ASSOCIATION = "Each effect holds the model's other terms fixed. It is causal only if the study's design makes it so."
_VARYING = "In this model an effect can differ from row to row, and an average may hide that: see the plots."
_VOUCHING = "That vouches for the arithmetic. The checks show whether the model suits the data."
_RATIOS = {"logit": "Odds ratios", "ordered_logit": "Odds ratios", "cloglog": "Hazard ratios"}


@dataclass
class Answer:
    sentences: list[str] = field(default_factory=list)
    """They hold the user's labels and no advice, so they are shown as they are."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Estimates and intervals, each with a `note` among its `attrs`."""
    statements: list[str] = field(default_factory=list)
    """Python that prints those numbers which the summary lacks."""
    cautions: list[str] = field(default_factory=list)
    trust: str = ""
    trusted: bool = False


@dataclass(frozen=True)
class _Question:
    """The feature of the response that the answer is about."""

    words: str
    options: dict[str, Any] = field(default_factory=dict)
    title: str = SECTION
    why: str = ""


def answer(result: Answers, name: str = "result") -> Answer:
    """`name` is the fit's variable in the statements."""
    fit, made, found = result._fit, Answer(cautions=list(result._cautions)), []
    if studies := {each.label: each for each in result._quantities if each.section == meta_analysis.SECTION}:
        pooled, new = (_line(studies[label]) for label in (meta_analysis.POOLED, meta_analysis.NEW_STUDY))
        made.sentences.append(f"The pooled effect is {_number(pooled)} ({_interval(pooled)}).")
        made.sentences.append(f"A new study's true effect is predicted to lie in the {_interval(new)}.")
        made.tables[meta_analysis.SECTION] = _table(list(studies.values()), " ".join(meta_analysis.notes(fit)))
    try:
        question = _question(fit)
        effects = for_summary(fit, **question.options)
        if found := [replace(q, label=c.label) for q, c in zip(effects.found, effects.changes, strict=True)]:
            made.sentences += _sentences(question.words, effects) + [_VARYING] * fit.model.hides_effects
            note = effects.note()
            if question.options:
                note = f"Average effects are changes in {question.words}{note[note.index(', averaged over') :]}"
            made.tables[question.title] = _table(found, f"{note} {question.why}{_ASSOCIATION}")
            made.statements.append(f"print({call(f'{name}.average_effects', **question.options)})")
        elif not studies:
            made.sentences.append(_overall(result, question))
            made.statements.append(f"print({call(f'{name}.effects', {}, **question.options)})")
        for factor, kind in fit.spec.encoder.covariates.items():
            if kind == "factor" and fit.spec.encoder.table[factor].nunique() > MOST_LEVELS:
                made.sentences.append(f"{factor} has too many levels to list here: see the coefficients.")
    except BnpframeError as error:
        made.cautions.append(f"The average effects cannot be worked out. {error}")
    if ratios := _ratios(result):
        made.tables |= ratios
        ends = f'{name}.posterior["beta"].quantile([0.5, 0.025, 0.975], ["chain", "draw"])'
        made.statements.append(f"print(np.exp({ends}).to_pandas().T)")
    made.trust, made.trusted = _trust(result, found)
    made.cautions += getattr(fit.model.response.kernel, "notes", list)()
    return made


def _question(fit: Fit) -> _Question:
    response, observed = fit.model.response, fit.model.response.observed
    if name_of(response.kernel) == "asymmetric_laplace" and isinstance(tau := vars(response.kernel)["tau"], float):
        title = f"{SECTION} on the {tau:g} quantile"
        return _Question(f"the {tau:g} quantile of {observed.name}", {"q": tau}, title)
    unseen = np.isposinf(observed.upper)
    if _is_logarithmic(fit) and observed.entry is None and 0.5 < unseen.mean() < 1:
        last = float(observed.upper[~unseen].max())
        why = "A restricted mean is the expected time with no event, here up to the last event seen. Most rows are "
        why += "censored, so a median may lie beyond the data. "
        words = f"the restricted mean of {observed.name} up to {last:g}"
        return _Question(words, {"what": "rmst", "y": last}, f"{SECTION} on the restricted mean", why)
    words = in_sentence(quantity_name(fit, response.default_functional(), False)).replace(", from 0", " (from 0)")
    return _Question(words if words.startswith(("P(", "the ")) else f"the {words}")


def _is_logarithmic(fit: Fit) -> bool:
    """Whether a coefficient multiplies the response. At a limit it does not."""
    return getattr(fit.model.response.link, "logarithmic", False) and not isinstance(fit.model.response, Bounded)


def _line(quantity: Quantity) -> dict[str, float]:
    draws = quantity.draws.ravel()
    centre, sd = quantities.centre_and_sd(draws, quantity.heavy_tailed)
    lower, upper = np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return {"estimate": centre, "sd": sd, "lower": lower, "upper": upper, "P(>0)": float(np.mean(draws > 0))}


def _table(found: list[Quantity], note: str) -> pd.DataFrame:
    table = pd.DataFrame(map(_line, found), [each.label for each in found])
    table.attrs = {"level": LEVEL, "note": note}
    return table


def _number(line: dict[str, float], key: str = "estimate") -> str:
    """To one digit fewer than a table shows."""
    text = format(line[key], _row_format([line["lower"], line["upper"]], 10 * line["sd"]))
    return re.sub("^-", "\N{MINUS SIGN}", text)


def _interval(line: dict[str, float]) -> str:
    return f"{100 * LEVEL:g}% interval {_number(line, 'lower')} to {_number(line, 'upper')}"


def _sentences(quantity: str, effects: AverageEffects) -> list[str]:
    """Those with the clearest direction, if there are many, in the table's order."""
    lines = list(map(_line, effects.found))
    clearest = sorted(range(len(lines)), key=lambda i: -abs(lines[i]["estimate"]) / (lines[i]["sd"] or np.inf))
    said = [_sentence(quantity, effects.changes[i], lines[i]) for i in sorted(clearest[:MOST_SENTENCES])]
    return said + [f"The table has {len(lines) - len(said):,} more, which are less clear."] * (len(lines) > len(said))


def _sentence(quantity: str, change: Change, line: dict[str, float]) -> str:
    name, levels = change.covariate, change.levels
    step = f"With {name} at {levels[0]} rather than {levels[1]}" if levels else f"Per unit of {name}"
    if line["lower"] <= 0 <= line["upper"]:
        return f"{step}, {quantity} shows no clear change: {_number(line)} on average ({_interval(line)})."
    if line["upper"] > 0:
        return f"{step}, {quantity} is on average {_number(line)} higher ({_interval(line)})."
    size = line | {"estimate": -line["estimate"], "lower": -line["upper"], "upper": -line["lower"]}
    return f"{step}, {quantity} is on average {_number(size)} lower ({_interval(size)})."


def _overall(result: Answers, question: _Question) -> str:
    """For a model with no effect to tell of."""
    found = result.effects({}, level=LEVEL, **question.options)
    line = {key: float(found[key].item()) for key in ("estimate", "lower", "upper")}
    line["sd"] = (line["upper"] - line["lower"]) / 4
    where = "With the covariates at their means" if result._fit.spec.encoder.covariates else "Overall"
    return f"{where}, {question.words} is {_number(line)} ({_interval(line)})."


def _ratios(result: Answers) -> dict[str, pd.DataFrame]:
    """The exponentials of the coefficients, where the field reads them and they are the effects."""
    model, response = result._fit.model, result._fit.model.response
    title = _RATIOS.get(name_of(response.link))
    if _is_logarithmic(result._fit):
        title = "Ratios of medians" if response.has_scale else "Rate ratios"
    beta = result.posterior["beta"]
    slopes = [name for name in beta["coef"].values.tolist() if name != INTERCEPT]
    if not (title and slopes) or model.hides_effects or coefficients_caveat(model) or model.design.sigma:
        return {}
    draws = beta.sel(coef=slopes).values.reshape(-1, len(slopes))
    with np.errstate(over="ignore"):
        ratios = np.exp(np.quantile(draws, [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0).T)
    labels = [name.replace("[T.", "[") for name in slopes]  # as the average effects name a level
    table = pd.DataFrame(ratios, labels, ["estimate", "lower", "upper"]).assign(**{"P(>1)": (draws > 0).mean(axis=0)})
    within = ", within a group" * any(not term.design.over_rows for term in model.bars)
    note = f"The posterior median of each coefficient's exponential{within}. A ratio of 1 is no effect."
    table.attrs = {"level": LEVEL, "note": note, "decimals": {"P(>1)": 3}}
    return {title: table}


def _trust(result: Answers, effects: list[Quantity]) -> tuple[str, bool]:
    if not result.converged:
        return result._verdict.text, False
    if problems := quantities.problems(effects, quantities.mixing(effects)):
        return f"The average effects have not converged: {problems}. Draw more with result.extend().", False
    if result._cautions:
        return "The chains have converged, but the model may mislead: read the warning before using it.", False
    return f"{result._verdict.text} {_VOUCHING}", True

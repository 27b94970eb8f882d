"""From the Model tab's answers to a formula and a model. Nothing typed is evaluated before the allowlist passes it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from ...assembly.specification import check_shareable
from ...errors import BnpframeError
from ...formula import quote
from ...model import Model
from ...views.source import Name, call, literal
from ..building import make_model, make_ridge
from ..grids import focal_values
from ..values import make_plugin, parse_text, parse_value
from .fields import Incomplete
from .stages import FORMULA_OPTIONS, Stage, check_covariates


class Mistake(BnpframeError):
    """A refusal that knows which control caused it."""

    def __init__(self, place: str, message: str) -> None:
        super().__init__(message)
        self.place = place


@contextmanager
def blaming(place: str) -> Iterator[None]:
    try:
        yield
    except (Mistake, Incomplete):
        raise
    except BnpframeError as error:
        raise Mistake(place, str(error)) from None


def _response(picks: Mapping[str, Any], frame: pd.DataFrame) -> str:
    y, censoring = picks["response"] and quote(picks["response"]), picks.get("censoring", "")
    if censoring == "bounds" and picks.get("lower") and picks.get("upper"):
        parts = [quote(picks["lower"]), quote(picks["upper"]), *([f"exact={y}"] if y else [])]
        code = picks.get("open", "").strip()
        return f"interval({', '.join(parts + [f'missing={literal(parse_value(code))}'] * bool(code))})"
    if censoring == "right" and y and picks.get("event"):
        values = focal_values(frame[picks["event"]], picks.get("observed", ""))
        event = quote(picks["event"])
        if values is not None:
            event = f"{event} == {literal(values[0])}" if len(values) == 1 else f"np.isin({event}, {literal(values)})"
        return f"Surv({y}, {event})"
    return "" if censoring else y  # half-chosen censoring must not fit as if there were none


def compose(picks: Mapping[str, Any], frame: pd.DataFrame) -> str:
    """The formula that the lists stand for, or nothing until they name a response."""
    if not (response := _response(picks, frame)):
        return ""
    terms = [quote(name) for name in picks["covariates"]] or ["1"]
    varying = " + ".join(["1", *map(quote, picks.get("slopes", ()))])
    groups = [quote(name) for name in picks.get("groups", ())]
    bars = ["/".join(groups)] if groups and picks.get("nested") else groups
    return f"{response} ~ {' + '.join([*terms, *(f'({varying} | {group})' for group in bars)])}"


@dataclass(frozen=True)
class Request:
    """All that was chosen, as text."""

    formula: str
    weights: str
    plugins: Mapping[str, tuple[str, Mapping[str, str]]]
    """A name and its options, by kind."""
    only: tuple[str, ...] = ()
    """The terms that the prior is for, if not all."""
    sigma: str = ""


def build(stage: Stage, request: Request) -> Model:
    formula, weights, chosen = request.formula.strip(), request.weights.strip() or None, {}
    if not formula:
        raise Incomplete("Choose a response, or type a formula such as y ~ x + (1 | group).")
    with blaming("formula"):
        check_shareable(formula, columns=stage.columns)
    if weights:
        with blaming("weights"):
            check_shareable(formula, weights=weights, columns=stage.columns)
    if sigma := request.sigma.strip() or None:
        with blaming("sigma"):
            check_shareable(formula, sigma=sigma, columns=stage.columns)
    for kind, (name, typed) in request.plugins.items():
        with blaming(kind):
            for key in typed.keys() & set(FORMULA_OPTIONS):
                check_covariates(parse_text(typed[key]), stage.columns)
            chosen[kind] = make_plugin(kind, name, typed)
    if request.only:
        chosen["prior"] = dict.fromkeys(request.only, chosen["prior"])
    try:
        return make_model(formula, stage.frame, sigma=sigma, weights=weights, **chosen)
    except BnpframeError as error:
        raise Mistake(_culprit(str(error), weights, chosen), str(error)) from None


def _culprit(message: str, weights: str | None, chosen: Mapping[str, Any]) -> str:
    """The control that a refusal of the whole model speaks of."""
    if message.startswith("sigma="):
        return "sigma"
    if weights and "weight" in message.lower():
        return "weights"
    kernel = chosen.get("kernel")
    if kernel is not None and any(f.name in message and getattr(kernel, f.name) != f.default for f in fields(kernel)):
        return "kernel"
    return "formula"


def fit_ridge(stage: Stage, formula: str, options: Mapping[str, Any]) -> tuple[Any, str]:
    """The fit, and its statement."""
    check_shareable(formula, columns=stage.columns)
    return make_ridge(formula, stage.frame, **options), call("ridge = bnp.ridge", formula, Name("data"), **options)

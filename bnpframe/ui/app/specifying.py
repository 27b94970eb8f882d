"""From the Model tab's draft to a model. Nothing typed is evaluated before the allowlist passes it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from ...assembly.choices import Choices
from ...assembly.specification import check_shareable
from ...errors import BnpframeError
from ...formula import ROWS
from ...model import Model
from ...views.source import Name, call
from ..building import make_model, make_ridge
from ..values import make_plugin, parse_text
from .drafting.draft import Draft
from .drafting.kinds import KINDS
from .drafting.recipes import RECIPES, Choice
from .drafting.wording import sides
from .edits import check_covariates
from .fields import Incomplete, option_answer, plugin_fields, typed_options
from .stages import FORMULA_OPTIONS, Stage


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


def build(stage: Stage, draft: Draft) -> Model:
    formula, weights, sigma = draft.formula.strip(), draft.weights.strip() or None, draft.sigma.strip() or None
    if not sides(formula)[0]:
        if draft.left.response or draft.left.kind == "bounds":
            raise Incomplete(f"Fill in the rest of the response, which is {KINDS[draft.left.kind].label}.")
        raise Incomplete("Choose a response, or type a formula such as y ~ x + (1 | group).")
    with blaming("formula"):
        check_shareable(formula, columns=stage.columns)
    with blaming("weights"):
        check_shareable(formula, weights=weights, columns=stage.columns)
    with blaming("sigma"):
        check_shareable(formula, sigma=sigma, columns=stage.columns)
    recipe = RECIPES.get(draft.recipe)
    if recipe and (wanted := [need for need in recipe.needs if not getattr(draft, need)]):
        raise Incomplete(f'Choose the {" and the ".join(wanted)}, which the model "{recipe.title}" needs.')
    chosen = {kind: _plugin(stage, kind, choice) for kind, choice in draft.plugins.items()}
    if own := {group: choice for group, choice in draft.term_priors.items() if group in (*draft.groups, ROWS)}:
        with blaming("prior"):
            usual = Choices.resolve(draft.groups, chosen["prior"], "normal", None, None).priors
        chosen["prior"] = usual | {group: _plugin(stage, "prior", choice) for group, choice in own.items()}
    try:
        return make_model(formula, stage.frame, weights=weights, sigma=sigma, **chosen)
    except BnpframeError as error:
        raise Mistake(_culprit(str(error), weights, chosen), str(error)) from None


def _plugin(stage: Stage, kind: str, choice: Choice) -> Any:
    form = plugin_fields(kind, choice.name)
    typed = typed_options(form, {each.name: option_answer(each, choice.options) for each in form})
    with blaming(kind):
        for key in typed.keys() & set(FORMULA_OPTIONS):
            check_covariates(parse_text(typed[key]), stage.columns)
        return make_plugin(kind, choice.name, typed)


def _culprit(message: str, weights: str | None, chosen: Mapping[str, Any]) -> str:
    """The control that a refusal of the whole model speaks of."""
    if weights and "weight" in message.lower():
        return "weights"
    if message.startswith("sigma="):
        return "sigma"
    kernel = chosen.get("kernel")
    if kernel is not None and any(f.name in message and getattr(kernel, f.name) != f.default for f in fields(kernel)):
        return "kernel"
    return "formula"


def fit_ridge(stage: Stage, formula: str, options: Mapping[str, Any]) -> tuple[Any, str]:
    """The fit, and its statement."""
    check_shareable(formula, columns=stage.columns)
    return make_ridge(formula, stage.frame, **options), call("ridge = bnp.ridge", formula, Name("data"), **options)

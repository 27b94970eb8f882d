"""The user's model. It changes only when a control is used, and then only in what that control stands for."""

import re
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from typing import Any, Self

import pandas as pd

from .... import registry
from ....assembly.choices import Choices
from ....errors import BnpframeError
from ....formula import parse
from ....model import Model
from ....protocols.binding import name_of
from ....views.source import literal
from . import kinds, wording
from .kinds import KINDS, PLAIN
from .recipes import RECIPES, ROW_INTERCEPTS, SET_BY_RECIPES, Choice, Recipe
from .wording import Left, Right

FEWEST_TO_SMOOTH = 10
"""A named model leaves a covariate with fewer values as it is."""

_DEFAULTS = {"prior": "normal", "link": "identity", "kernel": "normal", "coef": "normal"}


@dataclass(frozen=True)
class Draft:
    formula: str = ""
    """What is fitted. The lists, `left` and `right`, show as much of it as they can."""
    left: Left = Left()
    right: Right = Right()
    weights: str = ""
    sigma: str = ""
    plugins: Mapping[str, Choice] = field(default_factory=lambda: {k: Choice(v) for k, v in _DEFAULTS.items()})
    term_priors: Mapping[str, Choice] = field(default_factory=dict)
    """By grouping factor, for those that are not to have the main prior."""
    recipe: str = ""
    by_hand: bool = False
    """Whether the user chose the link or the kernel."""
    reason: str = ""
    """Why the link and the kernel were chosen for them."""

    @property
    def groups(self) -> tuple[str, ...]:
        try:
            return parse(f"y ~ {wording.sides(self.formula)[1]}").groups
        except BnpframeError:
            return ()

    @property
    def _family(self) -> str:
        return kinds.plain_kind(self.plugins["link"].name, self.plugins["kernel"].name)

    def with_left(self, frame: pd.DataFrame, name: str, value: Any) -> "Draft":
        left = replace(self.left, **{name: value})
        draft = replace(self, left=replace(left, observed=()) if name == "event" else left)
        if name == "response" and value and left.kind != "bounds":
            guess = kinds.guess(frame, value)
            if left.kind in (*PLAIN, "bounded") or self.left.response:
                draft = replace(self, left=Left(value, guess.kind, least=guess.limits[0], most=guess.limits[1]))
                draft = draft._suited(guess.reason, keep=self.by_hand and not self.left.response)
        elif name == "kind":
            draft = replace(self, left=Left(left.response, value), by_hand=False)._suited("")
        if draft.left.kind != "count" and self.left.kind == "count":
            draft = draft.with_right(frame, "exposure", "")
        (old, terms), new = wording.sides(draft.formula), draft.left.text(frame)
        typed = not (self.left.response or self.left.lower or new)
        return replace(draft, formula=_joined(old if typed else new, terms))

    def _suited(self, reason: str, keep: bool = False) -> "Draft":
        """With the link and kernel for its kind of response. Those chosen by hand stay if they can serve it."""
        kind, link, kernel = KINDS[self.left.kind], self.plugins["link"], self.plugins["kernel"]
        continuous = kinds.is_continuous(kind.link, kind.kernel)
        alike = continuous and kinds.is_continuous(link.name, kernel.name)
        if keep or (self.by_hand and self._family == kinds.plain_kind(kind.link, kind.kernel)):
            return replace(self, reason="")._settled()
        chosen = {"link": Choice(kind.link), "kernel": kernel if alike else Choice(kind.kernel)}
        draft = replace(self, plugins={**self.plugins, **chosen}, by_hand=self.by_hand and alike)
        draft = draft if alike or not self.recipe else draft._with_errors(RECIPES[self.recipe])
        names = [f"the {each.name} {slot}" for slot, each in chosen.items() if each.name != _DEFAULTS[slot]]
        said = f"{reason} It gets {' and '.join(names)}, which you can change." if names else reason
        return replace(draft, reason=said.strip())

    def _settled(self) -> "Draft":
        """A bare column is whatever the link and the kernel take it for."""
        return replace(self, left=replace(self.left, kind=self._family)) if self.left.kind in PLAIN else self

    def with_right(self, frame: pd.DataFrame, name: str, value: Any) -> "Draft":
        right = replace(self.right, **{name: value})
        if name in ("smooths", "trees"):  # a function of a covariate holds its straight line
            added = set(value) - set(getattr(self.right, name))
            right = replace(right, covariates=tuple(each for each in right.covariates if each not in added))
        return self._with_terms(frame, right, reshape=name in ("covariates", "groups"))

    def _with_terms(self, frame: pd.DataFrame, right: Right, reshape: bool, before: str | None = None) -> "Draft":
        """`before` is the shape of the named model that is being left."""
        shape = RECIPES[self.recipe].shape if self.recipe and reshape else ""
        old, (response, text) = self.right.terms(), wording.sides(self.formula)
        if before in ("smooths", "trees") and before != shape:
            right = right.moved(getattr(right, before), before, "covariates")
        if shape in ("smooths", "trees"):
            moved = [name for name in right.covariates if shape == "trees" or _can_smooth(frame, name)]
            right = right.moved(moved, "covariates", shape)
        old += [ROW_INTERCEPTS] * ("intercepts" in (shape, before))
        new = right.terms() + [ROW_INTERCEPTS] * (shape == "intercepts" and not right.groups)
        return replace(self, right=right, formula=_joined(response, wording.edit_terms(text, old, new)))

    def with_formula(self, frame: pd.DataFrame, formula: str) -> "Draft":
        """The lists follow what was typed, and a new response gets its link and kernel as it does from the list."""
        (response, terms), columns = wording.sides(formula), list(frame.columns)
        draft = replace(self, formula=formula, right=wording.read_right(terms, columns))
        if response == wording.sides(self.formula)[0]:
            return draft
        left, reason = wording.read_left(response, columns), ""
        if not left.response and left.kind in PLAIN:
            kind = "time" if response.startswith("Surv(") else "trials" if response.startswith("cbind(") else ""
            if not kind:
                return replace(draft, left=left, reason="")._settled()
            left = Left(kind=kind)
        if left.kind in PLAIN:
            guess = kinds.guess(frame, left.response)
            left, reason = (replace(left, kind=guess.kind), guess.reason) if guess.kind in PLAIN else (left, "")
        if (left.response, left.kind) == (self.left.response, self.left.kind):
            return replace(draft, left=left)
        return replace(draft, left=left)._suited(reason, keep=self.by_hand)

    def with_plugin(self, slot: str, choice: Choice) -> "Draft":
        draft = replace(self, plugins={**self.plugins, slot: choice})
        if slot in ("prior", "coef"):
            return replace(draft, recipe=self.recipe if choice.name == self.plugins[slot].name else "")
        if self.recipe and RECIPES[self.recipe].kernel not in ("", draft.plugins["kernel"].name):
            draft = replace(draft, recipe="")
        was, now = (kinds.plain_kind("identity", each.plugins["kernel"].name) == "count" for each in (self, draft))
        reason = ""
        if was != now and self.plugins["link"].name == ("identity" if now else "log"):
            link = "log" if now else "identity"
            draft = replace(draft, plugins={**draft.plugins, "link": Choice(link)})
            reason = f"The {choice.name} kernel gets the {link} link, which you can change."
        return replace(draft, by_hand=True, reason=reason)._settled()

    def with_recipe(self, frame: pd.DataFrame, name: str) -> "Draft":
        if not name:
            return replace(self, recipe="")
        recipe, before = RECIPES[name], RECIPES[self.recipe].shape if self.recipe else None
        chosen = {**self.plugins, "prior": recipe.prior, "coef": recipe.coef}
        if self.recipe and RECIPES[self.recipe].kernel == chosen["kernel"].name:  # it goes with the model being left
            chosen["kernel"] = Choice("normal")
        draft = replace(self, recipe=name, plugins=chosen, term_priors={})._with_errors(recipe)
        return draft._with_terms(frame, self.right, True, before) if recipe.shape or before else draft

    def _with_errors(self, recipe: Recipe) -> "Draft":
        if self._family not in ("number", "positive"):
            return self
        old = self.plugins["kernel"]
        name = recipe.kernel or (old.name if self.by_hand else "normal")
        kept = {key: text for key, text in old.options.items() if name == old.name and key not in SET_BY_RECIPES}
        return replace(self, plugins={**self.plugins, "kernel": Choice(name, kept | dict(recipe.errors))})

    @classmethod
    def of(cls, model: Model) -> Self:
        """The controls that give this model."""
        spec = model._spec
        choices, columns = spec.choices, [str(column) for column in spec.encoder.data]
        response, terms = wording.sides(model.formula)
        plugins = {slot: _choice(getattr(choices, slot)) for slot in ("link", "kernel", "coef")}
        groups, own = parse(model.formula).groups, {group: _choice(prior) for group, prior in choices.priors.items()}
        plugins["prior"] = Choice("normal")
        for group, prior in choices.priors.items():
            if literal(Choices.resolve(groups, prior, "normal", None, None).priors) == literal(choices.priors):
                plugins["prior"], own = _choice(choices.priors[group]), {}
                break
        left, right = wording.read_left(response, columns), wording.read_right(terms, columns)
        weights, sigma = spec.encoder.weights or "", choices.sigma or ""
        draft: Any = cls(model.formula, left, right, weights, sigma, plugins, own, by_hand=True)
        return draft._settled()

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        parts: dict[str, Any] = {}
        for name, kind in (("left", Left), ("right", Right)):
            given: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in saved[name].items()}
            parts[name] = kind(**given)
        for name in ("plugins", "term_priors"):
            parts[name] = {slot: Choice(**choice) for slot, choice in saved[name].items()}
        draft = cls(**{**saved, **parts})
        for slot, choice in [*draft.plugins.items(), *(("prior", each) for each in draft.term_priors.values())]:
            registry.find(slot, choice.name)
        return draft


def _joined(response: str, terms: str) -> str:
    return f"{response} ~ {terms or '1'}".strip() if response or terms not in ("", "1") else ""


def _can_smooth(frame: pd.DataFrame, name: str) -> bool:
    return name in frame and frame[name].dtype.kind in "iuf" and frame[name].nunique() >= FEWEST_TO_SMOOTH


def _choice(plugin: Any) -> Choice:
    options = {}
    for option in fields(plugin):
        value = getattr(plugin, option.name)
        if option.default is MISSING or literal(value) != literal(option.default):
            text = re.sub(r'\bfloat\("(-?inf)"\)', r"\1", literal(value).replace("bnp.dist.", ""))
            options[option.name] = text.lower() if isinstance(value, bool) else text
    return Choice(name_of(plugin), options)

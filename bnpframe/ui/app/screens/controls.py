"""The Model tab's controls, each of which shows and edits one part of the workspace's draft."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from shiny import ui

from .... import registry
from ....formula import ROWS, quote
from ..drafting.draft import Draft
from ..drafting.kinds import KINDS, is_continuous
from ..drafting.recipes import RECIPES, Choice
from ..drafting.wording import labels_of
from ..fields import Field, named, option_answer, plugin_fields
from ..panels import Page
from ..workspace import Workspace

PLUGINS = {"prior": "Mixing prior", "link": "Link", "kernel": "Kernel", "coef": "Prior on coefficients"}
MOST_EVENT_CODES, MOST_CROSSED = 50, 30
_LIMITS = {"least": "Lower limit", "most": "Upper limit"}


@dataclass(frozen=True)
class _Part:
    """A store for a form, within the draft."""

    work: Workspace
    get: Callable[[Draft, Field], Any]
    put: Callable[[Draft, Field, Any], Draft]

    def read(self, key: str, each: Field) -> Any:
        return self.get(self.work.draft(), each)

    def write(self, key: str, each: Field, value: Any) -> None:
        self.work.draft.set(self.put(self.work.draft(), each, value))


def _offer(columns: Iterable[str], picked: Iterable[str]) -> dict[str, str]:
    """What was picked stays on show even if the data no longer have it, since it is still in the formula."""
    choices = named(columns)
    return choices | {name: f"{name} (not in the data)" for name in picked if name and name not in choices}


def _numeric(work: Workspace) -> list[str]:
    return [str(name) for name, dtype in work.frame().dtypes.items() if dtype.kind in "iuf"]


def _response_fields(work: Workspace) -> list[Field]:
    left, frame = work.draft().left, work.frame()

    def column(name: str, label: str, blank: str = "", help: str = "") -> Field:
        return Field(name, label, "choice", {"": blank} | _offer(work.columns(), [getattr(left, name)]), help=help)

    codes = labels_of(frame[left.event]) if left.event in frame else {}
    hint = "1 or true" if set(codes.values()) <= {0, 1} else "choose"
    observed = Field("observed", "Its values for an event", "several", named([*codes][:MOST_EVENT_CODES]), (), hint)
    details: Mapping[str, list[Field]] = {
        "time": [column("event", "Event column"), *[observed] * bool(codes), column("entry", "Delayed entry", "none")],
        "trials": [column("trials", "Number of trials"), *[column("failures", "Or of failures")] * (not left.trials)],
        "bounds": [
            column("lower", "Lower bound"),
            column("upper", "Upper bound", help="With neither bound, the response counts."),
            Field("open", "Code for no bound", "text", placeholder="a missing value"),
        ],
        "bounded": [Field(name, label, "text", placeholder="none") for name, label in _LIMITS.items()],
        "rounded": [Field("step", "Rounded to the nearest", "text", placeholder="1")],
    }
    kind = Field("kind", "It is", "choice", {name: each.label for name, each in KINDS.items()})
    return [column("response", "Response"), kind, *details.get(left.kind, [])]


def _several(work: Workspace, name: str, label: str, columns: Iterable[str], help: str = "") -> Field:
    choices = _offer(columns, getattr(work.draft().right, name))
    return Field(name, label, "several", choices, placeholder="none", help=help)


def _term_fields(work: Workspace) -> list[Field]:
    draft = work.draft()
    right, names = draft.right, map(quote, draft.right.covariates[:MOST_CROSSED])
    pairs = [f"{a}:{b}" for a, b in combinations(names, 2) if f"{b}:{a}" not in right.interactions]
    crossed = Field("interactions", "Interactions", "several", named([*pairs, *right.interactions]), (), "none")
    exposures = {"": "none"} | _offer(_numeric(work), [right.exposure])
    exposure = Field("exposure", "Exposure", "choice", exposures, help="The time or size that each count is over.")
    smooths = _several(work, "smooths", "Smooth curves", _numeric(work))
    trees = _several(work, "trees", "Trees", work.columns(), "They find thresholds and interactions by themselves.")
    return [
        *[crossed] * bool(crossed.choices),
        smooths,
        trees,
        *[exposure] * bool(draft.left.kind == "count" or right.exposure),
    ]


def _grouping_fields(work: Workspace) -> list[Field]:
    right = work.draft().right
    slopes = named([*right.covariates, *right.smooths, *right.slopes])
    found = [Field("slopes", "Slopes that vary by group", "several", slopes, (), "none")] * bool(right.groups)
    return found + [Field("nested", "Each lies within the one before", "flag")] * (len(right.groups) > 1)


def _weight_fields(work: Workspace) -> list[Field]:
    frame = work.frame()
    positive = [quote(name) for name in _numeric(work) if (frame[name].dropna() > 0).all()]
    hints = named([*positive, *(f"1/{name}" for name in positive), *(f"1/{name}**2" for name in positive)])
    return [Field("text", "Weights", "text", hints, "", "none", "Precisions: a column, or such as 1/vi.")]


def _sigma_fields(draft: Draft) -> list[Field]:
    if not (draft.sigma or is_continuous(draft.plugins["link"].name, draft.plugins["kernel"].name)):
        return []
    right = draft.right
    used = list(map(quote, dict.fromkeys([*right.covariates, *right.smooths, *right.trees])))
    hints = named([*used, " + ".join(used), *(f"s({name})" for name in used), f"bart({', '.join(used)})"] * bool(used))
    return [Field("text", "The spread depends on", "text", hints, "", "nothing", "Terms, such as x + s(z).")]


def _with_option(choice: Choice, each: Field, value: Any) -> Choice:
    others = {name: text for name, text in choice.options.items() if name != each.name}
    text = str(value).lower() if each.kind == "flag" else value
    return Choice(choice.name, others | ({} if value == each.default else {each.name: text}))


def _serve_plugin(page: Page, kind: str) -> None:
    work = page.work
    chosen = page.form(
        kind,
        lambda: [Field("name", PLUGINS[kind], "choice", named(registry.names(kind)))],
        store=_Part(work, lambda d, _: d.plugins[kind].name, lambda d, _, name: d.with_plugin(kind, Choice(name))),
    )
    options = _Part(
        work,
        lambda draft, each: option_answer(each, draft.plugins[kind].options),
        lambda draft, each, value: draft.with_plugin(kind, _with_option(draft.plugins[kind], each, value)),
    )
    page.form(f"{kind}_options", lambda: plugin_fields(kind, chosen["name"]), lambda: chosen["name"], store=options)
    page.fill(f"{kind}_about", lambda: ui.p(registry.find(kind, chosen["name"]).summary, class_="help"))


def _term_prior_fields(draft: Draft) -> list[Field]:
    """A field's name is its term's, and then on a new line its option's."""
    found = []
    for term in dict.fromkeys([*draft.groups, ROWS] if draft.groups or ROWS in draft.term_priors else []):
        usual = "the mixing prior above" if term in draft.groups else "the default"
        label = f"Prior for {'single rows' if term == ROWS else term}"
        found.append(Field(term, label, "choice", named(registry.names("prior"), usual), advanced=True))
        for each in plugin_fields("prior", own.name) if (own := draft.term_priors.get(term)) else ():
            found.append(replace(each, name=f"{term}\n{each.name}", label=f"{each.label}, for {term}", advanced=True))
    return found


def _term_prior(draft: Draft, each: Field) -> Any:
    term, _, option = each.name.partition("\n")
    own = draft.term_priors.get(term, Choice(""))
    return option_answer(replace(each, name=option), own.options) if option else own.name


def _with_term_prior(draft: Draft, each: Field, value: Any) -> Draft:
    term, _, option = each.name.partition("\n")
    own = _with_option(draft.term_priors[term], replace(each, name=option), value) if option else Choice(value)
    return replace(draft, term_priors={k: v for k, v in {**draft.term_priors, term: own}.items() if v.name})


def serve(page: Page) -> None:
    work = page.work
    left = _Part(work, lambda d, f: getattr(d.left, f.name), lambda d, f, v: d.with_left(work.frame(), f.name, v))
    right = _Part(work, lambda d, f: getattr(d.right, f.name), lambda d, f, v: d.with_right(work.frame(), f.name, v))
    titles = {"": "as set below"} | {name: recipe.title for name, recipe in RECIPES.items()}
    recipe = _Part(work, lambda draft, _: draft.recipe, lambda draft, _, name: draft.with_recipe(work.frame(), name))
    page.form("recipe", lambda: [Field("name", "Model by name", "choice", titles)], store=recipe)
    page.fill("recipe_about", lambda: (name := work.draft().recipe) and ui.p(RECIPES[name].use, class_="help"))
    page.form("response", lambda: _response_fields(work), store=left)
    page.fill("reason", lambda: (reason := work.draft().reason) and ui.p(reason, class_="chosen", role="status"))
    page.form("variables", lambda: [_several(work, "covariates", "Covariates", work.columns())], store=right)
    page.form("terms", lambda: _term_fields(work), store=right)
    about = "Such as schools or subjects. With none, a mixture clusters the rows."
    page.form("groups", lambda: [_several(work, "groups", "Groups", work.columns(), about)], store=right)
    page.form("grouping", lambda: _grouping_fields(work), store=right)
    weights = _Part(work, lambda draft, _: draft.weights, lambda draft, _, text: replace(draft, weights=text))
    page.form("weights", lambda: _weight_fields(work), store=weights)
    formula = _Part(work, lambda draft, _: draft.formula, lambda draft, _, text: draft.with_formula(work.frame(), text))
    hint = "The lists edit this, and so can you. What you type stays."
    page.form("formula", lambda: [Field("text", "Formula", "area", {}, "", "y ~ x + (1 | group)", hint)], store=formula)
    sigma = _Part(work, lambda draft, _: draft.sigma, lambda draft, _, text: replace(draft, sigma=text))
    page.form("sigma", lambda: _sigma_fields(work.draft()), store=sigma)
    for kind in PLUGINS:
        _serve_plugin(page, kind)
    own = _Part(work, _term_prior, _with_term_prior)
    page.form("term_priors", lambda: _term_prior_fields(work.draft()), store=own, more="A prior for each group term")

"""What each control of the Model tab does to the model, and what it leaves alone."""

import json

import numpy as np
import pandas as pd
import pytest

import bnpframe as bnp
from bnpframe.ui.app.drafting.draft import Draft
from bnpframe.ui.app.drafting.recipes import RECIPES, Choice
from bnpframe.ui.app.fields import Incomplete
from bnpframe.ui.app.specifying import build
from bnpframe.ui.app.stages import Stage

pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.BnpframeWarning")
rng = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "y": rng.normal(size=200),
        "x": rng.normal(size=200),
        "a b": rng.normal(size=200),
        "school": rng.integers(0, 6, 200),
        "room": rng.integers(0, 3, 200),
        "sick": rng.choice(["no", "yes"], 200),
        "visits": rng.poisson(2, 200),
        "n": 30,
        "hours": np.maximum(rng.normal(300, 900, 200), 0).round(),
        "rating": rng.integers(1, 6, 200),
        "time": 1 + rng.exponential(size=200),
        "entry": rng.uniform(size=200),
        "status": rng.integers(1, 4, 200),
    }
)
STAGE = Stage.opened("data", DATA, "")


def pick(draft=None, /, **picks):
    draft = draft or Draft()
    for name, value in picks.items():
        draft = (draft.with_left if hasattr(draft.left, name) else draft.with_right)(DATA, name, value)
    return draft


def chosen(draft):
    return draft.formula, draft.plugins["link"].name, draft.plugins["kernel"].name


RESPONSES = [
    ({"response": "y"}, "y ~ 1", "identity", "normal"),
    ({"response": "sick"}, "sick ~ 1", "logit", "normal"),
    ({"response": "rating"}, "rating ~ 1", "ordered_logit", "normal"),
    ({"response": "visits", "exposure": "time"}, "visits ~ offset(log(time))", "log", "negative_binomial"),
    ({"response": "visits", "kind": "trials", "trials": "n"}, "cbind(visits, n - visits) ~ 1", "logit", "normal"),
    ({"response": "visits", "kind": "trials", "failures": "n"}, "cbind(visits, n) ~ 1", "logit", "normal"),
    ({"response": "hours"}, "bounded(hours, lower=0) ~ 1", "identity", "normal"),
    ({"response": "hours", "kind": "rounded", "step": "5"}, "rounded(hours, step=5) ~ 1", "identity", "normal"),
    ({"response": "time", "event": "sick", "observed": ("yes",)}, 'Surv(time, sick == "yes") ~ 1', "log", "normal"),
    (
        {"response": "time", "event": "status", "observed": ("1", "3"), "entry": "entry"},
        "Surv(entry, time, np.isin(status, [1, 3])) ~ 1",
        "log",
        "normal",
    ),
    (
        {"kind": "bounds", "lower": "entry", "upper": "time", "open": "-9999"},
        "interval(entry, time, missing=-9999) ~ 1",
        "identity",
        "normal",
    ),
]


@pytest.mark.parametrize(("picks", "formula", "link", "kernel"), RESPONSES)
def test_each_kind_of_response_by_mouse_by_typing_and_from_a_fit(picks, formula, link, kernel):
    draft = pick(**picks)
    assert chosen(draft) == (formula, link, kernel)
    for other in (Draft().with_formula(DATA, formula), Draft.of(build(STAGE, draft))):
        assert (chosen(other), other.left, other.right) == (chosen(draft), draft.left, draft.right)
    assert Draft.from_json(json.loads(json.dumps(draft.as_json()))) == draft


@pytest.mark.parametrize("picks", [{}, {"event": "status"}, {"kind": "trials"}, {"kind": "bounded"}])
def test_a_half_chosen_response_is_not_fitted_as_a_plain_one(picks):
    with pytest.raises(Incomplete, match="rest of the response"):
        build(STAGE, pick(response="time", covariates=("x",), **picks))


def test_the_choice_of_link_is_shown_and_the_user_s_own_stays():
    assert "two values" in (binary := pick(response="sick")).reason and "logit" in binary.reason
    assert chosen(pick(Draft().with_plugin("link", Choice("cloglog")), response="sick"))[1] == "cloglog"
    weibull = pick(response="time", event="sick").with_plugin("kernel", Choice("gumbel"))
    assert chosen(pick(weibull, observed=("yes",), covariates=("x",)))[1:] == ("log", "gumbel")
    assert chosen(pick(weibull, response="sick"))[1:] == ("logit", "normal")
    counted = pick(response="y").with_plugin("kernel", Choice("poisson"))
    assert counted.left.kind == "count" and chosen(counted)[1] == "log"


def test_the_lists_change_only_their_own_terms():
    draft = pick(response="y", covariates=("x", "a b"), groups=("school", "room"), nested=True)
    assert draft.formula == "y ~ x + `a b` + (1 | school/room)"
    draft = draft.with_formula(DATA, "log(time) ~ x + x*sick + `a b` + I(x + 1) - 1 + (1|school/room)")
    assert (draft.right.covariates, draft.right.groups, draft.right.nested) == (("x", "a b"), ("school", "room"), True)
    draft = pick(draft, covariates=("x", "n"), interactions=("x:n",), slopes=("x",))
    assert draft.formula == "log(time) ~ x + x*sick + I(x + 1) - 1 + n + x:n + (1 + x | school/room)"
    assert pick(pick(response="y", covariates=("x", "n")), smooths=("x",)).formula == "y ~ n + s(x)"


@pytest.mark.parametrize("name", RECIPES)
def test_a_named_model_is_the_same_chosen_first_or_last_and_can_be_left(name):
    picks = {"response": "y", "covariates": ("x",), "groups": ("school",) * ("groups" in RECIPES[name].needs)}
    first, last = pick(Draft(weights="time").with_recipe(DATA, name), **picks), pick(Draft(weights="time"), **picks)
    model = build(STAGE, first)
    assert repr(model) == repr(build(STAGE, last.with_recipe(DATA, name))) == repr(build(STAGE, Draft.of(model)))
    assert repr(build(STAGE, first.with_recipe(DATA, "linear"))) == repr(build(STAGE, last))


def test_a_prior_for_each_group_term_comes_back_from_a_fit():
    prior = {"school": bnp.prior("dp", alpha=bnp.dist.Gamma(2, 1)), "rows()": "pitman_yor"}
    coef = bnp.coef("normal", sd={"x": 0.5})
    model = bnp.Model("y ~ x + (x | school) + (1 | room)", DATA, prior=prior, coef=coef, weights="1/time")
    assert repr(build(STAGE, Draft.of(model))) == repr(model)


def test_a_named_model_takes_its_kernel_with_it_and_leaves_the_user_s():
    upper = pick(response="y").with_recipe(DATA, "quantile")
    upper = upper.with_plugin("kernel", Choice("asymmetric_laplace", {"tau": "0.9"}))
    assert upper.recipe == "quantile" and upper.with_recipe(DATA, "linear").plugins["kernel"] == Choice("normal")
    own = upper.with_plugin("kernel", heavy := Choice("student_t", {"df": "4"}))
    assert (
        own.recipe == "" and own.with_recipe(DATA, "anova_ddp").with_recipe(DATA, "linear").plugins["kernel"] == heavy
    )

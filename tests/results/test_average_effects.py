"""Average effects against closed forms and statsmodels, and the verdicts on them."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from results.cases import fit
from scipy import special

import bnpframe as bnp
from bnpframe.predict import budget
from bnpframe.predict.changes import changes


def trial(n=600):
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"x": rng.normal(1, 1, n), "z": rng.exponential(size=n), "dose": rng.choice([2, 5], n)})
    data["arm"] = pd.Categorical(rng.choice(["placebo", "low", "high"], n), ["placebo", "low", "high"])
    eta = 0.6 * data.x - 0.5 * data.z + 0.4 * (data.arm == "high") - 0.3
    data["y"] = eta + 0.3 * data.x * data.z + 0.2 * data.x**2 + 0.1 * data.dose + rng.normal(size=n)
    data["event"] = (rng.random(n) < special.expit(eta)).astype(int)
    return data.assign(count=rng.poisson(3 * np.exp(eta)))


DATA = trial()


def coefficients(result):
    return result.posterior["beta"].stack(sample=("chain", "draw")).to_pandas().T


def test_an_interaction_and_a_square_have_their_closed_form():
    result = fit("y ~ x * z + I(x**2) + dose + arm", DATA)
    beta, table = coefficients(result), result.average_effects()
    exact = {
        "x": beta["x"] + beta["x:z"] * DATA.z.mean() + 2 * beta.filter(like="I(x").iloc[:, 0] * DATA.x.mean(),
        "z": beta["z"] + beta["x:z"] * DATA.x.mean(),
        "dose": 3 * beta["dose"],
        "arm[low]": beta["arm[T.low]"],
        "arm[high]": beta["arm[T.high]"],
    }
    exact = pd.DataFrame(exact)
    assert list(table) == ["estimate", "sd", "lower", "upper", "p_positive", "r_hat", "ess"]
    assert list(table.index) == list(exact)
    wanted = [exact.mean(), exact.std(), exact.quantile(0.025), exact.quantile(0.975), (exact > 0).mean()]
    assert_allclose(table.iloc[:, :5].T, wanted, atol=1e-7)

    by = result.average_effects("x", by="arm", data=DATA[DATA.x > 1], q=[0.2, 0.7])
    rows = DATA[(DATA.x > 1) & (DATA.arm == "low")]
    exact = beta["x"] + beta["x:z"] * rows.z.mean() + 2 * beta.filter(like="I(x").iloc[:, 0] * rows.x.mean()
    assert by.index.names == ["covariate", "arm", "q"]
    assert_allclose(by.loc["x", "low", 0.7]["estimate"], exact.mean(), atol=0.2 * exact.std())


@pytest.mark.parametrize(
    ("formula", "theirs", "options"),
    [
        ("event ~ x + z + arm", smf.logit, {"link": "logit"}),
        ("event ~ x + z + arm", smf.probit, {"link": "probit"}),
        ("count ~ x + z + arm", smf.poisson, {"kernel": "poisson"}),
    ],
)
def test_against_get_margeff(formula, theirs, options):
    data = DATA.assign(arm=(DATA.arm == "high").astype(int))
    margins = theirs(formula, data).fit(disp=0).get_margeff(dummy=True)
    table = fit(formula, data, draws=1000, **options).average_effects()
    assert (np.abs(table["estimate"] - margins.margeff) < 0.15 * margins.margeff_se).all()
    assert_allclose(table["sd"], margins.margeff_se, rtol=0.1)


def test_offsets_baselines_and_steps():
    result = fit("y ~ I(x > 1) + np.log(z) + C(arm, contr.treatment('low')) + offset(dose)", DATA)
    table, beta = result.average_effects(), result.params
    assert list(table.index) == ["x", "z", "arm[placebo]", "arm[high]"]
    assert_allclose(table.loc["z", "estimate"], beta["np.log(z)"] * (1 / DATA.z).mean(), rtol=1e-3)
    # A jump's average slope is its height times the density of the covariate there.
    step = 0.2 * DATA.x.std()
    assert_allclose(table.loc["x", "estimate"], beta.iloc[1] * (abs(DATA.x - 1) < step).mean() / (2 * step), rtol=0.1)
    assert "Slopes in x are" in table.attrs["note"] and "each level of arm against low" in table.attrs["note"]


@pytest.mark.parametrize(
    ("term", "coarse"),
    [
        *[(term, True) for term in ("sqrt(k)", "I(k * (k > 3))", "I(x * (x > 1))", "np.floor(x)", "bart(x)")],
        *[(term, False) for term in ("np.maximum(k - 2.95, 0)", "bs(x, df=8):arm", "log(z)", "poly(k, 3)", "s(x)")],
    ],
)
def test_which_slopes_take_a_wide_step(term, coarse):
    spec = bnp.Model(f"y ~ {term}", DATA.assign(k=np.arange(len(DATA)) % 7))._spec
    assert changes(SimpleNamespace(spec=spec, model=spec.structure), None, stepwise=False)[0].coarse is coarse


def test_a_number_that_also_names_the_groups():
    data = DATA.assign(year=np.arange(len(DATA)) % 12)
    result = fit("y ~ year + (1 | year)", data)
    assert_allclose(result.average_effects().loc["year", "estimate"], result.params["year"], atol=1e-8)


def test_a_sample_of_the_rows_gives_the_same_table(monkeypatch):
    result = fit("event ~ x + z + arm", DATA, link="probit", draws=200)
    whole = result.average_effects(data=DATA)
    monkeypatch.setattr(budget, "WORK", 1)
    sampled = result.average_effects(data=DATA)
    assert not whole.equals(sampled)
    assert (np.abs(sampled["estimate"] - whole["estimate"]) < 0.1 * whole["sd"]).all()
    assert_allclose(sampled["sd"], whole["sd"], rtol=0.1)


def test_a_mixture_of_binary_responses_leads_with_its_effects():
    result = fit("event ~ x", DATA[:200], prior="dp", link="probit")
    summary = result.summary(alpha=0.1)
    assert list(summary.tables)[:2] == ["Average effects", "Coefficients"]
    table = result.average_effects(level=0.9)
    assert_allclose(
        summary.tables["Average effects"][["mean", "5%", "P(>0)"]], table[["estimate", "lower", "p_positive"]]
    )
    assert "not the population's" in " ".join(summary.notes) and "P(event = 1)" in " ".join(summary.notes)
    with pytest.warns(bnp.BnpframeWarning, match="average_effects"):
        _ = result.params
    with pytest.raises(AttributeError, match=r"P\(>0\)"):
        _ = result.pvalues


def test_refusals():
    result = fit("y ~ x + arm", DATA)
    for ask, words in [
        (lambda: result.average_effects("X"), "Did you mean 'x'"),
        (lambda: result.average_effects(by="dose"), "pass data="),
        (lambda: result.average_effects(by="x"), "600 subgroups"),
        (lambda: result.average_effects(data=DATA[:0]), "no complete row"),
        (lambda: result.contrast("x", 1, 0, compare="odds_ratio"), "needs a probability"),
        (lambda: result.contrast("x", 1, -5, compare="ratio"), "can be negative"),
        (lambda: result.contrast("x", 1, 0, by="arm", at="arm"), "Keep one"),
        (lambda: result.summary(alpha=5), "alpha"),
        (lambda: result.model.fit(max_seconds=-1), "max_seconds"),
    ]:
        with pytest.raises(bnp.BnpframeError, match=words):
            ask()


def test_contrasts_by_subgroup_and_as_ratios():
    result = fit("event ~ x * arm", DATA, link="logit", draws=100)
    low = DATA[DATA.arm == "low"]
    a, b = (result.predict(low.assign(x=x), draws=True)["draws"].mean("row") for x in (2, 0))
    by = result.contrast("x", 2, 0, by="arm", draws=True)
    assert list(by["arm"].values) == ["placebo", "low", "high"]
    assert_allclose(by["draws"].sel(arm="low"), a - b, atol=1e-10)
    assert_allclose(by["p_positive"].sel(arm="low"), (a > b).mean())
    ratio, odds = (result.contrast("x", 2, 0, data=low, compare=each, draws=True) for each in ("ratio", "odds_ratio"))
    assert_allclose(ratio["estimate"], a.mean() / b.mean())
    assert_allclose(odds["draws"], a / (1 - a) / (b / (1 - b)))
    assert_allclose(odds["p_positive"], (a > b).mean())


def test_each_answer_judges_its_own_numbers():
    result = fit("y ~ x + z", DATA, draws=500)
    answers = [result.predict, lambda: result.effects("x"), lambda: result.contrast("x", 1, 0)]
    answers.append(lambda: result.average_effects(data=DATA))
    with warnings.catch_warnings(action="error"):
        for answer in answers:
            answer()
    result._fit.run.traces[0]["beta"][:, 1] += 0.2  # one chain strays in the slope of x
    for answer in answers:
        with pytest.warns(bnp.ConvergenceWarning, match="R-hat") as caught:
            answer()
        assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        result.contrast("z", 1, 0)
        result.average_effects("z")


def test_max_seconds_goes_on_to_a_plain_run_that_has_converged(tmp_path):
    model = bnp.Model("y ~ x", DATA)
    result = model.fit(5, 10, seed=1, max_seconds=600, checkpoint=tmp_path / "run.nc")
    reached = result.posterior.sizes["draw"]
    assert result.converged and reached > 5
    assert result.posterior.equals(model.fit(reached, 10, seed=1).posterior)
    assert result.posterior.equals(model.fit(5, 10, seed=1, max_seconds=600, checkpoint=tmp_path / "run.nc").posterior)
    with pytest.warns(bnp.ConvergenceWarning):
        assert model.fit(5, 10, seed=1, max_seconds=0).posterior.sizes["draw"] == 5

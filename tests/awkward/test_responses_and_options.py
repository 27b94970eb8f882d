"""Awkward responses, weights and options, through a whole fit."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from results.cases import GRADES, estimate, finite, fit, table

import bnpframe as bnp

pytestmark = pytest.mark.filterwarnings("ignore:Pareto k")
DATA = table()
YES, CODES = DATA["answer"] == "yes", DATA["grade"].cat.codes.astype(int)
MIXTURES = ["dp", "infinite_probits", "logit_sticks"]


@pytest.mark.parametrize("arguments", [{}, {"kernel": "student_t"}, *({"prior": p} for p in MIXTURES)], ids=str)
def test_one_wild_outlier(arguments):
    result = fit("y ~ x", DATA.assign(y=DATA["y"].mask(DATA.index == 5, 1e8)), **arguments)
    assert finite(result)
    assert np.isfinite(result.fit_stats()).all()
    quartiles = estimate(result, DATA[:1], q=[0.25, 0.75])[0]
    np.testing.assert_allclose(estimate(result, DATA[:1], "cdf", y=quartiles)[0], [0.25, 0.75], atol=1e-4)


@pytest.mark.parametrize("prior", MIXTURES)
def test_variances_do_not_collapse_on_five_distinct_values(prior):
    result = fit("y ~ x", table(200).assign(y=np.arange(200) % 5), draws=500, prior=prior)
    assert finite(result)
    assert result.posterior["sigma2"].min() > 0.5**2


@pytest.mark.parametrize("link", ["probit", "logit", "ordered_probit", "ordered_logit"])
@pytest.mark.parametrize("prior", ["normal", "dp"])
def test_separated_data(link, prior):
    data = DATA.assign(y=DATA["x"] > 2, x=DATA["x"].mask(DATA.index == 0, 500))
    data.loc[0, "y"] = True
    result = fit("y ~ x", data, link=link, prior=prior)
    assert finite(result)
    assert np.isfinite(result.log_score(data)).all()
    assert np.isfinite(result.log_score(data.assign(y=~data["y"]))).all()
    assert np.isfinite(result.resid_std).all()
    assert np.isfinite(result.fit_stats()["elpd_loo"])


@pytest.mark.parametrize("kernel", ["normal", "student_t", "laplace"])
def test_a_censoring_bound_40_sd_away(kernel):
    data = DATA.assign(lower=DATA["y"], upper=DATA["y"])
    data.loc[0, ["lower", "upper"]] = 45, np.inf
    data.loc[1, ["lower", "upper"]] = -41, -40
    result = fit("interval(lower, upper) ~ 1", data, kernel=bnp.kernel(kernel, sigma2=1))
    assert finite(result)
    assert np.isfinite(result.to_arviz()["log_likelihood"]["y"]).all()
    assert (result.log_score(data)[:2] < (-700 if kernel == "normal" else -5)).all()


@pytest.mark.parametrize(
    ("y", "event"),
    [
        (YES, True),
        (YES.astype(int), 1),
        (YES.astype(float), 1),
        (YES.astype("boolean"), True),
        (YES.astype(object), True),
        (YES + 1, 2),
        (DATA["answer"].astype("string[pyarrow]"), "yes"),
        (pd.Categorical(np.where(YES, "alive", "dead"), ["unused", "dead", "alive"]), "alive"),
    ],
)
def test_every_coding_of_a_binary_response(y, event):
    result = fit("y ~ x", DATA.assign(y=y), link="logit")
    xr.testing.assert_equal(result.posterior, fit("answer ~ x", link="logit").posterior)
    assert dict(result.summary().facts)["Event"] == f"{event} ({YES.sum()} rows)"
    assert result.predict(what="prob")["category"].values[1] == event
    assert np.isfinite(result.log_score(DATA.assign(y=y)[:1])).all()


@pytest.mark.parametrize(
    ("y", "labels"),
    [
        (CODES, [0, 1, 2]),
        (CODES + 1.0, [1, 2, 3]),
        ((CODES**3 + 2).astype("Int64"), [2, 3, 10]),
        (pd.Categorical(CODES, [2, 0, 1]), [0, 1, 2]),
        (DATA["grade"], GRADES),
    ],
)
def test_every_coding_of_an_ordinal_response(y, labels):
    result, named = fit("y ~ x", DATA.assign(y=y), link="ordered_logit"), fit("grade ~ x", link="ordered_logit")
    np.testing.assert_array_equal(result.posterior["cutpoints"], named.posterior["cutpoints"])
    assert result.posterior["cut"].values[0] == f"{labels[0]}|{labels[1]}"
    assert result.predict(what="prob")["category"].values.tolist() == labels
    assert set(result.simulate(n=5, seed=1).values.ravel()) == set(labels)


@pytest.mark.parametrize("place", [0, 2, 3])
def test_an_unused_category_keeps_its_cutpoint(place):
    data = table(300)
    usual = fit("grade ~ x", data, draws=1000, link="ordered_probit")
    data["grade"] = data["grade"].cat.set_categories([*GRADES[:place], "unused", *GRADES[place:]])
    result = fit("grade ~ x", data, draws=1000, link="ordered_probit")
    assert result.posterior.sizes["cut"] == 3
    assert result.predict(what="prob")["estimate"].sel(category="unused").mean() < 0.02
    assert result.params["x"] == pytest.approx(usual.params["x"], abs=0.5 * usual.bse["x"])


def test_survival_times_that_are_all_events():
    censored, plain = fit("Surv(time, event) ~ x", DATA.assign(event=1), link="log"), fit("time ~ x", link="log")
    xr.testing.assert_allclose(censored.posterior, plain.posterior)


def test_every_coding_of_an_open_bound():
    def fitted(lower, upper, formula="interval(lower, upper) ~ x", exact=DATA["time"]):
        data = DATA.assign(lower=exact.mask(DATA.index < 5, lower), upper=exact.mask(DATA.index > 52, upper))
        if "exact" in formula:
            data.loc[:4, "upper"], data.loc[53:, "lower"] = DATA["time"][:5], DATA["time"][53:]
        return fit(formula, data, link="log")

    missing = fitted(np.nan, np.nan)
    assert missing.nobs == 60
    assert dict(missing.summary().facts)["Censoring"] == "48 observed, 7 right, 5 left"
    paper = fitted(
        -9999, -9999, "interval(lower, upper, exact=time, missing=-9999) ~ x", pd.Series(-9999.0, DATA.index)
    )
    for result in (fitted(0, np.inf), fitted(-np.inf, np.inf), paper):
        xr.testing.assert_equal(result.posterior, missing.posterior)


def test_zeros_and_ones_under_the_identity_link_get_a_hint():
    with pytest.warns(bnp.BnpframeWarning, match="link='logit'"):
        bnp.Model("y ~ x", DATA.assign(y=YES))


def test_weights_as_a_column_an_expression_or_an_array():
    data = DATA.assign(v=1 / DATA["w"])
    column, *others = (fit("y ~ x", data, weights=weights) for weights in ("w", "1/v", data["w"].to_numpy()))
    for other in others:
        xr.testing.assert_allclose(other.posterior, column.posterior)
        np.testing.assert_allclose(other.resid_std, column.resid_std)
    assert dict(others[1].summary().facts)["Weights"] == "an array"
    np.testing.assert_allclose(others[0].log_score(data), column.log_score(data))


def test_a_held_out_category_must_be_a_fitted_one():
    with pytest.raises(bnp.BnpframeError, match=r"'Yes' in row 0.*Did you mean 'yes'"):
        fit("answer ~ x", link="probit").log_score(DATA.assign(answer="Yes"))


@pytest.mark.parametrize(
    ("formula", "columns", "link", "message"),
    [
        ("Surv(time, status) ~ x", {"status": DATA["event"] + 1}, "log", "status == 2"),
        ("interval(y, upper) ~ x", {"upper": DATA["y"].mask(DATA.index == 7, -9)}, "identity", "row 7"),
        ("time ~ x", {"time": DATA["time"].mask(DATA.index == 7, 0)}, "log", "0.0 in row 7"),
        ("Surv(time, event) ~ x", {"time": DATA["time"].mask(DATA.index == 7, -1)}, "log", "-1.0 in row 7"),
        ("answer ~ x", {}, "identity", "'answer' holds labels.*link='logit'"),
        ("grade ~ x", {}, "identity", "link='ordered_logit'"),
        ("grade ~ x", {}, "probit", "two values.*'grade' has 3"),
        ("y ~ x", {}, "ordered_logit", "integers.*pd.cut"),
        ("f ~ x", {}, "ordered_logit", "order of the categories of 'f'.*ordered=True"),
        ("answer ~ x", {}, "ordered_logit", "order of the categories"),
    ],
)
def test_a_response_that_does_not_suit_its_link(formula, columns, link, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model(formula, DATA.assign(**columns), link=link)


@pytest.mark.parametrize("link", ["probit", "logit", "ordered_probit", "ordered_logit"])
@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("event ~ x", {"weights": "w"}, "weights.*fixes the law and the scale"),
        ("Surv(time, event) ~ x", {}, "censored"),
        ("event ~ x", {"prior": "dp", "kernel": bnp.kernel("normal", heteroscedastic=True)}, "heteroscedastic"),
        ("event ~ x", {"kernel": "student_t"}, "student_t"),
        ("event ~ x", {"kernel": "laplace"}, "laplace"),
        ("event ~ x", {"kernel": bnp.kernel("normal", sigma2=2)}, "sigma2"),
    ],
)
def test_what_a_discrete_link_rules_out(link, formula, arguments, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model(formula, DATA, link=link, **arguments)


def heteroscedastic(value=True, **options):
    return bnp.kernel("normal", heteroscedastic=value, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": DATA["w"].mask(DATA.index == 7, 0).values}, "positive.*row 7"),
        ({"weights": "-w"}, "positive"),
        (
            {"prior": "dp", "coef": "conjugate", "kernel": heteroscedastic("g")},
            "common variance.*heteroscedastic=False",
        ),
        ({"kernel": heteroscedastic()}, "needs a mixture"),
        ({"prior": "dp", "kernel": heteroscedastic()}, "heteroscedastic='g'"),
        ({"prior": "dp", "kernel": heteroscedastic("gg")}, "Did you mean 'g'"),
        ({"prior": "dp", "kernel": heteroscedastic("g", sigma2=1)}, "InverseGamma"),
        ({"prior": "pitman-yor"}, "Did you mean 'pitman_yor'"),
        ({"prior": {"gg": "dp"}}, "Did you mean 'g'"),
        ({"prior": {"g": "logit_sticks"}}, r"rows\(\)"),
        ({"prior": bnp.kernel("normal")}, "prior= takes"),
        ({"link": "logistic"}, "Did you mean 'logit'"),
        ({"missing": "dropp"}, "drop"),
        ({"coef": bnp.coef("normal", sd={"xx": 1})}, "Did you mean 'x'"),
    ],
)
def test_options_that_cannot_work(arguments, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model("y ~ x + (1 | g) + (1 | h)", DATA, **arguments)


def test_a_misspelt_option():
    with pytest.raises(bnp.BnpframeError, match="Did you mean 'alpha'"):
        bnp.prior("dp", alfa=1)


@pytest.mark.parametrize("settings", [{"draws": 0}, {"burn": -1}, {"thin": 1.5}, {"chains": 0}, {"seed": "a"}], ids=str)
def test_settings_that_cannot_work(settings):
    with pytest.raises(bnp.BnpframeError, match=next(iter(settings))):
        bnp.Model("y ~ x", DATA).fit(**settings)

"""What follows a fit of counts or of binomial trials."""

import numpy as np
import oracle
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot
from scipy import special, stats
from statsmodels.genmod import families

import bnpframe as bnp
from bnpframe.sdk import CountKernel

RUN = {"draws": 1000, "burn": 200}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"x": rng.normal(size=300), "days": rng.uniform(1, 4, 300), "g": np.arange(300) % 15})
    mean = data["days"] * np.exp(0.2 + 0.5 * data["x"])
    data["n"] = rng.integers(1, 30, 300)
    data["s"] = rng.binomial(data["n"], special.expit(0.7 * data["x"] - 1))
    return data.assign(y=rng.poisson(mean), wide=rng.poisson(mean * rng.gamma(2, 0.5, 300)))


@pytest.fixture(scope="module")
def poisson(data):
    return oracle.fit(bnp.Model("y ~ x + offset(log(days))", data, kernel="poisson"), **RUN)


@pytest.fixture(scope="module")
def trials(data):
    return oracle.fit(bnp.Model("cbind(s, n - s) ~ x", data, link="logit"), **RUN)


def assert_like(result, theirs):
    np.testing.assert_allclose((result.params - theirs.params.values[:2]) / theirs.bse.values[:2], 0, atol=0.2)
    np.testing.assert_allclose(result.bse, theirs.bse.values[:2], rtol=0.12)


def test_poisson_agrees_with_statsmodels(data, poisson):
    assert_like(poisson, smf.poisson("y ~ x", data, exposure=data["days"]).fit(disp=0))


def test_trials_agree_with_statsmodels(data, trials):
    assert_like(trials, smf.glm("s + I(n - s) ~ x", data, family=families.Binomial()).fit())


def test_the_negative_binomial_agrees_with_statsmodels(data):
    result = oracle.fit(bnp.Model("wide ~ x + offset(log(days))", data, kernel="negative_binomial"), **RUN)
    theirs = smf.negativebinomial("wide ~ x", data, exposure=data["days"]).fit(disp=0)
    assert_like(result, theirs)
    assert float((1 / result.posterior["shape"]).mean()) == pytest.approx(theirs.params["alpha"], rel=0.05)


def test_counts_of_a_million(data):
    large = data.assign(y=np.random.default_rng(0).poisson(1e6 * np.exp(0.5 * data["x"])))
    result = oracle.fit(bnp.Model("y ~ x", large, kernel="poisson"), **RUN)
    assert result.converged
    assert_like(result, smf.glm("y ~ x", large, family=families.Poisson()).fit())


def laws(result, rows):
    beta = result.posterior["beta"].values.reshape(-1, 2)
    return beta[:, :1] + beta[:, 1:] * rows["x"].to_numpy()


def test_poisson_functionals_follow_from_the_draws(data, poisson):
    rows, y = data.head(3), np.arange(60)
    law = stats.poisson((np.exp(laws(poisson, rows)) * rows["days"].to_numpy())[..., None])
    cdf = law.cdf(y).mean(axis=0)
    expected = {"prob": law.pmf(y).mean(axis=0), "cdf": cdf, "survival": 1 - cdf}
    for what, values in expected.items():
        np.testing.assert_allclose(poisson.predict(rows, what, y=y)["estimate"], values, atol=1e-9)
    np.testing.assert_allclose(poisson.predict(rows)["estimate"], expected["prob"] @ y)
    assert (poisson.predict(rows, q=[0.1, 0.9])["estimate"] == np.sum(cdf[..., None] < [0.1, 0.9], axis=1)).all()
    np.testing.assert_allclose(poisson.log_score(rows), np.log(expected["prob"][range(3), rows["y"]]))
    np.testing.assert_allclose(poisson.simulate(rows, 4000, seed=1).mean("simulation"), expected["prob"] @ y, rtol=0.05)


def test_binomial_functionals_follow_from_the_draws(data, trials):
    rows = data.head(3)
    chance = special.expit(laws(trials, rows))
    probabilities = stats.binom(rows["n"].to_numpy()[:, None], chance[..., None]).pmf(np.arange(31)).mean(axis=0)
    np.testing.assert_allclose(trials.predict(rows[["x"]])["estimate"], chance.mean(axis=0))
    np.testing.assert_allclose(trials.predict(rows, "prob", y=range(31))["estimate"], probabilities, atol=1e-9)
    np.testing.assert_allclose(trials.log_score(rows), np.log(probabilities[range(3), rows["s"]]))
    assert (trials.simulate(n=20, seed=1) <= data["n"].to_numpy()).all()


def test_a_new_group_is_integrated_over(data):
    data = data.assign(y=np.random.default_rng(1).poisson(np.exp(1 + np.sin(data["g"]))))
    result = oracle.fit(bnp.Model("y ~ x + (1 | g)", data, kernel="poisson"), draws=100, burn=100)
    row, (nodes, weights) = data.head(1), special.roots_hermitenorm(100)
    sd = np.sqrt(result.posterior["cov_g"].values.reshape(-1, 1))
    exact = stats.poisson.pmf([[[0]], [[3]], [[20]]], np.exp(laws(result, row) + sd * nodes)) @ weights / weights.sum()
    found = result.predict(row, "prob", y=[0, 3, 20], groups="new")["estimate"].values[0]
    np.testing.assert_allclose(found, exact.mean(axis=1), rtol=1e-3)
    median = np.median(np.exp(laws(result, row) + sd**2 / 2))
    assert result.predict(row, groups="new")["estimate"].item() == pytest.approx(median)


def test_quantile_residuals_are_normal_under_the_right_model(data, poisson, trials):
    y = data["x"] + np.random.default_rng(0).normal(size=len(data))
    others = data.assign(lower=y.clip(upper=1), upper=y.where(y < 1), event=y > 0)
    models = [bnp.Model("interval(lower, upper) ~ x", others), bnp.Model("event ~ x", others, link="probit")]
    for result in (poisson, trials, *(oracle.fit(model, draws=200, burn=100) for model in models)):
        assert stats.kstest(result.resid_quantile, "norm").pvalue > 0.01
        assert result.resid_quantile.corr(result.resid_std) > 0.7


def test_overdispersion_is_reported(data, poisson):
    assert "overdispersed" not in str(poisson.summary())
    with pytest.warns(bnp.BnpframeWarning, match="overdispersed.*negative_binomial"):
        result = oracle.fit(bnp.Model("wide ~ x + offset(log(days))", data, kernel="poisson"), draws=200)
    assert "overdispersed" in str(result.summary()) and result.resid_quantile.std() > 1.3


def test_the_rootogram_hangs_the_tallies_from_their_expectations(data, poisson):
    bars = poisson.plot.rootogram().axes[0].containers[0]
    expected = poisson.predict(data, "prob", y=range(len(bars)))["estimate"].sum("row")
    np.testing.assert_allclose(
        [bar.get_height() ** 2 for bar in bars], np.bincount(data["y"], minlength=99)[: len(bars)]
    )
    np.testing.assert_allclose([bar.get_y() + bar.get_height() for bar in bars], np.sqrt(expected), atol=0.02)
    pyplot.close("all")


def test_the_other_plots_and_the_report(poisson, trials, tmp_path):
    for result in (poisson, trials):
        for draw in (result.plot.predictive, result.plot.ppc):
            shown = sum(bar.get_height() for bar in draw().axes[0].containers[0])
            assert 0.97 < shown <= 1 + 1e-9
        result.report(tmp_path / "report.html")
        assert "rootogram" in (tmp_path / "report.html").read_text(encoding="utf-8")
    pyplot.close("all")


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("I(y - 1) ~ x", {"kernel": "poisson"}, r"is -1 in row \d+, which is negative"),
        ("days ~ x", {"kernel": "poisson"}, "in row 0, which is not a whole number"),
        ("cbind(n, s - n) ~ x", {"link": "logit"}, "the failures must be whole numbers.* in row 0"),
        ("cbind(s, n - s) ~ x", {}, "link='logit'"),
        ("y ~ x", {"kernel": "poisson", "weights": "days"}, r"offset\(log\(exposure\)\)"),
        ("y ~ x", {"kernel": "poisson", "link": "logit"}, "cbind"),
        ("interval(y, y + 1) ~ x", {"kernel": "poisson"}, "does not allow"),
        ("y ~ x", {"family": "poisson"}, "kernel='poisson'"),
    ],
)
def test_refusals(data, formula, arguments, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model(formula, data, **arguments)


def test_summed_moments_go_on_past_the_counts_that_can_be_summed():
    kernel, eta, shape = bnp.kernel("negative_binomial"), np.array([-3, 2, 5.9, 6.1, 25]), np.array([1, 2, 3, 0.7, 5])
    mean, variance = CountKernel.moments(kernel, eta, shape=shape)
    np.testing.assert_allclose(mean, np.exp(eta), rtol=1e-6)
    np.testing.assert_allclose(variance, np.exp(eta) + np.exp(2 * eta) / shape, rtol=1e-5)

"""`compare` and `pool`."""

import io

import numpy as np
import pandas as pd
import pytest
from results.cases import estimate, fit, table

import bnpframe as bnp

pytestmark = pytest.mark.filterwarnings("ignore:.*Pareto k")
DATA = table()


def test_compare_gives_paired_differences():
    results = {"without x": fit("y ~ u"), "with x": fit("y ~ x + (1 | g)")}
    found = bnp.compare(results)
    difference = results["without x"].loo().pointwise - results["with x"].loo().pointwise
    assert list(found.index) == ["with x", "without x"]
    np.testing.assert_allclose(found["elpd_diff"], [0, difference.sum()])
    np.testing.assert_allclose(found["diff_se"], [0, np.sqrt(60 * difference.var(ddof=0))])


def test_links_are_compared_on_the_responses_own_scale():
    logged, linked = fit("log(time) ~ x", draws=1000), fit("time ~ x", link="log", draws=1000)
    assert linked.loo().elpd == pytest.approx(logged.loo().elpd - np.log(DATA["time"]).sum(), abs=1)
    assert len(bnp.compare({"log": linked, "identity": fit("time ~ x")})) == 2
    assert len(bnp.compare({link: fit("answer ~ x", link=link) for link in ("logit", "probit")})) == 2
    with pytest.raises(bnp.BnpframeError, match=r"different responses.*link='log'"):
        bnp.compare({"a": logged, "b": linked})


def test_compare_refuses_what_cannot_be_compared():
    gap = DATA.assign(u=DATA["u"].mask(DATA.index == 4))
    with pytest.raises(bnp.BnpframeError, match=r"different rows \(60 and 59"):
        bnp.compare({"a": fit("y ~ x", gap), "b": fit("y ~ u", gap)})
    with pytest.raises(bnp.BnpframeError, match="probabilities and the other densities"):
        bnp.compare({"a": fit("h ~ x"), "b": fit("h ~ x", link="ordered_probit")})
    with pytest.raises(bnp.BnpframeError, match="dict"):
        bnp.compare([fit("y ~ x")])


@pytest.fixture(scope="module")
def imputed():
    rng = np.random.default_rng(1)
    return [fit("y ~ x + (1 | g)", DATA.assign(x=DATA["x"] + rng.normal(0, 0.7, 60)), draws=500) for _ in range(4)]


def test_pool_follows_rubins_rules(imputed):
    """In their limit for many imputations: the between variance has the divisor m, and no further factor."""
    pooled, means = bnp.pool(imputed), pd.DataFrame([result.params for result in imputed])
    within = pd.DataFrame([result.bse**2 for result in imputed]).mean()
    np.testing.assert_allclose(pooled.params, means.mean())
    np.testing.assert_allclose(pooled.bse**2, within + means.var(ddof=0), rtol=2e-3)
    assert pooled.posterior.sizes["chain"] == 8


def test_a_pooled_summary_gives_each_fits_seed():
    pooled = bnp.pool([bnp.Model("y ~ x", DATA).fit(500, 100, seed=seed, progress=False) for seed in (31, 47)])
    assert "31, 47" in pooled.summary().as_text()


def test_pooled_predictions_mix_the_fits(imputed):
    pooled, rows = bnp.pool(imputed), DATA[:2]
    for what, options in {"mean": {}, "pdf": {"y": [1, 2]}}.items():
        wanted = np.mean([estimate(result, rows, what, **options) for result in imputed], axis=0)
        np.testing.assert_allclose(estimate(pooled, rows, what, **options), wanted)
    median = estimate(pooled, rows[:1], "median")
    assert np.mean([estimate(result, rows[:1], "cdf", y=median) for result in imputed]) == pytest.approx(0.5)
    for others in ("mean", "clustered", "partial", "marginal"):
        assert pooled.contrast("x", 1, 0, others=others)["estimate"].item() == pytest.approx(pooled.params["x"])


def test_differences_between_data_sets_are_no_failure_to_converge():
    results = [fit("y ~ x", DATA.assign(y=DATA["y"] + shift), draws=500) for shift in (0, 10)]
    pooled = bnp.pool(results)
    assert pooled.converged
    rows = pd.read_csv(io.StringIO(pooled.summary().as_csv().split("\n\n")[1]), index_col=0)
    assert rows.loc["Intercept", "sd"] > 4.9
    assert rows["R-hat"].max() < 1.05
    assert pooled.diagnostics().loc[2].equals(results[1].diagnostics())


def test_pool_of_priors_with_covariates():
    pooled = bnp.pool([fit("y ~ x", table(seed=seed), prior="logit_sticks") for seed in (0, 1)])
    assert "pooled over 2" in pooled.summary().as_text()
    assert "Predictions" not in pooled.summary().tables


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: fit("y ~ u"), "coefficients"),
        (lambda: fit("y ~ x", draws=50), "chains and draws"),
        (lambda: fit("y ~ x", prior="dp"), "bar terms"),
        (lambda: fit("y ~ x", kernel=bnp.kernel("normal", sigma2=1)), "learnt"),
        (lambda: None, "two or more"),
    ],
)
def test_pool_refuses_different_models(other, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.pool([fit("y ~ x"), other()])

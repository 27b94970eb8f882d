import warnings

import numpy as np
import pytest
from results.cases import fit, table
from scipy import signal, stats

import bnpframe as bnp
from bnpframe.diagnostics import monte_carlo, psis

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import arviz as az


def autoregression(rho, chains, draws, seed=0):
    return signal.lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=(chains, draws)))


CHAINS = {
    "independent": autoregression(0, 4, 500),
    "sticky": autoregression(0.97, 4, 501),
    "antithetic": autoregression(-0.6, 2, 400),
    "apart": autoregression(0.5, 3, 200) + np.arange(3)[:, None],
    "unequal spreads": autoregression(0.5, 2, 200) * [[1], [5]],
    "counts": np.round(autoregression(0.8, 4, 300)),
    "short": autoregression(0.3, 2, 11),
}


@pytest.mark.parametrize("draws", CHAINS.values(), ids=CHAINS)
def test_rhat_and_ess_agree_with_arviz(draws):
    row = monte_carlo.table({"a": draws}).loc["a"]
    wanted = [az.rhat(draws), az.ess(draws, method="bulk"), az.ess(draws, method="tail")]
    np.testing.assert_allclose(row[["r_hat", "ess_bulk", "ess_tail"]], wanted, rtol=1e-8)


def test_psis_agrees_with_arviz():
    logs = -0.5 * (np.random.default_rng(0).normal(size=(6, 2000)) * np.linspace(0.2, 1.3, 6)[:, None]) ** 2
    weights, wanted_k = az.psislw(-logs)
    elpd, k = psis.leave_one_out(logs)
    np.testing.assert_allclose(k, wanted_k, rtol=1e-6)
    np.testing.assert_allclose(elpd, np.log(np.exp(weights + logs).sum(axis=1)), rtol=1e-6)
    assert k.min() < 0.7 < k.max()


def test_half_widths_are_those_of_95_percent_intervals():
    rho = 0.5
    runs = monte_carlo.table({str(seed): autoregression(rho, 2, 2500, seed) for seed in range(300)})
    law = stats.norm(scale=(1 - rho**2) ** -0.5)
    for name, truth in {"mean": 0, "sd": law.std(), "2.5%": law.ppf(0.025), "50%": 0, "75%": law.ppf(0.75)}.items():
        assert 0.88 < np.mean(np.abs(runs[name] - truth) < runs[f"{name}_mcw"]) < 0.995, name
    assert runs["cusum"].mean() == pytest.approx(np.arccos(rho) / np.pi, abs=0.005)


@pytest.mark.filterwarnings("ignore:Pareto k", "ignore:Estimated shape")
@pytest.mark.parametrize(
    ("formula", "arguments"),
    [("y ~ x + (x | g)", {}), ("y ~ x", {"prior": "dp"}), ("grade ~ x + (1 | g)", {"link": "ordered_logit"})],
)
def test_arviz_reads_a_fit(formula, arguments):
    data = table()
    data.loc[3, "x"] = np.nan
    result = fit(formula, data, draws=300, **arguments)
    tree, ours = result.to_arviz(), result.diagnostics("x").loc["beta[x]"]
    tree = az.from_datatree(tree) if az.__version__.startswith("0.") else tree
    theirs = az.summary(tree, round_to="none").loc["beta[x]"]
    shared = ["mean", "sd", "r_hat", "ess_bulk", "ess_tail"]
    np.testing.assert_allclose(ours[shared], theirs[shared], rtol=1e-8)
    theirs, loo = az.loo(tree, pointwise=True, reff=1), result.loo()
    np.testing.assert_allclose([loo.elpd, loo.se, loo.p_loo], [theirs.elpd_loo, theirs.se, theirs.p_loo], rtol=1e-6)
    np.testing.assert_allclose(loo.pareto_k.dropna(), theirs.pareto_k, atol=1e-6)
    assert az.loo(tree).elpd_loo == pytest.approx(loo.elpd, abs=1)
    assert "log_likelihood" not in result.to_arviz(log_likelihood=False)


def test_diagnostics_by_name():
    result = fit("y ~ x + (1 | g)")
    assert list(result.diagnostics().index) == ["beta[Intercept]", "beta[x]", "sigma2", "cov_g[Intercept, Intercept]"]
    assert list(result.diagnostics(["x", "effect_g[q, Intercept]"]).index) == ["beta[x]", "effect_g[q, Intercept]"]
    with pytest.raises(bnp.BnpframeError, match="Did you mean 'sigma2'"):
        result.diagnostics("sigma")


def test_a_short_run_warns_and_says_what_to_do():
    model = bnp.Model("y ~ x", table())
    with pytest.warns(bnp.ConvergenceWarning, match=r"ESS is \d+ for .*result.extend\(\d+\)") as caught:
        short = model.fit(20, chains=2, seed=1)
    assert caught[0].filename == __file__
    assert not short.converged
    assert "Not converged" in short.summary().as_text()
    assert short.extend(1000).converged


@pytest.mark.parametrize("draws", [1, 2, 3, 4, 5])
def test_a_handful_of_draws(draws):
    result = fit("y ~ x + (1 | g)", draws=draws, chains=1, prior="dp")
    assert "Not converged" in result.summary().as_text()
    assert np.isfinite(result.diagnostics("x")["mean"]).all()
    assert np.isfinite(result.fit_stats()["elpd_loo"])
    assert np.isfinite(result.predict(q=0.3)["estimate"]).all()
    assert np.isfinite(result.mixing_density("Intercept")["estimate"]).all()
    assert len(result.partition()) == 6


def test_the_verdict_rests_on_predictions_where_weights_depend_on_covariates():
    result = fit("y ~ x", prior="infinite_probits")
    watched = {quantity.label.split(" at ")[0] for quantity in result._quantities if quantity.watched}
    assert watched == {"x", "sigma2", "n_clusters", "mean", "density"}
    assert result.posterior["weight_beta"].dims == ("chain", "draw", "weight_coef")
    summary = result.summary()
    assert next(iter(summary.tables)) == "Average effects" and "Coefficients " not in summary.as_text()
    assert summary.tables["Coefficients"]["R-hat"].isna().all()
    with pytest.warns(bnp.BnpframeWarning, match="average_effects"):
        np.testing.assert_allclose(summary.tables["Coefficients"]["mean"], result.params)


def test_an_influential_row_gets_a_pareto_warning():
    data = table()
    data.loc[7, ["x", "y"]] = 40, -60
    result = fit("y ~ x", data, draws=1000)
    with pytest.warns(bnp.BnpframeWarning, match="Pareto k .* row 7.*cross_validate"):
        assert result.loo().pareto_k[7] > 0.7

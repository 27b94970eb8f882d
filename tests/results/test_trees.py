"""`bart()` as a user meets it. `samplers/test_trees.py` holds its moves to enumeration."""

import numpy as np
import pandas as pd
import pytest
from oracle import fit
from scipy import special

import bnpframe as bnp
from bnpframe.diagnostics.monte_carlo import rhat_and_ess
from bnpframe.engine import trace

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bnpframe.ConvergenceWarning")]


def table(n=400, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.uniform(size=n), "z": rng.normal(size=n), "f": rng.choice(list("abcd"), n)})
    truth = np.sin(5 * data["x"]) + data["f"].isin(["b", "d"])
    return data.assign(y=truth + rng.normal(0, 0.3, n)), truth.to_numpy()


def error(estimate, truth):
    return np.sqrt(np.mean((np.ravel(estimate) - truth) ** 2))


@pytest.fixture(scope="module")
def result():
    return fit(bnp.Model("y ~ bart(.)", table()[0]), draws=500, burn=300)


def test_new_rows_are_predicted_with_honest_intervals(result):
    new, truth = table(seed=1)
    predicted = result.predict(new)
    assert error(predicted["estimate"], truth) < 0.08
    assert np.mean((predicted["lower"] < truth) & (truth < predicted["upper"])) > 0.85
    assert result.loo().elpd / 400 == pytest.approx(result.log_score(new).mean(), abs=0.12)


def test_effects_and_contrasts(result):
    at = np.array([0.1, 0.3, 0.9])
    curve = result.effects({"x": at})["estimate"].values
    assert np.allclose(curve - curve[0], np.sin(5 * at) - np.sin(0.5), atol=0.2)
    assert float(result.contrast("f", "b", "a")["estimate"]) == pytest.approx(1, abs=0.12)


def test_the_summary_gives_the_use_of_each_covariate(result):
    shares = result.posterior["split_share"].mean(("chain", "draw")).to_series()
    assert shares.sum() == pytest.approx(1) and shares.idxmin() == "z"
    assert "Share of the splits of bart(.): x " in str(result.summary())


def test_the_intercept_takes_up_the_mean_of_the_trees(result):
    intercept = result.posterior["beta"].values[..., 0]
    assert intercept.mean() == pytest.approx(table()[0]["y"].mean(), abs=0.01)
    assert rhat_and_ess(intercept)[1] > 500


def test_a_saved_fit_predicts_and_goes_on_alike(result, tmp_path):
    result.save(tmp_path / "fit.nc")
    loaded, new = bnp.load(tmp_path / "fit.nc"), table(20, seed=2)[0]
    assert loaded.log_score(new).equals(result.log_score(new))
    assert loaded.extend(5, progress=False).posterior.equals(result.extend(5, progress=False).posterior)


def test_stored_trees_keep_to_the_budget(monkeypatch):
    monkeypatch.setattr(trace, "BULKY_BYTES", 500_000)
    data, truth = table()
    made = fit(bnp.Model("y ~ bart(.)", data), draws=400, burn=200)
    assert made._fit.run.traces[0]["function0.stored"].nbytes <= 500_000
    assert error(made.fittedvalues, truth) < 0.08 and made.log_score(data).mean() > -0.3
    assert "mean at row" in str(made.summary())


def test_units_and_origins_do_not_matter(result):
    data = table()[0]
    moved = data.assign(x=1e9 + 1e3 * data["x"], y=1e-6 * data["y"])
    other = fit(bnp.Model("y ~ bart(.)", moved), draws=500, burn=300)
    assert error(1e6 * other.fittedvalues, result.fittedvalues.to_numpy()) < 0.02


def test_trees_and_group_effects_trade_places():
    rng, group = np.random.default_rng(0), np.arange(1500) // 100
    level = rng.normal(size=15)[group]
    data = pd.DataFrame({"g": group, "u": level, "y": level + rng.normal(size=15)[group] + rng.normal(0, 0.2, 1500)})
    made = fit(bnp.Model("y ~ bart(u, trees=20) + (1 | g)", data), draws=500, burn=200)
    r_hat, ess = rhat_and_ess(made.posterior["effect_g"].values[..., 0, 0])
    assert r_hat < 1.05 and ess > 200


@pytest.mark.parametrize("options", [{"kernel": "poisson"}, {"link": "probit"}, {"prior": "dp"}], ids=str)
def test_other_responses_and_priors(options):
    data, truth = table(800)
    rng = np.random.default_rng(1)
    if "kernel" in options:
        data["y"], truth = rng.poisson(np.exp(truth)), np.exp(truth)
    if "link" in options:
        data["y"], truth = 1 * (truth + rng.normal(size=800) > 0), special.ndtr(truth)
    made = fit(bnp.Model("y ~ bart(., trees=20)", data, **options), draws=200, burn=200)
    assert error(made.fittedvalues, truth) < 0.27 * truth.std()


def test_prior_predictions_vary_with_the_covariates():
    drawn = bnp.Model("y ~ bart(x)", table(50)[0], kernel=bnp.kernel("normal", sigma2=1e-8)).prior_predictive(40, 1)
    assert 0.1 < np.median(drawn.std("row")) < 2


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ bart(x, trees=0)", "whole number"),
        ("y ~ bart(x, trees=2.5)", "whole number"),
        ("y ~ bart(x, trees=1000000)", "from 1 to 2,000"),
        ("y ~ bart(x, name)", r"400 levels.*\(1 \| name\)"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model(formula, table()[0].assign(name=[f"n{i}" for i in range(400)]))


@pytest.mark.parametrize("kernel", ["normal", "student_t"])
def test_trees_for_the_scale(kernel):
    data, truth = table(800)
    sd = np.where(data["z"] > 0, 0.8, 0.2)
    data["y"] = truth + np.random.default_rng(1).normal(0, sd)
    made = fit(bnp.Model("y ~ bart(., trees=20)", data, sigma="bart(.)", kernel=kernel), draws=300, burn=300)
    assert np.median(np.abs(np.log(made.predict(what="variance")["estimate"] / sd**2))) < 0.2
    assert float(made.posterior["sigma2"].mean()) == pytest.approx(np.exp(np.log(sd**2).mean()), rel=0.2)
    assert made.posterior["sigma_split_share"].mean(("chain", "draw")).to_series().idxmax() == "z"


def test_average_effects_step_over_the_bins(result):
    slope = result.average_effects("x")["estimate"].item()
    assert slope == pytest.approx(np.mean(5 * np.cos(5 * table()[0]["x"])), abs=0.25)

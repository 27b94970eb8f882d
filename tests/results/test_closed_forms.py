"""Predictions and criteria against answers that need no sampler, and against refits."""

import numpy as np
import pandas as pd
import pytest
from results.cases import estimate, fit, flat, table
from scipy import special, stats

import bnpframe as bnp
from bnpframe.samplers.normal_tail import quick_cdf

V, SHAPE, SCALE = 10.0, 3.0, 2.0
CONJUGATE = {
    "coef": bnp.coef("conjugate", v=V, intercept_v=V),
    "kernel": bnp.kernel("normal", sigma2=bnp.dist.InverseGamma(SHAPE, SCALE)),
    "weights": "w",
}
DATA = table(15)


def student(data, x, weight=1.0):
    """The conjugate linear model's predictive law at x, and the law of its mean there."""
    design, y, w = np.column_stack([np.ones(len(data)), data["x"]]), data["y"].values, data["w"].values
    cov = np.linalg.inv(design.T * w @ design + np.eye(2) / V)
    beta, df = cov @ design.T @ (w * y), 2 * SHAPE + len(y)
    sigma2 = (2 * SCALE + w @ y**2 - beta @ np.linalg.solve(cov, beta)) / df
    centre, leverage = beta @ [1, x], [1, x] @ cov @ [1, x]
    return tuple(stats.t(df, centre, np.sqrt(sigma2 * (leverage + own))) for own in (1 / weight, 0))


@pytest.fixture(scope="module")
def conjugate():
    return fit("y ~ x", DATA, draws=10_000, chains=4, **CONJUGATE)


def test_the_conjugate_model_predicts_a_student_t(conjugate):
    (law, of_mean), row = student(DATA, 4.0, weight=2.0), pd.DataFrame({"x": [4.0]})
    q = np.array([0.05, 0.3, 0.5, 0.9])
    y = law.ppf(q)
    exact = {"mean": law.mean(), "median": law.median(), "variance": law.var(), "quantile": y, "pdf": law.pdf(y)}
    exact |= {"cdf": q, "survival": 1 - q, "hazard": law.pdf(y) / (1 - q), "cumhazard": -np.log1p(-q)}
    for what, wanted in exact.items():
        points = {"q": q} if what == "quantile" else {"y": y} if np.ndim(wanted) else {}
        found = conjugate.predict(row, what, weight=2, draws=True, **points)
        error = found["draws"].std(("chain", "draw")).values[0] / np.sqrt(found.attrs["draws_used"])
        np.testing.assert_array_less(np.abs(found["estimate"].values[0] - wanted), 10 * error, what)
    band = conjugate.predict(row)
    np.testing.assert_allclose([band["lower"][0], band["upper"][0]], of_mean.interval(0.95), atol=0.12 * of_mean.std())


def test_leaving_a_row_out_of_the_conjugate_model(conjugate):
    exact = [student(DATA.drop(i), row.x, row.w)[0].logpdf(row.y) for i, row in DATA.iterrows()]
    np.testing.assert_allclose(conjugate.loo().pointwise, exact, atol=0.08)
    assert conjugate.fit_stats()["LPML"] == pytest.approx(sum(exact), abs=0.3)
    held_out = table(10, seed=1)
    exact = [student(DATA, row.x, row.w)[0].logpdf(row.y) for row in held_out.itertuples()]
    np.testing.assert_allclose(conjugate.log_score(held_out), exact, rtol=0.03)


@pytest.mark.filterwarnings("ignore:Pareto k")
@pytest.mark.parametrize(("formula", "prior"), [("y ~ 1", "dp"), ("y ~ 1", "stable"), ("y ~ 1 + (1 | g)", "dp")])
def test_loo_of_a_mixture_agrees_with_refits(formula, prior):
    """Every prior is fixed, so that a refit changes nothing but the data."""
    data = pd.DataFrame({"y": [-2.3, -1.9, -1.4, -2.0, 0.9, 1.6, 2.4, 2.1, 1.3, -0.4], "g": list("aabbccdddb")})
    options = {"dp": {"alpha": 1}, "stable": {"discount": 0.4}}[prior]
    arguments = {"prior": bnp.prior(prior, sd=2, **options), "kernel": bnp.kernel("normal", sigma2=0.8)}
    arguments |= {"coef": bnp.coef("normal", mean=0, sd=1)}
    refits = [fit(formula, data.drop(i), 2000, **arguments).log_score(data.loc[[i]]).item() for i in data.index]
    loo = fit(formula, data, 10_000, **arguments).loo()
    np.testing.assert_allclose(loo.pointwise, refits, atol=0.25)
    assert loo.elpd == pytest.approx(sum(refits), abs=0.4)
    assert loo.p_loo > 1  # so the figures in sample would not have passed


def test_fit_statistics_by_hand():
    data = table()
    result = fit("Surv(time, event) ~ x", data, draws=500, link="log", weights="w")
    eta = flat(result.posterior["beta"]) @ np.stack([np.ones(60), data["x"]])
    sd, y = np.sqrt(flat(result.posterior["sigma2"])[:, None] / data["w"].values), np.log(data["time"].values)
    seen = data["event"].values
    logs = np.where(seen, stats.norm.logpdf(y, eta, sd) - y, stats.norm.logsf(y, eta, sd))
    errors, variance = (y - eta.mean(axis=0))[seen], ((sd**2).mean(axis=0) + eta.var(axis=0))[seen]
    lppd = special.logsumexp(logs, axis=0, b=1e-3)
    wanted = {
        "R2": 1 - np.sum(errors**2) / np.sum((y[seen] - y[seen].mean()) ** 2),
        "D": np.sum(errors**2 + variance),
        "D_fit": np.sum(errors**2),
        "D_penalty": variance.sum(),
        "outliers": np.sum(errors**2 > 4 * variance),
        "LPML": -special.logsumexp(-logs, axis=0, b=1e-3).sum(),
        "WAIC": -2 * np.sum(lppd - logs.var(axis=0)),
    }
    assert result.fit_stats()[list(wanted)].to_dict() == pytest.approx(wanted)
    assert result.rsquared == pytest.approx(wanted["R2"])
    np.testing.assert_allclose(result.log_score(data), lppd)
    np.testing.assert_allclose(result.resid_std[seen], errors / np.sqrt(variance))
    np.testing.assert_allclose(result.resid[seen], (data["time"] - estimate(result))[seen])
    assert result.resid_std[~seen].isna().all()
    assert result.resid[~seen].isna().all()


def test_the_half_widths_of_r2_and_d_match_their_spread_over_seeds():
    model = bnp.Model("y ~ x + (1 | g)", table())
    runs = pd.DataFrame([model.fit(400, 50, chains=1, seed=seed).fit_stats() for seed in range(40)])
    for name in ("R2", "D"):
        assert 0.5 < runs[f"{name}_mcw"].mean() / (2 * runs[name].std()) < 2


def test_own_clusters_flatter_a_mixture():
    rng = np.random.default_rng(0)
    result = fit("y ~ 1", {"y": np.repeat([0, 20], 30) + rng.normal(size=60)}, prior="dp")
    assert abs(result.fit_stats()["R2"]) < 0.05
    assert result.fit_stats(own_cluster=True)["R2"] > 0.95


def test_the_quick_normal_cdf():
    x = np.linspace(-36, 9, 901)
    np.testing.assert_allclose([quick_cdf(value) for value in x], special.ndtr(x), rtol=1e-11)


def test_far_tails_are_taken_on_the_log_scale():
    result = fit("y ~ 1")
    mean, sd = flat(result.posterior["beta"]), np.sqrt(flat(result.posterior["sigma2"]))[:, None]
    y = np.array([10.0, 60.0, 500.0])
    found = result.predict(pd.DataFrame(index=[0]), "cumhazard", y=y, draws=True)
    np.testing.assert_allclose(flat(found["draws"])[:, 0], -stats.norm.logsf(y, mean, sd), rtol=1e-9)

"""Delayed entry: Surv(entry, time, event)."""

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.duration.survfunc import SurvfuncRight

import bnpframe as bnp
from bnpframe.diagnostics.concordance import concordance
from bnpframe.responses import delayed
from bnpframe.views.plots.observed import Empirical

FEW = pd.DataFrame(
    {
        "entry": [-1.0, 0.0, -0.4, -3.0, 0.2, -0.8],
        "time": [-0.6, 0.3, 1.4, -1.2, 1.9, 0.5],
        "event": [1, 1, 1, 1, 0, 1],
        "x": [0.5, 0.5, -1.0, 0.5, -1.0, 0.2],
    }
)
FORMULA = "Surv(entry, time, event) ~ "


def log_likelihood(law):
    """Rows run along the last axis."""
    seen = np.where(FEW["event"], law.logpdf(FEW["time"]), law.logsf(FEW["time"]))
    return seen - law.logsf(FEW["entry"])


@pytest.mark.parametrize(
    ("kernel", "law"),
    [
        ("normal", stats.norm),
        pytest.param("gumbel", stats.gumbel_l, marks=pytest.mark.slow),
        pytest.param("laplace", stats.laplace, marks=pytest.mark.slow),
    ],
)
def test_a_regression_against_quadrature(kernel, law):
    model = bnp.Model(FORMULA + "0 + x", FEW, kernel=bnp.kernel(kernel, sigma2=1), coef=bnp.coef("normal", sd=1))
    result, grid = oracle.fit(model), np.linspace(-6, 6, 601)
    logs = log_likelihood(law(grid[:, None] * FEW["x"].to_numpy()))
    posterior = special.softmax(logs.sum(axis=1) - grid**2 / 2)
    oracle.assert_mean(result.posterior["beta"].values[..., 0], posterior @ grid)
    np.testing.assert_allclose(result.log_score(FEW), np.log(posterior @ np.exp(logs)), atol=0.02)


@pytest.mark.slow
def test_the_whole_mixture_is_truncated(monkeypatch):
    """Against draws of G from its prior, weighted by f / S."""
    monkeypatch.setattr(delayed.Delayed, "_pool_sizes", lambda self, strata: np.full(len(strata), 60))
    rng, points = np.random.default_rng(0), np.array([-1.0, 0.0, 1.0])
    sticks = rng.beta(1, 3, (60_000, 30))
    weights = (sticks * np.cumprod(np.c_[np.ones(len(sticks)), 1 - sticks[:, :-1]], axis=1))[..., None]
    law = stats.norm(rng.normal(size=weights.shape) + 0.3 * FEW["x"].to_numpy(), 0.7)
    seen = np.where(FEW["event"], np.sum(weights * law.pdf(FEW["time"]), 1), np.sum(weights * law.sf(FEW["time"]), 1))
    posterior = np.prod(seen / np.sum(weights * law.sf(FEW["entry"]), axis=1), axis=1)
    survival = np.sum(weights * stats.norm.sf(points, law.args[0][..., :1], 0.7), axis=1)
    arguments = {"prior": bnp.prior("dp", alpha=3, cov=1), "kernel": bnp.kernel("normal", sigma2=0.49)}
    result = oracle.fit(bnp.Model(FORMULA + "0 + offset(0.3 * x) + (1 | rows())", FEW, **arguments))
    found = result.predict(FEW.head(1), "survival", y=points)["estimate"].values[0]
    np.testing.assert_allclose(found, posterior @ survival / posterior.sum(), atol=0.012)
    assert result.posterior["n_clusters"].max() <= len(FEW) == len(result.partition())


def two_kinds(n=900):
    rng = np.random.default_rng(5)
    time = np.exp(np.where(rng.random(n) < 0.5, 0, 1.5) + 0.3 * rng.normal(size=n))
    data = pd.DataFrame({"entry": rng.uniform(0, 3, n), "time": time.clip(max=6), "event": time < 6})
    return data[data["time"] > data["entry"]]


def share_by_maximum_likelihood(data):
    """Of the later component, knowing that there are two log-normal ones."""

    def loss(theta):
        shares, law = (
            special.softmax([0, theta[0]]),
            stats.lognorm(np.exp(theta[3:, None]), scale=np.exp(theta[1:3, None])),
        )
        seen = np.where(data["event"], shares @ law.pdf(data["time"]), shares @ law.sf(data["time"]))
        return -np.sum(np.log(seen / (shares @ law.sf(data["entry"]))))

    return special.expit(optimize.minimize(loss, [0, 0, 1.5, -1, -1]).x[0])


@pytest.mark.slow
def test_a_mixture_is_recovered_that_ignoring_the_entry_misses(tmp_path):
    def share_that_lives_long(response):
        result = oracle.fit(bnp.Model(f"{response} ~ 1", two_kinds(), prior="dp", link="log"), draws=400, burn=300)
        return result, result.predict(two_kinds().head(1), "survival", y=[np.exp(0.75)]).squeeze()

    result, found = share_that_lives_long("Surv(entry, time, event)")
    assert found["estimate"] == pytest.approx(share_by_maximum_likelihood(two_kinds()), abs=0.02)
    assert abs(found["estimate"] - 0.5) < 0.1 < share_that_lives_long("Surv(time, event)")[1]["lower"] - 0.5
    assert "Concordance" in str(result.summary()) and "R-squared" not in str(result.summary())
    result.save(tmp_path / "fit.nc")
    with pytest.warns(bnp.ConvergenceWarning):
        longer = [each.extend(3, progress=False) for each in (result, bnp.load(tmp_path / "fit.nc"))]
    assert longer[0].posterior.identical(longer[1].posterior)


@pytest.mark.slow
def test_a_pool_that_fills_is_reported(monkeypatch):
    monkeypatch.setattr(delayed.Delayed, "_pool_sizes", lambda self, strata: np.full(len(strata), 20))
    with pytest.warns(bnp.BnpframeWarning, match="die before they could enter"):
        oracle.fit(bnp.Model(FORMULA + "1", two_kinds(), prior="dp", link="log"), draws=100, burn=100)


def test_the_product_limit_estimate_agrees_with_statsmodels():
    data = two_kinds(200)
    seen = Empirical(
        "time", data["time"].to_numpy(), np.where(data["event"], data["time"], np.inf), data["entry"].to_numpy()
    )
    times, left = seen.survival(np.ones(len(data), bool))
    theirs = SurvfuncRight(data["time"], data["event"], entry=data["entry"])
    np.testing.assert_allclose(left[np.searchsorted(times, theirs.surv_times)], theirs.surv_prob)


def test_concordance_compares_only_rows_at_risk_together():
    rng = np.random.default_rng(1)
    entry, predicted = rng.integers(0, 5, (2, 40)).astype(float)
    time, event = entry + rng.integers(1, 5, 40), rng.random(40) < 0.7
    later = (time[:, None] < time) | ((time[:, None] == time) & ~event)
    pairs = event[:, None] & later & (entry < time[:, None])
    right = (np.sign(predicted - predicted[:, None]) + 1) / 2
    assert concordance(time, np.where(event, time, np.inf), predicted, entry) == pytest.approx(right[pairs].mean())


def test_a_time_before_its_entry_is_refused_with_the_row():
    with pytest.raises(bnp.BnpframeError, match=r"row 2 enters at 2 but ends at 1\.4"):
        bnp.Model(FORMULA + "x", FEW.assign(entry=FEW["entry"].mask(FEW.index == 2, 2)))

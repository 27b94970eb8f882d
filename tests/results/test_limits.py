"""Bounded, rounded and censored responses."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bnpframe as bnp
from bnpframe.diagnostics.concordance import concordance
from bnpframe.responses.clipping import normal_moments
from bnpframe.responses.laws import Components
from bnpframe.views.plots.observed import Empirical
from bnpframe.views.plots.recording import _censor

RUN = {"draws": 300, "burn": 200, "chains": 1, "seed": 1}
X, ERRORS = np.random.default_rng(0).normal(size=(2, 300))
LATENT = 1 + 0.6 * X + 0.8 * ERRORS
DATA = pd.DataFrame({"x": X, "y": LATENT.clip(0.5, 2), "floor": LATENT.clip(0.5), "whole": np.round(np.exp(LATENT))})
NEW = pd.DataFrame({"x": [-1.5, 0.5]})


def fit(formula, data=DATA, **model):
    return bnp.Model(formula, data, **model).fit(**RUN)


@pytest.fixture(scope="module")
def tobit():
    return fit("bounded(y, lower=0.5, upper=2) ~ x")


def test_a_bounded_fit_is_the_censored_one(tobit):
    data = DATA.assign(low=DATA["y"].mask(DATA["y"] == 0.5), high=DATA["y"].mask(DATA["y"] == 2))
    censored = fit("interval(low, high) ~ x", data)
    assert tobit.posterior.equals(censored.posterior)
    assert tobit.predict(NEW, latent=True)["estimate"].equals(censored.predict(NEW)["estimate"])
    assert bnp.compare({"bounded": tobit, "censored": censored})["elpd_diff"].tolist() == [0, 0]
    with pytest.raises(bnp.BnpframeError, match="score probabilities"):
        bnp.compare({"bounded": tobit, "plain": fit("y ~ x")})


@pytest.mark.parametrize("limits", [(0, np.inf), (-np.inf, 0.3), (-1, 0.5), (3, 4), (-6, -5)])
def test_the_moments_of_clipped_normals(limits):
    weight, mean, sd = np.array([[0.3, 0.7], [-2, 0.2], [0.5, 2]])
    parts = Components(weight[None, None], mean[None, None], 0.6 * sd[None, None], (0.8 * sd[None, None]) ** 2)
    y = np.linspace(-25, 25, 500_001)
    density, held = stats.norm.pdf(y[:, None], mean, sd) @ weight, y.clip(*limits)
    first = integrate.trapezoid(held * density, y)
    second = integrate.trapezoid((held - first) ** 2 * density, y)
    np.testing.assert_allclose(np.ravel(normal_moments(parts, *limits)), [first, second], rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("bounded(y, lower=0.5, upper=2) ~ x", {}),
        ("bounded(y, lower=0.5, upper=2) ~ x", {"link": "log"}),
        ("bounded(y, lower=0.5, upper=2) ~ x", {"kernel": bnp.kernel("student_t", df=1)}),
        ("bounded(floor, lower=0.5) ~ x", {"kernel": "laplace"}),
        pytest.param("bounded(floor, lower=0.5) ~ x", {"prior": "dp"}, marks=pytest.mark.slow),
    ],
)
def test_every_answer_agrees_with_simulated_responses(formula, model):
    result = fit(formula, **model)
    y = result.simulate(NEW, n=100_000, seed=1).values
    points = np.array([0.4, 0.5, 1.2, 2, 2.5])

    def estimate(what, **options):
        return result.predict(NEW, what, **options)["estimate"].values

    assert y.min() == 0.5
    np.testing.assert_allclose(estimate(None), y.mean(axis=0), atol=0.008)
    np.testing.assert_allclose(estimate("variance"), y.var(axis=0), rtol=0.05)
    levels = np.array([0.05, 0.6, 0.9])
    quantiles = estimate("quantile", q=levels)
    assert (np.mean(y[..., None] < quantiles, axis=0) < levels + 0.008).all()
    assert (np.mean(y[..., None] <= quantiles, axis=0) > levels - 0.008).all()
    np.testing.assert_allclose(estimate("cdf", y=points), np.mean(y[..., None] <= points, axis=0), atol=0.008)
    np.testing.assert_allclose(estimate("survival", y=points), 1 - estimate("cdf", y=points), atol=1e-9)
    np.testing.assert_allclose(estimate("prob")[:, 0], np.mean(y == 0.5, axis=0), atol=0.008)
    assert (estimate("pdf", y=0.4) == 0).all()


def test_an_open_ended_mean_under_the_log_link_is_the_median_over_draws():
    result = fit("bounded(floor, lower=0.5) ~ x", link="log")
    m, s = result.posterior["beta"].values[0] @ [1, 0.5], np.sqrt(result.posterior["sigma2"].values[0])
    z = (np.log(0.5) - m) / s
    exact = 0.5 * stats.norm.cdf(z) + np.exp(m + s**2 / 2) * stats.norm.cdf(s - z)
    assert result.predict(NEW, "mean")["estimate"][1] == pytest.approx(np.median(exact), rel=1e-4)
    assert result.predict(NEW).attrs["what"] == "median"


def test_residuals_and_the_summary_are_on_the_recorded_scale(tobit):
    assert tobit.rsquared == pytest.approx(1 - np.sum(tobit.resid**2) / (len(DATA) * DATA["y"].var(ddof=0)))
    assert tobit.resid_std.notna().all() and abs(tobit.resid_std.std() - 1) < 0.1
    assert f"{DATA['y'].eq(0.5).sum()} at 0.5, {DATA['y'].eq(2).sum()} at 2" in str(tobit.summary())
    assert tobit.model.prior_predictive(20, seed=1).quantile([0, 1]).values.tolist() == [0.5, 2]


def test_the_summary_says_that_the_coefficients_are_latent(tobit):
    assert any("those of the latent response" in note for note in tobit.summary().notes)


def test_each_limit_has_a_curve_of_its_own_along_the_covariate(tobit):
    panel = tobit.plot.effects("x", "prob").axes[0]
    curves = {line.get_label(): line.get_xydata() for line in panel.lines}
    assert panel.get_xlabel() == "x"
    for limit in (0.5, 2):
        x, drawn = curves[f"{limit:g}"].T
        np.testing.assert_allclose(drawn, tobit.predict({"x": x}, "prob", y=limit)["estimate"].squeeze())


def test_a_saved_fit_and_its_report_keep_the_limits(tobit, tmp_path):
    tobit.save(tmp_path / "fit.nc")
    again = bnp.load(tmp_path / "fit.nc")
    assert again.predict(NEW).equals(tobit.predict(NEW))
    again.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "at 0.5" in page and "cannot be" not in page


def test_a_rounded_fit_scores_cells_and_keeps_its_residuals():
    result = fit("rounded(whole, step=1) ~ x", link="log")
    cells = fit("interval(np.maximum(whole - 0.5, 0), whole + 0.5) ~ x", link="log")
    assert result.posterior.equals(cells.posterior)
    assert result.log_score(DATA).equals(cells.log_score(DATA))
    assert result.resid.notna().all() and 0.2 < result.rsquared < 0.5
    assert (result.simulate(seed=1) % 1 != 0).all()


@pytest.mark.parametrize(
    ("response", "model", "message"),
    [
        ("bounded(y)", {}, "needs a limit"),
        ("bounded(y, lower=2, upper=0.5)", {}, "below an upper"),
        ("bounded(y, lower=1)", {}, r"in row \d+, which is beyond its limit"),
        ("bounded(y, lower=x - 9)", {}, "must be one number"),
        ("bounded(0 * y, lower=0)", {}, "constant"),
        ("bounded(whole, lower=0)", {"link": "log"}, "never reaches"),
        ("bounded(whole, lower=0)", {"link": "probit"}, "does not allow"),
        ("rounded(y, step=0)", {}, "the step is 0"),
        ("rounded(y, step=x)", {}, "the step is -"),
        ("rounded(whole - 1)", {"link": "log"}, "strictly between"),
    ],
)
def test_bad_limits_and_steps_are_refused(response, model, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model(f"{response} ~ x", DATA, **model)


def test_concordance_against_every_pair():
    rng = np.random.default_rng(0)
    lower = rng.integers(0, 12, 200).astype(float)
    upper, predicted = lower + rng.choice([0, 0, 2, np.inf], 200), np.round(lower + rng.normal(0, 3, 200))
    lower[:20] = -np.inf
    exact = lower == upper
    known = (upper[:, None] < lower) | ((upper[:, None] == lower) & ~(exact[:, None] & exact))
    right = (1 + np.sign(predicted - predicted[:, None])) / 2
    assert concordance(lower, upper, predicted) == pytest.approx(right[known].mean())


def test_a_censored_summary_counts_its_rows_and_gives_concordance_for_r_squared():
    result = fit("Surv(floor, floor < 2) ~ x", link="log")
    text, statistics = str(result.summary()), result.fit_stats()
    assert "Concordance" in text and "R-squared" not in text
    assert statistics["concordance"] == concordance(DATA["floor"].values, DATA["floor"].where(LATENT < 2, np.inf), X)
    assert result.rsquared == statistics["R2"]
    assert "300 observed, none censored" in str(fit("Surv(floor, floor > 0) ~ x").summary())


@pytest.mark.parametrize("side", [1, -1])
def test_replicates_are_censored_as_often_as_the_data(side):
    rng = np.random.default_rng(0)
    time, end, again = rng.exponential(size=(3, 4000))
    ends = side * np.minimum(time, end), side * np.where(time < end, time, np.inf)
    replicate = _censor(Empirical("y", *ends[::side]), side * again, rng)
    assert replicate.exact.mean() == pytest.approx(0.5, abs=0.03)
    assert ((replicate.lower <= side * again) & (side * again <= replicate.upper)).all()


def test_replicates_of_intervals_lie_within_intervals_as_wide():
    rng = np.random.default_rng(0)
    lower, again = np.floor(rng.normal(0, 3, 500)), rng.normal(0, 3, 500)
    replicate = _censor(Empirical("y", lower, lower + 1), again, rng)
    assert (replicate.lower == np.floor(again)).all() and (replicate.upper == np.ceil(again)).all()

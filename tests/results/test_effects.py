"""`effects` and `contrast` against computations by hand from the posterior."""

import numpy as np
import pandas as pd
import pytest
from results.cases import estimate, fit, flat, table
from scipy import optimize, special

import bnpframe as bnp
from bnpframe.engine import trace
from bnpframe.predict import budget, effects
from bnpframe.responses import laws

DATA = table()
Z = special.ndtri(0.8)


@pytest.fixture(scope="module")
def result():
    return fit("y ~ x * u + f + (1 | g)", DATA)


def location(result, x, u, b, c):
    """Draws x rows, without the groups. b and c are the dummies of f."""
    columns = {"Intercept": 1, "x": x, "u": u, "f[T.b]": b, "f[T.c]": c, "x:u": x * u}
    design = np.broadcast_arrays(*(np.atleast_1d(columns[name]) for name in result.params.index))
    return flat(result.posterior["beta"]) @ np.array(design, dtype=float)


def at_rows(result, x):
    own = flat(result.posterior["effect_g"].sel(g=DATA["g"].values))[..., 0]
    return location(result, x, DATA["u"], DATA["f"] == "b", DATA["f"] == "c") + own


def sd(result, new_group):
    return np.sqrt(flat(result.posterior["sigma2"]) + new_group * flat(result.posterior["cov_g"]).ravel())[:, None]


def quantile(mean, sd):
    """The 0.8 quantile of an even mixture of normals."""
    return optimize.brentq(lambda y: special.ndtr((y - mean) / sd).mean() - 0.8, -100, 100)


def found_at(result, others, **options):
    found = result.effects({"x": [0, 3]}, others=others, draws=True, **options).sel(x=3)
    return found["estimate"].item(), flat(found["draws"]).ravel()


@pytest.mark.parametrize(("others", "values"), [("mean", (DATA["u"].mean(), 1 / 3, 1 / 3)), ("zero", (0, 0, 0))])
def test_one_profile_in_a_new_group(result, others, values):
    mean, spread = location(result, 3, *values), sd(result, True)
    point, draws = found_at(result, others, q=0.8)
    np.testing.assert_allclose(draws, (mean + Z * spread).ravel(), atol=1e-6)
    assert point == pytest.approx(quantile(mean, spread))


def test_partial_averages_the_functional(result):
    mean, spread = at_rows(result, 3), sd(result, False)
    point, draws = found_at(result, "partial", q=0.8)
    np.testing.assert_allclose(draws, (mean + Z * spread).mean(axis=1), atol=1e-6)
    assert point == pytest.approx(np.mean([quantile(column[:, None], spread) for column in mean.T]))
    assert found_at(result, "partial", what="variance")[0] == pytest.approx(
        np.mean(spread**2) + mean.var(axis=0).mean()
    )


def test_marginal_averages_the_law(result):
    mean, spread = at_rows(result, 3), sd(result, False)
    point, draws = found_at(result, "marginal", q=0.8)
    np.testing.assert_allclose(draws, [quantile(*draw) for draw in zip(mean, spread, strict=True)], atol=1e-6)
    assert point == pytest.approx(quantile(mean, spread))
    assert found_at(result, "marginal", what="variance")[0] == pytest.approx(np.mean(spread**2) + mean.var())


def test_clustered_weights_each_centre_by_its_size():
    """With 50 rows there are five centres, which are the five distinct values."""
    data = table(50).assign(u=np.repeat([0.0, 1, 2, 4, 8], [20, 12, 9, 6, 3]))
    result = fit("answer ~ x + u", data, link="probit")
    beta = flat(result.posterior["beta"])
    wanted = special.ndtr(beta @ np.stack([np.ones(50), np.full(50, 3), data["u"]])).mean(axis=1)
    np.testing.assert_allclose(found_at(result, "clustered")[1], wanted)


def test_clustered_keeps_the_mean_of_a_linear_model(result):
    np.testing.assert_allclose(found_at(result, "clustered")[1], found_at(result, "mean")[1])


def test_contrast(result):
    treated, control, spread = at_rows(result, 3), at_rows(result, 1), sd(result, False)
    average = result.contrast("x", 3, 1, level=0.9)
    draws = (treated - control).mean(axis=1)
    wanted = [draws.mean(), *np.quantile(draws, [0.05, 0.95])]
    np.testing.assert_allclose([average[name] for name in ("estimate", "lower", "upper")], wanted)
    wanted = quantile(treated, spread) - quantile(control, spread)
    assert result.contrast("x", 3, 1, q=0.8)["estimate"].item() == pytest.approx(wanted)
    slopes = result.params["x"] + result.params["x:u"] * np.arange(3)
    np.testing.assert_allclose(result.contrast("x", 1, 0, at={"u": "0:1:2"})["estimate"], slopes)
    assert result.contrast("f", "c", "a")["estimate"].item() == pytest.approx(result.params["f[T.c]"])


def test_any_number_of_focal_covariates(result):
    found = result.effects({"x": "0:.5:1", "f": None, "u": 2, "g": ["q", "unseen"]}, "pdf", y=[1, 2])["estimate"]
    assert dict(found.sizes) == {"x": 3, "f": 3, "u": 1, "g": 2, "y": 2}
    rows = found.isel(y=0).to_dataframe().reset_index()
    np.testing.assert_allclose(found.values.reshape(-1, 2), estimate(result, rows, "pdf", y=[1, 2]))
    assert result.effects({})["estimate"].shape == ()
    assert result.effects("x")["x"].values[[0, -1]].tolist() == [DATA["x"].min(), DATA["x"].max()]


@pytest.mark.parametrize("others", ["mean", "zero", "partial", "clustered", "marginal"])
def test_chunks_change_nothing(result, others, monkeypatch):
    whole = result.effects({"x": [0, 1, 2]}, others=others, q=0.8)
    monkeypatch.setattr(laws, "CHUNK", 5000)
    monkeypatch.setattr(effects, "ENCODED_ROWS", 2)
    np.testing.assert_allclose(result.effects({"x": [0, 1, 2]}, others=others, q=0.8).to_array(), whole.to_array())


@pytest.mark.parametrize("prior", ["dp", "infinite_probits", "logit_sticks"])
def test_mixtures_agree_with_predict(prior):
    result = fit("y ~ x + scale(u)", DATA, prior=prior)
    at_mean = estimate(result, {"x": [3], "u": [DATA["u"].mean()]}, q=0.8)
    assert found_at(result, "mean", q=0.8)[0] == pytest.approx(at_mean.item())
    level = found_at(result, "marginal", q=0.8)[0]
    assert estimate(result, DATA.assign(x=3), "cdf", y=level).mean() == pytest.approx(0.8)


@pytest.mark.parametrize("others", ["mean", "zero", "partial", "clustered", "marginal"])
def test_flags_coded_numbers_lags_and_offsets(others):
    data = DATA.assign(flag=DATA["u"] > 1)
    result = fit("y ~ flag + C(h) + lag(x, 1) + offset(w)", data)
    assert result.contrast("flag", True, False, others=others)["estimate"].item() == pytest.approx(
        result.params.iloc[1]
    )
    assert result.contrast("h", 2, 0, others=others)["estimate"].item() == pytest.approx(result.params["C(h)[T.2]"])
    assert result.contrast("w", 2, 1, others=others)["estimate"].item() == pytest.approx(1)


def test_a_series_of_weights_is_matched_by_its_index(result):
    wanted = estimate(result, DATA[:5], "variance", weight=DATA["w"].values[:5])
    np.testing.assert_array_equal(estimate(result, DATA[:5], "variance", weight=DATA["w"][::-1]), wanted)


@pytest.mark.parametrize("others", ["partial", "marginal"])
def test_a_variance_too_large_to_hold_is_infinite(others):
    found = fit("time ~ x + u", link="log").effects({"x": 1e4}, "variance", others)
    assert found["estimate"].item() == np.inf


def test_a_taken_name_gets_an_underscore():
    result = fit("time ~ y + q + draw", DATA.assign(q=DATA["x"], draw=DATA["u"]))
    found = result.effects({"y": [1, 2], "q": 0, "draw": 1}, q=[0.1, 0.9], draws=True)
    assert found["draws"].dims == ("chain", "draw", "y_", "q_", "draw_", "q")


def test_draws_are_thinned_only_past_the_budget(monkeypatch):
    result = fit("y ~ x", draws=500)
    assert result.predict().attrs["draws_used"] == 1000
    whole = result.predict(draws=True)
    monkeypatch.setattr(budget, "WORK", 60 * 400)
    thinned = result.predict(draws=True)
    assert (thinned.attrs["draws_used"], thinned.attrs["draws_total"]) == (400, 1000)
    np.testing.assert_allclose(thinned["draws"], whole["draws"].sel(draw=thinned["draw"]))
    monkeypatch.setattr(budget, "WORK", 1)
    assert result.effects("x").attrs["draws_used"] == budget.LEAST_DRAWS


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.effects({"x": "0:10:2"}), "one point.*Did you mean '0:2:10'"),
        (lambda r: r.effects({"x": "0:10"}), "start:step:stop"),
        (lambda r: r.effects({"x": "0:1e-9:1"}), "limit"),
        (lambda r: r.effects({"x": [1, np.nan]}), "'x' must be a finite number"),
        (lambda r: r.effects({"xx": 1}), "Did you mean 'x'"),
        (lambda r: r.effects({"f": ["z"]}), "'z'"),
        (lambda r: r.effects({"f": []}), "No values"),
        (lambda r: r.effects(3), "dict"),
        (lambda r: r.effects([["x"]]), "dict"),
        (lambda r: fit("y ~ x + log(u)").effects("x", others="zero"), "puts 'u' at 0"),
        (lambda r: r.predict(DATA[:2], weight=pd.Series([1, 2], [5, 6])), "index of weight"),
        (lambda r: r.effects("x", others="partail"), "Did you mean 'partial'"),
        (lambda r: r.effects("x", weight=[1, 2]), "weight"),
        (lambda r: r.contrast("x", 1, 0, at={"x": 1}), "being contrasted"),
        (lambda r: r.contrast("f", ["a", "b"], "c"), "single values"),
        (lambda r: r.predict(what="quantiles"), "Did you mean 'quantile'"),
        (lambda r: r.predict("pdf"), "what='pdf'"),
        (lambda r: r.predict(what="prob"), "does not suit"),
        (lambda r: r.predict(what="mean", q=0.5), "q= has no part"),
        (lambda r: r.predict(what="mean", y=1), "y= has no part"),
        (lambda r: r.predict(q=[0.5, 90]), "between 0 and 1"),
        (lambda r: r.predict(level=95), "0.95"),
        (lambda r: r.predict(weight=0), "positive"),
        (lambda r: r.predict(groups="neww"), "Did you mean 'new'"),
        (lambda r: r.predict(DATA.drop(columns="u")), "'u'"),
        (lambda r: r.predict(DATA.drop(columns="g")), "'g'.*groups='new'"),
        (lambda r: r.predict(pd.concat([DATA] * 100), y="0:1:99999"), "GiB"),
        (lambda r: r.simulate(n=0), "n must be"),
        (lambda r: r.simulate(n=10**9), "GiB"),
        (lambda r: r.log_score(DATA.drop(columns="y")), "'y'"),
        (lambda r: r.conf_int(5), "alpha"),
    ],
)
def test_refusals(result, call, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        call(result)


def test_a_known_group_late_in_the_grid_uses_the_draws_that_kept_its_effect(monkeypatch):
    monkeypatch.setattr(trace, "BULKY_BYTES", 1000)
    monkeypatch.setattr(effects, "ENCODED_ROWS", 1)
    result = fit("y ~ 1 + (1 | g)", DATA)
    found = result.effects({"g": ["unseen", "p"]})["estimate"].sel(g="p")
    assert found.item() == pytest.approx(estimate(result, {"g": ["p"]}).item())

import warnings

import numpy as np
import pandas as pd
import pytest

import bnpframe as bnp
from bnpframe.diagnostics.slopes import compare_slopes
from bnpframe.responses.heaping import Heaps
from bnpframe.views.report import sections

RUN = {"draws": 200, "burn": 400, "chains": 1, "seed": 1}
X, ERRORS, CHANCE = np.random.default_rng(0).normal(size=(3, 600))
ROUNDED = pd.DataFrame({"x": X, "y": np.round(X + ERRORS)})
PILED = pd.DataFrame({"x": X, "y": np.maximum(X + ERRORS, 0)})
HEAPED = pd.DataFrame({"x": X, "y": np.where(CHANCE < 0.5, 5 * np.round(X + ERRORS), np.round(5 * (X + ERRORS)))})
"""Whole numbers, of which two thirds were rounded again to a multiple of 5."""
IN_THE_TAIL = pd.DataFrame({"noise": ERRORS[::-1], "x": X, "y": ERRORS + 8 * (2 * X + CHANCE > 2)})
"""x moves rows to a far cluster, and does nothing within either."""
NARROW = bnp.kernel("normal", sigma2=bnp.dist.InverseGamma(2, 0.01))


def cautions(formula, data, prior="dp", **options):
    """The fit, and its warnings other than about convergence. The summary must repeat them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = bnp.Model(formula, data, prior=prior, **options).fit(**RUN)
    texts = [str(each.message) for each in caught if each.category is bnp.BnpframeWarning]
    assert set(texts) <= set(result.summary().notes)
    return result, " ".join(texts)


def variance_law(formula, data, prior="dp", **options):
    return bnp.Model(formula, data, prior=prior, **options)._spec.structure.response.variance


@pytest.mark.parametrize(
    ("y", "width", "heaping"),
    [(X, 0, 0), (ROUNDED.y, 0, 1), (ROUNDED.y, 1, 0), (HEAPED.y, 0, 5), (np.r_[X, np.zeros(30)], 0, 0)],
    ids=["no ties", "rounded", "known to be rounded", "heaped", "one small heap"],
)
def test_the_heaping_is_judged_from_the_data(y, width, heaping):
    assert Heaps.find(np.asarray(y), np.full(len(y), width), np.ones(len(y))).heaping == heaping


@pytest.mark.parametrize("prior", ["dp", "logit_sticks", "infinite_probits"])
@pytest.mark.parametrize(("data", "step"), [(ROUNDED, 1), (HEAPED, 5)], ids=["rounded", "heaped"])
def test_default_priors_smooth_the_heaps_and_keep_the_slope(data, step, prior):
    result, heard = cautions("y ~ x", data, prior)
    below, at, above = result.predict(data[:50], y=[-step / 2, 0, step / 2])["estimate"].mean("row").values
    assert at < 1.3 * max(below, above)
    assert np.polyfit(X, result.fittedvalues, 1)[0] == pytest.approx(np.polyfit(X, data.y, 1)[0], abs=0.08 * step)
    assert not heard


def test_a_common_variance_is_kept_off_the_heaps_too():
    result, heard = cautions("y ~ x", HEAPED, kernel=bnp.kernel("normal", heteroscedastic=False))
    assert result.posterior["sigma2"].min() > 2.5**2
    assert not heard


@pytest.mark.parametrize(
    ("formula", "data", "prior"),
    [
        ("y ~ x", IN_THE_TAIL, "dp"),
        ("y ~ x", IN_THE_TAIL.round(1), "dp"),
        ("rounded(y) ~ x", ROUNDED, "dp"),
        ("bounded(y, lower=0) ~ x", PILED, "dp"),
        ("y ~ x", HEAPED, "normal"),
    ],
    ids=["no ties", "fine rounding", "declared rounding", "a declared pile", "no mixture"],
)
def test_the_prior_is_left_alone_where_no_cluster_can_gain_from_a_heap(formula, data, prior):
    law = variance_law(formula, data, prior)
    assert law.shape == 2
    assert law.scale_prior[2] <= 0.25


def test_the_prior_for_heaps_follows_the_units_and_the_weights():
    plain = variance_law("y ~ x", HEAPED)
    for law in (variance_law("I(2 * y) ~ x", HEAPED), variance_law("y ~ x", HEAPED, weights=np.full(600, 4.0))):
        assert law.shape == pytest.approx(plain.shape)
        assert law.scale_prior[2] == pytest.approx(4 * plain.scale_prior[2])


def test_a_saved_fit_keeps_the_prior_for_its_heaps(tmp_path, monkeypatch):
    result, _ = cautions("y ~ x", HEAPED)
    result.save(tmp_path / "fit.nc")
    monkeypatch.setattr("bnpframe.responses.scale.FINE_HEAPING", np.inf)
    kept, fitted = (each._fit.model.response.variance for each in (bnp.load(tmp_path / "fit.nc"), result))
    assert kept.shape == fitted.shape > variance_law("y ~ x", HEAPED).shape
    assert tuple(kept.scale_prior) == fitted.scale_prior


def test_a_given_prior_is_obeyed_and_its_spikes_are_reported():
    result, heard = cautions("y ~ x", ROUNDED, kernel=NARROW)
    assert result.params["x"] < 0.5
    assert "narrow clusters on the response's tied values" in heard
    assert "bounded(" in heard


def test_the_check_follows_dropped_rows_weights_and_offsets_and_names_its_model():
    data = ROUNDED.assign(x=ROUNDED["x"].mask(ROUNDED.index < 50), zero=0.0)
    model = bnp.Model("y ~ scale(x) + offset(zero)", data, prior="dp", kernel=NARROW, weights=np.full(len(data), 4.0))
    with pytest.warns(bnp.BnpframeWarning) as caught:
        bnp.fit_many({"rounded": model}, **RUN)
    assert any(str(each.message).startswith("Model 'rounded': The mixture has put narrow") for each in caught)


@pytest.mark.parametrize(
    ("response", "top", "advice"),
    [("y", np.inf, "bounded(y, lower=0)"), ("bounded(y, lower=0)", 1.5, "bounded(y, lower=0, upper=1.5)")],
)
def test_a_pile_is_reported_with_the_formula_that_describes_it(response, top, advice):
    data = PILED.assign(y=PILED.y.clip(upper=top))
    assert f"write {advice}." in cautions(f"{response} ~ x", data)[1]
    result, heard = cautions(f"{advice} ~ x", data)
    assert abs(result.params["x"] - 1) < 3 * result.bse["x"] < 0.5
    assert not heard


def test_a_lost_effect_is_named_with_both_slopes_and_the_advice_restores_it():
    result, heard = cautions("y ~ noise + x", IN_THE_TAIL)
    data = np.linalg.lstsq(np.column_stack([np.ones(600), IN_THE_TAIL[["noise", "x"]]]), IN_THE_TAIL.y)[0][2]
    replicated = compare_slopes(result._fit).replicated[1]
    assert replicated == pytest.approx(result.params["x"], abs=0.1)
    assert f"slope on x is {data:.3g} ± " in heard
    assert f"but {replicated:.3g} in replicates" in heard
    assert "noise" not in heard
    assert "prior='logit_sticks'" in heard
    assert "may have lost an effect" in sections.answer(result)
    assert not cautions("y ~ noise + x", IN_THE_TAIL, "logit_sticks")[1]


def test_censoring_is_not_mistaken_for_a_lost_effect_and_does_not_hide_one():
    def censored(y, end):
        return pd.DataFrame({"x": X, "time": np.exp(np.minimum(y, end)), "event": y < end})

    assert not cautions("Surv(time, event) ~ x", censored(X + ERRORS, CHANCE), link="log")[1]
    assert "slope" in cautions("Surv(time, event) ~ x", censored(IN_THE_TAIL.y, 8 + X[::-1]), link="log")[1]


def test_one_wild_row_is_no_lost_effect():
    y = np.where(X.max() == X, 300, X + ERRORS)
    assert not cautions("y ~ x", pd.DataFrame({"x": X, "y": y}))[1]


@pytest.mark.parametrize(
    ("response", "options"), [("y", {"kernel": "poisson"}), ("cbind(y, n - y)", {"link": "logit"})]
)
def test_the_slopes_of_counts_and_trials_are_compared_on_one_scale(response, options):
    rng = np.random.default_rng(1)
    n = rng.integers(10, 30, 200)
    data = pd.DataFrame(
        {"x": X[:200], "n": n, "y": rng.binomial(n, 1 / (1 + np.exp(2 - 0.5 * X[:200] - ERRORS[:200])))}
    )
    result, heard = cautions(f"{response} ~ x", data, **options)
    slopes = compare_slopes(result._fit)
    assert slopes.replicated == pytest.approx(slopes.data, rel=0.3)
    assert not heard

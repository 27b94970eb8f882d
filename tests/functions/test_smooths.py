"""s() and sigma= as a user meets them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from oracle import fit

import bnpframe as bnp
from bnpframe.terms.smooth_basis import SmoothBasis
from bnpframe.ui.cli import main


def truth(x, g):
    return np.where(g == "a", np.sin(2 * x), 1 + x**2 / 2)


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 400
    frame = pd.DataFrame({name: rng.uniform(-2, 2, n) for name in "xzw"} | {"g": rng.choice(["a", "b"], n)})
    frame["y"] = truth(frame.x, frame.g) + 0.5 * frame.w + 0.2 * np.exp(0.5 * frame.z) * rng.normal(size=n)
    return frame.assign(flag=frame.g == "b", two=frame.x > 0, one=1.0)


@pytest.fixture(scope="module")
def result(data):
    return fit(bnp.Model("y ~ s(x, by=g) + w", data, sigma="s(z)"), 500, burn=200)


def test_curves_and_scale_are_recovered(result):
    grid = np.linspace(-1.8, 1.8, 7)
    found = result.effects({"g": ["a", "b"], "x": grid, "w": [0]})["estimate"].squeeze().transpose("g", "x")
    np.testing.assert_allclose(found, truth(grid, np.array([["a"], ["b"]])), atol=0.1)
    new = pd.DataFrame({"x": 0, "g": "a", "w": 0, "z": [-1.5, 0, 1.5]})
    sd = 0.2 * np.exp(0.5 * new.z)
    np.testing.assert_allclose(np.sqrt(result.predict(new, "variance")["estimate"]), sd, rtol=0.2)
    np.testing.assert_allclose(result.simulate(new, n=1000, seed=1).std("simulation"), sd, rtol=0.25)
    assert result.posterior["sigma_beta"].sel(sigma_coef="z").mean() == pytest.approx(0.5, abs=0.1)
    edf = result.posterior["smooth_edf"].mean(("chain", "draw"))
    assert edf.sel(smooth="s(x, by=g)[a]") > 5 > 3 > result.posterior["sigma_smooth_edf"].mean()
    assert "s(x, by=g)[b]" in str(result.summary())


def test_other_covariates_are_averaged_inside_a_smooth(result, data):
    rows = pd.DataFrame({"x": 1.0, "g": ["a", "b"], "w": data.w.mean(), "z": data.z.mean()})
    expected = result.predict(rows)["estimate"].values @ data.g.value_counts(normalize=True)[["a", "b"]]
    assert result.effects({"x": [1.0]})["estimate"].item() == pytest.approx(expected)
    partial = result.effects({"x": [1.0]}, others="partial")["estimate"].item()
    assert partial == pytest.approx(result.predict(data.assign(x=1.0))["estimate"].mean().item(), abs=0.005)
    assert result.contrast("x", 1.0, 0.0)["estimate"].item() == pytest.approx(0.7, abs=0.1)


def test_a_curve_goes_on_straight_beyond_the_data(result):
    x = np.array([3, 4, 50, 1e3, 1e9])
    found = result.predict({"x": x, "g": "a", "w": 0, "z": 0})["estimate"].values
    np.testing.assert_allclose(np.diff(found) / np.diff(x), found[1] - found[0], rtol=1e-5)


def test_a_saved_fit_keeps_its_basis(result, data, tmp_path, monkeypatch):
    result.save(tmp_path / "fit.nc")
    monkeypatch.setattr(SmoothBasis, "learn", None)
    for again in (bnp.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(result))):
        assert again.predict(data[:5], "quantile", q=0.9).identical(result.predict(data[:5], "quantile", q=0.9))
        assert again.extend(10).posterior.identical(result.extend(10).posterior)


def test_units_and_origins_do_not_matter(data):
    moved = data.assign(x=1e9 + 1e6 * data.x, z=1e-8 * data.z, y=1e4 * data.y)
    first, second = (fit(bnp.Model("y ~ s(x, z, k=12) + w", d, sigma="s(z, k=5)"), 30, burn=0) for d in (data, moved))
    np.testing.assert_allclose(1e4 * first.predict()["estimate"], second.predict()["estimate"], atol=1)


@pytest.mark.parametrize(
    ("formula", "coefficients", "curves"),
    [
        ("s(x) + w", ["w", "x"], 1),
        ("x + s(x) + s(np.exp(z))", ["x", "np.exp(z)"], 2),
        ("s(x, by=g)", ["x", "g[T.b]", "x:g[T.b]"], 2),
        ("s(x, by=flag)", ["x", "flag", "x:flag"], 2),
        ("s(x, by=w)", ["w", "x:w"], 1),
        ("s(x, z)", ["x", "z"], 1),
        ("s(np.round(x / 2))", ["np.round(x / 2)"], 1),
    ],
)
def test_the_straight_part_is_among_the_coefficients(data, formula, coefficients, curves):
    found = fit(bnp.Model(f"y ~ {formula}", data), 20, burn=20)
    assert list(found.posterior["coef"].values) == ["Intercept", *coefficients]
    assert found.posterior.sizes["smooth"] == curves


def test_clusters_share_the_functions_and_weights_see_their_columns(data):
    (mixed,) = bnp.Model("y ~ w + s(x)", data, prior="dp")._spec.design.terms
    assert mixed.z.columns == ("Intercept", "w")
    assert bnp.Model("y ~ w + s(x)", data, prior="logit_sticks")._spec.design.on.columns == ("Intercept", "w", "x")


def test_a_dot_stands_for_the_other_columns(data):
    (call,) = bnp.Model("y ~ s(. - w, k=6) + (1 | g)", data[["y", "x", "z", "w", "g"]])._spec.design.calls
    assert (call.text, [column.name for column in call.arguments]) == ("s(. - w, k=6)", ["x", "z"])


def test_a_script_keeps_its_own_s_and_a_column_its_name(data):
    assert [call.text for call in bnp.Model("y ~ s(s)", data.assign(s=data.x))._spec.design.calls] == ["s(s)"]

    def inner():
        def s(values):
            return values / 2

        return bnp.Model("y ~ s(x)", data, sigma="s(z)")._spec.design

    design = inner()
    assert (design.calls, design.x.columns[1], design.sigma.columns[1]) == ((), "s(x)", "s(z)")


def test_rows_missing_a_covariate_of_the_scale_are_dropped(data):
    found = fit(bnp.Model("y ~ s(x)", data.assign(z=data.z.mask(data.index < 3)), sigma="z"), 20, burn=20)
    assert np.isnan(found.predict()["estimate"]).values.nonzero()[0].tolist() == [0, 1, 2]
    assert np.isnan(found.predict({"x": [np.nan], "z": [0]})["estimate"]).all()


def test_rows_that_can_be_fitted_exactly_keep_a_scale(data):
    found = fit(bnp.Model("y ~ g", data.assign(y=data.y.mask(data.flag, 1.0)), sigma="g"), 200)
    assert -25 < found.posterior["sigma_beta"].mean() < -10


def test_a_full_default_basis_is_reported(data):
    wavy = data.assign(y=np.sin(11 * data.x) + 0.05 * data.z)
    with pytest.warns(bnp.BnpframeWarning, match=r"s\(x\) uses .* of 19, so try k=40"):
        bnp.Model("y ~ s(x)", wavy).fit(500, seed=1)


def test_a_basis_that_only_very_many_rows_fill_is_not_reported():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=50_000)
    found = fit(bnp.Model("y ~ s(x)", {"x": x, "y": np.sin(6 * x) + rng.normal(0, 0.2, len(x))}), 100, burn=50)
    assert found.posterior["smooth_edf"].mean() > 0.9 * 19
    assert "default basis" not in str(found.summary())


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ s(g)", {}, "'g' is a factor"),
        ("y ~ s(one)", {}, "'one' is constant"),
        ("y ~ s(np.sign(x))", {}, "too few distinct values"),
        ("y ~ s(x, k=2)", {}, "whole number from 3"),
        ("y ~ s(x, k=z)", {}, "z is a column"),
        ("y ~ s(x, bs='cr')", {}, "no option 'bs'"),
        ("y ~ s()", {}, "wrong arguments"),
        ("y ~ s(x, 5)", {}, "uses no column"),
        ("y ~ s(xx)", {}, "no column 'xx'"),
        ("y ~ s(y)", {}, "both the response and a covariate"),
        ("y ~ s(poly(x, 2))", {}, "must be one column"),
        ("y ~ s(x, by=C(np.round(z, 2)))", {}, "the limit is 1,500"),
        ("y ~ s(x):g", {}, "cannot be crossed"),
        ("y ~ (s(x) | g)", {}, "stand in a bar"),
        ("y ~ np.exp(s(x))", {}, "inside another function"),
        ("y ~ x", {"sigma": 1.0}, "sigma2="),
        ("y ~ x", {"sigma": "(1 | g)"}, "Leave out bars"),
        ("y ~ x", {"sigma": "y"}, "both the response and a covariate"),
        ("flag ~ x", {"sigma": "z", "link": "logit"}, "follows from its mean"),
        ("I(1 * flag) ~ x", {"sigma": "s(z)", "kernel": "poisson"}, "follows from its mean"),
    ],
)
def test_refusals(data, formula, options, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model(formula, data, **options)


def test_the_command_line(tmp_path):
    arguments = ["fit", "mcycle", "accel ~ s(times)", "--sigma", "s(times)", "--seed", "1", "--out", tmp_path / "f.nc"]
    done = CliRunner().invoke(main, list(map(str, arguments)))
    assert done.exit_code == 0 and "edf of sigma's s(times)" in done.output
    assert "sigma_beta" in bnp.load(tmp_path / "f.nc").posterior

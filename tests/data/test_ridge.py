import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bnpframe as bnp
from bnpframe.workflows import ridge

pytestmark = pytest.mark.filterwarnings("error::bnpframe.BnpframeWarning")


def simulate(n, p, seed=1):
    rng = np.random.default_rng(seed)
    x = (rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + rng.normal(size=(n, p)) / 2) * rng.uniform(1, 9, p) + 5
    signal = x @ rng.normal(size=p)
    return pd.DataFrame(x).add_prefix("x").assign(y=2 + 2 * signal / signal.std() + rng.normal(size=n))


@pytest.mark.parametrize("shape", [(40, 5), (15, 30), (12, 12)])
@pytest.mark.parametrize("intercept", [1, 0])
@pytest.mark.parametrize("standardize", [True, False])
def test_the_posterior_is_that_of_the_conjugate_linear_model(shape, intercept, standardize):
    data, new = simulate(*shape), simulate(3, shape[1], seed=2)
    result = bnp.ridge(f"y ~ {intercept} + .", data, penalty=2.5, standardize=standardize)

    def design(frame):
        return np.column_stack([np.ones((len(frame), intercept)), frame.drop(columns="y")])

    x, y, df = design(data), data["y"].to_numpy(), len(data) - intercept
    scales = (x.var(axis=0) if intercept else (x**2).mean(axis=0)) if standardize else np.ptp(x, axis=0) > 0
    inverse = np.linalg.inv(x.T @ x + 2.5 * np.diag(scales))
    mean = inverse @ x.T @ y
    s2 = y @ (y - x @ mean) / df
    assert_allclose(result.params, mean, rtol=1e-6)
    assert_allclose(result.cov_params(), s2 * inverse * df / (df - 2), rtol=1e-6, atol=1e-10)
    assert_allclose(result.bse, stats.t(df, mean, np.sqrt(s2 * np.diag(inverse))).std(), rtol=1e-6)
    assert_allclose(result.conf_int(0.1).T, stats.t.interval(0.9, df, mean, np.sqrt(s2 * np.diag(inverse))), rtol=1e-6)
    assert_allclose(result.df_model, np.trace(x @ inverse @ x.T) - intercept, rtol=1e-6)
    leverage = np.diag(design(new) @ inverse @ design(new).T)
    for interval, noise in [("mean", 0), ("prediction", 1)]:
        found = result.predict(new, interval=interval, level=0.8)
        expected = stats.t.interval(0.8, df, design(new) @ mean, np.sqrt(s2 * (leverage + noise)))
        assert_allclose([found["lower"], found["upper"]], expected, rtol=1e-6)


@pytest.mark.parametrize("shape", [(40, 5), (30, 60)])
def test_the_penalty_maximizes_the_marginal_likelihood(shape):
    data = simulate(*shape)
    contrasts = np.linalg.svd(np.ones((len(data), 1)))[0][:, 1:].T  # A flat intercept leaves these.
    z, y = contrasts @ stats.zscore(data.drop(columns="y").to_numpy()), contrasts @ data["y"]

    def evidence(penalty):
        cov = np.eye(len(y)) + z @ z.T / penalty
        return stats.multivariate_normal(cov=cov * (y @ np.linalg.solve(cov, y)) / len(y)).logpdf(y)

    best = bnp.ridge("y ~ .", data).penalty
    assert evidence(best) > max(evidence(best * factor) for factor in (1e-3, 0.1, 0.99, 1.01, 10, 1e3))


def test_units_do_not_matter():
    data = simulate(50, 4)
    plain = bnp.ridge("y ~ .", data)
    moved = bnp.ridge("y ~ .", data.assign(y=1e6 * data["y"] + 1e9, x0=1e-6 * data["x0"], x1=data["x1"] + 2020))
    assert_allclose((moved.fittedvalues - 1e9) / 1e6, plain.fittedvalues, rtol=1e-5)
    assert_allclose(moved.bse["x0"], 1e12 * plain.bse["x0"], rtol=1e-5)


def test_rows_line_up_and_formulas_work(tmp_path):
    def half(x):
        return x / 2

    data = simulate(30, 3).assign(g=list("abc") * 10).set_axis([7, 8, 9] * 10)
    data.iloc[4, 0] = np.nan
    result = bnp.ridge("y ~ scale(x0) + half(x1) + g + offset(x2)", data)
    assert result.nobs == 29
    assert result.resid.index.equals(data.index)
    assert np.flatnonzero(result.fittedvalues.isna()).tolist() == [4]
    assert_allclose(result.predict(data[3:6])["estimate"], result.fittedvalues[3:6])
    assert np.isnan(result.predict(data[4:5])["upper"]).all()
    assert "29 (1 dropped)" in str(result.summary())
    data.to_csv(tmp_path / "d.csv", index=False)
    same = bnp.ridge("I(y - x2) ~ scale(x0) + half(x1) + g", tmp_path / "d.csv")
    assert_allclose(same.params, result.params, rtol=1e-6)


def test_thousands_of_columns():
    result = bnp.ridge("y ~ .", simulate(30, 5001), penalty=100)
    shown = result.summary().tables["Coefficients"]
    assert len(shown) == 41
    assert list(shown.index[:2]) == ["Intercept", (result.params / result.bse)[1:].abs().idxmax()]
    with pytest.raises(bnp.BnpframeError, match="limit is 5,000"):
        result.cov_params()


def test_constant_and_repeated_columns():
    data = simulate(30, 2)
    with pytest.warns(bnp.BnpframeWarning, match="constant.*'c'"):
        result = bnp.ridge("y ~ .", data.assign(c=0.1))
    assert_allclose(result.bse.drop("c"), bnp.ridge("y ~ .", data).bse)
    assert result.params["c"] == 0
    twice = bnp.ridge("y ~ .", data.assign(copy=data["x0"]))
    assert_allclose(twice.params["copy"], twice.params["x0"])


def test_a_penalty_at_either_extreme_is_pointed_out():
    with pytest.warns(bnp.BnpframeWarning, match="no signal"):
        bnp.ridge("y ~ x", {"y": [1, -1, -1, 1] * 3, "x": range(12)})
    wide = simulate(10, 40).drop(columns="y")
    first_component = np.linalg.svd(stats.zscore(wide.to_numpy()))[0][:, 0]
    with pytest.warns(bnp.BnpframeWarning, match="through every row"):
        bnp.ridge("y ~ .", wide.assign(y=first_component))
    exact = bnp.ridge("y ~ x", {"x": np.arange(9), "y": 3 * np.arange(9) + 1})
    assert_allclose(exact.params, [1, 3])


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x0 + (1 | g)", {}, "group terms.*'g'"),
        ("y ~ 1", {}, "at least one covariate"),
        ("g ~ x0", {}, "should hold numbers"),
        ("interval(y, y + 1) ~ x0", {}, "censored"),
        ("y ~ x0", {"penalty": 0}, "positive"),
        ("y ~ .", {}, "at most 2"),
    ],
)
def test_refusals(formula, options, message, monkeypatch):
    monkeypatch.setattr(ridge, "MAX_RANK", 2)
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.ridge(formula, simulate(20, 3).assign(g=list("ab") * 10), **options)

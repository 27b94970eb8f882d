"""Covariates made from covariates."""

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, special, stats
from scipy.spatial.distance import pdist, squareform
from statsmodels.multivariate.pca import PCA

import bnpframe as bnp
from bnpframe.formula import learn

T = bnp.transform


def test_formulaics_own(d):
    np.testing.assert_allclose(T.scale(d, ["a", "b"]).scale_b, stats.zscore(d.b, ddof=1))
    powers = np.linalg.qr(np.vander(d.a, 3, increasing=True))[0]
    np.testing.assert_allclose(T.poly(d, "a")[["poly_a_1", "poly_a_2"]].abs(), np.abs(powers[:, 1:]))
    np.testing.assert_allclose(T.poly(d, "a", 3, raw=True).poly_a_3, d.a**3)
    made = T.terms(d, "a * f")
    assert list(made.columns[6:]) == ["f[T.q]", "f[T.r]", "a:f[T.q]", "a:f[T.r]"]
    np.testing.assert_allclose(made["a:f[T.q]"], d.a * (d.f == "q"))
    made = T.dummies({"f": ["q", None, "p", "r"]}, "f", baseline="q")
    np.testing.assert_array_equal(made.drop(columns="f"), [[0, 0], [np.nan, np.nan], [1, 0], [0, 1]])


def interpolant(code, data, new):
    encoder, design = learn(f"y ~ {code}", data)
    return encoder.encode(new).x.values @ np.linalg.solve(design.x.values, data.y)


@pytest.mark.parametrize(
    ("name", "columns", "kernel"),
    [("tps", "ac", "thin_plate_spline"), ("cubic", "ac", "cubic"), ("tps", "acb", "linear")],
)
def test_with_a_knot_at_each_point_a_spline_is_scipys_interpolant(d, name, columns, kernel):
    data, new, columns = d.iloc[:15], d.iloc[15:], list(columns)
    expected = interpolate.RBFInterpolator(data[columns], data.y, kernel=kernel, degree=1)(new[columns])
    found = interpolant(f"{name}({', '.join(columns)}, k=15, isotropic=True)", data, new)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("name", ["tps", "cubic"])
def test_in_one_variable_it_is_the_natural_cubic_spline(d, name):
    data, grid = d.iloc[:8].sort_values("a"), np.linspace(d.a.iloc[:8].min(), d.a.iloc[:8].max(), 30)
    expected = interpolate.CubicSpline(data.a, data.y, bc_type="natural")(grid)
    np.testing.assert_allclose(interpolant(f"{name}(a, k=8)", data, {"a": grid}), expected, atol=1e-5)


@pytest.mark.parametrize("code", ["tps(a, b, k=12)", "cubic(a, k=30)", "spatial_weights(a, b)", "pca(a, b, c)"])
def test_units_and_row_order_do_not_matter(d, code):
    expected = learn(f"y ~ {code}", d)[1].x.values
    moved = d.assign(a=1e-6 * d.a, b=1e6 * d.b + 1e9).iloc[::-1]
    np.testing.assert_allclose(learn(f"y ~ {code}", moved)[1].x.values[::-1], expected, atol=1e-5)


def test_spline_columns_are_uncorrelated_and_bad_knots_refused(d):
    np.testing.assert_allclose(T.tps(d, "a", "b", k=20).iloc[:, 6:].cov(), np.eye(19), atol=1e-9)
    with pytest.raises(bnp.BnpframeError, match="2 distinct values of 't'"):
        T.tps(d, "t")
    with pytest.raises(bnp.BnpframeError, match="on a line"):
        T.tps(d.assign(b=2 * d.a), "a", "b")


def test_spatial_weights_are_normalised_gaussians():
    x = np.linspace(0, 4, 41)
    expected = special.softmax(stats.norm.logpdf(x[:, None], loc=np.arange(5), scale=0.5), axis=1)
    np.testing.assert_allclose(T.spatial_weights({"x": x}, "x", k=5, width=0.5).iloc[:, 1:], expected[:, 1:], atol=1e-8)


def test_principal_components_against_statsmodels(d):
    values = d[["a", "b", "c"]]
    expected = PCA(stats.zscore(values, ddof=1), ncomp=2, standardize=False, normalize=False).factors
    np.testing.assert_allclose(T.pca(d, "a", "b", "c").iloc[:, 6:].abs(), np.abs(expected), atol=1e-9)
    raw = T.pca(d, "a", "b", "c", k=3, standardize=False).iloc[:, 6:]
    np.testing.assert_allclose(raw.var(), np.linalg.eigvalsh(values.cov())[::-1])
    with pytest.raises(bnp.BnpframeError, match="span 2"):
        T.pca(d.assign(c=d.a + d.b), "a", "b", "c", k=3)


def test_scaling_keeps_distances(d):
    many = pd.DataFrame(np.random.default_rng(0).normal(size=(1100, 2)), columns=["a", "b"])
    np.testing.assert_allclose(pdist(T.mds(many, "a", "b", standardize=False).iloc[:, 2:]), pdist(many), atol=1e-9)
    centring = np.eye(200) - 1 / 200
    values, vectors = np.linalg.eigh(-centring @ squareform(pdist(d[["a", "c"]], "cityblock")) ** 2 @ centring / 2)
    made = T.mds(d, "a", "c", k=1, metric="cityblock", standardize=False).mds_1
    np.testing.assert_allclose(made.abs(), np.abs(vectors[:, -1]) * np.sqrt(values[-1]), atol=1e-9)


def test_lags_against_pandas(d):
    for k in (1, 2, -1):
        np.testing.assert_array_equal(T.lag(d, "y", k, by="f").lag_y, d.groupby("f").y.shift(k))
    flat = d.reset_index(drop=True)
    expected = flat.sort_values("a").groupby("f").y.shift().sort_index()
    np.testing.assert_array_equal(T.lag(d, "y", by="f", order="a").lag_y, expected)
    unplaced = T.lag({"y": [1, 2, 3, 4], "g": ["a", None, None, "a"]}, "y", by="g").lag_y
    np.testing.assert_array_equal(unplaced, [np.nan, np.nan, np.nan, 1])
    with pytest.raises(bnp.BnpframeError, match="'t' must not repeat within 'f'"):
        T.lag(d, "y", by="f", order="t")

"""Tables as people have them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from formula.spelt import learn

from bnpframe import BnpframeError, BnpframeWarning
from bnpframe.formula import warn_if_collinear

pytestmark = pytest.mark.filterwarnings("error")


def test_a_repeated_index_loses_one_row_for_one_nan(d):
    twice = pd.concat([d, d])
    twice.iloc[3, twice.columns.get_loc("x")] = np.nan
    before = twice.copy()
    design = learn("y ~ x + C(f) + (1 | g)", twice, weights=twice.w)[1]
    assert np.flatnonzero(~design.kept).tolist() == [3]
    assert design.index.equals(twice.index)
    np.testing.assert_array_equal(design.weights, twice.w[design.kept])
    pd.testing.assert_frame_equal(twice, before)


def test_one_mask_and_transforms_learn_from_kept_rows(d):
    for row, name in enumerate("yxgw"):
        d[name] = d[name].mask(d.index == row)
    d["unused"] = np.nan
    design = learn("y ~ scale(x) + (1 | g)", d, weights="w")[1]
    assert design.kept.tolist() == [False] * 4 + [True] * 56
    np.testing.assert_allclose(design.x.values[:, 1], (d.x[4:] - d.x[4:].mean()) / d.x[4:].std())
    assert design.terms[0].levels.dtype == np.int64
    with pytest.raises(BnpframeError, match=r"'x' in 1 row\(s\), first in row 1"):
        learn("y ~ x", d, missing="raise")
    with pytest.raises(BnpframeError, match="Did you mean 'drop'"):
        learn("y ~ x", d, missing="dorp")
    with pytest.raises(BnpframeError, match=r"No rows are left.*'unused' in 60"):
        learn("y ~ x + unused", d)


def test_missing_values_in_code(d):
    d.loc[0, "x"] = np.nan
    assert learn("y ~ I(x > 0)", d)[1].n_rows == 59
    assert learn("y ~ I(x.fillna(0)) + np.isnan(x)", d)[1].n_rows == 60
    design = learn("y ~ np.where(g == 0, np.nan, z) + center(w)", d)[1]
    assert design.n_rows == 48
    assert design.x.values[:, 2].mean() == pytest.approx(0)


def test_an_emptied_group_or_level_is_new(d):
    d.loc[(d.g == 0) | (d.f == "a"), "y"] = np.nan
    encoder, design = learn("y ~ f + (1 | g)", d.astype({"f": "category"}))
    assert (design.x.columns, design.terms[0].levels.tolist()) == (("Intercept", "f[T.c]"), [1, 2, 3, 4])
    assert encoder.table.f.cat.categories.tolist() == ["b", "c"]
    assert encoder.encode({"f": ["b"], "g": [0]}).terms[0].codes.tolist() == [-1]
    with pytest.raises(BnpframeError, match=r"'f'.*'a' in row 0"):
        encoder.encode({"f": ["a"], "g": [1]})


DRESSES = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "dictionary": lambda d: d.assign(f=pd.arrays.ArrowExtensionArray(pa.array(d.f).dictionary_encode())),
    "object": lambda d: d.astype(object),
    "unused levels": lambda d: d.assign(f=pd.Categorical(d.f, list("Zabcd")), g=pd.Categorical(d.g, range(-1, 9))),
    "narrow": lambda d: d.astype({"x": "float32", "g": "int8"}),
    "mixed labels": lambda d: d.assign(g=[str(g) if i % 2 else g for i, g in enumerate(d.g)]),
}


@pytest.mark.parametrize("dress", DRESSES)
def test_types_do_not_matter(d, dress, assert_same):
    d = d.assign(x=d.x.round(2).astype("float32").astype(float), b=d.e == 1).sort_values("f")
    d.loc[1, "x"] = d.loc[2, "f"] = d.loc[3, "y"] = np.nan
    formula = "y ~ scale(x) + x + f + b + I(f == 'a'):z + I(g * 100) + (x | g)"
    encoder, expected = learn(formula, d, weights="w")
    assert_same(learn(formula, DRESSES[dress](d), weights="w")[1], expected)
    assert_same(encoder.encode(DRESSES[dress](d), response=True, weights=True), expected)


def test_group_labels_of_mixed_type_and_long_identifiers(d):
    term = learn("y ~ (1 | g)", d.assign(g=np.resize(np.array([1, "a", 2.5, "007", 7], object), 60)))[1].terms[0]
    assert term.levels.tolist() == ["007", "1", "2.5", "7", "a"]
    long = pd.array([None, *(2**60 + d.g[1:]).tolist()], dtype="Int64")
    assert len(learn("y ~ (1 | g)", d.assign(g=long))[1].terms[0].levels) == 5
    assert learn("y ~ lag(y, by=g)", d.assign(g=long))[1].n_rows == 54
    assert learn("y ~ (1 | g)", d)[0].encode({"g": ["3", "x"]}).terms[0].codes.tolist() == [3, -1]


@pytest.mark.parametrize("formula", ["y ~ z", "y ~ scale(z)", "y ~ log(z)", "y ~ I(z * 2)", "y ~ I(z + 1)", "z ~ x"])
@pytest.mark.parametrize("kind", [str, object])
def test_stray_text_among_numbers_is_shown(d, formula, kind):
    cells = [str(z) if kind is str else z for z in d.z]
    cells[5], cells[9] = "n/a", "<5"
    with pytest.raises(BnpframeError, match="'n/a' in row 5, '<5' in row 9"):
        learn(formula, d.assign(z=cells))


def test_text_that_may_be_a_factor(d):
    with pytest.warns(BnpframeWarning, match="taken as a factor.*'n/a'"):
        learn("y ~ g", d.assign(g=["n/a", *d.g[1:].astype(str)]))
    assert len(learn("y ~ C(z)", d.assign(z=d.z.astype(str)))[1].x.columns) == 60
    with pytest.raises(BnpframeError, match="should hold numbers"):
        learn("y ~ t", d.assign(t=pd.period_range("2020-01", periods=60, freq="M")))


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("y ~ x", lambda d: d.assign(x=d.x.mask(d.index == 4, np.inf)), "'x' is infinite .* row 4"),
        ("y ~ scale(x)", lambda d: d.assign(x=d.x.mask(d.index == 4, np.inf)), "'x' is infinite .* row 4"),
        ("y ~ x", lambda d: d.assign(y=d.y.mask(d.index == 4, -np.inf)), "'y' is infinite .* row 4"),
        ("y ~ log(g)", lambda d: d, r"'log\(g\)' is infinite .* row 0 and 11 more"),
        ("log(g) ~ x", lambda d: d, r"'log\(g\)' is infinite"),
        ("y ~ offset(log(g))", lambda d: d, "infinite"),
        ("y ~ log(x)", lambda d: d, r"'log\(x\)' is undefined"),
        ("y ~ x", lambda d: d.assign(y=3.0), "'y' is constant"),
        ("h ~ x", lambda d: d.assign(h="yes"), "'h' is constant"),
        ("interval(z, z) ~ x", lambda d: d.assign(z=1), "constant"),
        ("y ~ x", lambda d: d.iloc[:0], "no rows"),
        ("y ~ (1 | g)", lambda d: d.assign(g="a"), "'g' has only one group"),
        ("y ~ x", lambda d: d.rename(columns={"z": "x"}), "several columns named 'x'"),
        ("y ~ (1 | g)", lambda d: d.set_index("g"), "reset_index"),
        ("y ~ 0 + Intercept", lambda d: d.assign(Intercept=d.x), "Rename"),
    ],
)
def test_refusals_name_the_column(d, formula, change, message):
    with pytest.raises(BnpframeError, match=message):
        learn(formula, change(d))


def test_oversized_dummies_are_refused_with_the_size():
    n = 100_000
    data = pd.DataFrame({"y": np.arange(n), "id": np.arange(n), "a": np.arange(n) % 100, "b": np.arange(n) % 101})
    with pytest.raises(BnpframeError, match=r"100,000 levels.*80.0 GB.*\(1 \| g\)"):
        learn("y ~ C(id)", data)
    with pytest.raises(BnpframeError, match="10,100 columns"):
        learn("y ~ 0 + C(a):C(b)", data)


def test_collinear_columns_are_named(d):
    def check(formula, data):
        warn_if_collinear(learn(formula, data)[1].x)

    with pytest.warns(BnpframeWarning, match="'s' follows from 'x', 'z'\\."):
        check("y ~ x + w + z + s", d.assign(s=2 * d.x - d.z + 7))
    with pytest.warns(BnpframeWarning, match="Constant.*'k'"):
        check("y ~ x + k", d.assign(k=0.1))
    with pytest.warns(BnpframeWarning, match=r"Constant.*scale\(k\)"):
        check("y ~ x + scale(k)", d.assign(k=0.1))
    with pytest.warns(BnpframeWarning, match="'f' is constant"):
        check("y ~ x + f", d.assign(f="a"))
    with pytest.warns(BnpframeWarning, match="more columns"):
        check("y ~ x + z + w", d.iloc[:3])
    check("y ~ a + b + year + I(year**2) + f*h", d.assign(a=1e-9 * d.x, b=1e6 * d.z + 1e12, year=2000 + d.g))
    check("y ~ 0 + f + x", d)
    check("y ~ 1", d)
    check("y ~ 0 + (1 | g)", d)


def test_weights(d):
    for weights in ("w", "1/(1/w)", d.w.to_numpy(), d.w.tolist(), d.w[::-1]):
        np.testing.assert_allclose(learn("y ~ x", d, weights=weights)[1].weights, d.w)
    for weights, message in [
        ("g", "positive.*0.0 in row 0"),
        (-d.w, "positive"),
        ("1/g", "infinite"),
        ("f", "numbers"),
        ("ww", "Did you mean 'w'"),
        (np.ones(3), "60 rows"),
        (d.w.set_axis(range(1, 61)), "index"),
    ]:
        with pytest.raises(BnpframeError, match=message):
            learn("y ~ x", d, weights=weights)

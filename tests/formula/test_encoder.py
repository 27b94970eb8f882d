"""New data, and learning again from what was saved."""

import pickle

import numpy as np
import pandas as pd
import pytest
from formula.spelt import learn

from bnpframe import BnpframeError

FORMULAS = [
    "y ~ . - f + (1 | g)",
    "y ~ scale(x) * C(e, Sum) + bs(z, df=4) + (center(w) || g/h) + offset(z)",
    "Surv(z, e) ~ tps(x, w, k=6) + lag(y, 1, by=g)",
    "interval(y, y + z) ~ 0 + (1 | rows())",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_design_can_be_made_again(d, formula, assert_same):
    d = d.set_axis([f"r{i}" for i in range(60)])
    d.loc["r3", "x"] = np.nan
    encoder, design = learn(formula, d, weights=np.linspace(1, 2, 60), on="h", implicit="all")
    again = learn(formula, encoder.data, weights=encoder.weights, on="h", implicit="all")
    assert_same(again[1], design)
    pd.testing.assert_frame_equal(again[0].data, encoder.data)
    copy = pickle.loads(pickle.dumps(encoder))
    assert_same(copy.encode(encoder.table).x, design.x)
    assert_same(copy.encode(encoder.data, response=True).response, design.response)


def test_data_holds_a_copy_of_only_what_is_used(d):
    encoder = learn("y ~ log(z) + C(e) + (x | g)", d, weights="1/w")[0]
    assert list(encoder.data) == ["y", "x", "z", "w", "g", "e"]
    assert (encoder.covariates, encoder.group_columns) == ({"x": "numeric", "z": "numeric", "e": "factor"}, ("g",))
    assert set(encoder.table) == {"x", "z", "e", "g"}
    d.loc[0, "z"] = -1.0
    assert encoder.data.z[0] > 0 and encoder.table.z[0] > 0
    assert learn("y ~ . - f", d)[0].data.f.isna().all()


def test_missing_rows_and_groups_in_new_data(d):
    encoder, design = learn("y ~ scale(x) + f + (z | g)", d, weights="w", implicit="intercept")
    new = d.iloc[:4].assign(x=[d.x[0], np.nan, d.x[2], d.x[3]], g=[0, 0, 7, 7], y=np.nan)
    made = encoder.encode(new)
    assert made.kept.tolist() == [True, False, True, True]
    np.testing.assert_array_equal(made.x.values, design.x.values[[0, 2, 3]])
    assert [term.codes.tolist() for term in made.terms] == [[0, -1, -1], [-1, -2, -3]]
    assert made.response is None and made.weights is None
    assert encoder.encode(new.drop(columns="g"), groups=False).terms[0].codes.tolist() == [-1, -2, -3]
    for empty in (encoder.encode(new, response=True, weights=True), encoder.encode(new.iloc[:0])):
        assert (empty.x.values.shape, empty.terms[0].z.values.shape) == ((0, 4), (0, 2))
    assert encoder.encode({"x": [None], "f": ["a"], "z": [1], "g": [1]}).kept.tolist() == [False]


def test_rows_without_columns(d):
    made = learn("y ~ 0 + (1 | g)", d)[0].encode(pd.DataFrame(index=range(3)), groups=False)
    assert (made.x.values.shape, made.terms[0].z.values.tolist()) == ((3, 0), [[1], [1], [1]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.drop(columns="x"), "no column 'x'"),
        (lambda d: d.assign(x="high"), "'x' should hold numbers"),
        (lambda d: d.assign(x=np.inf), "'x' is infinite"),
        (lambda d: d.assign(f="A"), "'A' in row 0. Did you mean 'a'"),
        (lambda d: d.assign(e=0.5), "0.5 in row 0"),
        (lambda d: d.assign(z=99), "extrapolation"),
    ],
)
def test_bad_new_data(d, change, message):
    with pytest.raises(BnpframeError, match=message):
        learn("y ~ x + f + C(e) + bs(z, df=4)", d)[0].encode(change(d))


def test_a_lag_sees_rows_that_are_dropped(d):
    d.loc[5, "x"] = np.nan
    encoder, design = learn("y ~ x + lag(y,1,by=g)", d)
    expected = d.groupby("g").y.shift()
    assert np.flatnonzero(~design.kept).tolist() == [0, 5, 12, 24, 36, 48]
    np.testing.assert_array_equal(design.x.values[:, 2], expected[design.kept])
    assert encoder.covariates == {"x": "numeric", "lag(y, 1, by=g)": "numeric"}
    assert encoder.encode({"x": [1], "lag(y, 1, by=g)": [2]}).x.values.tolist() == [[1, 1, 2]]
    assert encoder.encode({"x": [1, 1], "y": [5, None], "g": [0, 0]}).x.values.tolist() == [[1, 1, 5]]


def test_lags_nest(d):
    design = learn("y ~ center(lag(log(z))) + lag(lag(y)) + lag(f)", d)[1]
    earlier = np.log(d.z).shift()[2:]
    np.testing.assert_allclose(design.x.values[:, 1:3], np.column_stack([earlier - earlier.mean(), d.y[:-2]]))
    assert design.x.columns[3:] == ("lag(f)[T.b]", "lag(f)[T.c]")

"""Stacking, test scores and missing values."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.spatial import KDTree

import bnpframe as bnp
from bnpframe.formula import learn

T = bnp.transform


def test_stack_against_melt(d):
    made = T.stack(d, ["c", "a"], dummies=True)
    melted = d.assign(unit=range(200)).melt(["unit", "f"], ["c", "a"]).sort_values("unit", kind="stable")
    assert made[["unit", "f", "item", "response"]].to_numpy().tolist() == melted.to_numpy().tolist()
    assert made[["item_c", "item_a"]].to_numpy()[:2].tolist() == [[-1, 0], [0, -1]]
    np.testing.assert_array_equal(learn("response ~ 0 + item_dummies(item)", made)[1].x.values, made.iloc[:, -2:])
    with pytest.raises(bnp.BnpframeError, match="'f' holds text"):
        T.stack(d, ["a", "f"])
    with pytest.raises(bnp.BnpframeError, match="already a column 'y'"):
        T.stack(d, ["a", "b"], response="y")


def test_stack_keeps_an_order():
    grades = pd.DataFrame({"p": ["lo", "hi"], "q": ["hi", None]}, dtype=pd.CategoricalDtype(["lo", "hi"], ordered=True))
    assert T.stack(grades, ["p", "q"]).response.dtype == grades.p.dtype
    with pytest.raises(bnp.BnpframeError, match="different categories"):
        T.stack(grades.assign(q=grades.q.cat.remove_unused_categories()), ["p", "q"])


def test_begg_and_gray_match_a_saturated_multinomial_logit(d):
    design = learn("response ~ 0 + category + category:t", T.stack_categories(d, "f"))[1]
    binary = sm.Logit(design.response.values.to_numpy(), design.x.values).fit(disp=0).params
    multinomial = sm.MNLogit(pd.factorize(d.f, sort=True)[0], sm.add_constant(d.t.to_numpy())).fit(disp=0).params
    np.testing.assert_allclose(binary, multinomial.ravel(), atol=1e-7)
    with pytest.warns(bnp.BnpframeWarning, match="1 row"):
        made = T.stack_categories({"f": ["q", None, "p", "r"]}, "f", baseline="q")
    assert made.iloc[:, 1:].to_numpy().tolist() == [[0, "p", 0], [0, "r", 0], [2, "p", 1], [3, "r", 1]]


def test_alpha_is_shrout_and_fleiss_published_value():
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    data = pd.DataFrame(ratings, columns=list("abcd"))
    table, total = T.reliability(data, list("abcd")), data.sum(axis=1)
    assert table.alpha["total"] == pytest.approx(0.91, abs=0.005)  # Their ICC(3, 4).
    assert table.alpha["a"] == pytest.approx(T.reliability(data, list("bcd")).alpha["total"])
    assert table.item_rest["a"] == pytest.approx(data.a.corr(total - data.a))
    np.testing.assert_allclose(T.score(data, *"abcd", kind="mean").score, data.mean(axis=1))
    true = T.score(data, *"abcd", kind="true").score
    np.testing.assert_allclose(true, total.mean() + table.alpha["total"] * (total - total.mean()))


def test_missing_codes():
    data = pd.DataFrame({"a": [1, -99], "b": ["2.5", "refused"], "c": ["x", "-99"], "id": ["007", "-99"]})
    made = T.missing_codes(data.assign(k=pd.Categorical([1, -99])), [-99, "refused"])
    assert made.iloc[0].tolist() == [1, 2.5, "x", "007", 1] and made.iloc[1].isna().all()
    assert T.missing_codes(data, -99, "c").a.tolist() == [1, -99]
    with pytest.warns(bnp.BnpframeWarning, match="No cell"):
        T.missing_codes(data, [8])


def test_hot_deck_copies_from_the_nearest_row(d):
    gone = np.arange(200) % 7 == 0
    holed = d.assign(y=d.y.mask(gone), f=d.f.mask(gone))
    z = (d[["a", "b"]] / d[["a", "b"]].std()).to_numpy()
    nearest = KDTree(z[~gone]).query(z[gone])[1]
    made = T.hot_deck(holed, using=["a", "b"])
    assert made[gone][["y", "f"]].to_numpy().tolist() == d[~gone].iloc[nearest][["y", "f"]].to_numpy().tolist()
    pd.testing.assert_frame_equal(made[~gone], d[~gone])


def test_hot_deck_groups_and_ties(d):
    holed = d.assign(y=d.y.mask(np.arange(200) < 50))
    made = T.hot_deck(holed, "y", using="f", by="t")
    assert made.y.iloc[:50].nunique() > 25
    assert made.groupby("y")[["t", "f"]].nunique().max().tolist() == [1, 1]
    pd.testing.assert_frame_equal(made, T.hot_deck(holed, "y", using="f", by="t"))
    with pytest.raises(bnp.BnpframeError, match="'y' has no value to copy where 't' is 1"):
        T.hot_deck(d.assign(y=d.y.mask(d.t == 1)), by="t")


def test_plausible_values(d):
    first, second = T.plausible_values(d, {"read": ["a", "b"], "math": ["c", "y"]})
    assert list(first.columns) == ["f", "t", "read", "math"]
    np.testing.assert_array_equal(second[["read", "math"]], d[["b", "y"]])
    with pytest.raises(bnp.BnpframeError, match="same number"):
        T.plausible_values(d, {"read": ["a", "b"], "math": ["c"]})

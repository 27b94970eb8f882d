"""`fit_many` and `cross_validate`, against fits made one by one."""

import threading

import numpy as np
import pandas as pd
import pytest
from storage.families import FAMILIES, assert_same_run, fit, model, table

import bnpframe as bnp

pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.ConvergenceWarning")
SETTINGS = {"draws": 12, "burn": 10, "chains": 2, "seed": 3}


def by_hand(name, folds):
    (formula, options), data, scores = FAMILIES[name], table(), []
    for place, fold in enumerate(sorted(folds.dropna().unique())):
        rest = fit(bnp.Model(formula, data[folds != fold], **options), seed=3 + place)
        scores.append(rest.log_score(data[folds == fold]))
    return pd.concat(scores).reindex(data.index)


@pytest.mark.parametrize("name", ["dp_rows", "multilevel", "ordinal", "survival"])
def test_folds_of_rows(name):
    found = bnp.cross_validate(model(name), 3, **SETTINGS)
    assert found.folds.value_counts().tolist() == [13] * 3 and np.isnan(found.folds[3])
    expected = by_hand(name, found.folds)
    pd.testing.assert_series_equal(found.pointwise, expected)
    assert found.elpd == pytest.approx(expected.sum())
    assert found.se == pytest.approx(39**0.5 * expected.std(ddof=0))


def test_folds_of_groups():
    found, groups = bnp.cross_validate(model("pitman_yor_groups"), 4, "g", **SETTINGS), table()["g"]
    assert (found.folds.groupby(groups).nunique() == 1).all() and (groups.groupby(found.folds).nunique() == 2).all()
    expected = by_hand("pitman_yor_groups", found.folds)
    pd.testing.assert_series_equal(found.pointwise, expected)
    assert found.se == pytest.approx(8**0.5 * expected.groupby(groups).sum().std(ddof=0))


def test_given_folds_keep_their_labels_and_follow_the_index():
    folds = pd.Series(np.where(np.arange(40) < 15, "spring", "autumn"))
    for given in (folds.tolist(), folds[::-1]):
        found = bnp.cross_validate(model("dp_rows"), given, **SETTINGS)
        assert found.folds.dropna().tolist() == folds.drop(3).tolist()
        pd.testing.assert_series_equal(found.pointwise, by_hand("dp_rows", found.folds))


def test_a_lag_is_taken_before_rows_are_held_out():
    data = table().set_axis([7] * 40)
    lagged = bnp.Model("y ~ lag(y, 1, by=g)", data, weights=data["u"].to_numpy())
    plain = bnp.Model("y ~ before", data.assign(before=data.groupby("g")["y"].shift().to_numpy()), weights="u")
    pd.testing.assert_series_equal(*(bnp.cross_validate(m, 2, **SETTINGS).pointwise for m in (lagged, plain)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"folds": 1}, "from 2 to 39"),
        ({"folds": 9, "group": "g"}, "from 2 to 8"),
        ({"folds": "g"}, r"folds=data\['g'\]"),
        ({"folds": [0, 1]}, "each of the 40 rows"),
        ({"folds": [0] * 40}, "two different labels"),
        ({"folds": [0, 1] * 19 + [0, None]}, "no label in row 39"),
        ({"folds": pd.Series([0, 1] * 20, range(1, 41))}, "index of folds"),
        ({"folds": [0, 1] * 20, "group": "g"}, "Leave one out"),
        ({"group": "G"}, "Did you mean 'g'"),
        ({"draw": 5}, "Did you mean 'draws'"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.cross_validate(model("multilevel"), **arguments)


@pytest.mark.parametrize(("formula", "link"), [("y ~ C(h)", "identity"), ("h ~ x", "ordered_probit")])
def test_a_fold_that_cannot_be_scored_is_refused_before_sampling(formula, link):
    with pytest.raises(bnp.BnpframeError, match="Without fold 0 the model cannot score"):
        bnp.cross_validate(bnp.Model(formula, table(), link=link), table()["h"], progress=lambda *_: pytest.fail("ran"))


def test_fits_that_have_not_converged_are_named():
    with pytest.warns(bnp.ConvergenceWarning, match="2 of 2 folds"):
        bnp.cross_validate(model("dp_rows"), 2, **SETTINGS)
    with pytest.warns(bnp.ConvergenceWarning, match="Model 'short'"):
        bnp.fit_many({"short": model("dp_rows")}, **SETTINGS)


def test_a_list_of_models():
    models, calls = [model("linear"), model("binary"), model("linear")], []
    results = bnp.fit_many(iter(models), progress=lambda *call: calls.append(call), **SETTINGS)
    for place, (one, result) in enumerate(zip(models, results, strict=True)):
        assert_same_run(result, fit(one, seed=3 + place))
    assert (calls[0], calls[-1]) == ((0, 66), (66, 66))
    assert bnp.fit_many([]) == []
    for wrong in (models[0], results):
        with pytest.raises(bnp.BnpframeError, match="a list or a dict of Models"):
            bnp.fit_many(wrong)


def test_ctrl_c_stops_every_fit():
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bnp.fit_many([model("dp_rows")] * 5, burn=10**12, progress=stop)
    assert not [
        thread for thread in threading.enumerate() if thread.name.startswith(("bnpframe-fit", "bnpframe-chain"))
    ]

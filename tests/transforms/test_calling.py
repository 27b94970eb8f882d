"""What holds for every transform."""

import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bnpframe as bnp
from bnpframe.assembly.specification import check_shareable
from bnpframe.formula import learn


@pytest.mark.parametrize(
    "code",
    [
        "tps(a, b, k=8)",
        "cubic(a)",
        "spatial_weights(a, b)",
        "pca(a, b, c)",
        "mds(a, b, c, metric='cityblock')",
        "score(a, c, kind='true')",
        "propensity(t, a, f)",
        "propensity(t, a, f, kind='strata')",
        "propensity(t, a, f, kind='weights')",
        "discontinuity(a, 0.5)",
        "item_dummies(f)",
        "fisher_z(np.tanh(a), 10 + t, only='yi')",
    ],
)
def test_in_a_formula_one_row_encodes_as_in_the_fit(d, code):
    encoder, design = learn(f"y ~ {code}", d)
    check_shareable(f"y ~ {code}", columns=d.columns)
    for row in (0, 77):
        np.testing.assert_allclose(encoder.encode(d.iloc[[row]]).x.values, design.x.values[[row]], atol=1e-9)
    np.testing.assert_array_equal(learn(f"y ~ {code}", encoder.data)[1].x.values, design.x.values)


def test_on_a_table_incomplete_rows_are_missing_and_the_input_stays(d):
    d.iloc[3, d.columns.get_loc("a")] = np.nan
    before = d.copy()
    made = bnp.transform.pca(d, ["a", "b"], "c", name="pc")
    assert list(made.columns) == [*d.columns, "pc_1", "pc_2"] and made.index.equals(d.index)
    assert np.flatnonzero(made.pc_1.isna()).tolist() == [3]
    np.testing.assert_allclose(made[["pc_1", "pc_2"]].dropna(), learn("y ~ 0 + pca(a, b, c)", d)[1].x.values)
    made.iloc[0, 0] = 99
    bnp.transform.hot_deck(d)
    pd.testing.assert_frame_equal(d, before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: bnp.transform.lagg(d, "a"), "Did you mean 'lag'"),
        (lambda d: bnp.transform.lag(d, "aa"), "Did you mean 'a'"),
        (lambda d: bnp.transform.lag(d, "a", bye="f"), "Did you mean 'by'"),
        (lambda d: bnp.transform.lag(d, "a", 1.5), "whole number"),
        (lambda d: bnp.transform.lag(d), "missing a required argument"),
        (lambda d: bnp.transform.lag(d, d.a), "name of a column"),
        (lambda d: bnp.transform.lag(d, "a", name="b"), "already has a column 'b'"),
        (lambda d: bnp.transform.tps(d), "at least one column"),
        (lambda d: bnp.transform.tps(d, "f"), "'f' should hold numbers"),
        (lambda d: bnp.transform.tps(d.assign(a=np.nan), "a"), "no row"),
        (lambda d: bnp.transform.score(d, "a", kind="total"), "'sum' or 'mean' or 'true'"),
        (lambda d: bnp.transform.stack(d, ["a", "bb"]), "Did you mean 'b'"),
        (lambda d: bnp.transform.stack(d, ["a", "a"]), "each once"),
        (lambda d: bnp.transform.scale(d, "f"), "'f' must hold numbers"),
    ],
)
def test_bad_calls(d, call, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        call(d)


def test_every_transform_describes_itself():
    assert "tps" in dir(bnp.transform) and not hasattr(bnp.transform, "nothing")
    for name in dir(bnp.transform):
        function = getattr(bnp.transform, name)
        parameters = inspect.signature(function).parameters
        assert function.__doc__ and next(iter(parameters)) == "data" and "memory" not in parameters
        assert all(parameter.annotation is not parameter.empty for parameter in parameters.values())


def test_finding_transforms_loads_no_heavy_library():
    code = "import sys, bnpframe_plugins.transforms; print({'formulaic', 'matplotlib', 'statsmodels'} & {*sys.modules})"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"

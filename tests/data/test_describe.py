import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bnpframe as bnp

DATA = pd.DataFrame(
    {
        "x": [1.0, 2, 4, np.nan, 8, 9],
        "k": [1, 2, 2, 1, np.nan, 1],
        "g": pd.Categorical(["hi", "lo", "lo", "lo", "hi", None], ["lo", "mid", "hi"]),
    },
    index=[0] * 6,
)


def test_summary():
    tables = bnp.describe(DATA).tables
    expected = DATA[["x", "k"]].describe().T.rename(columns={"count": "n", "std": "sd"})
    assert_frame_equal(tables["Numbers"].drop(columns="missing"), expected, check_dtype=False)
    assert tables["Labels"].loc["g"].tolist() == [5, 1, 2, "lo", 3]
    for same in (DATA.convert_dtypes(), pl.from_pandas(DATA), DATA.to_dict("list")):
        assert str(bnp.describe(same)) == str(bnp.describe(DATA))


def test_odd_columns_are_described():
    days = pd.to_datetime(["2020-01-01", None, "2021-01-01"])
    summary = bnp.describe({"inf": [1, 3, np.inf], "none": [np.nan] * 3, "day": days, "ok": [True, False, True]})
    assert summary.tables["Numbers"].loc["inf", "mean"] == 2
    assert "'inf' has 1 infinite" in str(summary)
    assert summary.tables["Dates"].loc["day", "last"] == days[2]
    assert summary.tables["Labels"].loc["ok", "its count"] == 2


def test_groups_lose_no_row():
    tables = bnp.describe(DATA, "x", by="g").tables
    assert {name: table.loc["x", "mean"] for name, table in tables.items()} == {
        "Numbers (g = lo)": 3,
        "Numbers (g = hi)": 4.5,
        "Numbers (g is missing)": 9,
    }


def test_frequencies():
    tables = bnp.describe(DATA, what="frequencies").tables
    assert tables["g"]["count"].to_dict() == {"lo": 3, "hi": 2, "(missing)": 1}
    assert list(map(str, tables["k"].index)) == ["1", "2", "(missing)"]
    assert_allclose(tables["k"]["cumulative"], [60, 100, np.nan])


def test_crosstab():
    summary = bnp.describe(DATA, ["g", "k"], "crosstab")
    assert summary.tables["g by k"].to_numpy().tolist() == [[1, 2, 3], [1, 0, 1], [2, 2, 4]]
    assert "2 row(s) with a missing value" in summary.notes[0]
    assert "1.33 on 1 df" in summary.notes[1]  # n (ad - bc)^2 over the margins' product: 4 * 4 / 12


def test_correlations_and_covariances_are_pairwise():
    x, k = DATA[["x", "k"]].dropna().to_numpy().T
    summary = bnp.describe(DATA, what="correlations")
    assert_allclose(summary.tables["Pearson's r"].loc["x", "k"], np.corrcoef(x, k)[0, 1])
    assert "4 to 5 rows" in str(summary)
    assert_allclose(bnp.describe(DATA, what="covariances").tables["Covariance"].loc["x", "k"], np.cov(x, k)[0, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((DATA, "X"), "Did you mean 'x'"),
        ((DATA, None, "correlation"), "Did you mean 'correlations'"),
        ((DATA, None, "crosstab"), "two columns, not 3"),
        ((DATA, ["x", "g"], "correlations"), "'g' should hold numbers"),
        ((DATA[:0],), "no rows"),
        (({"x": range(2000)}, "x", "frequencies"), "2,000 different values"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.describe(*arguments)

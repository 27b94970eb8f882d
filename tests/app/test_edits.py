"""Each edit of the Data tab gives the right table, and a statement that gives the same one."""

import numpy as np
import pandas as pd
import pytest

import bnpframe as bnp
from bnpframe.ui.app import edits

NAN = np.nan
DATA = pd.DataFrame(
    {
        "age": [10, 40, NAN, 70],
        "score": [1, 2, -9, 2],
        "arm": ["drug", "Drug", None, "it's none"],
        "ward no": [7, 7, 9, 9],
        "dose": pd.Categorical(["low", "high", "mid", "low"], ["low", "mid", "high"], ordered=True),
        "digits": ["01", "2.5", None, "7"],
        "start": pd.to_datetime(["2024-01-01", "2024-02-01", None, "2024-02-28"]),
        "end": pd.to_datetime(["2024-01-11"] + ["2024-03-01"] * 3),
    },
    index=[5, 3, 8, 1],
)


def edited(name, *args, data=DATA, **options):
    before = data.copy()
    made, statement = getattr(edits, name)(data, *args, **options)
    exec(statement, names := {"bnp": bnp, "pd": pd, "data": data.copy()})
    pd.testing.assert_frame_equal(names["data"], made)
    pd.testing.assert_frame_equal(data, before)
    return made


@pytest.mark.parametrize(
    ("edit", "column", "values"),
    [
        (("compute_column", "x", "age / `ward no`"), "x", [10 / 7, 40 / 7, None, 70 / 9]),
        (("compute_column", "x", "age >= 40"), "x", [0, 1, None, 1]),
        (("compute_column", "x", "arm == 'drug'"), "x", [1, 0, None, 0]),
        (("recode", "score", ["-9"]), "score", [1, 2, None, 2]),
        (("recode", "score", ["1", "-9"], "0.5"), "score", [0.5, 2, 0.5, 2]),
        (("recode", "age", ["10"], "child"), "age", ["child", "40", None, "70"]),
        (("recode", "arm", ["Drug"], "drug"), "arm", ["drug", "drug", None, "it's none"]),
        (("recode", "dose", ["mid"]), "dose", ["low", "high", None, "low"]),
        (("set_column", "digits", "number"), "digits", [1, 2.5, None, 7]),
        (("set_column", "start", "labels"), "start", ["2024-01-01", "2024-02-01", None, "2024-02-28"]),
        (("cut_into_bands", "age", [18, 40], "x"), "x", ["under 18", "40 or more", None, "40 or more"]),
        (("days_between", "start", "end", "x"), "x", [10, 29, None, 2]),
        (("add_row_id",), "id", [1, 2, 3, 4]),
        (("aggregate", ["ward no"], ["age"]), "age", [25, 70]),
        (("aggregate", ["ward no"], ["age"], "sum", True), "ward no_sum_age", [50, 50, 70, 70]),
        (("aggregate", ["arm"], ["score"], "max", True), "arm_max_score", [1, 2, None, 2]),
        (("keep_rows", "start", ">", "2024-01-15"), "age", [40, 70]),
        (("keep_rows", "dose", ">", "low"), "score", [2, -9]),
        (("keep_rows_where", "(age > 18) & (dose == 'low')"), "age", [70]),
        (("keep_rows_where", "age != 40"), "age", [10, 70]),
        (("keep_rows_where", "score == 1 | score == -9"), "score", [1, -9]),
        (("drop_incomplete_rows", ["age", "score"]), "age", [10, 40, 70]),
        (("move_columns_first", ["end"]), "score", [1, 2, -9, 2]),
    ],
)
def test_values(edit, column, values):
    assert [None if pd.isna(value) else value for value in edited(*edit)[column]] == values


def test_rows_at_random_keep_their_order_and_follow_the_seed():
    data = pd.DataFrame({"n": range(100)})
    first, again, other = (edited("sample_rows", 10, seed, data=data)["n"] for seed in (1, 1, 2))
    assert len(first) == 10 and first.is_monotonic_increasing and first.equals(again) and not first.equals(other)


def test_merged_labels_keep_their_order():
    merged = edited("recode", "dose", ["mid", "high"], "some")["dose"]
    assert merged.cat.ordered and merged.cat.categories.tolist() == ["low", "some"]


@pytest.mark.filterwarnings("ignore::bnpframe.BnpframeWarning")
def test_the_first_label_is_the_model_s_baseline():
    data = edited("set_column", "ward no", "labels", ["9"])
    assert bnp.Model("score ~ `ward no`", data).fit(10, 0, chains=1, seed=1).params.index[1].endswith("7]")
    assert edits.type_of(edited("set_column", "arm", "ordered labels")["arm"]) == "ordered labels"


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (("compute_column", "age", "score + 1"), "taken"),
        (("compute_column", "x", "open('made', 'w')"), "function open"),
        (("compute_column", "x", "agee + 1"), "'age'"),
        (("keep_rows_where", "age + 1"), "true or false"),
        (("set_column", "arm", "number"), "'Drug'"),
        (("cut_into_bands", "age", [40, 18], "x"), "rise"),
        (("days_between", "age", "end", "x"), "'age' does not hold dates"),
        (("aggregate", ["dose"], ["arm"]), "'arm' has no mean"),
        (("sample_rows", 5), "Rows"),
    ],
)
def test_refusals(edit, cause):
    with pytest.raises(bnp.BnpframeError, match=cause):
        edited(*edit)

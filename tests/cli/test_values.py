import math

import pandas as pd
import pytest

import bnpframe as bnp
from bnpframe.ui.grids import focal_values
from bnpframe.ui.values import parse_list, parse_value, reading_options, split_commas
from bnpframe.views.source import literal


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" -2.5e3 ", -2500.0),
        ("TRUE", True),
        ("none", None),
        ("inf", math.inf),
        ("[[1, 0], [0, 1]]", [[1, 0], [0, 1]]),
        ("{x: 1, 'a b': -2}", {"x": 1, "a b": -2}),
        ("InverseWishart(5, scale=10)", bnp.dist.InverseWishart(5, 10)),
        ("'12'", "12"),
    ],
)
def test_values(text, value):
    assert parse_value(text) == value and type(parse_value(text)) is type(value)


@pytest.mark.parametrize(
    "text", ["school", "007", "00", "1_2", "3 # 4", "1 + 1", "print('x')", "a b", "{[1]: 2}", "(" * 500]
)
def test_anything_else_stays_text(text):
    assert parse_value(text) == text


def test_commas_inside_brackets_and_quotes_do_not_split():
    assert split_commas("a=Gamma(1, 2), b='x,y', it's, c=[1,2]") == ["a=Gamma(1, 2)", "b='x,y'", "it's", "c=[1,2]"]


def test_reading_options():
    typed = {
        "decimal": ",",
        "sep": "tab",
        "na_values": "-99, refused",
        "header": "false",
        "names": "1, b",
        "quote": '""',
    }
    expected = {"decimal": ",", "sep": "\t", "na_values": [-99, "refused"], "header": False, "names": ["1", "b"]}
    assert reading_options(typed) == expected | {"quote": ""}


def test_labels_take_their_column_s_type():
    assert focal_values(pd.Series(["1", "007", "a, b"]), "1, 007, 'a, b'") == ["1", "007", "a, b"]
    assert focal_values(pd.Series([1, 2]).astype("category"), "2") == [2]
    assert focal_values(pd.Series([True, False]), "true") == [True]


@pytest.mark.parametrize("value", ["a\"b'c\\\n", "\\", 0.1 + 0.2, -math.inf, {"x": [1.5]}, bnp.dist.Gamma(1 / 3, 2)])
def test_source_gives_the_value_back(value):
    assert eval(literal(value), {"bnp": bnp}) == value


@pytest.mark.parametrize(
    ("text", "values"),
    [("20,000", [20000]), ("1,500, 20,000", [1500, 20000]), ("100,200", [100, 200]), ("1,2,3", [1, 2, 3])],
)
def test_thousands_in_a_list(text, values):
    assert parse_list(text) == values


def test_thousands_in_one_number():
    assert [parse_value(text) for text in ("20,000", "1,500.5", "20 000")] == [20000, 1500.5, 20000]

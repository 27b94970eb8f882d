"""The data comes back with the same values and the same types."""

import datetime
from decimal import Decimal
from fractions import Fraction
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bnpframe as bnp
from bnpframe.io.fits import container
from bnpframe.io.fits.columns import decode_frame, encode_frame

DATES = pd.date_range("2021-10-30", periods=3)
CELLS = [
    *(None, True, 1, 1.0, "1", "", "a\0b", "\ud800", 2**80, np.nan, -np.inf, pd.NA, pd.NaT, b"\xff", (1, ("a", None))),
    *(np.int8(3), np.float32(0.1), np.float64(0.1), np.bool_(True), np.str_("a"), np.datetime64("2020-01-01")),
    *(Decimal("1.10"), Fraction(1, 3), UUID(int=5), datetime.date(2020, 1, 2), datetime.time(3, 4)),
    *(datetime.datetime(2020, 1, 2, 3), datetime.timedelta(-1, 5), pd.Timedelta(7), pd.Period("2020Q1")),
    *(pd.Timestamp("2020-01-01 00:00:00.000000001", tz="Asia/Tokyo"), pd.Interval(0, 1.5, "left")),
]
COLUMNS = {
    **{kind: np.array([1, 0, 2], kind) for kind in ["int8", "uint64", "float16", "float32", "bool", "m8[s]"]},
    **{kind: pd.array([1, None, 0], kind) for kind in ["Int16", "UInt64", "Float32", "boolean", "double[pyarrow]"]},
    **{kind: pd.array(["é", None, ""], kind) for kind in ["string[python]", "string[pyarrow]"]},
    "float": [np.nan, np.inf, 0.1],
    "large": pd.array([2**62 + 1, None, 0]),
    "text": ["a", None, "b"],
    "no text": pd.array([None] * 3, "string"),
    "object": pd.Series(["a", "b", "a"], dtype=object),
    "object dates": pd.Series(list(DATES), dtype=object),
    "ordered": pd.Categorical(["b", None, "a"], ["c", "b", "a"], ordered=True),
    "mixed categories": pd.Categorical([1, "a", 1]),
    "bins": pd.cut([1, 2, 3], 2),
    "intervals": pd.arrays.IntervalArray.from_tuples([(0, 1), None, (1, 2)]),
    "dates": DATES.insert(1, pd.NaT)[:3].as_unit("ms"),
    "zoned": DATES.tz_localize("Europe/London"),
    "offset": DATES.tz_localize(datetime.timezone(datetime.timedelta(hours=-5))),
    "periods": DATES.to_period("M"),
    "sparse": pd.arrays.SparseArray([0, 1, 0]),
    "arrow dictionary": pd.arrays.ArrowExtensionArray(pa.array(["a", None, "b"]).dictionary_encode()),
}
INDEXES = {
    "range": pd.RangeIndex(9, 0, -3, name="n"),
    "duplicates": pd.Index([5, 5, 1], name=0),
    "text": pd.Index(["a", "b", "a"]),
    "mixed": pd.Index([1, "a", None]),
    "tuples": pd.Index([(1, 2), (1, 3), (2,)], tupleize_cols=False),
    "days": DATES,
    "zoned": pd.date_range("2021-10-30", periods=3, tz="Europe/London", freq="12h"),
    "durations": pd.timedelta_range(0, periods=3),
    "periods": DATES.to_period("D"),
    "categories": pd.CategoricalIndex(["b", "a", "b"]),
    "levels": pd.MultiIndex.from_arrays([["a", "a", None], DATES, [1, 1, 2]], names=["g", None, ("a", 1)]),
}


def through_a_file(frame, path):
    container.write(path, container.Contents({}, None, {"data": encode_frame(frame)}))
    return decode_frame(container.read(path).groups["data"])


@pytest.mark.parametrize("kind", COLUMNS)
def test_columns(kind, path):
    frame = pd.DataFrame({kind: COLUMNS[kind]})
    pd.testing.assert_frame_equal(through_a_file(frame, path), frame, check_exact=True)


@pytest.mark.parametrize("kind", INDEXES)
def test_indexes(kind, path):
    frame = pd.DataFrame({"x": [1, 2, 3]}, INDEXES[kind])
    pd.testing.assert_frame_equal(through_a_file(frame, path), frame, check_exact=True, check_index_type=True)


def test_cells_of_mixed_type(path):
    found = through_a_file(pd.DataFrame({"x": pd.Series(CELLS, dtype=object)}), path)["x"].to_numpy()
    assert [(type(cell), repr(cell)) for cell in found] == [(type(cell), repr(cell)) for cell in CELLS]


def test_an_arbitrary_object_is_refused_by_its_column():
    with pytest.raises(bnp.BnpframeError, match=r"the column 'g' holds .* of the type object"):
        encode_frame(pd.DataFrame({"g": [object()]}))

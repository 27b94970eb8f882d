"""Generated tables survive every way of saving them."""

import csv
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import bnpframe as bnp

pytestmark = pytest.mark.filterwarnings("ignore:The file is not UTF-8")
LABELS = ["north", "Zoë", "New York", "a,b", "c;d", 'say "hi"', "x|y", "l'été"]
NAMES = ["age", "Größe", "score", "y", "town", "x_1", "dose"]


def seeded(examples):
    return lambda test: seed(1)(
        settings(max_examples=examples, deadline=None, database=None, suppress_health_check=list(HealthCheck))(test)
    )


@st.composite
def tables(draw, labels=LABELS):
    """A table with a full column of floats, whose first value settles the decimal mark."""
    n = draw(st.integers(2, 6))

    def cells(first, rest):
        return [first, *draw(st.lists(rest, min_size=n - 1, max_size=n - 1))]

    floats = st.floats(-1e7, 1e7).map(lambda x: round(x, 5)) | st.just(1.234)
    makers = [
        lambda: cells(0.5, floats | st.just(np.nan)),
        lambda: cells(draw(st.integers(0, 9999)), st.integers(-(10**7), 10**7)),
        lambda: cells(draw(st.sampled_from(labels)), st.sampled_from([*labels, np.nan])),
        lambda: cells("007", st.sampled_from(["7", "07", "12"])),
    ]
    columns = [
        cells(0.25, floats),
        *(make() for make in draw(st.lists(st.sampled_from(makers), min_size=1, max_size=4))),
    ]
    return pd.DataFrame(dict(zip(draw(st.permutations(NAMES)), draw(st.permutations(columns)), strict=False)))


def spelled(frame, marks, missing):
    decimal, thousands = marks

    def cell(value, numeric):
        if not numeric:
            return "" if pd.isna(value) else value
        return missing if pd.isna(value) else f"{value:,}".translate({ord(","): thousands, ord("."): decimal})

    numeric = [dtype.kind in "if" for dtype in frame.dtypes]
    return [list(frame), *(list(map(cell, row, numeric)) for row in frame.itertuples(index=False))]


@seeded(120)
@given(
    frame=tables(),
    sep=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]),
    missing=st.sampled_from(["", "NA", "NaN", "n/a", ".", "#N/A", "-99999999"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    habits=st.sets(st.sampled_from(["sep line", "title", "blank row", "blank column", "spaces", "quotes", "long"])),
)
def test_delimited_text(frame, sep, marks, missing, encoding, end, habits):
    if "long" in habits and len(habits) < 4:
        frame = pd.concat([frame] * (3000 // len(frame)), ignore_index=True)
    rows = spelled(frame, marks, missing)
    if "spaces" in habits:
        rows = [[f" {cell} " for cell in row] for row in rows]
    if "blank column" in habits:
        rows = [["", *row, ""] for row in rows]
    if "blank row" in habits:
        rows = [*rows[:2], [], [""] * len(rows[0]), *rows[2:], []]
    if "title" in habits:
        rows = [["Results of the spring survey"], [], *rows]
    out = io.StringIO(f"sep={sep}{end}" if "sep line" in habits else "", newline="")
    out.seek(0, io.SEEK_END)
    quoting = csv.QUOTE_ALL if "quotes" in habits else csv.QUOTE_MINIMAL
    csv.writer(out, delimiter=sep, lineterminator=end, quoting=quoting).writerows(rows)
    # Under a comma separator, 1.234 beside decimal commas is refused as ambiguous.
    options = {"decimal": ","} if (sep, marks) == (",", (",", ".")) else {}
    found = bnp.read_table(io.BytesIO(out.getvalue().encode(encoding)), na_values=[-99999999], **options)
    assert_frame_equal(found, frame, check_exact=True)


@seeded(60)
@given(
    frame=tables(["north", "Zoë", "New York"]),
    marks=st.sampled_from([(".", ""), (",", "")]),
    missing=st.sampled_from(["", "NA"]),
    justify=st.sampled_from([str.ljust, str.rjust]),
    title=st.sampled_from(["", "Results of the spring survey\n\n"]),
)
def test_aligned_text(frame, marks, missing, justify, title):
    rows = spelled(frame, marks, missing)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    text = title + "\n".join("  ".join(map(justify, row, widths)) for row in rows)
    assert_frame_equal(bnp.read_table(io.StringIO(text)), frame, check_exact=True)


WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "sav": pyreadstat.write_sav,
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "parquet": lambda frame, path: frame.to_parquet(path),
}


@pytest.mark.parametrize("suffix", WRITERS)
@seeded(15)
@given(frame=tables())
def test_binary_formats(suffix, frame):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"table.{suffix}")
        WRITERS[suffix](frame, str(path))
        assert_frame_equal(bnp.read_table(path), frame, check_exact=True)

"""Files as accounts, surveys, spreadsheets and other programs write them."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

import bnpframe as bnp
from bnpframe.io.tables import packing

pytestmark = pytest.mark.filterwarnings("error::bnpframe.BnpframeWarning")


def read(content, **options):
    return bnp.read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def noted(note, content, **options):
    with pytest.warns(bnp.BnpframeWarning, match=note):
        return read(content, **options)


def column(*cells):
    return "id\tx\n" + "".join(f"{i}\t{cell}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-01-03", "2024/1/25"),
        ("03/01/2024", "25/01/2024"),
        ("1/3/2024", "1/25/2024"),
        ("03.01.2024", "25.01.2024"),
        ("3 Jan 2024", "25JAN2024"),
        ("January 3rd, 2024", "Thu, Jan 25, 2024"),
        ("2024-01-03T01:00:00+01:00", "1/25/2024 12:00 AM"),
    ],
)
def test_dates_in_the_usual_spellings(first, second):
    days = read(column(first, "NA", second))["x"]
    assert days.dropna().tolist() == [pd.Timestamp(2024, 1, 3), pd.Timestamp(2024, 1, 25)] and days.isna()[1]


def test_the_order_of_day_and_month_is_never_guessed():
    text = column(*(f"{day}/{month}/2024" for day in range(2, 7) for month in range(3, 8)))
    frame = noted("dayfirst=True", text)
    with pytest.raises(bnp.BnpframeError, match="dates as text"):
        bnp.Model("id ~ x", frame)
    assert read(text, dayfirst=True)["x"][0] == pd.Timestamp(2024, 3, 2)
    assert read(text, dayfirst=False)["x"][0] == pd.Timestamp(2024, 2, 3)
    assert read("a,b\n02/03/2024,02/13/2024\n04/03/2024,02/14/2024\n")["a"][0] == pd.Timestamp(2024, 2, 3)
    assert noted("'31/02/2024'.*line 3", column("25/01/2024", "31/02/2024"))["x"][0] == "25/01/2024"
    assert noted("two-digit", column("25-Jan-99", "03-Feb-24"))["x"].dt.year.tolist() == [1999, 2024]


@pytest.mark.parametrize("cells", [("2010-11", "2011-12"), ("1.2.10", "1.3.12"), ("(0.5)", "(0.7)"), ("$5", "€5")])
def test_what_only_looks_like_dates_or_amounts_stays_text(cells):
    assert read(column(*cells))["x"].tolist() == list(cells)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (("$1,200.50", "($300)", "-$4", "$(5.00)", "7"), [1200.5, -300, -4, -5, 7]),
        (("$1,200", "$900"), [1200, 900]),
        (("1.200,50 €", "-3,00 €"), [1200.5, -3]),
        (("12%", "0", "7.5 %"), [12, 0, 7.5]),
        (("(300)", "20", "4.5-", "\N{FULLWIDTH DIGIT SEVEN}"), [-300, 20, -4.5, 7]),
    ],
)
def test_amounts_become_numbers_with_a_note(cells, numbers):
    assert noted("was read as", column(*cells))["x"].tolist() == numbers
    assert read(column(*cells), types={"x": "number"})["x"].tolist() == numbers
    assert read(column(*cells), types={"x": "text"})["x"].tolist() == list(cells)


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("id,a,b\n,kg,cm", ["id", "a", "b"]),
        ("A title\n\nid,a,b\n,[kg],", ["id", "a", "b"]),
        ('id,Q1,Q2\nWho?,Age?,Size?\n"{""ImportId"":""1""}","{""ImportId"":""2""}",{}', ["id", "Q1", "Q2"]),
        ("id,Score,\n,pre,post", ["id", "Score pre", "Score post"]),
        (",Left,Right\nid,size,size", ["id", "Left size", "Right size"]),
    ],
)
@pytest.mark.parametrize("rows", [3, 4000])
def test_several_header_rows_give_one_name_a_column(top, names, rows):
    frame = noted("taken as the header", f"{top}\n" + "".join(f"p{i},{i},{i}.5\n" for i in range(rows)))
    assert list(frame) == names and frame.iloc[:, 1].tolist() == list(range(rows)) and frame.iloc[0, 2] == 0.5


@pytest.mark.parametrize("first", ["ann,refused,refused", "ann,<5,<2", "ann,refused,1"])
def test_a_first_row_with_stray_words_is_still_data(first):
    assert len(noted("not a number", f"who,a,b\n{first}\nbo,1,2\ncy,3,4\ndi,5,6\n")) == 4


@pytest.mark.parametrize("sep", [" ", "\t", ","])
def test_write_table_s_row_names(sep):
    frame = noted("rownames", '"x" "y"\n"a" 0.5 7\n"b" 1.5 8\n'.replace(" ", sep))
    assert frame.to_dict("list") == {"rownames": ["a", "b"], "x": [0.5, 1.5], "y": [7, 8]}


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_compressed_files(monkeypatch):
    text = b"x,y\n1,2\n3,4\n"
    packed = [pack(text) for pack in (gzip.compress, bz2.compress, lzma.compress)]
    for content in [*packed, zipped(**{"d/t.csv": text, "__MACOSX/._t.csv": "?"})]:
        assert read(content)["y"].tolist() == [2, 4]
    with pytest.raises(bnp.BnpframeError, match=r"'a\.csv', 'b\.csv'"):
        read(zipped(**{"a.csv": text, "b.csv": text}))
    monkeypatch.setattr(packing, "MAX_BYTES", 5)
    with pytest.raises(bnp.BnpframeError, match="when unpacked"):
        read(packed[0])


def workbook(sheets, merged=(), hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "veryHidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.active = len(sheets) - 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_merged_cells():
    rows = [["Wards"], ["ward", "Score", None], [None, "pre", "post"], ["A", 1, 2], [None, 3, 4], ["B", 5, 6]]
    frame = noted("taken as the header", workbook({"Data": rows}, ["A1:C1", "A2:A3", "B2:C2", "A4:A5"]))
    assert frame.to_dict("list") == {"ward": ["A", "A", "B"], "Score pre": [1, 3, 5], "Score post": [2, 4, 6]}


def test_the_visible_sheet_with_the_table_is_read():
    sheets = {"Lists": [["k"], [1], [2]], "About": [["Author", "The ward"], ["Year", 2026], ["Use", "Any"]]}
    book = workbook(sheets | {"Data": [["x", "y"], [1, 5], [2, 6]]}, hidden=["Lists"])
    assert noted("'Data' was read", book)["y"].tolist() == [5, 6]


def test_formulas_that_were_never_worked_out():
    with pytest.raises(bnp.BnpframeError, match=r"from B2.*Open the workbook"):
        read(workbook({"Data": [["x", "y"], [1, "=A2*2"], [2, "=A3*2"]]}))


@pytest.mark.parametrize("writer", ["write_xport", "write_por"])
def test_transport_files(writer, tmp_path):
    getattr(pyreadstat, writer)(pd.DataFrame({"ID": [1.0, 2.0], "ARM": ["a", "b"]}), tmp_path / "file")
    assert bnp.read_table(tmp_path / "file").to_dict("list") == {"ID": [1, 2], "ARM": ["a", "b"]}


@pytest.mark.parametrize(
    ("writer", "display", "stored", "meant"),
    [
        ("write_sav", "TIME8", 30 * 3600, pd.Timedelta(hours=30)),
        ("write_sav", "QYR8", 13_931_308_800, pd.Timestamp(2024, 4, 1)),
        ("write_dta", "%tm", 771, pd.Timestamp(2024, 4, 1)),
        ("write_dta", "%tq", 257, pd.Timestamp(2024, 4, 1)),
        ("write_dta", "%tw", 64 * 52 + 1, pd.Timestamp(2024, 1, 8)),
        ("write_dta", "%tdDD/NN/CCYY", 23467, pd.Timestamp(2024, 4, 1)),
        ("write_dta", "%tc", 1500, pd.Timestamp("1960-01-01 00:00:01.5")),
        ("write_xport", "DATE9.", 23467, pd.Timestamp(2024, 4, 1)),
    ],
)
def test_other_programs_dates_and_durations(writer, display, stored, meant, tmp_path):
    frame = pd.DataFrame({"t": [stored, np.nan], "x": [1.0, 2.0]})
    getattr(pyreadstat, writer)(frame, tmp_path / "file", variable_format={"t": display})
    times = bnp.read_table(tmp_path / "file")["t"]
    assert times[0] == meant and pd.isna(times[1])


def test_r_s_files(tmp_path):
    frame = pd.DataFrame({"n": [1.0, 2.0], "arm": pd.Categorical(["b", "a"], ["b", "a"])}, index=[1, 2])
    rdata.write_rds(tmp_path / "one.rds", frame)
    pd.testing.assert_frame_equal(bnp.read_table(tmp_path / "one.rds"), frame.astype({"n": int}).reset_index(drop=True))
    rdata.write_rda(tmp_path / "two.RData", {"k": np.arange(3.0), "first": frame, "second": frame[["n"]]})
    assert list(noted("'first' was read", (tmp_path / "two.RData").read_bytes())) == ["n", "arm"]
    assert list(bnp.read_table(tmp_path / "two.RData", sheet="second")) == ["n"]


@pytest.mark.parametrize("title", ["Results of the spring survey", "Spring survey"])
def test_a_title_above_a_blank_line_is_no_header(title):
    table = bnp.read_table(io.StringIO(f"{title}\n\nage   size\n0.25  0.5\n0.00  1.5\n"))
    assert table.to_dict("list") == {"age": [0.25, 0], "size": [0.5, 1.5]}

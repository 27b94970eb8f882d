import gzip
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import bnpframe as bnp
from bnpframe.io.tables import formats, layout

pytestmark = pytest.mark.filterwarnings("error::bnpframe.BnpframeWarning")
nan = np.nan


def read(text, **options):
    return bnp.read_table(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def check(text, columns, **options):
    assert_frame_equal(read(text, **options), pd.DataFrame(columns), check_exact=True)


@pytest.mark.parametrize(
    "text",
    [
        "town,n,x\nNew York,1200,1.5\nBern,7,\n",
        "town,n,x\rNew York,1200,1.5\rBern,7,NaN\x1a",
        ' town , n , x \n "New York" , "1,200" , 1.5 \n Bern,7, n/a\n',
        "sep=;\ntown;n;x\nNew York;1.200;1,5\nBern;7;#N/A\n",
        "town\tn\tx\nNew York\t1\u202f200\t1,5\nBern\t7\t-\n",
        "town|n|x\nNew York|1'200|1.5\nBern|7|.\n",
        "Towns, as of May\nBy the office\n\ntown,n,x\n\nNew York,1200,1.5\n,,\nBern,7,\n\n",
        "Towns,,,,\n,,,,\n,town,,n,x\n,New York,,1200,1.5\n,Bern,,7,\n",
        "# made in May\ntown,n,x\nNew York,1200,1.5,\nBern,7,,\n",
        "town,n,x,\nNew York,1200,1.5\nBern,7,\n",
        'town n x\n"New York" 1200 1.5\nBern 7 NA\n',
        "town         n    x\nNew York  1200  1.5\nBern         7\n",
        "A list of some towns\n\n    town    n   x\nNew York 1200 1,5\n    Bern    7 NaN\n",
    ],
)
def test_untidy_files_give_the_clean_frame(text):
    check(text, {"town": ["New York", "Bern"], "n": [1200, 7], "x": [1.5, nan]})


@pytest.mark.parametrize(
    ("text", "options", "columns"),
    [
        ("x\n1,5\n2,25\n", {}, {"x": [1.5, 2.25]}),
        ("My survey\n\nreaction time\n1\n2\n", {}, {"reaction time": [1, 2]}),
        ("Weight, kg\n1\n2\n", {}, {"Weight, kg": [1, 2]}),
        ("full name\nAda King\nAl Jo Bo\n", {}, {"full name": ["Ada King", "Al Jo Bo"]}),
        ("a,b\nx,y\nz,w\n", {}, {"a": ["x", "z"], "b": ["y", "w"]}),
        (",x\n0,5\n1,6\n", {}, {"column_1": [0, 1], "x": [5, 6]}),
        ("a,,c\nx,y,z\nu,v,w\n", {}, {"a": ["x", "u"], "column_2": ["y", "v"], "c": ["z", "w"]}),
        ("land,2019,2020\nA,1,2\n", {}, {"land": ["A"], "2019": [1], "2020": [2]}),
        ("id,x\n007,1\n7,2\n", {}, {"id": ["007", "7"], "x": [1, 2]}),
        ("id,x\n007,1\n7,2\n", {"types": {"id": "number", "x": "text"}}, {"id": [7, 7], "x": ["1", "2"]}),
        ("id,x\n9007199254740993,1\n,2\n", {}, {"id": ["9007199254740993", nan], "x": [1, 2]}),
        ("id,x\n9007199254740993,1\n", {}, {"id": [9007199254740993], "x": [1]}),
        ("a,b\nTRUE,true\nFALSE,NA\n", {}, {"a": [True, False], "b": pd.array([True, None])}),
        ("a,b\n\u22121e3,\nInf,\n", {}, {"a": [-1000, np.inf], "b": [nan, nan]}),
        ("a;b\n-99,0;-99\n1,5;x\n", {"na_values": [-99]}, {"a": [nan, 1.5], "b": [nan, "x"]}),
        ("a,b\n9,9\n1,1\n", {"na_values": {"a": 9}}, {"a": [nan, 1], "b": [9, 1]}),
        ("a;b\n1,234;1\n", {"decimal": ","}, {"a": [1.234], "b": [1]}),
        ("a;b\n1,234;1\n", {"thousands": ","}, {"a": [1234], "b": [1]}),
        ("a;b\n1,234;0,5\n", {}, {"a": [1.234], "b": [0.5]}),
        ("a,b\n1.234,1\n", {}, {"a": [1.234], "b": [1]}),
        ("a,a\n1,2\n", {"names": ["a", "b"]}, {"a": [1], "b": [2]}),
        ("1,2\n3,4\n", {"header": False}, {"column_1": [1, 3], "column_2": [2, 4]}),
        ('"Title\n1,2\n3,4\n', {"header": 2}, {"1": [3], "2": [4]}),
        ("a,b\n1,2\n3\n", {"ragged": "pad"}, {"a": [1, 3], "b": [2, nan]}),
        ("a,b\nkg,cm\n1,2\nThe end\n", {"skip": [2, 4]}, {"a": [1], "b": [2]}),
        ('a,b\n1,"x\n2,y\n', {"quote": ""}, {"a": [1, 2], "b": ['"x', "y"]}),
        ('a,b\r\n1,"x,\r\n""y"""\r\n2,5" pipe\r\n', {}, {"a": [1, 2], "b": ['x,\n"y"', '5" pipe']}),
        ("a:b\n1:2\n", {"sep": ":"}, {"a": [1], "b": [2]}),
        ("a,b\nЩи,1\n".encode("cp1251"), {"encoding": "cp1251"}, {"a": ["Щи"], "b": [1]}),
    ],
)
def test_cells_and_options(text, options, columns):
    check(text, columns, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('a,b\n1,5\n2,"1,234"\n', {}, r"'1,234' in column 'b', line 3.*decimal=','.*thousands=','"),
        ("a;b\n1.234;1\n", {}, r"'1.234'.*line 2.*decimal='\.'"),
        ("a;b\n1.5;1,5\n", {}, "both decimal points.*line 2.*decimal="),
        ("\na,b,a\n1,2,3\n", {}, r"line 2.*column 1 and column 3 'a'.*names="),
        ("a,b\n1,2\n3\n4,5\n", {}, r"Line 3.*ragged='pad'.*skip=\[3\]"),
        ('a,b\n"x\ny",2\n3,4,5\n6,7\n', {}, r"Line 4.*3 cell.*names="),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", {}, "Line 3"),
        ("a,b\n1,5,6\n2,7,8\n", {}, "Line 2.*names="),
        ("1,x,2.5\n3,y,4\n", {}, "Line 1.*header=False"),
        ('a,b\n1,"x\n2,y\n', {}, "Line 2.*quote=''"),
        ("a,b\n1,2\nx,3\n", {"types": {"a": "number"}}, "'x' in column 'a', line 3"),
        ("", {}, "no table"),
        ("a,b\n", {}, "No rows"),
        (b"a,b\n1,\x81\n", {}, "Line 2.*encoding="),
        ("a\nZoë\nLéa\n".encode() + b"\xe9", {}, "UTF-8 but for.*line 4"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", {}, "not a text table"),
        (gzip.compress(b"a,b\n1,2\n", mtime=0)[:-9], {}, "compressed"),
        (b"PK\x03\x04 cut short", {}, "cannot be read"),
        (b"$FL2 cut short", {}, "cannot be read"),
        (b"PAR1\x15 cut short", {}, "cannot be read"),
        ("<!DOCTYPE html><p>a,b", {}, "web page"),
        ("age,b\n1,2\n", {"na_values": {"Age": 9}}, "Did you mean 'age'"),
        ("a,b\n1,2\n", {"header": 0}, "first being 1"),
        ("a,b\n1,2\n", {"sep": r"\s+"}, "sep=' '"),
        ("a,b\n1,2\n", {"sheet": "x"}, "does not apply"),
        ("a,b\n1,2\n", {"encoding": "utf-9"}, "no encoding"),
        ("a,b\n1,2\n", {"types": {"a": str}}, "'text' or 'number'"),
        ("a,b\n1,2\n", {"skip": 2}, "must list"),
    ],
)
def test_refusals_name_the_line_and_the_option(text, options, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "message", "column", "silencer"),
    [
        ("a,b\nNA,1\nDE,2\n", "'NA' in column 'a', line 2.*na_values=", ["NA", "DE"], {"types": {"a": "text"}}),
        ("a,b\n1,1\n2,1\n<5,1\n", "'<5'.*line 4.*na_values=", ["1", "2", "<5"], {"types": {"a": "text"}}),
        ("a,b\nZürich,1\n".encode("cp1252"), "line 2 has 'Zürich'", ["Zürich"], {"encoding": "cp1252"}),
        ("a,b\nx,1\nTotal,1\n", r"a total.*skip=\[3\]", ["x", "Total"], {"types": {"a": "text"}}),
        ("Title\na,b\nx,y\nz,w\n", "Line 2 was taken as the header", ["x", "z"], {"header": 2}),
    ],
)
def test_doubts_are_warned_of_and_can_be_settled(text, message, column, silencer):
    with pytest.warns(bnp.BnpframeWarning, match=message):
        assert read(text)["a"].tolist() == column
    assert read(text, **silencer)["a"].tolist() == column


LONG = "id,x,g\n" + "".join(f"{i},{i / 7!r},g{i % 5}\n" for i in range(2000))


@pytest.mark.parametrize("text", [LONG, LONG + '5,NA,"a, 09:30"\n\n', "Title\n" + LONG.replace("\n", "\r\n")], ids=len)
def test_a_tidy_long_file_takes_the_quick_way(text, monkeypatch, tmp_path):
    monkeypatch.delattr(layout, "tabulate")
    (tmp_path / "long.csv").write_bytes(text.encode())
    assert_frame_equal(bnp.read_table(tmp_path / "long.csv"), read(text), check_exact=True)
    assert read(text)["x"][:2000].tolist() == [i / 7 for i in range(2000)]


@pytest.mark.parametrize(
    "late",
    [
        *["007,1,g", " 007,1,g", '"007",1,g', "1,2", "1,2,g,h", '1,2\n1,2,"g,h"', "1,2\n1,2,g,h", ",,", " , , ", "\n"],
        *["1,<5,g", "1,2,NA", "1,2,", "1,2, g ", '1,2,"a\nb"', '1,2,"a" b', '1,2,"a', '1,2, "a"', '"1,200",2,g'],
        *["9007199254740993,1,g\n,1,g", "99999999999999999999,1,g", "1, NA ,g", "True,1,g", "1,2,g\r3,4,g", "NA,NA,"],
    ],
)
def test_the_quick_way_agrees_with_the_careful_way_on_a_late_surprise(late):
    def outcome(**options):
        try:
            return read(f"{LONG}{late}\n1,2,g\n", **options)
        except (bnp.BnpframeError, bnp.BnpframeWarning) as error:
            return pd.DataFrame([str(error)])

    # Skipping a line, even one that is not there, rules out the quick way.
    assert_frame_equal(outcome(), outcome(skip=[9999]), check_exact=True)


def test_a_long_column_of_few_labels_is_tidied_too():
    with pytest.warns(bnp.BnpframeWarning, match="'NA' in column 'g', line 12004"):
        frame = read("g,x\n" + "a,1\n" * 12000 + " b ,1\n,1\nNA,1\n")
    assert frame["g"].fillna("gap").tolist()[-4:] == ["a", "b", "gap", "NA"]


def test_a_late_decimal_comma_settles_earlier_thousands():
    frame = read("n\tx\n" + "1.200\t1\n" * 5000 + "7\t2,5\n")
    assert (frame["n"][0], frame["x"][5000]) == (1200, 2.5)


def test_paths(tmp_path, monkeypatch):
    path = tmp_path / "pupils.DAT"
    path.write_text("a,b\n1,NaN\n")
    with path.open() as file:
        assert_frame_equal(bnp.read_table(file), bnp.read_table(str(path)))
    for source, message in [(tmp_path / "pupil.dat", "pupils.DAT"), (tmp_path, "cannot be read"), (5, "path")]:
        with pytest.raises(bnp.BnpframeError, match=message):
            bnp.read_table(source)
    monkeypatch.setattr(formats, "MAX_BYTES", 5)
    with pytest.raises(bnp.BnpframeError, match=r"10 bytes.*limit is 5"):
        bnp.read_table(path)


def test_workbooks(tmp_path, monkeypatch):
    path = tmp_path / "book.xlsx"
    days = pd.to_datetime(["2020-01-31", "2021-02-01"])
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        pd.DataFrame({"x": [1.234, "n/a"], "typed": ["1,5", "2"], "day": days}).to_excel(
            writer, sheet_name="First", index=False, startrow=2, startcol=1
        )
        writer.sheets["First"]["A1"] = "A title"
        pd.DataFrame({"z": [1]}).to_excel(writer, sheet_name="Second", index=False)
    with pytest.warns(bnp.BnpframeWarning, match="sheet="):
        frame = bnp.read_table(path)
    assert_frame_equal(frame, pd.DataFrame({"x": [1.234, nan], "typed": [1.5, 2], "day": days}), check_dtype=False)
    assert list(bnp.read_table(path, sheet=0, names=["a", "b", "c"])) == ["a", "b", "c"]
    assert bnp.read_table(path, sheet="Second")["z"].tolist() == [1]
    with pytest.raises(bnp.BnpframeError, match="Did you mean 'Second'"):
        bnp.read_table(path, sheet="secnd")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(bnp.BnpframeError, match=r"bnpframe\[excel\]"):
        bnp.read_table(path)


def test_a_far_cell_is_refused_before_it_exhausts_memory(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["BA1000000"] = "x", 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(bnp.BnpframeError, match="row 1,000,000 and column BA"):
        bnp.read_table(tmp_path / "stray.xlsx")


@pytest.mark.parametrize("writer", ["write_sav", "write_dta"])
def test_value_labels(writer, tmp_path):
    import pyreadstat

    path = str(tmp_path / "survey")
    labels = {"liking": {1: "low", 2: "high"}, "age": {-99: "refused"}}
    getattr(pyreadstat, writer)(pd.DataFrame({"liking": [2, 1], "age": [30, -99]}), path, variable_value_labels=labels)
    with pytest.warns(bnp.BnpframeWarning, match=r"'refused'.*na_values=\[-99\]"):
        assert bnp.read_table(path)["age"].tolist() == [30, -99]
    expected = pd.DataFrame({"liking": pd.Categorical(["high", "low"], ["low", "high"]), "age": [30, nan]})
    assert_frame_equal(bnp.read_table(path, na_values=[-99]), expected)
    assert bnp.read_table(path, labels=False)["liking"].tolist() == [2, 1]


def test_reading_loads_no_heavy_library():
    code = (
        "import io, sys, bnpframe as bnp; bnp.read_table(io.BytesIO(b'a,b\\n1,2'));"
        "bnp.datasets.load('topo'); print({'matplotlib', 'statsmodels', 'numba'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"

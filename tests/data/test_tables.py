import csv
import io

import numpy as np
import pandas as pd
import pytest

from bnpframe.io.summary import Summary, safe_csv

COLUMNS = ["mean", "sd", "2.5%", "25%", "50%", "75%", "97.5%", "R-hat", "ESS"]


def table(**rows):
    z = np.array([-1.96, -0.67, 0, 0.67, 1.96])
    values = {name: [mean, sd, *(mean + sd * z), 1.00234, 1234.2] for name, (mean, sd) in rows.items()}
    return pd.DataFrame.from_dict(values, orient="index", columns=COLUMNS)


def cells(summary, label):
    return [cell for line in str(summary).splitlines() if line.startswith(label) for cell in line.split()[1:]]


@pytest.mark.parametrize("mean", [0, 1 / 3, -2020.4, 1e9 + 0.1])
@pytest.mark.parametrize("scale", [1e-12, 1e-5, 1, 1e6])
def test_every_magnitude_is_shown_to_a_tenth_of_its_sd(mean, scale):
    frame = table(slope=(mean * scale, 1.2345 * scale))
    summary = Summary("Title", [], {"Coefficients": frame}, [])
    shown = cells(summary, "slope")
    assert shown[-2:] == ["1.002", "1234"]
    np.testing.assert_allclose([float(cell) for cell in shown[:7]], frame.iloc[0, :7], rtol=0, atol=0.13 * scale)
    assert max(map(len, str(summary).splitlines())) <= 100


def test_missing_is_blank_and_tables_line_up():
    second = table(a_much_longer_name=(1000, 100), fixed=(2, 0))
    second.loc["fixed", ["R-hat", "ESS"]] = np.nan
    summary = Summary("Title", [("Rows", "9")], {"One": table(x=(1, 0.01)), "Two": second}, ["word " * 60])
    assert len(cells(summary, "fixed")) == 7
    one, two = (line for line in repr(summary).splitlines() if "mean" in line)
    assert one[3:] == two[3:]


def test_labels_stay_text():
    odd = "<b> a_b% $x$"
    summary = Summary(odd, [(odd, "=1+1")], {odd: table(**{odd: (1, 1), "=1+1": (-1 / 3, 1)})}, [odd])
    assert "<b>" not in summary._repr_html_()
    assert summary.as_html().count("&lt;b&gt; a_b% <span>$</span>x<span>$</span>") == 5
    assert summary.as_latex().count(r"\textless{}b\textgreater{} a\_b\% \$x\$") == 5
    rows = list(csv.reader(io.StringIO(summary.as_csv())))
    assert rows[1] == [odd, "'=1+1"]
    assert rows[5][:2] == ["'=1+1", repr(-1 / 3)]


def test_safe_csv_disarms_formulas_and_nothing_else():
    frame = pd.DataFrame({"=a": ["@x", "-1.5", None], "n": [-1, 2, 3], "c": pd.Categorical(["+a", "b", "b"])})
    assert safe_csv(frame) == "'=a,n,c\n'@x,-1,'+a\n-1.5,2,b\n,3,b\n"
    assert safe_csv(frame.set_index("c")[["n"]]) == "c,n\n'+a,-1\nb,2\nb,3\n"
    assert frame.iloc[0, 0] == "@x"


def test_a_long_fact_neither_passes_the_first_nor_leaves_its_namesakes():
    facts = [("Formula", "y ~ x"), ("Rows", "9"), ("Prior", "short"), ("Prior", "long " * 10)]
    text = Summary("Title", facts, {}, []).as_text()
    assert text.index("Formula") < text.index("short") < text.index("long") < text.index("Rows")

"""What a report opens with, and its tables in Word, Excel and LaTeX."""

import io
import re

import docx
import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest

import bnpframe as bnp
from bnpframe.io import documents
from bnpframe.io.summary import LATEX_LINES, Summary
from bnpframe.views.plots.selection import pictures
from bnpframe.views.report.answer import answer

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.BnpframeWarning")
ODD = "=1+1 <b> a_b% n=5"
rng = np.random.default_rng(0)
DATA = pd.DataFrame({"x": rng.normal(size=200), "idle": rng.normal(size=200), "arm": ["0", ODD] * 100})
DATA = DATA.assign(y=3 * (DATA["arm"] == ODD) - 2 * DATA["x"] + rng.normal(size=200), g=np.arange(200) % 5)
DATA = DATA.assign(h=np.arange(200) // 50, ill=rng.logistic(size=200) < DATA["x"], v=rng.uniform(0.5, 1, 200))
DATA = DATA.assign(t=np.exp(DATA["x"] + rng.normal(size=200)))


def fit(formula, data=DATA, draws=300, **options):
    return bnp.Model(formula, data, **options).fit(draws, 100, chains=2, seed=1)


def numbers(sentence):
    return [float(n.replace("\N{MINUS SIGN}", "-")) for n in re.findall(r"\N{MINUS SIGN}?\d+\.\d+", sentence)[-3:]]


def printed(found, result):
    shown = []
    exec("\n".join(found.statements), {"result": result, "np": np, "print": shown.append})
    return shown


@pytest.fixture(scope="module")
def linear():
    return fit("y ~ x + arm + idle")


def test_the_sentences_agree_with_least_squares(linear):
    found = answer(linear)
    slopes = np.linalg.lstsq(np.c_[np.ones(200), DATA["x"], DATA["arm"] == ODD, DATA["idle"]], DATA["y"])[0]
    x, arm, idle = (next(each for each in found.sentences if f" {name}" in each) for name in ("x", "arm", "idle"))
    assert " lower (" in x and f"at {ODD} rather than 0" in arm and " higher (" in arm and "no clear change" in idle
    for sentence, size in ((x, -slopes[1]), (arm, slopes[2]), (idle, slopes[3])):
        estimate, lower, upper = numbers(sentence)
        assert lower < estimate < upper and estimate == pytest.approx(size, abs=0.03)
    assert found.trusted


def test_a_short_run_is_not_trusted():
    found = answer(fit("y ~ x", draws=10))
    assert not found.trusted and "Not converged" in found.trust


def test_odds_ratios_and_the_statements_that_repeat_them():
    found = answer(result := fit("ill ~ x", link="logit"))
    effects, ratios = printed(found, result)
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(found.tables["Average effects"][columns], effects[columns])
    np.testing.assert_allclose(found.tables["Odds ratios"][columns], ratios.loc[["x"]])
    assert ratios.loc["x"].iloc[1] < np.e < ratios.loc["x"].iloc[2]


def test_mostly_censored_times_are_told_by_a_restricted_mean():
    data = DATA.assign(seen=DATA["t"] < 0.5, t=DATA["t"].clip(upper=0.5))
    found = answer(result := fit("Surv(t, seen) ~ x", data, link="log"))
    expected = result.average_effects(what="rmst", y=data["t"][data["seen"]].max())["estimate"].item()
    assert "restricted mean of t up to 0.4" in found.sentences[0] and "Ratios of medians" in found.tables
    assert found.tables["Average effects on the restricted mean"].loc["x", "estimate"] == pytest.approx(expected)
    assert printed(found, result)[0]["estimate"].item() == expected and "Survival" in pictures(result)[0][0]


@pytest.mark.slow
def test_a_quantile_regression_speaks_of_its_quantile():
    found = answer(fit("y ~ x", kernel=bnp.kernel("asymmetric_laplace", tau=0.9)))
    assert "the 0.9 quantile of y" in found.sentences[0] and "working likelihood" in found.cautions[-1]


def test_a_meta_analysis_opens_with_its_pooled_effect_and_forest():
    result = fit("y ~ 1 + (1 | g)", DATA.head(5), weights="1/v", kernel=bnp.kernel("normal", sigma2=1))
    assert answer(result).sentences[0].startswith("The pooled effect") and "studies" in pictures(result)[0][0]


def test_every_group_term_has_a_picture():
    captions = " ".join(caption for caption, _ in pictures(fit("y ~ x + (1 | g) + (1 | h)", draws=10)))
    assert "effects of g," in captions and "effects of h," in captions


def test_word(linear, tmp_path):
    linear.report(tmp_path / "report.docx")
    document = docx.Document(tmp_path / "report.docx")
    assert ODD in document.paragraphs[1].text and document.inline_shapes
    header, *rows = ([cell.text for cell in row.cells] for row in document.tables[0].rows)
    assert header == ["", "Estimate", "SD", "95% interval", "P(>0)"]
    row = next(row for row in rows if row[0] == f"arm[{ODD}]")
    expected = linear.average_effects().loc[row[0], ["estimate", "lower", "upper"]]
    assert numbers(f"{row[1]} {row[3]}") == pytest.approx(expected.tolist(), abs=0.001)


def test_excel_keeps_numbers_whole_and_text_as_text(linear, tmp_path):
    linear.report(tmp_path / "tables.XLSX")
    book = openpyxl.load_workbook(tmp_path / "tables.XLSX")
    rows = {row[0]: row[1] for row in book["Average effects"].values}
    assert rows["x"] == pytest.approx(linear.average_effects().loc["x", "estimate"], rel=1e-12)
    assert "Converged" in str(list(book["Notes"].values))
    frame = pd.DataFrame({"=A1": ["=2+2", "a\x00b"], "n": [np.inf, np.nan]}, ["=1+1", "#N/A"])
    sheet = openpyxl.load_workbook(io.BytesIO(documents.as_excel(Summary("", [], {"a/b: [c]": frame}, [])))).active
    assert {cell.data_type for row in sheet for cell in row if cell.value} == {"s"} and sheet["A3"].value == "=1+1"


def test_latex_tables_are_split_to_fit_the_page():
    frame = pd.DataFrame(rng.normal(size=(100, 20)), [f"[{i}]_" for i in range(100)])
    text = Summary("Wide", [], {"Long": frame}, []).as_latex()
    tables = re.findall(r"\\begin{tabular}{(\w+)}(.*?)\\end{tabular}", text, re.DOTALL)
    assert all(len(columns) <= 10 and body.count(r"\\") <= LATEX_LINES + 1 for columns, body in tables)
    assert sum((len(columns) - 1) * (body.count(r"\\") - 1) for columns, body in tables) == frame.size


def test_a_suffix_that_cannot_be_written_is_refused(linear, tmp_path):
    with pytest.raises(bnp.BnpframeError, match=r"print the \.html"):
        linear.report(tmp_path / "report.pdf")
    assert not list(tmp_path.iterdir())


def test_latex_names_its_intervals_and_spells_out_symbols(tmp_path):
    name = "\N{GREEK SMALL LETTER BETA} \N{GREATER-THAN OR EQUAL TO} 5%"
    fit(f"y ~ `{name}`", DATA.rename(columns={"x": name}), draws=10).report(tmp_path / "tables.tex")
    text = (tmp_path / "tables.tex").read_text(encoding="ascii")
    assert r"Lower 95\%" in text and r"$\beta$ $\geq$ 5\% & $-$" in text

"""Whole analyses in a browser, each from a messy file to a report."""

import html
import re

import docx
import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from app.driving import User, workbench

from bnpframe.ui.app import keeping

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.BnpframeWarning", "ignore:.*non-interactive")


def repeat(user, folder, monkeypatch):
    """Run the script, and return its variables."""
    monkeypatch.chdir(folder)
    exec(user.download("#script", "Script", folder).read_text(encoding="utf-8"), names := {})
    return names


def test_pupils_in_classes_in_schools_with_a_reload(user, tmp_path, monkeypatch):
    rng, book = np.random.default_rng(0), openpyxl.Workbook()
    book.active.append(["Reading survey. The data are on the next sheet."])
    sheet = book.create_sheet("Pupils")
    for row in (
        ["Spring term"],
        [],
        ["room", "school", "arm", "fees", "age", "score"],
        [None] * 4 + ["years", "points"],
    ):
        sheet.append(row)
    for school in range(8):
        effects = rng.normal(0, 2) + rng.normal(size=3)
        for pupil in range(18):
            age, new = rng.uniform(7, 11), pupil % 2
            score = round(2 * age + 5 * new + effects[pupil % 3] + rng.normal(), 1)
            fees = "n/a" if pupil == 17 else f"${rng.uniform(900, 2000):,.2f}"
            sheet.append(
                [pupil % 3, None if pupil else f"S{school}", ["usual", "new"][new], fees, round(age, 1), score]
            )
        sheet.merge_cells(f"B{5 + 18 * school}:B{22 + 18 * school}")
    book.save(tmp_path / "pupils.xlsx")

    user.upload("upload", tmp_path / "pupils.xlsx")
    user.sees("#table_head", "144 rows, 6 columns")
    user.sees("#open_notes", "Pupils")
    user.view("Columns", "showing")
    user.choose("column_name", "arm")
    user.sees("#column_options option:checked", "labels")
    user.pick("column_options_*_first", "usual")
    user.press("set_column")
    user.sees("#columns", "usual (baseline), new")

    user.tab("Model")
    user.choose("recipe_name", "multilevel")
    user.choose("response_response", "score")
    user.pick("variables_covariates", "arm", "age")
    user.pick("groups_groups", "school", "room")
    user.page.check("#grouping_nested")
    user.has_formula("score ~ arm + age + (1 | school/room)")
    user.type("formula_text", formula := "score ~ arm + age + arm:I(age - 9) + (1 | school/room)")
    user.sees("#equations", "age - 9")
    user.page.reload()
    user.has_formula(formula)
    user.tab("Data")
    user.type("change_options_*_name", "thousands")
    user.type("change_options_*_expression", "fees / 1000")
    user.press("apply")
    user.sees("#table_head", "7 columns")
    user.tab("Model")
    user.has_formula(formula)
    user.type("formula_text", formula := "score ~ arm + age + (1 | school/room)")
    user.sample("1,000", burn="200")
    user.press("run")
    answer = user.sees("#viewed .answer", "arm at new rather than usual")
    assert float(re.search(r"usual, .*? (\d\.\d+) higher", answer)[1]) == pytest.approx(5, abs=0.5)
    user.type("title_*_text", "Plain")
    user.press("rename")
    user.sees("#current", "Plain")

    user.tab("Model")
    user.pick("variables_covariates", "thousands")
    user.sees("#equations", "8 with a missing value")
    user.press("run")
    user.sees("#viewed .answer", "thousands")
    user.tab("Compare")
    user.sees("#compare_notice", "Refit on shared rows")
    user.press("refit")
    user.sees("#compared", "Plain, shared rows")
    user.choose("current", "fit2")
    user.tab("Results")
    user.sees("#viewed h3", "fit2:")
    user.press("delete")
    user.press("delete_fit")
    user.page.locator("#current option[value=fit2]").wait_for(state="detached")
    user.choose("current", "fit1")

    user.tab("Save")
    user.sees("#keepsakes", "Plain: ")
    report = html.unescape(user.download("#keepsakes", "HTML report", tmp_path).read_text(encoding="utf-8"))
    assert answer.split(").")[0] in report and "effects of school," in report and "effects of school:room," in report
    saved = user.download("#keepsakes", "Save the workspace", tmp_path)
    names, fits = repeat(user, tmp_path, monkeypatch), keeping.read(saved).fits
    assert len(fits) == 3 and all(names[fit.name].posterior.equals(fit.result.posterior) for fit in fits)

    user.press("clear")
    with user.page.expect_navigation():
        user.press("clear_all")
    user.tab("Save")
    user.upload("reopen", saved)
    user.sees("#viewed .answer", answer.split(").")[0])
    user.press("edit_model")
    user.has_formula(formula)


def test_survival_from_dates(user, tmp_path, monkeypatch):
    rng, n = np.random.default_rng(1), 150
    start = pd.Timestamp(2020, 1, 13) + pd.to_timedelta(rng.integers(0, 300, n), "D")
    drug = np.arange(n) % 2
    days = np.ceil(np.exp(5 + 0.7 * drug + rng.normal(0, 0.6, n)))
    table = {
        "Enrolled": start.strftime("%d/%m/%Y"),
        "Last seen": (start + pd.to_timedelta(days.clip(max=400), "D")).strftime("%d/%m/%Y"),
        "Outcome": np.where(days < 400, "died", "alive"),
        "Arm": np.where(drug, rng.choice(["drug", "Drug"], n), "control"),
        "Weight": rng.normal(70, 9, n).round(1),
    }
    text = pd.DataFrame(table).to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "trial.csv").write_text(f"Trial export\n\n{text}", encoding="utf-16")

    user.upload("upload", tmp_path / "trial.csv")
    user.sees("#table_head", "150 rows, 5 columns")
    user.choose("change_name", "recode")
    user.choose("change_subject_column", "Arm")
    user.pick("change_options_recode_values", "Drug")
    user.type("change_options_recode_to", "drug")
    user.press("apply")
    user.sees("#table_head", "recode")
    user.choose("change_name", "days between")
    user.choose("change_options_*_start", "Enrolled")
    user.choose("change_options_*_end", "Last seen")
    user.type("change_options_*_name", "days")
    user.press("apply")
    user.sees("#table_head", "6 columns")

    user.tab("Model")
    user.choose("response_response", "days")
    user.choose("response_kind", "time")
    user.choose("response_event", "Outcome")
    user.pick("response_observed", "died")
    user.pick("variables_covariates", "Arm", "Weight")
    user.has_formula('Surv(days, Outcome == "died") ~ Arm + Weight')
    user.sees("#reason", "the log link")
    user.sample("500", burn="200")
    user.press("run")
    user.sees("#viewed", "Survival by Arm")
    user.tab("Predict")
    user.choose("functional_what", "survival")
    user.press("predict")
    user.sees("#predicted", "Survival function by Arm")

    user.tab("Save")
    report = docx.Document(user.download("#keepsakes", "Word report", tmp_path))
    assert "Arm at drug rather than control" in report.paragraphs[1].text
    ratio = float(report.tables[1].rows[1].cells[1].text)
    assert np.log(ratio) == pytest.approx(0.7, abs=0.25)
    beta = repeat(user, tmp_path, monkeypatch)["fit1"].posterior["beta"]
    assert ratio == pytest.approx(np.exp(beta[..., 1].median().item()), abs=0.001)


def test_counts_by_keyboard(user, tmp_path):
    rng, n = np.random.default_rng(2), 200
    years, smokes = rng.uniform(0.5, 4, n).round(2), np.arange(n) % 2
    visits = rng.poisson(years * np.exp(0.7 * smokes) * rng.gamma(5, 1 / 5, n))
    visits[:3] = -99
    table = pd.DataFrame({"visits": visits, "years": years, "smoker": np.where(smokes, "yes", "no")})
    header, body = table.to_csv(index=False).split("\n", 1)
    labels = 'How often?,For how long?,Do you smoke?\n"{""ImportId"":""1""}","{""ImportId"":""2""}",{}'
    (tmp_path / "survey.csv").write_text(f"{header}\n{labels}\n{body}", encoding="utf-8-sig")

    user.upload("upload", tmp_path / "survey.csv")
    user.sees("#table_head", "200 rows, 3 columns")
    user.press("reading_options")
    user.type("reading_na_values", "-99")
    user.press("reread")
    user.view("Columns", "showing")
    user.sees("#columns tr:has-text('visits')", "0 to ")

    user.tab("Model")
    user.choose("response_response", "visits")
    user.sees("#reason", "negative_binomial")
    user.pick("variables_covariates", "smoker")
    user.choose("terms_exposure", "years")
    user.has_formula("visits ~ smoker + offset(log(years))")
    user.sample("500", burn="200")
    user.press("run")
    user.sees("#viewed", "Rate ratios")
    user.view("Plots")
    user.sees("#viewed", "rootogram")
    user.tab("Predict")
    user.choose("mode_name", "average_effects")
    user.press("predict")
    user.sees("#predicted", "smoker[yes]")

    user.tab("Save")
    book = openpyxl.load_workbook(user.download("#keepsakes", "Excel tables", tmp_path))
    _, estimate, lower, upper, _ = list(book["Rate ratios"].values)[2]
    assert lower < np.exp(0.7) < upper and lower < estimate < upper
    assert "3 dropped" in str(list(book["Notes"].values))
    assert "Rate ratios" in user.download("#keepsakes", "HTML report", tmp_path).read_text(encoding="utf-8")


def test_a_checkpoint_keeps_a_run_that_the_end_of_the_server_cuts_short(browser, tmp_path):
    with workbench(tmp_path, "mcycle", "--checkpoint", "work.bnpframe") as url:
        user = User(browser, url)
        user.tab("Model")
        user.type("formula_text", "accel ~ times")
        user.sample("100,000")
        user.type("sampling_thin", "1000")
        user.press("run")
        user.sees("#progress", re.compile(r"Sampling: ([5-9]|\d\d+),\d\d\d"))
        user.context.close()
    (fit,) = (kept := keeping.read(tmp_path / "work.bnpframe")).fits
    assert 0 < fit.result.posterior.sizes["draw"] < 100_000 and kept.draft.formula == "accel ~ times"

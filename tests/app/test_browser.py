import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bnpframe as bnp

ODD = "<img src=x onerror=alert(1)>"


def test_from_a_file_to_a_script_that_gives_the_same_estimates(user, tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"dose": rng.uniform(0, 10, 60), ODD: rng.normal(size=60)})
    data["gain"] = data["dose"] * rng.choice([-1, 1], 60) + rng.normal(size=60)
    data.round(2).to_csv(tmp_path / "trial.csv", sep=";", decimal=",", index=False)
    page = user.page

    def no_markup():
        return page.locator("img[src='x']").count() == 0

    page.set_input_files("#upload", tmp_path / "trial.csv")
    user.sees("#table_head", "60 rows, 3 columns")
    user.choose("change_name", "scale")
    user.pick("change_options_scale_columns", ODD)
    user.press("apply")
    user.sees("#table th", f"scale_{ODD}")
    assert no_markup()
    user.press("undo")
    user.sees("#table_head", "3 columns")
    user.unpick("change_options_scale_columns", ODD)
    user.pick("change_options_scale_columns", "dose")
    user.press("apply")
    user.sees("#table th", "scale_dose")
    changed = pd.read_csv(user.download("#table_head", "CSV", tmp_path))
    assert list(changed) == ["dose", ODD, "gain", "scale_dose"] and changed["scale_dose"].std() == pytest.approx(1)

    user.tab("Explore")
    user.sees("#explored td", ODD)
    user.tab("Model")
    user.choose("response_response", "gain")
    user.pick("variables_covariates", "scale_dose", ODD)
    user.choose("prior_name", "dp")
    user.type("prior_options_dp_alpha", "0.75")
    user.sees("#equations", re.compile(r"onerror.*0\.75"))
    user.sample("60")
    user.press("run")
    user.sees("#viewed td", ODD)
    user.view("Summary")
    user.type("more_draws", "15")
    user.press("extend")
    user.sees("#viewed", "2 x 75")

    user.tab("Predict")
    user.choose("functional_what", "quantile")
    user.type("predict_options_effects_q", "0.1, 0.9")
    user.type("grid_scale_dose", "-1:1:1")
    page.check("#predict_options_effects_numbers")
    user.press("predict")
    user.sees("#predicted", "Quantiles by scale_dose")
    assert page.locator("#predicted img").evaluate("image => image.decode().then(() => image.naturalWidth)") > 500
    assert user.download("#predicted", "SVG", tmp_path).read_text().startswith("<?xml")
    curves = pd.read_csv(user.download("#predicted", "CSV", tmp_path))

    user.tab("Save")
    saved = user.download("#keepsakes", "Save the fit", tmp_path)
    assert "read_table(&quot;trial.csv" in user.download("#keepsakes", "report", tmp_path).read_text(encoding="utf-8")
    page.set_input_files("#reopen", tmp_path / "trial.csv")
    assert "trial.csv" in user.sees("#reopen_notice .error", "")
    page.set_input_files("#reopen", saved)
    user.sees("#current option:checked", "fit2")
    user.tab("Compare")
    user.sees("#compared", "elpd_diff")
    user.tab("Save")
    shown = user.sees("#script_text", "bnp.compare")
    user.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.click("[data-copy]")
    user.sees("[data-copy]", "Copied")
    script = user.download("#script", "Script", tmp_path)
    assert script.read_text(encoding="utf-8") == shown == page.evaluate("navigator.clipboard.readText()")
    assert no_markup()

    rerun = "import runpy; made = runpy.run_path('analysis.py'); made['fit1'].save('1.nc'); made['fit2'].save('2.nc')"
    environment = os.environ | {"MPLBACKEND": "Agg"}
    done = subprocess.run([sys.executable, "-c", rerun], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    result = bnp.load(saved)
    assert all(bnp.load(tmp_path / name).posterior.equals(result.posterior) for name in ("1.nc", "2.nc"))
    expected = result.effects({"scale_dose": [-1, 0, 1]}, q=[0.1, 0.9])["estimate"]
    np.testing.assert_allclose(curves["estimate"], expected.values.ravel())


@pytest.mark.parametrize("user", [["mcycle"]], indirect=True)
def test_mistakes_reloading_and_stopping_lose_no_work(user, tmp_path):
    page = user.page
    user.tab("Model")
    user.type("formula_text", "accel ~ I(open('made', 'w'))")
    user.sees("#formula_notice .error", "the function open")
    user.press("run")
    user.sees("#sampling_notice", "not ready")
    assert not (tmp_path / "made").exists()
    user.type("formula_text", "accel ~ times")
    user.type("weights_text", "1/v")
    user.sees("#weights_notice .error", "no column 'v'")
    user.type("weights_text", "")
    user.choose("kernel_name", "student_t")
    user.type("kernel_options_student_t_df", "-1")
    user.sees("#kernel_notice .error", "df must be above")
    user.type("kernel_options_student_t_df", "4.5")
    user.sees("#equations", "4.5")
    user.sample("many")
    user.press("run")
    user.sees("#sampling_notice .error", "'many'")

    user.sample("100,000")
    user.type("sampling_thin", "1000")
    user.press("run")
    user.sees("#progress", re.compile(r"Sampling: ([5-9]|\d\d+),\d\d\d"))
    page.reload()
    assert page.input_value("#formula_text") == "accel ~ times"
    assert page.input_value("#kernel_options_student_t_df") == "4.5"
    user.tab("Ridge")
    user.choose("ridge_response", "accel")
    user.press("run_ridge")
    user.sees("#ridged", "Intercept")
    user.press("stop")
    user.sees("#current", "fit1")
    user.tab("Results")
    user.sees("#more_notice", "Interrupted after")
    for view, text in {"Convergence": "Traces", "Fit and residuals": "WAIC", "Choose a plot": "Density"}.items():
        user.view(view)
        user.sees("#viewed", text)

    user.tab("Save")
    user.press("clear")
    with page.expect_navigation():
        user.press("clear_all")
    user.sees("#table", "open a file")
    assert page.input_value("#formula_text") == "" and page.locator("#current").count() == 0

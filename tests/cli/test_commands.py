import io
import json
import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bnpframe as bnp
from bnpframe.engine import run as engine
from bnpframe.ui.cli import arguments, main

QUICK = ("--draws", 30, "--burn", 10, "--chains", 2, "--seed", 3)
pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.ConvergenceWarning")


def csv(text):
    return pd.read_csv(io.StringIO(text))


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bnpframe", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "Examples:" in done.stdout and "click" in imported
    assert not imported & {"numpy", "pandas", "numba", "scipy", "matplotlib", "xarray", "shiny", "formulaic"}


def test_version(run):
    assert run("--version").stdout == f"bnpframe {bnp.__version__}\n"


@pytest.mark.parametrize("name", main.commands)
def test_each_command_has_examples_that_use_its_own_options(run, name):
    examples = re.findall(rf"^ +bnpframe {name}\b(.*)", run(name, "--help").stdout, re.MULTILINE)
    used = {word for example in examples for word in shlex.split(example) if word.startswith("--")}
    assert examples and used <= {flag for option in main.commands[name].params for flag in option.opts}


def test_fit_is_the_library_s_fit_and_a_warning_is_not_a_failure(run):
    done = run("fit", "mcycle", "accel ~ times", "--prior", "dp:alpha=Gamma(1, 2)", *QUICK, "--out", "fit.nc")
    prior = bnp.prior("dp", alpha=bnp.dist.Gamma(1, 2))
    expected = bnp.Model("accel ~ times", bnp.datasets.load("mcycle"), prior=prior).fit(30, 10, chains=2, seed=3)
    assert bnp.load("fit.nc").posterior.equals(expected.posterior)
    assert done.exit_code == 0 and "Coefficients" in done.stdout
    assert "Warning: Not converged" in done.stderr and "bnpframe extend" in done.stderr
    assert "result." not in done.stdout + done.stderr


def test_fit_without_out_prints_and_writes_nothing(run, tmp_path):
    done = run("fit", "mcycle", "accel ~ times", *QUICK, "--format", "json", "--progress")
    found = json.loads(done.stdout)
    assert found["converged"] is False and found["tables"]["Coefficients"]["index"] == ["Intercept", "times"]
    assert "Sampling" in done.stderr and not list(tmp_path.iterdir())


def test_ctrl_c_keeps_the_draws_so_far(run, monkeypatch):
    real = engine.sample

    def stop(done, total):
        if done > 15:
            raise KeyboardInterrupt

    monkeypatch.setattr("bnpframe.fitting.sampling.sample", lambda *a, **k: real(*a, **k | {"progress": stop}))
    done = run("fit", "mcycle", "accel ~ times", "--draws", 100_000, "--burn", 10, "--out", "fit.nc")
    assert done.exit_code == 130 and "Interrupted" in done.stderr
    assert 0 < bnp.load("fit.nc").posterior.sizes["draw"] < 100_000


def test_a_file_comes_before_a_data_set_of_its_name(run):
    Path("pima").write_text("a;b\n1,5;-99\n2,5;3\n3,5;4\n")
    table = json.loads(run("describe", "pima", "--read", "na_values=-99", "--format", "json").stdout)["tables"][
        "Numbers"
    ]
    assert table["index"] == ["a", "b"] and [row[table["columns"].index("mean")] for row in table["data"]] == [2.5, 3.5]


def test_summary_in_each_format(run, saved):
    summary = bnp.load(saved).summary()
    assert run("summary", saved).stdout == summary.as_text() + "\n"
    assert run("summary", saved, "--format", "csv").stdout == summary.as_csv()
    found = json.loads(run("summary", saved, "--format", "json").stdout)
    assert found["tables"]["Coefficients"]["data"] == summary.tables["Coefficients"].values.tolist()


def test_predict_keeps_every_row(run, saved):
    Path("new.csv").write_text("bmi,type\n30,Yes\n,No\n25,No\n")
    expected = bnp.load(saved).predict("new.csv", q=[0.1, 0.9])["estimate"].values.ravel()
    found = csv(run("predict", saved, "new.csv", "--q", "0.1,0.9", "--format", "csv").stdout)
    np.testing.assert_allclose(found["estimate"], expected)
    assert found["row"].tolist() == [0, 0, 1, 1, 2, 2]
    assert json.loads(run("predict", saved, "new.csv", "--format", "json").stdout)[1]["estimate"] is None
    assert len(run("predict", saved).stdout.splitlines()) == 1 + 532


def test_effects_read_grids_and_labels(run, saved):
    found = csv(run("effects", saved, "bmi=20:10:40", "type=Yes,No", "--format", "csv").stdout)
    expected = bnp.load(saved).effects({"bmi": [20, 30, 40], "type": ["Yes", "No"]})
    np.testing.assert_allclose(found["estimate"], expected["estimate"].values.ravel())
    assert len(csv(run("effects", saved, "--format", "csv").stdout)) == 1


def test_extend_and_compare(run, saved):
    assert run("extend", saved, "--draws", 20, "--out", "longer.nc").exit_code == 0
    assert bnp.load("longer.nc").posterior.equals(bnp.load(saved).extend(20).posterior)
    assert run("extend", "longer.nc", "--draws", 5, "--out", "longer.nc", "--force").exit_code == 0
    assert bnp.load("longer.nc").posterior.sizes["draw"] == 225
    run("fit", "pima", "glu ~ 1", *QUICK, "--out", "null.nc")
    assert csv(run("compare", "null.nc", "longer.nc", "--format", "csv").stdout)["model"].tolist() == [
        "longer.nc",
        "null.nc",
    ]


def test_report(run, saved):
    assert run("report", saved, "--out", "report.html").exit_code == 0
    assert "bnp.load(&quot;fit.nc&quot;)" in Path("report.html").read_text(encoding="utf-8")
    assert "would replace the fit" in run("report", saved, "--out", saved, "--force").stderr


def test_plugins(run):
    assert csv(run("plugins", "--format", "csv").stdout)["name"].tolist() == bnp.plugins()["name"].tolist()
    assert re.search(r"alpha +Gamma", run("plugins", "dp").stdout)
    assert "Did you mean 'stable'" in run("plugins", "stabel").stderr


def test_precompile_prints_the_folder(run, monkeypatch):
    monkeypatch.setattr("bnpframe.workflows.precompiling.precompile", lambda: Path("cache"))
    assert run("precompile").stdout == "cache\n"


def test_app_without_its_extra(run, monkeypatch):
    monkeypatch.setattr("bnpframe.ui.cli.tools.find_spec", lambda name: None)
    assert "bnpframe[app]" in run("app").stderr


@pytest.mark.parametrize("command", ["fit", "extend", "report"])
def test_an_existing_file_is_kept(run, saved, command):
    Path("mine").write_text("precious")
    done = run(command, *(("mcycle", "accel ~ times") if command == "fit" else (saved,)), "--out", "mine")
    assert done.exit_code == 1 and "--force" in done.stderr and Path("mine").read_text() == "precious"


def test_priors_by_group():
    assert arguments.priors(["a:b=dp:alpha=2", "a=normal"]) == {
        "a:b": bnp.prior("dp", alpha=2),
        "a": bnp.prior("normal"),
    }
    assert arguments.priors(["infinite_probits:on=bs(x, df=4) + z,select=true"]) == bnp.prior(
        "infinite_probits", on="bs(x, df=4) + z", select=True
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit mcyle 'accel ~ times'", "Did you mean 'mcycle'"),
        ("fit absent.csv 'y ~ x'", "no file 'absent.csv'"),
        ("fit 'accel ~ times' mcycle", "data come first"),
        ("fit mcycle 'accel ~ tims'", "Did you mean 'times'"),
        ("fit mcycle 'accel ~ weights'", "'weights'"),
        ("fit mcycle 'accel ~ (times'", "formula"),
        ("fit mcycle 'accel ~ times' --prior dpp", "Did you mean 'dp'"),
        ("fit mcycle 'accel ~ times' --prior dpp:alpha=1", "Did you mean 'dp'"),
        ("fit mcycle 'accel ~ times' --prior dp:alfa=1", "Did you mean 'alpha'"),
        ("fit mcycle 'accel ~ times' --prior dp:alpha", "option=value"),
        ("fit mcycle 'accel ~ times' --prior dp:alpha=1,alpha=2", "twice"),
        ("fit mcycle 'accel ~ times' --prior 'dp:alpha=Gama(1,1)'", "Did you mean 'Gamma'"),
        ("fit mcycle 'accel ~ times' --prior 'dp:alpha=Gamma(1)'", "Gamma(shape, rate)"),
        ("fit mcycle 'accel ~ times' --prior dp --prior stable", "must name its group"),
        ("fit mcycle 'accel ~ times' --draws 0", "draws must be"),
        ("fit mcycle 'accel ~ times' --out nowhere/fit.nc", "no folder 'nowhere'"),
        ("fit mcycle 'accel ~ I(times.abs())' --out fit.nc", "times.abs"),
        ("describe text.csv --read seperator=,", "reading option"),
        ("describe .", "."),
        ("summary text.csv", "text.csv"),
        ("effects FIT bmi=0:10:2", "start:step:stop"),
        ("effects FIT type=Maybe", "Maybe"),
        ("effects FIT bmi=a", "bmi"),
        ("effects FIT bmi bmi", "twice"),
        ("predict FIT text.csv", "no column"),
        ("predict FIT --what mode", "mode"),
    ],
)
def test_bad_input_gets_one_message(run, saved, line, cause):
    Path("text.csv").write_text("a,b\n1,2\n3,4\n")
    done = run(*(saved if word == "FIT" else word for word in shlex.split(line)))
    assert done.exit_code == 1 and not done.stdout
    assert done.stderr.startswith("Error: ") and done.stderr.count("\n") == 1 and cause in done.stderr


def test_output_piped_under_cp1252(tmp_path):
    (tmp_path / "data.csv").write_text("y,größe_σ\n1,2\n2,1\n4,5\n", encoding="utf-8")  # noqa: RUF001
    command = [sys.executable, "-m", "bnpframe", "describe", tmp_path / "data.csv"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and "größe_\\u03c3" in done.stdout.decode("cp1252")


def test_a_bounded_response_is_predicted_within_its_limit(run):
    pd.DataFrame({"x": range(40), "y": np.maximum(np.arange(40) - 20 + np.arange(40) % 7, 0)}).to_csv("d.csv")
    assert "Limits:" in run("fit", "d.csv", "bounded(y, lower=0) ~ x", *QUICK, "--out", "fit.nc").stdout
    recorded, latent = (
        csv(run("predict", "fit.nc", "d.csv", *flags, "--format", "csv").stdout)["estimate"]
        for flags in ([], ["--latent"])
    )
    assert latent.min() < 0 <= recorded.min()


def test_average_effects(run, saved):
    shown = json.loads(run("effects", saved, "bmi", "--average", "--by", "type", "--format", "json").stdout)
    expected = bnp.load(saved).average_effects("bmi", by="type")
    assert [(row["covariate"], row["type"]) for row in shown] == expected.index.tolist()
    assert [row["estimate"] for row in shown] == pytest.approx(expected["estimate"].tolist())
    for idle in (["--by", "type"], ["--average", "--others", "zero"]):
        assert run("effects", saved, *idle).exit_code == 2


def test_subgroups_of_a_column_that_the_fit_did_not_keep(run, saved):
    refused = run("effects", saved, "bmi", "--average", "--by", "skin")
    assert refused.exit_code == 1
    assert "--by skin is not in the fit, which holds only the columns that its model uses." in refused.stderr


def test_a_report_s_suffix_is_its_format(run, saved):
    assert run("report", saved, "--out", "tables.xlsx").exit_code == 0 and zipfile.is_zipfile("tables.xlsx")
    refused = run("report", saved, "--out", "report.pdf")
    assert refused.exit_code == 1 and ".docx" in refused.stderr and not Path("report.pdf").exists()


def test_a_plugin_lists_only_the_options_that_it_uses(run):
    assert "within" in run("plugins", "dp").stdout and "within" not in run("plugins", "polya_tree").stdout

"""The Results and Predict tabs' content, for a model with censoring, groups and a factor."""

import io

import numpy as np
import pandas as pd
import pytest

import bnpframe as bnp
from bnpframe.ui.app.fields import Incomplete
from bnpframe.ui.app.screens import predict, results
from bnpframe.ui.app.script import Fitted
from bnpframe.ui.app.stages import Stage

pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.BnpframeWarning")
BLANK = {"what": "", "kind": "", "numbers": True, "others": "mean"}


@pytest.fixture(scope="module")
def fit():
    data = bnp.datasets.load("melanoma").assign(sex=lambda d: d["sex"].map({0: "=f", 1: "m"}))
    model = bnp.Model("Surv(time, status == 1) ~ age + sex + (1 | year)", data, prior="dp", link="log")
    return Fitted("fit1", model.fit(20, 10, chains=2, seed=1), ())


def numbers(block):
    return pd.read_csv(io.StringIO(block.files[0].make()))


@pytest.mark.parametrize("view", ["Answer", "Summary", "Fit and residuals", "Groups and clusters", "Equations"])
def test_each_view_s_downloads_can_be_made(fit, view):
    files = [file for block in results._VIEWS[view](fit) for file in block.files]
    assert files and all(len(file.make()) > 20 for file in files)


def test_the_script_repeats_what_the_views_show(fit):
    for view in ("Answer", "Fit and residuals"):
        results._VIEWS[view](fit)
    exec("\n".join(fit.looks.values()), {"fit1": fit.result, "np": np, "print": (shown := []).append})
    assert {"resid_std", "resid_quantile"} <= {getattr(each, "name", "") for each in shown}
    assert "estimate" in shown[0]


def test_every_plot_s_blank_form_gives_its_defaults(fit):
    for name in results._PLOTS:
        form = results._signature(name, fit)
        assert form.arguments({each.name: each.settle(each.default) for each in form.fields}) == ([], {})


def test_a_contrast_of_labels(fit):
    answers = BLANK | {"covariate": "sex", "a": "m", "b": "=f"}
    shown = numbers(predict._over_grid(fit, "contrast", answers, {})[1])
    assert shown["estimate"].item() == pytest.approx(
        fit.result.contrast("sex", "m", "=f", others="mean")["estimate"].item()
    )
    with pytest.raises(Incomplete):
        predict._over_grid(fit, "contrast", answers | {"b": ""}, {})


def test_survival_by_a_factor_stays_text_in_a_spreadsheet(fit):
    shown = numbers(predict._over_grid(fit, "effects", BLANK | {"what": "survival", "y": "500, 900"}, {"sex": ""})[1])
    assert shown[["sex", "y"]].values.tolist() == [["'=f", 500], ["'=f", 900], ["m", 500], ["m", 900]]


def test_each_row_of_the_open_data(fit):
    stage, asides = Stage.opened("new", fit.result.model.data.head(3), "data = new"), {}
    shown = numbers(predict._for_rows(fit, stage, {"groups": "new"}, asides)[0])
    np.testing.assert_allclose(shown["estimate"], fit.result.predict(stage.frame, groups="new")["estimate"])
    assert 'fit1.predict(data, groups="new")' in asides["fit1.predict"].statement

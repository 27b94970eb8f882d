import warnings

import numpy as np
import pandas as pd
import pytest

import bnpframe as bnp

RUN = {"draws": 200, "burn": 400, "chains": 1, "seed": 1}
X, ERRORS = np.random.default_rng(0).normal(size=(2, 600))
ROUNDED = pd.DataFrame({"x": X, "y": np.round(X + ERRORS)})
PILED = pd.DataFrame({"x": X, "y": np.maximum(X + ERRORS, 0)}).assign(lower=lambda data: data["y"].mask(data["y"] == 0))


@pytest.mark.parametrize(("data", "share"), [(ROUNDED, r"9\d%"), (PILED, f"{PILED.y.eq(0).mean():.0%}")])
def test_clusters_on_tied_values_are_reported(data, share):
    with pytest.warns(bnp.BnpframeWarning, match=f"tied values, which hold about {share}"):
        result = bnp.Model("y ~ x", data, prior="dp").fit(**RUN)
    assert result.params["x"] < 0.5
    assert any("tied values" in note for note in result.summary().notes)


@pytest.mark.parametrize(
    ("formula", "data"), [("interval(y - 0.5, y + 0.5) ~ x", ROUNDED), ("interval(lower, y) ~ x", PILED)]
)
def test_the_advice_restores_the_slope_and_ends_the_warning(formula, data):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*tied values")
        result = bnp.Model(formula, data, prior="dp").fit(**RUN)
    assert abs(result.params["x"] - 1) < 3 * result.bse["x"] < 0.3


def test_ties_that_the_fit_smooths_over_are_not_reported():
    result = bnp.Model("lang ~ IQ", bnp.datasets.load("nlschools"), prior="dp").fit(**RUN)
    assert not any("tied values" in note for note in result.summary().notes)


def test_the_check_follows_dropped_rows_weights_and_offsets_and_names_its_model():
    data = ROUNDED.assign(x=ROUNDED["x"].mask(ROUNDED.index < 50), zero=0.0)
    model = bnp.Model("y ~ scale(x) + offset(zero)", data, prior="dp", weights=np.full(len(data), 4.0))
    with pytest.warns(bnp.BnpframeWarning, match="Model 'rounded': The mixture has put narrow clusters"):
        bnp.fit_many({"rounded": model}, **RUN)

"""`DensityRegressor`: scikit-learn's contract, and the stacked predictive law."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.impute import SimpleImputer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import bnpframe as bnp
from bnpframe.sklearn import DensityRegressor, recipe
from bnpframe.sklearn.stack import stacking_weights

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bnpframe.ConvergenceWarning")]

BRIEF = {"draws": 40, "burn": 60, "thin": 1, "chains": 2, "random_state": 1}


def table(n=300, seed=0):
    """Lognormal responses, and their true law."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({"y": rng.uniform(size=n), "a b": rng.normal(size=n), "kind": rng.choice(["u", "v", "w"], n)})
    law = stats.lognorm(0.4, scale=np.exp(np.sin(4 * x["y"]) + (x["kind"] == "v")))
    return x, law.rvs(random_state=rng), law


@pytest.fixture(scope="module")
def stacked():
    """With every candidate kept."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recipe, "LEAST_WEIGHT", 0.0)
        return DensityRegressor(**BRIEF).fit(*table()[:2])


def test_scikit_learns_checks(monkeypatch):
    """Stacking is left to the other tests, since these make some hundred fits."""
    monkeypatch.setattr(recipe, "LEAST_STACKED_ROWS", 1000)
    estimator = DensityRegressor(draws=3, burn=15, thin=1, chains=1)
    check_estimator(estimator, on_skip=None)
    check_dataframe_column_names_consistency("DensityRegressor", estimator)


def test_the_stack_comes_near_the_true_law(stacked):
    x, y, law = table(seed=1)
    assert stacked.weights_.idxmax() == "log trees" and stacked.results_ is stacked.members_["log trees"]
    assert stacked.log_score(x, y).mean() > law.logpdf(y).mean() - 0.08
    assert np.median(np.abs(stacked.predict(x) / law.mean() - 1)) < 0.08


def test_quantiles_and_the_mean_are_those_of_the_density(stacked):
    row, grid = table(1, seed=2)[0], np.linspace(-15, 40, 2201)
    density = np.exp(stacked.log_score(row.iloc[[0] * len(grid)], grid))
    cdf, levels = integrate.cumulative_trapezoid(density, grid, initial=0), [0.01, 0.5, 0.9]
    assert len(stacked.members_) == 3 and cdf[-1] == pytest.approx(1, abs=1e-3)
    assert np.allclose(np.interp(stacked.predict_quantiles(row, levels)[0], grid, cdf), levels, atol=1e-3)
    assert stacked.predict(row)[0] == pytest.approx(integrate.trapezoid(grid * density, grid), rel=0.02)
    assert stacked.predict_quantiles(row, 0.5).shape == (1,)


def test_stacking_finds_the_shares_of_a_mixture():
    y = np.random.default_rng(0).normal(np.repeat([0, 4], [6000, 2000]))
    weights = stacking_weights(stats.norm.logpdf(y, np.array([[0], [4], [9]])))
    assert np.allclose(weights, [0.75, 0.25, 0], atol=0.01)


def test_it_pickles(stacked):
    x, y, _ = table(10, seed=3)
    assert np.array_equal(pickle.loads(pickle.dumps(stacked)).log_score(x, y), stacked.log_score(x, y))


def test_a_new_level_is_taken_for_the_commonest(stacked):
    x, commonest = table(5, seed=4)[0], table()[0]["kind"].mode()[0]
    with pytest.warns(bnp.BnpframeWarning, match="'kind': levels that the fit has not seen"):
        predicted = stacked.predict(x.assign(kind="new"))
    assert np.array_equal(predicted, stacked.predict(x.assign(kind=commonest)))


def test_a_factor_with_many_levels_is_a_group_term():
    rng, town = np.random.default_rng(0), np.arange(90) % 30
    effect = rng.normal(size=30)[town]
    x = pd.DataFrame({"x": rng.normal(size=90), "home town": [f"t{k}" for k in town], "same": "s"})
    model = DensityRegressor(**BRIEF).fit(x, effect + rng.normal(0, 0.1, 90))
    assert np.abs(model.predict(x) - effect).mean() < 0.15
    known, new = (np.ptp(model.predict_quantiles(x[:1].assign(**{"home town": t}), [0.1, 0.9])) for t in ("t0", "?"))
    assert new > 3 * known


def test_in_a_pipeline_under_cross_validation():
    x = np.random.default_rng(0).uniform(size=(90, 2))
    y = np.sin(5 * x[:, 0])
    x[::7, 1] = np.nan
    assert cross_val_score(make_pipeline(SimpleImputer(), DensityRegressor(**BRIEF)), x, y, cv=2).min() > 0.9


def test_a_formula_gives_that_one_model():
    x, y, _ = table()
    model = DensityRegressor("price ~ kind", link="log", **BRIEF).fit(x, y)
    direct = bnp.Model("price ~ kind", x.assign(price=y), link="log").fit(
        40, 60, chains=2, seed=model.results_._fit.run.seed, progress=False
    )
    assert np.array_equal(model.log_score(x, y), direct.log_score(x.assign(price=y)))
    assert np.array_equal(model.predict_quantiles(x, 0.3), direct.predict(x, "quantile", q=[0.3])["estimate"][:, 0])


def test_chains_that_stay_apart_are_reported():
    x = np.random.default_rng(0).uniform(size=(90, 3))
    with pytest.warns(bnp.ConvergenceWarning, match="median R-hat of the predicted means"):
        DensityRegressor(**BRIEF).fit(x, np.sin(9 * x[:, 0] * x[:, 1]) + x[:, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [({"kind": None}, "'kind' has NaN"), ({"y": np.inf}, "finite"), ({"y": pd.Timestamp(0)}, "into real numbers")],
)
def test_refusals(change, message):
    x, y, _ = table()
    with pytest.raises(bnp.BnpframeError, match=message):
        DensityRegressor().fit(x.assign(**change), y)


def test_without_scikit_learn_the_extra_is_named():
    code = "import sys; sys.modules['sklearn'] = None; import bnpframe.sklearn"
    assert "bnpframe[sklearn]" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr

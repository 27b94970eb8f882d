import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize, special, stats
from statsmodels.stats.meta_analysis import effectsize_2proportions, effectsize_smd
from statsmodels.stats.weightstats import DescrStatsW

import bnpframe as bnp
from bnpframe.formula import learn

T = bnp.transform

# The first four BCG trials of Colditz et al. (1994).
TRIALS = pd.DataFrame({"a": [4, 6, 3, 62], "n1": [123, 306, 231, 13598], "c": [11, 29, 11, 248]}).assign(
    n2=[139, 303, 220, 12867]
)


@pytest.mark.parametrize(
    ("name", "code"), [("log_odds_ratio", "odds-ratio"), ("log_risk_ratio", "risk-ratio"), ("risk_difference", "diff")]
)
def test_two_by_two_tables_against_statsmodels(name, code):
    made = getattr(T, name)(TRIALS, "a", "n1", "c", "n2")
    np.testing.assert_allclose(made[["yi", "vi"]].T, effectsize_2proportions(*TRIALS.to_numpy().T, statistic=code))
    design = learn(f"{name}(a, n1, c, n2, only='yi') ~ 1", TRIALS, weights=f"1/{name}(a, n1, c, n2, only='vi')")[1]
    np.testing.assert_allclose([design.response.values, 1 / design.weights], made[["yi", "vi"]].T)


def test_only_a_study_with_an_empty_cell_is_corrected():
    trials = TRIALS.assign(a=[0, 6, 3, 62])
    made = T.log_odds_ratio(trials, "a", "n1", "c", "n2")
    np.testing.assert_allclose(made.yi[:2], np.log([0.5 * 128.5 / (123.5 * 11.5), 6 * 274 / (300 * 29)]))
    with pytest.raises(bnp.BnpframeError, match=r"'a'.*correction=0.*row 0"):
        T.log_odds_ratio(trials, "a", "n1", "c", "n2", correction=0)
    with pytest.raises(bnp.BnpframeError, match="'n1' must lie between"):
        T.log_risk_ratio(trials, "n1", "c", "c", "n2")


def test_hedges_g_against_statsmodels():
    studies = pd.DataFrame([[55, 47, 155, 75, 64, 156], [27, 7, 31, 29, 4, 32]], columns=list("abcdef"))
    expected = effectsize_smd(*studies.to_numpy().T)  # It approximates the gamma functions and the variance.
    np.testing.assert_allclose(T.hedges_g(studies, *"abcdef")[["yi", "vi"]].T, expected, rtol=2e-3)
    small = T.hedges_g(dict(zip("abcdef", [[1], [1], [2], [0], [1], [2]], strict=True)), *"abcdef")
    assert small.yi[0] == pytest.approx(1 / np.sqrt(np.pi))


def test_fisher_z_gives_scipys_interval(d):
    test = stats.pearsonr(d.a, d.c)
    made = T.fisher_z({"r": [test.statistic], "n": [200]}, "r", "n").iloc[0]
    np.testing.assert_allclose(np.tanh(stats.norm.interval(0.95, made.yi, made.vi**0.5)), test.confidence_interval())
    with pytest.raises(bnp.BnpframeError, match="between -1 and 1"):
        T.fisher_z({"r": [1.0], "n": [9]}, "r", "n")


def test_propensity_solves_the_likelihood_equations(d):
    x = np.column_stack([np.ones(200), d.a, d.f == "q", d.f == "r"])
    p = special.expit(x @ optimize.root(lambda b: x.T @ (d.t.to_numpy() - special.expit(x @ b)), np.zeros(4)).x)

    def made(**options):
        return T.propensity(d, "t", "a", "f", name="p", **options).p

    np.testing.assert_allclose(made(), p, rtol=1e-6)
    np.testing.assert_allclose(made(kind="logit"), special.logit(p), atol=1e-6)
    np.testing.assert_allclose(made(kind="weights"), np.where(d.t, 1 / p, 1 / (1 - p)), rtol=1e-6)
    np.testing.assert_allclose(made(kind="weights", estimand="att"), np.where(d.t, 1, p / (1 - p)), rtol=1e-6)
    np.testing.assert_array_equal(made(kind="strata", strata=4), pd.qcut(p, 4, labels=False) + 1)


def test_propensity_refusals(d):
    with pytest.raises(bnp.BnpframeError, match="two values"):
        T.propensity(d, "f", "a")
    with pytest.raises(bnp.BnpframeError, match="perfectly"):
        T.propensity(d.assign(t=d.a > 0), "t", "a")
    with pytest.warns(bnp.BnpframeWarning, match="no counterpart"):
        T.propensity(d.assign(t=d.t * (d.f != "p")), "t", "f")


def test_balance(d):
    d = T.propensity(T.propensity(d, "t", "a", "f", kind="weights", name="w"), "t", "a", "f", kind="strata", name="s")
    one, zero = d[d.t == 1], d[d.t == 0]
    spread = np.sqrt((one.a.var() + zero.a.var()) / 2)
    table = T.balance(d, "t", ["a", "f"], weights="w")
    assert table.index.tolist() == ["a", "f[p]", "f[q]", "f[r]"]
    assert table.smd["a"] == pytest.approx((one.a.mean() - zero.a.mean()) / spread)
    weighted = DescrStatsW(one.a, one.w).mean - DescrStatsW(zero.a, zero.w).mean
    assert table.smd_after["a"] == pytest.approx(weighted / spread)
    within = one.groupby("s", observed=True).a.mean() - zero.groupby("s", observed=True).a.mean()
    assert T.balance(d, "t", "a", strata="s").smd_after["a"] == pytest.approx(within.mean() / spread)
    figure = Figure()
    assert T.balance_plot(d, "t", ["a", "f"], weights="w", ax=figure.add_subplot()) is figure
    np.testing.assert_allclose(np.sort(figure.axes[0].lines[-1].get_xdata()), np.sort(table.smd_after))


def test_discontinuity():
    data = {"x": [1, 2, 3, None]}
    np.testing.assert_array_equal(T.discontinuity(data, "x", 2).discontinuity_x, [0, 1, 1, np.nan])
    np.testing.assert_array_equal(T.discontinuity(data, "x", 2, "<", name="t").t, [1, 0, 0, np.nan])
    with pytest.raises(bnp.BnpframeError, match="one side"):
        T.discontinuity(data, "x")

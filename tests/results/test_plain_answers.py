"""Restricted means, meta-analyses, ordinal scores and comparisons, against closed forms and published values."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from results.cases import fit, flat, table
from scipy import special

import bnpframe as bnp

DATA = table()
KNOWN = {"weights": "1/vi", "kernel": bnp.kernel("normal", sigma2=1)}
# Colditz et al. (1994): cases and people among the vaccinated, and among the controls.
BCG = np.array(
    [
        [4, 6, 3, 62, 33, 180, 8, 505, 29, 17, 186, 5, 27],
        [123, 306, 231, 13598, 5069, 1541, 2545, 88391, 7499, 1716, 50634, 2498, 16913],
        [11, 29, 11, 248, 47, 372, 10, 499, 45, 65, 141, 3, 29],
        [139, 303, 220, 12867, 5808, 1451, 629, 88391, 7277, 1665, 27338, 2341, 17854],
    ]
)
TRIALS = pd.DataFrame({"yi": np.log(BCG[0] / BCG[1] * BCG[3] / BCG[2]), "vi": [1, -1, 1, -1] @ (1 / BCG)})
TRIALS["study"] = range(13)


def test_the_restricted_mean_of_a_lognormal():
    result, horizons = fit("Surv(time, event) ~ x", link="log"), np.array([0.2, 3, 7, 1e4])
    mu, sd = flat(result.posterior["beta"]) @ [1, 2], np.sqrt(flat(result.posterior["sigma2"]))
    z = (np.log(horizons)[:, None] - mu) / sd
    exact = np.exp(mu + sd**2 / 2) * special.ndtr(z - sd) + horizons[:, None] * special.ndtr(-z)
    found = result.predict({"x": [2]}, "rmst", y=horizons).isel(row=0)
    assert_allclose(found["estimate"], exact.mean(axis=1), rtol=1e-4)
    assert_allclose(found["upper"], np.quantile(exact, 0.975, axis=1), rtol=1e-3)
    slope = result.average_effects(what="rmst", y=1e4, data={"x": [2]})["estimate"]
    assert_allclose(slope, np.mean(exact[-1] * flat(result.posterior["beta"])[:, 1]), rtol=1e-3)
    with pytest.raises(bnp.BnpframeError, match="horizon"):
        result.predict(what="rmst")


def test_a_meta_analysis_reads_like_one():
    """metafor's REML gives -0.7145, tau^2 = 0.3132 and I^2 = 92.22%, so its typical variance is 0.02642."""
    result, new = fit("yi ~ 1 + (1 | study)", TRIALS, draws=2000, **KNOWN), {"study": [99]}
    lines = result.summary().tables["Meta-analysis"]
    tau2, mean = flat(result.posterior["cov_study"])[:, 0, 0], flat(result.posterior["beta"])[:, 0]
    assert_allclose(
        lines["mean"][:3], [mean.mean(), np.sqrt(tau2).mean(), np.mean(100 * tau2 / (tau2 + 0.02642))], 1e-3
    )
    assert_allclose(lines.loc["pooled effect", "mean"], -0.7145, atol=0.03)
    ends = result.predict(new, q=[0.025, 0.975], weight=np.inf)["estimate"].values[0]
    assert_allclose(special.ndtr((ends[:, None] - mean) / np.sqrt(tau2)).mean(axis=1), [0.025, 0.975], atol=1e-6)
    assert_allclose(lines.loc["new study", ["2.5%", "97.5%"]], ends, atol=0.15)
    with pytest.warns(bnp.BnpframeWarning, match="weight 1"):
        unstated = result.predict(new, q=0.9)
    assert unstated.equals(result.predict(new, q=0.9, weight=1))

    groups, own = result.group_effects(), flat(result.posterior["effect_study"])[:, 3, 0]
    assert_allclose(groups.loc[3, "Intercept"][["estimate", "upper"]], [own.mean(), np.quantile(own, 0.975)])
    true_effect = result.predict({"study": [3]}, q=0.9, weight=np.inf)["estimate"]
    assert_allclose(true_effect, np.quantile(mean + own, 0.9), atol=0.005)
    with pytest.raises(bnp.BnpframeError, match="no pdf"):
        result.predict({"study": [3]}, "pdf", weight=np.inf)


def test_a_new_study_under_a_mixture():
    result = fit("yi ~ 1 + (1 | study)", TRIALS, draws=1000, prior="dp", **KNOWN)
    ends = result.predict({"study": [99]}, q=[0.25, 0.75], weight=np.inf)["estimate"].values[0]
    assert_allclose(result.summary().tables["Meta-analysis"].loc["new study", ["25%", "75%"]], ends, atol=0.06)


def test_scores(tmp_path):
    data = DATA.assign(stars=DATA["grade"].cat.codes.map({0: 1, 1: 2, 2: 5}))
    plain = fit("stars ~ x", data, link="ordered_probit")
    chances = plain.predict(what="prob")["estimate"].values
    with pytest.warns(bnp.BnpframeWarning, match="scores='labels'"):
        assert_allclose(plain.predict()["estimate"], chances @ [0, 1, 2])
    assert_allclose(plain._in_labels().fittedvalues, chances @ [1, 2, 5])
    for scores, numbers in [("labels", np.array([1, 2, 5])), (np.array([0, 0.5, 10]), np.array([0, 0.5, 10]))]:
        fit("stars ~ x", data, link=bnp.link("ordered_probit", scores=scores)).save(tmp_path / "fit.nc")
        result, observed = bnp.load(tmp_path / "fit.nc"), numbers[DATA["grade"].cat.codes]
        assert_allclose(result.resid, observed - chances @ numbers)
        assert_allclose(result.resid_std, result.resid / np.sqrt(chances @ numbers**2 - (chances @ numbers) ** 2))
        assert_allclose(result.predict(what="median")["estimate"], numbers[(chances.cumsum(axis=1) < 0.5).sum(axis=1)])


@pytest.mark.parametrize(
    ("link", "scores", "words"),
    [
        ("ordered_probit", "labels", "rising numbers"),
        ("ordered_probit", [1, 2], "has 2 numbers"),
        ("ordered_probit", [3, 2, 1], "rising list"),
        ("ordered_probit", "label", "rising list"),
        ("probit", [1, 2], "ordinal link"),
    ],
)
def test_scores_that_do_not_suit(link, scores, words):
    with pytest.raises(bnp.BnpframeError, match=words):
        bnp.Model("grade ~ x", DATA, link=bnp.link(link, scores=scores))


@pytest.mark.filterwarnings("ignore:.*Pareto k")
@pytest.mark.filterwarnings("ignore:The mixture")
def test_spikes_on_ties_win_no_comparison():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=150)})
    data["y"] = np.round(data["x"] + rng.normal(size=150))
    spiky = fit("y ~ 1", data, prior="dp", kernel=bnp.kernel("normal", sigma2=1e-4), draws=300)
    smooth = fit("y ~ x", data, draws=300)
    assert spiky.loo().elpd > smooth.loo().elpd
    with pytest.warns(bnp.BnpframeWarning, match="spiky: "):
        ranked = bnp.compare({"spiky": spiky, "smooth": smooth})
    assert ranked["warning"].to_dict() == {"smooth": False, "spiky": True} and ranked.index[0] == "smooth"
    beta, sd = flat(smooth.posterior["beta"]), np.sqrt(flat(smooth.posterior["sigma2"]))
    errors = data["y"].to_numpy()[:, None] - beta[:, 0] - np.outer(data["x"], beta[:, 1])
    cells = special.ndtr((errors + 0.5) / sd) - special.ndtr((errors - 0.5) / sd)
    assert_allclose(ranked.loc["smooth", "LPML"], -np.log((1 / cells).mean(axis=1)).sum(), atol=0.5)


@pytest.mark.filterwarnings("ignore:.*Pareto k")
def test_d_is_compared_on_one_scale_only():
    fits = {"plain": fit("time ~ x"), "log": fit("time ~ x", link="log")}
    with pytest.warns(bnp.ConvergenceWarning, match="short has not converged"):
        assert bnp.compare({"plain": fits["plain"], "short": fit("time ~ x", draws=45)})["D"].notna().all()
    ranked = bnp.compare(fits)
    assert ranked["D"].isna().all() and "different scales" in ranked.attrs["note"]


def test_one_cluster_among_many_is_explained():
    data = pd.DataFrame({"y": special.ndtri((np.arange(60) + 0.5) / 60)})
    result = fit("y ~ 1", data, prior=bnp.prior("dp", alpha=0.5), kernel=bnp.kernel("normal", sigma2=1), draws=300)
    with pytest.warns(bnp.BnpframeWarning, match="one cluster, although the draws have"):
        assert result.partition().nunique() == 1


def test_the_summary_gives_the_scale_s_formula_and_the_sign_of_a_survival_coefficient():
    patients = bnp.datasets.load("melanoma")
    model = bnp.Model("Surv(time, status == 1) ~ ulcer", patients, link="log", sigma="sex")
    text = str(model.fit(20, 20, chains=1, seed=1, progress=False).summary())
    assert re.search(r"Log scale: +sex", text)
    assert "A positive one means a longer time" in " ".join(text.split())

"""The posterior's variables, the attributes, and the summary."""

import csv
import io
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from results.cases import estimate, finite, fit, flat, table

import bnpframe as bnp
from bnpframe.engine import trace

DATA = table()
MIXTURE = ["cov", "n_clusters", "entropy"]


@pytest.mark.parametrize(
    ("formula", "arguments", "variables"),
    [
        ("y ~ x", {}, ["sigma2"]),
        ("y ~ x", {"prior": "dp"}, ["sigma2", *MIXTURE, "alpha"]),
        ("y ~ x", {"prior": bnp.prior("dp", alpha=1)}, ["sigma2", *MIXTURE]),
        ("y ~ x", {"kernel": "student_t", "coef": "spike_slab"}, ["sigma2", "df", "included"]),
        ("answer ~ x + (1 | g)", {"link": "logit"}, ["cov_g", "effect_g"]),
        ("grade ~ x", {"link": "ordered_probit"}, ["cutpoints"]),
        (
            "y ~ x + (1 | g/h)",
            {"prior": {"g:h": "dp"}},
            ["sigma2", "cov_g", "effect_g", *(f"{name}_g:h" for name in [*MIXTURE, "alpha", "effect"])],
        ),
    ],
)
def test_the_posteriors_variables(formula, arguments, variables):
    result = fit(formula, **arguments)
    assert set(result.posterior.data_vars) == {"beta", *variables}
    assert all(values.dims[:2] == ("chain", "draw") for values in result.posterior.data_vars.values())
    assert list(result.params.index) == ["Intercept", "x"]["cutpoints" in variables :]
    assert finite(result)


def test_the_attributes_are_near_those_of_least_squares():
    data = table(400)
    result, ols = fit("y ~ f + x", data, draws=2000), smf.ols("y ~ f + x", data).fit()
    assert list(result.params.index) == list(ols.params.index)
    np.testing.assert_allclose((result.params - ols.params) / ols.bse, 0, atol=0.15)
    np.testing.assert_allclose(result.bse, ols.bse, rtol=0.08)
    np.testing.assert_allclose((result.conf_int(0.2) - ols.conf_int(0.2)).div(ols.bse, axis=0), 0, atol=0.25)
    np.testing.assert_allclose((result.cov_params() - ols.cov_params()) / np.outer(ols.bse, ols.bse), 0, atol=0.15)
    np.testing.assert_allclose(result.resid, ols.resid, atol=0.04)
    np.testing.assert_array_equal(result.fittedvalues, estimate(result))
    assert (result.nobs, result.rsquared) == (400, pytest.approx(ols.rsquared, abs=1e-3))


@pytest.mark.parametrize("prior", ["normal", "dp"])
def test_random_effects_and_their_covariance(prior):
    one, two = fit("y ~ x + (x | g)", prior=prior), fit("y ~ x + (1 | g) + (1 | h)", prior=prior)
    np.testing.assert_allclose(one.random_effects, flat(one.posterior["effect_g"]).mean(axis=0), atol=1e-10)
    assert list(one.random_effects.index) == list("pqrstv")
    assert list(two.random_effects) == list(two.cov_re) == ["g", "h"]
    if prior == "normal":
        np.testing.assert_allclose(one.cov_re, flat(one.posterior["cov_g"]).mean(axis=0))
    else:
        row = one.summary().tables["Effects of g"].loc["sd[x]"]
        assert row["mean"] ** 2 + row["sd"] ** 2 * 199 / 200 == pytest.approx(one.cov_re.loc["x", "x"])


def test_an_empty_fixed_part():
    result = fit("y ~ 0 + (1 | rows())", prior="dp")
    assert result.params.empty
    assert result.conf_int().shape == (0, 2)
    np.testing.assert_allclose(estimate(result, pd.DataFrame(index=[5, 6])), DATA["y"].mean(), atol=1)
    assert estimate(fit("y ~ 0 + (1 | g)"), pd.DataFrame(index=[5]), groups="new") == 0


def test_the_same_call_gives_the_same_numbers():
    result = fit("y ~ x + u + (1 | g)", prior="pitman_yor")
    for call in (
        lambda: result.predict(q=0.3, groups="new"),
        lambda: result.effects("x", others="clustered"),
        lambda: result.simulate(n=3, seed=1),
    ):
        xr.testing.assert_identical(call(), call())
    assert not result.simulate(seed=1).equals(result.simulate(seed=2))


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        ("y ~ x + (x | g)", {}),
        ("y ~ x + (1 | g)", {"prior": "dp", "kernel": bnp.kernel("normal", heteroscedastic=True)}),
        ("y ~ x + (1 | g) + (1 | h) + (1 | rows())", {"prior": {"rows()": "dp", "g": "dp"}}),
    ],
)
@pytest.mark.filterwarnings("ignore:Pareto k")
def test_effects_and_labels_kept_for_only_some_draws(formula, arguments, monkeypatch):
    whole = fit(formula, draws=101, **arguments)
    monkeypatch.setattr(trace, "BULKY_BYTES", 1000)
    thinned = fit(formula, draws=101, **arguments)
    effect = thinned.posterior["effect_g"].rename(draw_g="draw")
    assert 1 < effect.sizes["draw"] < 30
    xr.testing.assert_allclose(effect, whole.posterior["effect_g"].sel(draw=effect["draw"]))
    assert str(thinned.random_effects) == str(whole.random_effects)
    assert thinned.predict(groups="new").attrs["draws_used"] == 202
    found = thinned.predict(DATA[:3], "pdf", y=2, draws=True)["draws"]
    xr.testing.assert_allclose(found, whole.predict(DATA[:3], "pdf", y=2, draws=True)["draws"].sel(draw=found["draw"]))
    tree, every = thinned.to_arviz(), whole.to_arviz()
    for group in ("posterior", "log_likelihood"):
        xr.testing.assert_allclose(tree[group].to_dataset(), every[group].to_dataset().sel(draw=found["draw"].values))
    assert np.isfinite(thinned.simulate(n=3, seed=1)).all()
    assert np.isfinite(thinned.fit_stats(own_cluster=True)).all()
    assert thinned.summary().tables["Coefficients"].equals(whole.summary().tables["Coefficients"])
    assert len(thinned.diagnostics("effect_g")) == effect[0, 0].size
    for group in [name for name, prior in thinned.model._spec.choices.priors.items() if prior.clusters]:
        assert np.diag(thinned.coclustering(group)).min() == 1
        assert thinned.cluster_profiles(group)["share"].sum() == pytest.approx(1)


def test_the_summary_in_its_four_formats():
    result = fit("y ~ x + (x | g)", draws=1500, weights="w")
    summary, draws = result.summary(), flat(result.posterior["beta"].sel(coef="x"))
    rows = {row[0]: row[1:] for row in csv.reader(io.StringIO(summary.as_csv())) if row}
    assert rows["Coefficients"] == ["mean", "sd", "2.5%", "25%", "50%", "75%", "97.5%", "R-hat", "ESS", "P(>0)"]
    wanted = [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.025, 0.25, 0.5, 0.75, 0.975])]
    wanted += result.diagnostics("x")[["r_hat", "ess_bulk"]].values[0].tolist()
    np.testing.assert_allclose(np.array(rows["x"][:-1], float), wanted)
    assert (rows["Weights"], rows["Prior"]) == (["w"], ["normal over g (6 groups)"])
    assert {"sd[x]", "corr[Intercept, x]", "sigma2", "R-squared", "D"} <= set(rows)
    html = "".join(ElementTree.fromstring(summary.as_html()).itertext())
    for text in (summary.as_text(), html, summary.as_latex()):
        assert f"{draws.mean():.3f}" in text
        assert "Converged: every R-hat" in text
    assert summary.as_latex().count(r"\begin") == summary.as_latex().count(r"\end")
    assert result._repr_html_() == summary.as_html()
    assert str(summary) == summary.as_text()


def test_the_summary_counts_each_kind_of_censoring():
    lower, upper = DATA["y"].copy(), DATA["y"].copy()
    lower[:3], upper[3:8], upper[8:15] = np.nan, np.inf, upper[8:15] + 1
    facts = dict(fit("interval(lower, upper) ~ x", DATA.assign(lower=lower, upper=upper)).summary().facts)
    assert facts["Censoring"] == "45 observed, 5 right, 3 left, 7 interval"
    assert "Concordance" in facts and "R-squared" not in facts


def test_the_summary_reports_selection():
    summary = fit("y ~ x + u + w + (u | g)", coef="spike_slab").summary()
    included = summary.tables["Coefficients"]["P(included)"]
    assert included["w"] < included["u"] == included["Intercept"] == 1
    assert "Always included, because they stand in a bar: u." in summary.notes


def test_the_summary_never_holds_rows_by_draws():
    result = fit("y ~ x + (1 | g)", table(200_000), draws=200)
    tracemalloc.start()
    result.summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 200_000 * 200 * 0.6

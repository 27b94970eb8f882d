"""Coefficients, variances and covariances against closed forms, quadrature and statsmodels."""

from itertools import product

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import bnpframe as bnp
from bnpframe.dist import Beta, Gamma, HalfT, InverseGamma, InverseWishart, Uniform
from bnpframe.samplers.observation import independence
from bnpframe.testing.joint import run_on_own_responses

rng = np.random.default_rng(5)
DATA = pd.DataFrame(rng.normal(size=(24, 3)) + np.array([3, 0, -1]), columns=["a", "b", "c"])
DATA = DATA.assign(g=np.arange(24) % 4, h=np.arange(24) // 8, w=rng.uniform(0.5, 2, 24))
DATA["y"] = 5 + 0.5 * DATA["a"] - 0.3 * DATA["b"] + 0.5 * (DATA["g"] - 1.5) + rng.normal(size=24)
X, Y = np.column_stack([np.ones(24), DATA[["a", "b", "c"]]]), DATA["y"].to_numpy()


@pytest.mark.parametrize("intercept_v", [np.inf, 3.0])
def test_conjugate_linear_model(intercept_v):
    coef, kernel = (
        bnp.coef("conjugate", v=0.5, intercept_v=intercept_v),
        bnp.kernel("normal", sigma2=InverseGamma(2, 3)),
    )
    posterior = oracle.fit(bnp.Model("y ~ a + b + c", DATA, coef=coef, kernel=kernel, weights="w")).posterior
    w = DATA["w"].to_numpy()
    inverse = np.linalg.inv((X.T * w) @ X + np.diag([1 / intercept_v, 2, 2, 2]))
    mean = inverse @ X.T @ (w * Y)
    sigma2 = (3 + (w @ Y**2 - mean @ X.T @ (w * Y)) / 2) / (2 + (24 - np.isinf(intercept_v)) / 2 - 1)
    oracle.assert_mean(posterior["beta"], mean)
    oracle.assert_mean(posterior["sigma2"], sigma2)
    oracle.assert_mean((posterior["beta"] - mean) ** 2, sigma2 * np.diag(inverse))


def test_crossed_terms_with_known_variances():
    cov = np.array([[1.0, -0.3], [-0.3, 0.4]])
    priors = {"g": bnp.prior("normal", cov=cov), "h": bnp.prior("normal", sd=0.7)}
    coef = bnp.coef("normal", mean={"Intercept": 4, "a": 1}, sd=2)
    model = bnp.Model(
        "y ~ a + b + c + (b | g) + (1 | h)", DATA, prior=priors, coef=coef, kernel=bnp.kernel("normal", sigma2=0.8)
    )
    same_g, same_h = (DATA[name].to_numpy()[:, None] == DATA[name].to_numpy() for name in "gh")
    precision = np.linalg.inv(0.8 * np.eye(24) + same_g * (X[:, [0, 2]] @ cov @ X[:, [0, 2]].T) + 0.49 * same_h)
    inverse = np.linalg.inv(X.T @ precision @ X + np.eye(4) / 4)
    mean = inverse @ (X.T @ precision @ Y + np.array([4, 1, 0, 0]) / 4)
    posterior = oracle.fit(model).posterior
    oracle.assert_mean(posterior["beta"], mean)
    oracle.assert_mean((posterior["beta"] - mean) ** 2, np.diag(inverse))
    oracle.assert_mean(posterior["effect_h"][..., 0], 0.49 * np.bincount(DATA["h"], precision @ (Y - X @ mean)))


@pytest.mark.parametrize(
    ("sd", "sd_density", "sigma2", "sigma2_density"),
    [
        (HalfT(4, 0.8), stats.t(4, scale=0.8), Gamma(3, 2), stats.gamma(3, scale=0.5)),
        (Uniform(0.1, 1.2), stats.uniform(0.1, 1.1), InverseGamma(3, 2), stats.invgamma(3, scale=2)),
    ],
    ids=["half-t", "uniform"],
)
def test_variance_components_against_quadrature(sd, sd_density, sigma2, sigma2_density):
    coef, kernel = bnp.coef("normal", sd=5), bnp.kernel("normal", sigma2=sigma2)
    posterior = oracle.fit(
        bnp.Model("y ~ 1 + (1 | g)", DATA, prior=bnp.prior("normal", sd=sd), coef=coef, kernel=kernel)
    ).posterior
    sds, variances = np.meshgrid(np.arange(0.005, 8, 0.01), np.arange(0.01, 8, 0.02))
    means = DATA.groupby("g")["y"].mean().to_numpy()
    within, between = np.sum((Y - means[DATA["g"]]) ** 2), sds**2 + variances / 6
    log_fit = -10 * np.log(variances) - within / (2 * variances) - 1.5 * np.log(between) - 2 * means.var() / between
    log_fit += stats.norm.logpdf(means.mean(), 0, np.sqrt(25 + between / 4))
    weights = special.softmax(log_fit + sd_density.logpdf(sds) + sigma2_density.logpdf(variances))
    oracle.assert_mean(np.sqrt(posterior["cov_g"])[..., 0, 0], np.sum(weights * sds))
    oracle.assert_mean(posterior["sigma2"], np.sum(weights * variances))


@pytest.mark.parametrize("cov", [None, InverseWishart(6, [[3, 1], [1, 2]])], ids=["default", "inverse Wishart"])
def test_covariances_keep_their_prior_in_the_joint_distribution(cov):
    data, kernel = DATA.head(6).assign(g=[0, 0, 1, 1, 2, 2]), bnp.kernel("normal", sigma2=30.0)
    model = bnp.Model("y ~ 0 + (b | g)", data, prior=bnp.prior("normal", cov=cov), kernel=kernel)
    term, drawn = (
        model._spec.structure.bars[0],
        run_on_own_responses(model, 20_000)._fit["term0.cov"].reshape(2, -1, 2, 2),
    )
    sds, levels = np.sqrt(np.einsum("cdii->cdi", drawn)), np.array([0.2, 0.5, 0.8])
    correlations = drawn[..., 0, 1] / sds.prod(axis=-1)
    if cov is None:  # half-t sds, and a correlation with density (1 - r^2)^(1/2)
        oracle.assert_mean(sds[..., None] < term.natural_sd[:, None] * stats.t(3).ppf((1 + levels) / 2), levels)
        oracle.assert_mean(correlations**2, 1 / 4)
    else:
        oracle.assert_mean(sds[..., None] ** 2 < stats.invgamma(2.5, scale=[[1.5], [1]]).ppf(levels), levels)
        oracle.assert_mean(np.linalg.inv(drawn), 6 * np.linalg.inv(cov.scale))


def test_default_variances_keep_their_prior_in_the_joint_distribution():
    model = bnp.Model("y ~ 0 + (1 | rows())", DATA.head(4), prior="dp")
    law, fit = model._spec.structure.response.variance, run_on_own_responses(model, 20_000)._fit
    shape, rate, floor = law.scale_prior
    scales, gamma, levels = (
        fit["variance_prior"][:, 1].reshape(2, -1),
        stats.gamma(shape, scale=1 / rate),
        np.array([0.05, 0.5, 0.9]),
    )
    oracle.assert_mean(scales[..., None] > gamma.isf(levels * gamma.sf(floor)), levels)
    first = fit.take("term0.variances", np.arange(fit.draws))[np.arange(scales.size), fit["term0.labels"][:, 0]]
    oracle.assert_mean(scales / first.reshape(2, -1), law.shape)


def test_student_df_against_quadrature():
    y = np.random.default_rng(1).standard_t(3, 40)
    kernel = bnp.kernel("student_t", sigma2=1.0, df=Uniform(1, 12))
    posterior = oracle.fit(bnp.Model("y ~ 1", {"y": y}, kernel=kernel, coef=bnp.coef("normal", sd=1)), 5000).posterior
    df, mean = np.meshgrid(np.arange(1.025, 12, 0.05), np.linspace(-2, 2, 161))
    weights = special.softmax(stats.t.logpdf(y - mean[..., None], df[..., None]).sum(axis=-1) - mean**2 / 2)
    oracle.assert_mean(posterior["df"], np.sum(weights * df))
    oracle.assert_mean(posterior["beta"][..., 0], np.sum(weights * mean))


@pytest.mark.parametrize(("spike_sd", "inclusion"), [(None, 0.3), (0.05, 0.5), (None, Beta(1, 2))])
def test_selection_against_every_model(spike_sd, inclusion):
    coef = bnp.coef("spike_slab", sd=0.6, spike_sd=spike_sd, inclusion=inclusion)
    model = bnp.Model("y ~ 0 + a + b + c", DATA.assign(y=Y - 5), coef=coef, kernel=bnp.kernel("normal", sigma2=1.2))
    x, every = X[:, 1:], np.array(list(product([0, 1], repeat=3)))
    variances, sizes = np.where(every, 0.6, spike_sd or 0) ** 2, every.sum(axis=1)
    marginals = [1.2 * np.eye(24) + (x * v) @ x.T for v in variances]
    prior = (
        special.beta(1 + sizes, 5 - sizes) if isinstance(inclusion, Beta) else (inclusion / (1 - inclusion)) ** sizes
    )
    weights = special.softmax([stats.multivariate_normal.logpdf(Y - 5, cov=cov) for cov in marginals] + np.log(prior))
    posterior = oracle.fit(model).posterior
    oracle.assert_mean(posterior["included"], weights @ every)
    oracle.assert_mean(
        posterior["beta"], weights @ (variances * [x.T @ np.linalg.solve(cov, Y - 5) for cov in marginals])
    )


@pytest.mark.parametrize("prior", ["normal", "dp"])
def test_selection_finds_three_effects_among_twenty(prior):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.normal(size=(300, 20))).add_prefix("x")
    data["y"] = 0.8 * data["x2"] - 0.6 * data["x7"] + 0.5 * data["x15"] + rng.normal(size=300)
    result = oracle.fit(bnp.Model("y ~ .", data, prior=prior, coef="spike_slab"), 1000)
    chances = result.summary().tables["Coefficients"]["P(included)"].drop("Intercept")
    assert set(chances.nlargest(3).index) == {"x2", "x7", "x15"}
    assert chances.nlargest(3).min() > 0.99 and chances.median() < 0.2


@pytest.mark.parametrize(("link", "log_cdf"), [("probit", special.log_ndtr), ("logit", special.log_expit)])
def test_the_independence_move_alone_against_quadrature(link, log_cdf):
    data = DATA.assign(y=Y > 6.6, shift=0.2 * DATA["c"])
    model = bnp.Model("y ~ b + offset(shift)", data, link=link, coef=bnp.coef("normal", mean=0.3, sd=1.5))
    assert [step.function for step in model._spec.sweep.steps] == [independence.propose_coefficients]
    beta = np.stack(np.meshgrid(*[np.linspace(-5, 5, 201)] * 2), axis=-1).reshape(-1, 2)
    margins = np.where(data["y"], 1, -1) * (beta @ X[:, [0, 2]].T + data["shift"].to_numpy())
    weights = special.softmax(log_cdf(margins).sum(axis=1) + stats.norm.logpdf(beta, 0.3, 1.5).sum(axis=1))
    drawn = oracle.fit(model).posterior["beta"]
    oracle.assert_mean(drawn, weights @ beta)
    oracle.assert_mean(drawn**2, weights @ beta**2)


@pytest.mark.parametrize("distribution", ["probit", "logit"])
def test_ordinal_links_agree_with_statsmodels_and_mix_at_5000_rows(distribution):
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"a": rng.normal(10, 2, 5000), "b": rng.integers(0, 2, 5000)})
    data["y"] = np.digitize(0.4 * data["a"] - 0.7 * data["b"] + rng.logistic(size=5000), [2, 3.5, 4, 6])
    peer = OrderedModel(data["y"], data[["a", "b"]], distr=distribution).fit(method="bfgs", disp=False)
    result = oracle.fit(bnp.Model("y ~ a + b", data, link=f"ordered_{distribution}"), 1000, burn=200)
    assert result.converged
    assert np.all(np.abs(result.params - peer.params[:2]) < 0.25 * peer.bse[:2])
    np.testing.assert_allclose(result.bse, peer.bse[:2], rtol=0.15)
    cuts = result.posterior["cutpoints"].stack(sample=("chain", "draw"))
    assert np.all(
        np.abs(cuts.mean("sample") - peer.model.transform_threshold_params(peer.params)[1:-1])
        < 0.25 * cuts.std("sample")
    )

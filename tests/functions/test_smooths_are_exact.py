"""Smooths and sigma= against closed forms, importance sampling from the prior, and Geweke's test."""

import numpy as np
import pandas as pd
import pytest
from oracle import assert_mean, fit
from scipy import interpolate, special, stats

import bnpframe as bnp
from bnpframe.testing.joint import run_on_own_responses


def smooths(model):
    return [term for term in model._spec.structure.terms if hasattr(term, "basis")]


def columns(model):
    return [term.basis.columns(term.call) for term in smooths(model)]


def test_a_full_basis_spans_the_cubic_smoothing_splines():
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(3, 9, 25))
    y = np.sin(x) + rng.normal(0, 0.3, 25)
    (term,) = smooths(bnp.Model("y ~ s(x, k=25)", {"x": x, "y": y}))
    fine = np.linspace(x[0], x[-1], 20_001)

    def basis(at):
        return term.basis.columns(bnp.Model("y ~ s(x, k=3)", {"x": at, "y": at**2})._spec.design.calls[0])

    bends = np.diff(basis(fine), 2, axis=0) / (fine[1] - fine[0]) ** 2
    penalty = bends.T @ bends * (fine[1] - fine[0])
    np.testing.assert_allclose(penalty / penalty[0, 0], np.eye(23), atol=2e-3)
    design = np.column_stack([np.ones(25), x, basis(x)])
    ridge = np.diag([0, 0, *[0.1 * penalty[0, 0]] * 23])
    ours = design @ np.linalg.solve(design.T @ design + ridge, design.T @ y)
    np.testing.assert_allclose(ours, interpolate.make_smoothing_spline(x, y, lam=0.1)(x), atol=1e-5)


@pytest.mark.parametrize("bars", ["", " + (1 | g)", " + (1 | g) + (1 | h)"])
def test_two_smooths_against_the_normal_closed_form(bars):
    """Given the smooths' two sds the posterior is normal, and those are integrated over a grid."""
    rng, n = np.random.default_rng(1), 40
    data = pd.DataFrame({"x": rng.normal(size=n), "g": np.arange(n) % 5, "h": np.arange(n) // 10})
    data["z"], data["w"] = data.x + rng.normal(size=n), rng.uniform(0.5, 2, n)
    data["y"] = np.sin(2 * data.x) + 0.3 * data.z + 0.2 * data.g + rng.normal(0, 0.5, n)
    options = {"kernel": bnp.kernel("normal", sigma2=0.25), "prior": bnp.prior("normal", cov=0.3), "weights": "w"}
    model = bnp.Model("y ~ s(x, k=8) + s(z, k=5)" + bars, data, coef=bnp.coef("normal", sd=2), **options)
    first, second = columns(model)
    linear = np.column_stack([np.ones(n), data.x, data.z])
    groups = [0.3 * np.equal.outer(data[g].values, data[g].values) for g in "gh" if g in bars]
    noise, given_all_but_last = (np.diag(0.25 / data.w) + sum(each) for each in (groups, groups[-1:]))
    design, y, scale = np.hstack([linear, first, second]), data.y.values, smooths(model)[0].sd_scale
    information, for_edf = (design.T @ np.linalg.solve(each, design) for each in (noise, given_all_but_last))
    score, weights, moments = design.T @ np.linalg.solve(noise, y), [], []
    for a in np.exp(np.linspace(-7, 3, 30)):
        for b in np.exp(np.linspace(-9, 3, 30)):
            prior = np.repeat([4, a * a, b * b], [3, 6, 3])
            evidence = stats.multivariate_normal.pdf(y, cov=noise + design * prior @ design.T)
            weights.append(evidence * a * b / ((3 + (a / scale) ** 2) * (3 + (b / scale) ** 2)) ** 2)
            cov = np.linalg.inv(information + np.diag(1 / prior))
            mean = cov @ score
            left = np.diag(np.linalg.inv(for_edf[3:, 3:] + np.diag(1 / prior[3:]))) / prior[3:]
            edf = [7 - left[:6].sum(), 4 - left[6:].sum()]
            moments.append([*mean, *(mean**2 + np.diag(cov)), np.log(a), np.log(b), *edf])
    expected = np.average(moments, axis=0, weights=weights)
    result = fit(model, 5000)
    posterior, own = result.posterior, result._fit["beta"][:, 3:].reshape(2, 5000, -1)
    beta = np.concatenate([posterior["beta"], own], axis=2)
    drawn = [beta, beta**2, np.log(posterior["smooth_sd"]), posterior["smooth_edf"]]
    assert_mean(np.concatenate(drawn, axis=2), expected)
    predicted = result.predict(groups="new")["estimate"]
    np.testing.assert_allclose(predicted, design @ expected[:12], atol=0.03)


def small():
    x = np.linspace(-1, 1, 9)
    y = np.array([1.6, 0.2, 0.5, -0.3, -0.1, -0.2, 0.9, -0.7, 2.4])
    return pd.DataFrame({"x": x, "y": y, "count": [3, 1, 1, 0, 0, 1, 0, 2, 4], "w": np.linspace(2, 0.5, 9)})


def from_the_prior(model, place, rng, size):
    """A smooth's log sd, and its values at the rows."""
    term, basis = smooths(model)[place], columns(model)[place]
    sd = term.sd_scale * np.abs(rng.standard_t(3, (size, 1)))
    return np.log(sd), sd * rng.standard_normal((size, basis.shape[1])) @ basis.T


def assert_weighted(drawn, forward, log_weights):
    weights = np.exp(log_weights - log_weights.max())
    assert weights.sum() ** 2 / (weights @ weights) > 10_000
    for ours, theirs in zip(drawn, forward, strict=True):
        cuts = np.quantile(theirs[:, 0], [0.2, 0.5, 0.8], weights=weights, method="inverted_cdf")
        assert_mean(np.asarray(ours).reshape(2, -1, 1) <= cuts, [0.2, 0.5, 0.8])


@pytest.mark.slow
@pytest.mark.parametrize("response", ["poisson", "probit", "cloglog"])
def test_a_smooth_of_a_discrete_response(response):
    data, rng, size = small().assign(some=lambda d: d["count"] > 0), np.random.default_rng(2), 2_000_000
    coef = bnp.coef("normal", sd=0.5)
    if response == "poisson":
        model = bnp.Model("count ~ s(x, k=5)", data, kernel="poisson", coef=coef)
    else:
        model = bnp.Model("some ~ s(x, k=5)", data, link=response, coef=coef)
    beta, (log_sd, curve) = rng.normal(0, 0.5, (size, 2)), from_the_prior(model, 0, rng, size)
    eta = np.clip(beta[:, :1] + beta[:, 1:] * data.x.values + curve, -30, 30)
    if response == "poisson":
        logs = data["count"].values * eta - np.exp(eta)
    elif response == "probit":
        logs = special.log_ndtr(np.where(data.some, eta, -eta))
    else:
        logs = np.where(data.some, np.log(-np.expm1(-np.exp(eta))), -np.exp(eta))
    result = fit(model)
    ours = result._fit["beta"][:, 2:] @ columns(model)[0][4]
    drawn = [*np.moveaxis(result.posterior["beta"].values, 2, 0), np.log(result.posterior["smooth_sd"]), ours]
    assert_weighted(drawn, [beta[:, :1], beta[:, 1:], log_sd, curve[:, 4:]], logs.sum(axis=1))


ERRORS = {
    "normal": ({}, stats.norm),
    "student_t": ({"df": 3}, stats.t(3)),
    "laplace": ({}, stats.laplace),
    "gumbel": ({}, stats.gumbel_l),
}


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ERRORS)
def test_a_smooth_scale_with_weights_and_censoring(kernel):
    data, rng, size = small().assign(seen=np.arange(9) % 4 != 1), np.random.default_rng(3), 1_500_000
    options, law = ERRORS[kernel]
    errors = bnp.kernel(kernel, sigma2=bnp.dist.InverseGamma(4, 2), **options)
    coef = bnp.coef("normal", sd=0.4)
    model = bnp.Model("Surv(y, seen) ~ 1", data, sigma="s(x, k=4)", weights="w", kernel=errors, coef=coef)
    mean, sigma2 = rng.normal(0, 0.4, (size, 1)), 2 / rng.gamma(4, size=(size, 1))
    gamma, (log_sd, curve) = rng.normal(0, 1 / data.x.values.std(), (size, 1)), from_the_prior(model, 0, rng, size)
    scale = np.sqrt(sigma2 / data.w.values) * np.exp(np.clip(gamma * data.x.values + curve, -30, 30))
    e, seen = (data.y.values - mean) / scale, data.seen.values
    with np.errstate(over="ignore", divide="ignore"):
        logs = (law.logpdf(e[:, seen]) - np.log(scale[:, seen])).sum(axis=1) + np.log(law.sf(e[:, ~seen])).sum(axis=1)
    result = fit(model)
    posterior, ours = result.posterior, result._fit["sigma.beta"][:, 1:] @ columns(model)[0][4]
    drawn = [
        posterior["beta"],
        posterior["sigma2"],
        posterior["sigma_beta"],
        np.log(posterior["sigma_smooth_sd"]),
        ours,
    ]
    assert_weighted(drawn, [mean, sigma2, gamma, log_sd, curve[:, 4:]], logs)
    weights = np.exp(logs - logs.max())
    density = np.average(law.pdf(np.minimum((0.3 - mean[:, 0]) / scale[:, 4], 50)) / scale[:, 4], weights=weights)
    ours = result.predict(data[4:5], what="pdf", y=[0.3], weight=data.w[4])["estimate"].item()
    assert ours == pytest.approx(density, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["dp", "logit_sticks"])
def test_geweke_with_clusters_that_have_their_own_variances(prior):
    errors = bnp.kernel("normal", sigma2=bnp.dist.InverseGamma(4, 2))
    model = bnp.Model(
        "y ~ s(x, k=4)", small()[:6], prior=prior, sigma="w", kernel=errors, coef=bnp.coef("normal", sd=1)
    )
    posterior = run_on_own_responses(model, 30_000, weight=0.1).posterior
    levels = np.array([0.2, 0.5, 0.8])
    assert_mean(posterior["sigma_beta"].values * small().w[:6].values.std() <= special.ndtri(levels), levels)
    assert_mean(posterior["smooth_sd"].values / smooths(model)[0].sd_scale <= stats.t(3).ppf((1 + levels) / 2), levels)
    assert_mean(posterior["beta"].values[..., 1:] <= special.ndtri(levels), levels)

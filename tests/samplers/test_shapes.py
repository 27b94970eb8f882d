"""Skewed kernels, Polya trees, mixtures of normals for groups and finite mixtures, against independent answers."""

import math
from dataclasses import dataclass

import numpy as np
import oracle
import pandas as pd
import pytest
from samplers.test_enumeration import COV, DATA, LAW, edit_steps, keep_only_jumps
from samplers.test_metropolis import DisguisedNormal
from scipy import integrate, special, stats

import bnpframe as bnp
from bnpframe.diagnostics.monte_carlo import half_width
from bnpframe.dist import Gamma, InverseGamma, InverseWishart, Uniform
from bnpframe.predict.errors import errors_of
from bnpframe.protocols.noise import error_law
from bnpframe.samplers.metropolis import rows
from bnpframe.sdk import UrnPrior, compiled
from bnpframe.testing import check_prior

Normal = type(bnp.kernel("normal"))
slow = pytest.mark.slow


def assert_mean(draws, expected, error=0.0):
    draws = np.asarray(draws, dtype=float)
    assert abs(draws.mean() - expected) < 4.5 * math.hypot(half_width(draws) / 1.96, error)


@pytest.mark.parametrize("slant", [-30, -1.1, -0.05, 0, 0.9, 3, 30])
def test_the_skew_normal_s_tails(slant):
    def log_pdf(e):
        return math.log(2) + stats.norm.logpdf(e) + special.log_ndtr(slant * e)

    for e in (-40, -3.3, -1, -0.01, 0.2):
        top = max(log_pdf(e), log_pdf(min(e, 0)))
        steps = np.logspace(-5, 0, 6)
        area = integrate.quad(lambda u, e=e, top=top: np.exp(log_pdf(e - u) - top), 0, 12, points=steps, epsabs=0)[0]
        assert bnp.kernel("skew_normal").log_cdf(float(e), float(slant)) == pytest.approx(
            top + math.log(area), abs=1e-6
        )


@slow
@pytest.mark.parametrize("coef", ["normal", "conjugate"])
def test_the_joint_move_of_a_slant_alone(coef):
    y, w = DATA["y"].to_numpy() ** 2, DATA["w"].to_numpy()
    beta, log_sigma2, slant = np.meshgrid(np.linspace(-4, 6, 151), np.linspace(-3, 4, 57), np.arange(-2.9, 5, 0.2))
    sigma2 = np.exp(log_sigma2)
    log_density = (
        stats.norm.logpdf(beta, 0, np.sqrt(sigma2) if coef == "conjugate" else 1) - 3 * log_sigma2 - 2 / sigma2
    )
    for value, weight in zip(y, w, strict=True):
        log_density += stats.skewnorm.logpdf(value, slant, beta, np.sqrt(sigma2 / weight))
    posterior = special.softmax(log_density)
    kernel = bnp.kernel("skew_normal", slant=Uniform(-3, 5), sigma2=InverseGamma(3, 2))
    prior = bnp.coef("conjugate", intercept_v=1) if coef == "conjugate" else bnp.coef("normal", mean=0, sd=1)
    model = bnp.Model("y ~ 1", {"y": y}, weights=w, kernel=kernel, coef=prior)
    edit_steps(model, lambda steps: [step for step in steps if step.function is not rows.learn_options])
    drawn = oracle.fit(model).posterior
    assert_mean(drawn["beta"][..., 0], np.sum(posterior * beta))
    assert_mean(np.log(drawn["sigma2"]), np.sum(posterior * log_sigma2))
    assert_mean(drawn["slant"], np.sum(posterior * slant))


@slow
def test_the_asymmetric_laplace_fits_a_quantile_and_says_what_it_assumes():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2, 600)
    data = pd.DataFrame({"x": x, "y": x + (1 + x) * rng.normal(size=600)})
    result = oracle.fit(bnp.Model("y ~ x", data, kernel=bnp.kernel("asymmetric_laplace", tau=0.9)), 300, burn=200)
    line = result.params["Intercept"] + result.params["x"] * x
    assert np.mean(data["y"] < line) == pytest.approx(0.9, abs=0.01)
    np.testing.assert_allclose(result.predict(data.head(3), q=0.9)["estimate"].squeeze(), line[:3], atol=0.05)
    assert "working likelihood" in " ".join(result.summary().notes)


def draw_polya_trees(rng, alpha, depth, size):
    """`size` standardized effects from each of some trees, each by walking down its own tree."""
    trees, cell = np.arange(len(alpha))[:, None], rng.integers(2, size=(len(alpha), size))
    for level in range(2, depth + 1):
        firmness = alpha[:, None] * level**2
        right = rng.beta(firmness, firmness, (len(alpha), 2 ** (level - 1)))
        cell = 2 * cell + (rng.random(cell.shape) < right[trees, cell])
    return special.ndtri((cell + rng.random(cell.shape)) / 2**depth)


@slow
@pytest.mark.parametrize("kernel", [Normal, DisguisedNormal])
@pytest.mark.parametrize("bar", ["rows()", "g"])
def test_a_polya_tree_against_importance_sampling(bar, kernel):
    """Everything is learnt. The prior's draws are weighted by their likelihood."""
    data = pd.DataFrame({"y": [-1.0, -0.9, 2.0, 2.2, 2.1], "x": [0.5, -0.9, 0.3, 1.2, -0.4], "g": [0, 0, 1, 2, 3]})
    w, units = np.array([1, 2, 0.6, 1.4, 3]), data["g"].to_numpy() if bar == "g" else np.arange(5)
    rng, size = np.random.default_rng(0), 1_000_000
    alpha, sigma2, cov = rng.gamma(2, 1 / 20, size), 2 / rng.gamma(3, size=size), 4 / rng.gamma(3, size=size)
    beta, effects = rng.normal(size=(size, 2)), draw_polya_trees(rng, alpha, 3, 6) * np.sqrt(cov)[:, None]
    errors = data["y"].to_numpy() - beta[:, :1] - beta[:, 1:] * data["x"].to_numpy() - effects[:, units]
    weights = special.softmax(-(errors**2 @ w) / (2 * sigma2) - 2.5 * np.log(sigma2))
    new = beta[:, 0] + effects[:, 5]

    prior = bnp.prior("polya_tree", alpha=Gamma(2, 20), depth=3, cov=InverseWishart(6, 8))
    arguments = {"kernel": kernel(sigma2=InverseGamma(3, 2)), "coef": bnp.coef("normal", mean=0, sd=1), "weights": w}
    result = oracle.fit(bnp.Model(f"y ~ x + (1 | {bar})", data, prior=prior, **arguments), 6000)
    drawn, suffix = result.posterior, "_g" * (bar == "g")
    cdf = result.predict({"x": [0.0], "g": [9]}, "cdf", y=[1.0], draws=True)["draws"].squeeze()
    for ours, theirs in [
        (drawn["beta"][..., 0], new),
        (drawn["beta"][..., 1], beta[:, 1]),
        (drawn[f"alpha{suffix}"], alpha),
        (np.log(drawn["sigma2"]), np.log(sigma2)),
        (np.log(drawn[f"cov{suffix}"][..., 0, 0]), np.log(cov)),
        (cdf.transpose("chain", "draw"), special.ndtr((1 - new) / np.sqrt(sigma2))),
    ]:
        mean = weights @ theirs
        assert_mean(ours, mean, math.sqrt(weights**2 @ (theirs - mean) ** 2))


def test_a_polya_tree_mixes_one_coefficient():
    assert "z holds Intercept\n" in str(bnp.Model("y ~ x", DATA, prior="polya_tree"))
    with pytest.raises(bnp.BnpframeError, match=r"Intercept, x, but .* law of one.*within=True"):
        bnp.Model("y ~ x + (x | g)", DATA, prior="polya_tree")


@slow
@pytest.mark.parametrize(("kernel", "mixed"), [(Normal, False), (DisguisedNormal, False), (Normal, True)])
def test_within_against_enumeration(kernel, mixed):
    within, y, g = np.array([[0.3, -0.1], [-0.1, 0.2]]), DATA["y"].to_numpy(), DATA["g"].to_numpy()
    z = np.column_stack([np.ones(len(y)), DATA["x"]])
    shared = z @ COV @ z.T + (g[:, None] == g) * (z @ within @ z.T)
    variances = stats.invgamma(3, scale=0.8).ppf((np.arange(400) + 0.5) / 400) if mixed else np.array([0.35])

    def evidence(rows):
        cov = (shared + variances[:, None, None] * np.diag(1 / DATA["w"]))[:, rows][..., rows]
        return np.mean(np.exp(-(np.linalg.inv(cov) @ y[rows] @ y[rows] + np.linalg.slogdet(cov)[1]) / 2))

    partitions, exact = oracle.posterior(g, LAW, evidence)
    prior = bnp.prior("pitman_yor", discount=0.3, strength=0.8, cov=COV, within=within)
    errors = kernel(sigma2=InverseGamma(3, 0.8) if mixed else 0.35, heteroscedastic=mixed)
    result = oracle.fit(bnp.Model("y ~ 0 + (x | g)", DATA, prior=prior, kernel=errors, weights="w"))
    for k in range(1, 6):
        assert_mean(result.posterior["n_clusters_g"] == k, exact @ (partitions.max(axis=1) + 1 == k))
    if not mixed:
        together = partitions[:, 0, None] == partitions[:, g]
        covs = (partitions[:, g, None] == partitions[:, None, g]) * (z @ COV @ z.T) + np.diag(0.35 / DATA["w"])
        covs += (g[:, None] == g) * (z @ within @ z.T)
        links = together * (z @ COV[0]) + (g == 0) * (z @ within[0])
        assert_mean(result.posterior["effect_g"][..., 0, 0], exact @ np.sum(links * (np.linalg.inv(covs) @ y), axis=1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bnp.Model("y ~ x", DATA, prior=bnp.prior("dp", within=True)), "needs a grouping factor"),
        (lambda: bnp.Model("y ~ (x | g)", DATA, prior=bnp.prior("dp", within=np.eye(3))), "option within has 3 rows"),
        (lambda: bnp.prior("dp", within=-1), "within must be a positive number"),
        (lambda: bnp.prior("normal", within=True), "within is for mixtures"),
        (lambda: bnp.prior("polya_tree", expected_clusters=3), "expected_clusters is for mixtures"),
        (lambda: bnp.prior("dp", expected_clusters=1), "must be above 1"),
        (lambda: bnp.cluster_law(bnp.prior("dp", expected_clusters=9), 9), "less than the number of units"),
        (lambda: bnp.cluster_law(bnp.prior("dp", alpha=2, expected_clusters=3), 9), "alpha, which is given as 2"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        make()


def finite_mixture(gamma, rate):
    """For each number of components K, its probability together with a partition's: a Dirichlet-multinomial."""
    components = np.arange(1, 60)

    def joint(sizes):
        ways = special.perm(components, len(sizes)) * math.prod(special.poch(gamma, size) for size in sizes)
        return stats.poisson.pmf(components - 1, rate) * ways / special.poch(gamma * components, sum(sizes))

    return joint


@slow
def test_a_finite_mixture_against_enumeration(monkeypatch):
    joint, prior = finite_mixture(0.7, 2), bnp.prior("mfm", gamma=0.7, rate=2, cov=1.5)
    check_prior(prior, lambda sizes: joint(sizes).sum(), draws=5000)
    check_prior(bnp.prior("mfm", gamma=Gamma(4, 4), rate=Gamma(3, 1)), draws=5000)
    y = DATA["y"].to_numpy()[:5]

    def evidence(rows):
        return oracle.normal_evidence(y[rows], np.ones((rows.sum(), 1)), np.array([[1.5]]), np.full(rows.sum(), 0.2))

    partitions, exact = oracle.posterior(np.arange(5), lambda sizes: joint(sizes).sum(), evidence)
    given = np.array([joint(np.bincount(labels)) for labels in partitions])
    law = exact @ (given / given.sum(axis=1, keepdims=True))
    model = bnp.Model("y ~ 0 + (1 | rows())", {"y": y}, prior=prior, kernel=Normal(sigma2=0.2))
    result = oracle.fit(model)
    for k in range(2, 7):
        assert_mean(result.posterior["n_components"] == k, law[k - 1])
    keep_only_jumps(model, monkeypatch)  # its discount is negative
    oracle.assert_partitions(oracle.fit(model, thin=2), partitions, exact)


def test_expected_clusters_under_the_dirichlet_process():
    galaxies = bnp.datasets.load("galaxies")
    alpha = bnp.Model("velocity ~ 1", galaxies, prior=bnp.prior("dp", expected_clusters=12))._spec.structure.bars[0]
    law = stats.gamma(alpha.prior.alpha.shape, scale=1 / alpha.prior.alpha.rate)
    assert law.expect(lambda a: a * (special.digamma(a + 82) - special.digamma(a))) == pytest.approx(12, rel=0.03)


@slow
@pytest.mark.parametrize(("name", "expected"), [("pitman_yor", 2.5), ("stable", 8), ("nig", 20), ("mfm", 7)])
def test_expected_clusters_under_other_urns(name, expected):
    law = bnp.cluster_law(bnp.prior(name, expected_clusters=expected), 100, draws=2000, seed=5)
    assert law.mean == pytest.approx(expected, abs=4.5 * law.sd * math.sqrt(1 / 2000 + 1 / 4000))


@slow
def test_a_number_of_clusters_out_of_reach():
    with pytest.raises(bnp.BnpframeError, match="cannot expect 3 clusters: the nearest that it comes is 1"):
        bnp.cluster_law(bnp.prior("nig", expected_clusters=3), 100)


@pytest.mark.parametrize(
    ("name", "options"),
    [("skew_normal", [[-30.0], [0.5], [8.0]]), ("asymmetric_laplace", [[0.01], [0.5]]), ("gumbel", [[]])],
)
def test_the_moments_of_errors_are_those_of_their_law(name, options):
    kernel, options = bnp.kernel(name), np.array(options)
    errors, law = errors_of(kernel, options), error_law(kernel, options)
    np.testing.assert_allclose(errors.mean, law.mean(), rtol=1e-8, atol=1e-10)
    np.testing.assert_allclose(errors.variance, law.var(), rtol=1e-8)


def test_a_table_that_is_too_small_is_refused():
    @dataclass(frozen=True)
    class Cramped(UrnPrior):
        """The Dirichlet process, from a table."""

        def table(self, n_units):
            return np.ones((n_units + 1, 1))

        @compiled
        def join(size, n, k):
            return size

        @compiled
        def open(n, k, table):
            return table[n, 0]

    with pytest.raises(bnp.BnpframeError, match=r"open\(\) of .*Cramped reads past its table"):
        bnp.Model("y ~ 1", DATA, prior=Cramped())

"""The Metropolis steps for rows that are not conjugate: against enumeration, quadrature and the Gibbs sampler."""

from dataclasses import dataclass

import numpy as np
import oracle
import pandas as pd
import pytest
from samplers.test_enumeration import COV, DATA, LAW, PRIOR, SIX, case, edit_steps
from scipy import special, stats

import bnpframe as bnp
from bnpframe.diagnostics.monte_carlo import half_width
from bnpframe.dist import Gamma, InverseGamma
from bnpframe.samplers.partitions import neal8, split_merge
from bnpframe.sdk import Kernel, compiled, log_normal_cdf

pytestmark = pytest.mark.slow


@dataclass(frozen=True)
class DisguisedNormal(Kernel):
    """Normal errors that do not say so, and so are sampled as any other law is."""

    normal_mixture = False

    @staticmethod
    @compiled
    def log_pdf(e):
        return -0.5 * e * e - 0.9189385332046727

    @staticmethod
    @compiled
    def log_cdf(e):
        return log_normal_cdf(e)

    @staticmethod
    @compiled
    def log_sf(e):
        return log_normal_cdf(-e)

    def law(self):
        return stats.norm()


def assert_same_posterior(ours, theirs):
    assert set(ours) == set(theirs)
    for name, reference in theirs.items():
        first, second = (each.values.reshape(*each.shape[:2], -1).astype(float) for each in (ours[name], reference))
        if name == "weight_beta":  # reversing the cells changes its sign and nothing else
            first, second = np.abs(first), np.abs(second)
        for place in range(first.shape[2]):
            for cut in np.quantile(second[..., place], [0.2, 0.8]):
                a, b = first[..., place] <= cut, second[..., place] <= cut
                error = np.hypot(half_width(a.astype(float)), half_width(b.astype(float))) / 1.96
                assert abs(a.mean() - b.mean()) <= 4.5 * error + 1e-3, (name, place, a.mean(), b.mean())


@pytest.mark.parametrize("mixed", [False, True], ids=["common variance", "mixed variances"])
@pytest.mark.parametrize("bar", ["rows()", "g"])
@pytest.mark.parametrize("without", [neal8.allocate, split_merge.split_or_merge], ids=["split-merge", "allocation"])
def test_each_partition_move_alone(without, bar, mixed):
    data = DATA if bar == "g" else SIX
    kernel = DisguisedNormal(sigma2=InverseGamma(3, 0.8) if mixed else 0.35, heteroscedastic=mixed)
    model = bnp.Model(f"y ~ 0 + (x | {bar})", data, prior=PRIOR, kernel=kernel, weights="w")
    edit_steps(model, lambda steps: [step for step in steps if step.function is not without])
    result = oracle.fit(model, thin=8 if without is neal8.allocate else 1)
    oracle.assert_partitions(result, *case(data, bar, mixed)[1], group="g" if bar == "g" else None)


def test_splits_and_merges_of_counts_against_enumeration():
    """Here the Laplace approximation is not the posterior, so the correction matters."""
    data = SIX.assign(y=[0, 0, 1, 7, 0, 12])
    nodes, weights = special.roots_hermitenorm(80)
    atoms = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) @ np.linalg.cholesky(COV).T
    chances = stats.poisson.pmf(data["y"].to_numpy(), np.exp(atoms[:, :1] + atoms[:, 1:] * data["x"].to_numpy()))
    prior = np.outer(weights, weights).ravel() / weights.sum() ** 2
    exact = oracle.posterior(np.arange(6), LAW, lambda rows: prior @ chances[:, rows].prod(axis=1))
    model = bnp.Model("y ~ 0 + (x | rows())", data, prior=PRIOR, kernel="poisson")
    edit_steps(model, lambda steps: [step for step in steps if step.function is not neal8.allocate])
    oracle.assert_partitions(oracle.fit(model, thin=10), *exact)


def small_study():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.normal(size=24), "v": rng.normal(size=24), "g": np.arange(24) % 6})
    y = 0.6 * data["x"] + rng.normal(size=6)[data["g"]] + rng.normal(size=24)
    return data.assign(y=y.clip(upper=1.5), upper=y.where(y < 1.5), h=np.arange(24) // 6)


@pytest.mark.parametrize(
    ("terms", "arguments"),
    [
        ("x + (x | g) + (1 | h)", {}),
        ("x + v + (1 | g)", {"coef": "spike_slab", "prior": "geometric"}),
        ("x + v", {"coef": bnp.coef("conjugate", v=2)}),
        ("x", {"prior": "logit_sticks"}),
        ("x", {"prior": "infinite_probits"}),
    ],
    ids=["slopes", "selection", "conjugate", "logit_sticks", "infinite_probits"],
)
def test_the_posterior_is_that_of_the_gibbs_sampler(terms, arguments):
    ours, theirs = (
        oracle.fit(bnp.Model(f"interval(y, upper) ~ {terms}", small_study(), kernel=kernel, **arguments), draws=3000)
        for kernel in (DisguisedNormal(), "normal")
    )
    assert_same_posterior(ours.posterior, theirs.posterior)


def test_the_negative_binomial_shape_against_quadrature():
    y = np.array([0, 3, 1, 14, 2, 0, 7, 4, 22, 1])
    kernel, coef = bnp.kernel("negative_binomial", shape=Gamma(2, 1)), bnp.coef("normal", mean=0, sd=2)
    posterior = oracle.fit(bnp.Model("y ~ 1", pd.DataFrame({"y": y}), kernel=kernel, coef=coef)).posterior
    beta, shape = np.meshgrid(np.linspace(-2, 6, 200), np.linspace(0.01, 12, 600))
    logs = stats.nbinom.logpmf(y[:, None, None], shape, shape / (shape + np.exp(beta))).sum(axis=0)
    weights = special.softmax(logs + stats.norm.logpdf(beta, 0, 2) + stats.gamma.logpdf(shape, 2))
    oracle.assert_mean(posterior["beta"].values[..., 0], np.sum(weights * beta))
    oracle.assert_mean(posterior["shape"].values, np.sum(weights * shape))

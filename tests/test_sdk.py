"""A plugin author's view: options, mistakes, and the example package."""

import math
import os
import runpy
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import oracle
import pytest
from scipy import special

import bnpframe as bnp
from bnpframe.dist import Beta, Gamma, InverseWishart, Uniform
from bnpframe.sdk import Phase, UrnPrior, compiled
from bnpframe.testing import check_prior

GALAXIES = bnp.datasets.load("galaxies")
Gnedin = runpy.run_path(Path(__file__).parents[1] / "examples/bnpframe-gnedin/bnpframe_gnedin.py")["Gnedin"]


def gnedin_law(gamma):
    """Equation 5 of Gnedin (2010)."""

    def law(sizes):
        n, k = sum(sizes), len(sizes)
        v = math.factorial(k - 1) * special.poch(1 - gamma, k - 1) * special.poch(gamma, n - k)
        return v / (math.factorial(n - 1) * special.poch(1 + gamma, n - 1)) * math.prod(map(math.factorial, sizes))

    return law


def test_the_example_prior_is_right():
    check_prior(Gnedin(gamma=0.3), gnedin_law(0.3))
    check_prior(Gnedin(gamma=Beta(2, 2)))


def test_the_example_package_fits_by_name():
    if find_spec("bnpframe_gnedin") is None and not os.environ.get("CI"):
        pytest.skip("examples/bnpframe-gnedin is not installed")
    assert bnp.plugins().set_index(["kind", "name"]).loc[("prior", "gnedin"), "package"] == "bnpframe-gnedin"
    result = oracle.fit(bnp.Model("velocity ~ 1", GALAXIES, prior="gnedin"), 500)
    assert result.n_clusters().loc[3:].sum() > 0.9
    assert "gnedin over rows" in result.summary().as_text()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bnp.prior("dpp"), "Did you mean 'dp'"),
        (lambda: bnp.prior("dp", alhpa=1), "no option 'alhpa'. Did you mean 'alpha'"),
        (lambda: bnp.prior("dp", alpha=-1), "alpha must be above 0, not -1"),
        (lambda: bnp.prior("dp", alpha=math.inf), "alpha must be finite"),
        (lambda: bnp.prior("dp", alpha="1"), "alpha must be a number or a distribution"),
        (lambda: bnp.prior("dp", alpha=True), "alpha must be a number"),
        (lambda: bnp.prior("stable", discount=Gamma(1, 1)), "discount must be below 1, but Gamma"),
        (lambda: bnp.prior("pitman_yor", discount=0.2, strength=Uniform(-0.5, 1)), "strength must exceed -discount"),
        (lambda: bnp.prior("dp", cov=[[1, 2], [2, 1]]), "cov must be .* positive definite"),
        (lambda: bnp.prior("dp", cov=1, sd=1), "cov or sd, not both"),
        (lambda: bnp.prior("dp", sd=Gamma(1, 1)), "sd must be a number or bnp.dist.Uniform or bnp.dist.HalfT"),
        (lambda: bnp.prior("logit_sticks", weight_v=Gamma(1, 1)), "weight_v must be a number"),
        (lambda: bnp.coef("normal", sd={"x": 0}), r"sd\['x'\] must be above 0"),
        (lambda: Gamma(0, 1), "shape must be a positive number"),
        (lambda: Uniform(2, 1), "low must be less than high"),
        (lambda: InverseWishart(3, -1), "scale must be a positive number"),
        (lambda: bnp.Model("velocity ~ 1", GALAXIES, prior=bnp.prior("dp", cov=[[1, 0], [0, 1]])), "cov has 2 rows"),
        (lambda: bnp.Model("velocity ~ 1", GALAXIES, coef=bnp.coef("normal", sd={"intercept": 1})), "'Intercept'"),
    ],
)
def test_bad_options_are_named(make, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        make()


@dataclass(frozen=True)
class Plain(UrnPrior):
    """An urn for the mistakes below to be made in."""

    alpha: float = 1.0

    @compiled
    def join(size, n, k):
        return size

    @compiled
    def open(n, k, alpha):
        return alpha


class Untypable(Plain):
    @compiled
    def open(n, k, alpha):
        return alpha + "k"


class Misspelt(Plain):
    @compiled
    def open(n, k, alhpa):
        return alhpa


class Uncompiled(Plain):
    def open(n, k, alpha):
        return alpha


class Quadratic(Plain):
    @compiled
    def join(size, n, k):
        return size**2


@compiled
def wants_too_much(sizez):
    sizez[0] = 1


class BadStep(Plain):
    def share(self, plan):
        plan.step(wants_too_much, Phase.KEEP)


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (Untypable, r"cannot compile open\(\) of the plugin Untypable"),
        (Misspelt, r"open\(\) of the plugin Misspelt takes 'alhpa'.*Did you mean 'alpha'"),
        (Uncompiled, r"open\(\) of the plugin Uncompiled.*@compiled"),
        (Quadratic, "Quadratic is not exchangeable"),
        (BadStep, "wants_too_much: nothing named 'sizez'.*Did you mean 'sizes'"),
    ],
)
def test_a_plugins_mistake_is_reported_with_its_name(plugin, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model("velocity ~ 1", GALAXIES, prior=plugin())

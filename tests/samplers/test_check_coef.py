"""Every built-in prior on the coefficients passes `check_coef`, and subtly wrong ones do not."""

from dataclasses import dataclass

import numpy as np
import pytest
from released import strangers

import bnpframe as bnp
from bnpframe.dist import Beta
from bnpframe.sdk import Phase, compiled, draw_gamma, draw_gaussian
from bnpframe.testing import check_coef

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", bnp.plugins().query("package == 'bnpframe' and kind == 'coef'")["name"])
def test_at_their_defaults(name):
    check_coef(name)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("normal", {"mean": 3.0, "sd": 100.0}),
        ("conjugate", {"v": 0.01, "intercept_v": 0.1}),
        ("spike_slab", {"inclusion": Beta(1, 2), "spike_sd": 0.1}),
    ],
    ids=str,
)
def test_with_other_options(name, options):
    check_coef(bnp.coef(name, **options))


@compiled
def shape_is_short(rng, beta, variances):
    squares = 0.0
    for value in beta:
        squares += value**2
    variances[0] = (2 + squares / 2) / draw_gamma(rng, 3 + (beta.size - 1) / 2)


@compiled
def reads_the_upper_triangle(rng, gram, score, beta, variances):
    for j in range(beta.size):
        gram[j, j] += 1 / variances[0]
        for other in range(j):
            gram[j, other] = gram[other, j]
    draw_gaussian(rng, gram, score, beta.size)
    for j in range(beta.size):
        beta[j] = score[j]


@dataclass(frozen=True)
class ShortOfADegree(strangers.Ridge):
    """The variance's conditional counts one coefficient too few."""

    def declare(self, plan, coefs):
        plan.state(ridge_variance=np.ones(1))
        plan.step(shape_is_short, Phase.HYPER, variances="ridge_variance")


@dataclass(frozen=True)
class Transposed(strangers.Ridge):
    """It takes the half of `gram` that is not filled."""

    def add_step(self, plan):
        plan.step(reads_the_upper_triangle, Phase.EFFECTS, variances="ridge_variance")


@dataclass(frozen=True)
class Unannounced(strangers.Ridge):
    """Normal(0, sigma2), but the step of sigma2 is never told."""

    def declare(self, plan, coefs):
        pass

    def add_step(self, plan):
        plan.step(strangers.draw_ridge, Phase.EFFECTS, variances="sigma2")

    def simulate(self, coefs, sigma2, rng):
        return rng.normal(0, sigma2**0.5, len(coefs.names))


@pytest.mark.parametrize("plugin", [ShortOfADegree, Transposed, Unannounced])
def test_a_wrong_step_is_rejected(plugin):
    with pytest.raises(AssertionError, match=f"{plugin.__name__}: the sampler disagrees with its own simulate"):
        check_coef(plugin())

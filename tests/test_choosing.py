import numpy as np
import pytest

import bnpframe as bnp
from bnpframe.dist import Gamma


def dp_moments(alpha, n):
    chances = alpha / (alpha + np.arange(n))
    return chances.sum(axis=-1), np.sum(chances * (1 - chances), axis=-1)


def test_cluster_law_of_a_dp_is_a_sum_of_coin_flips():
    law, (mean, variance) = bnp.cluster_law(bnp.prior("dp", alpha=2), 50), dp_moments(2, 50)
    assert law.probabilities.sum() == pytest.approx(1)
    assert law.mean == pytest.approx(mean, abs=4.5 * np.sqrt(variance / 10_000))
    assert law.sd == pytest.approx(np.sqrt(variance), rel=0.04)
    assert law.plot().axes[0].patches


def test_calibrating_a_dp_against_its_closed_form():
    assert dp_moments(bnp.calibrate("dp", 100, 5).alpha, 100)[0] == pytest.approx(5, rel=0.05)
    alpha = bnp.calibrate("dp", 100, 5, 3).alpha
    assert isinstance(alpha, Gamma)
    means, variances = dp_moments(np.random.default_rng(0).gamma(alpha.shape, 1 / alpha.rate, (20_000, 1)), 100)
    assert means.mean() == pytest.approx(5, rel=0.06)
    assert np.sqrt(means.var() + variances.mean()) == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("name", ["pitman_yor", "stable", "beta_two", "geometric", "nig"])
def test_calibrating_the_mean_of_other_priors(name):
    assert bnp.cluster_law(bnp.calibrate(name, 40, 8), 40, draws=2000, seed=5).mean == pytest.approx(8, rel=0.1)


def test_a_spread_out_of_reach_is_reported():
    with pytest.warns(bnp.BnpframeWarning, match="nearest.*give or take 1"):
        bnp.calibrate("dp", 100, 5, 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bnp.cluster_law("normal", 10), "exchangeable mixture"),
        (lambda: bnp.cluster_law("logit_sticks", 10), "exchangeable mixture"),
        (lambda: bnp.cluster_law("dp", 10**9), "n must be"),
        (lambda: bnp.calibrate("dp", 10, 12), "mean must lie between"),
        (lambda: bnp.calibrate("dp", 10, 3, option="beta"), "no option 'beta'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        call()

import numpy as np
import pytest
from scipy import special, stats

from bnpframe.engine.jit import compiled
from bnpframe.samplers import polya_gamma as staircase
from bnpframe.samplers.special import quick_exp
from bnpframe.sdk import (
    draw_gamma,
    inverse_gaussian,
    log_normal_between,
    log_normal_cdf,
    polya_gamma,
    quick_log1p,
    truncated_normal,
)


@compiled
def many_polya_gamma(rng, tilt, size):
    return np.array([polya_gamma(rng, tilt) for _ in range(size)])


def follows(draw, arguments, law):
    rng = np.random.default_rng(0)
    return stats.kstest([draw(rng, *map(float, arguments)) for _ in range(5000)], law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("tilt", [0.0, 0.24, -1.3, 5.99, 6.0, 80.0])
def test_polya_gamma_has_its_laplace_transform(tilt):
    draws = many_polya_gamma(np.random.default_rng(0), tilt, 1_000_000)
    for s in (-1.0, 0.5, 5.0, 60.0):
        exact = (np.cosh(tilt / 2) / np.cosh(np.sqrt(complex(tilt**2 / 4 + s / 2)))).real
        values = np.exp(-s * draws)
        assert abs(values.mean() - exact) < 4.5 * values.std() / 1000


def test_the_polya_gamma_staircase_bounds_the_density():
    x = np.linspace(staircase.EDGES[:-1], staircase.EDGES[1:], 50).T
    density = staircase._density(x.ravel()).reshape(x.shape)
    for grid, (heights, least) in enumerate(staircase.HEIGHTS[:, :-1].transpose(0, 2, 1)):
        tilted = density * np.exp(-((grid / staircase.PER_UNIT) ** 2) * x / 2)
        assert np.all(tilted.max(axis=1) <= heights) and np.all(tilted.min(axis=1) >= heights * least)


@pytest.mark.parametrize(
    "bounds", [(-np.inf, np.inf), (-0.5, np.inf), (0.2, 3), (-0.3, 0.4), (2, 2.1), (1, 4), (-np.inf, -40), (40, 40.01)]
)
def test_truncated_normal(bounds):
    assert follows(truncated_normal, bounds, stats.truncnorm(*bounds))


@pytest.mark.parametrize("shape", [0.1, 1, 7.5])
def test_gamma(shape):
    assert follows(draw_gamma, [shape], stats.gamma(shape))


def test_inverse_gaussian():
    assert follows(inverse_gaussian, [0.5, 3], stats.invgauss(2 / 3, scale=3))
    assert follows(inverse_gaussian, [0, 1], stats.levy())


def test_special_functions():
    x = np.linspace(-60, 20, 801)
    np.testing.assert_allclose([log_normal_cdf(v) for v in x], special.log_ndtr(x), rtol=1e-12)
    np.testing.assert_allclose([quick_exp(10 * v) for v in x], np.exp(10 * x), rtol=2e-14)
    between = [log_normal_between(v, v + 0.5) for v in x]
    np.testing.assert_allclose(
        between, stats.norm.logpdf(x + 0.25) - stats.truncnorm.logpdf(x + 0.25, x, x + 0.5), rtol=1e-10
    )


def test_the_quick_logarithm():
    x = np.r_[0.0, 10 ** np.random.default_rng(0).uniform(-20, 20, 2000), 1e300, np.linspace(0, 3, 301)]
    np.testing.assert_allclose([quick_log1p(each) for each in x], np.log1p(x), rtol=2e-15)

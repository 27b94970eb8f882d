"""Every built-in plugin passes the call that a stranger's does, and the call rejects subtly wrong ones."""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pytest
from oracle import pitman_yor
from scipy import integrate, special

import bnpframe as bnp
from bnpframe.dist import Beta, Gamma, HalfT, InverseGamma, Uniform
from bnpframe.sdk import Hyper, UrnPrior, compiled, draw_gamma
from bnpframe.testing import check_kernel, check_link, check_prior

PLUGINS = bnp.plugins().query("package == 'bnpframe'")
DirichletProcess, StudentT = type(bnp.prior("dp")), type(bnp.kernel("student_t"))


def beta_sticks(a, b):
    """Sum over the order of the clusters along the sticks, and over the runs of empty sticks between them."""

    def law(sizes):
        def moment(on, beyond):
            return special.beta(a + on, b + beyond) / special.beta(a, b)

        return sum(
            math.prod(moment(on, sum(order[j + 1 :])) / (1 - moment(0, sum(order[j:]))) for j, on in enumerate(order))
            for order in permutations(sizes)
        )

    return law


def geometric(a, b):
    v, weights = special.roots_sh_jacobi(40, a + b - 1, a)

    def law(sizes):
        def given(order):
            return math.prod(
                v**on * (1 - v) ** sum(order[j + 1 :]) / (1 - (1 - v) ** sum(order[j:])) for j, on in enumerate(order)
            )

        return sum(map(given, permutations(sizes))) @ weights / weights.sum()

    return law


def nig(c):
    """James, Lijoi and Pruenster's integral over u."""

    def law(sizes):
        n, k = sum(sizes), len(sizes)
        constant = (c / math.sqrt(2 * math.pi)) ** k * math.prod(math.gamma(s - 0.5) for s in sizes) / math.gamma(n)

        def integrand(root):
            u = (root**2 - 1) / 2
            return root * u ** (n - 1) * math.exp(-c * (root - 1)) * (u + 0.5) ** (k / 2 - n)

        return constant * integrate.quad(integrand, 1, np.inf, epsabs=0, epsrel=1e-11)[0]

    return law


@pytest.mark.parametrize("name", PLUGINS.query("kind == 'prior'")["name"])
def test_priors_at_their_defaults(name):
    check_prior(name)


@pytest.mark.parametrize(
    ("name", "options", "law"),
    [
        ("dp", {"alpha": 0.7}, pitman_yor(0, 0.7)),
        ("pitman_yor", {"discount": 0.9, "strength": -0.3}, pitman_yor(0.9, -0.3)),
        ("stable", {"discount": 0.35}, pitman_yor(0.35, 0)),
        ("beta_two", {"a": 0.6, "b": 2}, beta_sticks(0.6, 2)),
        ("geometric", {"a": 2, "b": 3}, geometric(2, 3)),
        ("nig", {"c": 1.5}, nig(1.5)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_priors_against_their_published_laws(name, options, law):
    check_prior(bnp.prior(name, **options), law)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("normal", {"sd": Uniform(0.2, 1.5)}),
        ("dp", {"alpha": HalfT(4, 2), "sd": HalfT(4, 0.5)}),
        ("pitman_yor", {"discount": Uniform(0.3, 0.9), "strength": Uniform(-0.3, 2)}),
        ("geometric", {"a": Gamma(6, 2), "b": InverseGamma(4, 6)}),
        ("nig", {"c": Beta(2, 2)}),
        ("infinite_probits", {"weight_v": 2, "weight_sigma2": 0.4}),
        ("infinite_probits", {"weight_v": 3, "weight_sigma2": Gamma(3, 4), "select": True}),
        ("infinite_probits", {"weight_v": 1, "weight_heteroscedastic": True}),
        ("infinite_probits", {"weight_heteroscedastic": True, "select": True}),
        ("logit_sticks", {"weight_v": 2, "on": "x + I(x**2)"}),
    ],
    ids=str,
)
def test_priors_with_other_options(name, options):
    check_prior(bnp.prior(name, **options))


@pytest.mark.parametrize("name", PLUGINS.query("kind == 'kernel'")["name"])
def test_kernels(name):
    check_kernel(name)


@pytest.mark.parametrize("name", PLUGINS.query("kind == 'link'")["name"])
def test_links(name):
    check_link(name)


@dataclass(frozen=True)
class OffByOne(UrnPrior):
    """Gnedin's urn, with n where n - k belongs."""

    @compiled
    def join(size, n, k):
        return (size + 1) * (n + 0.5)

    @compiled
    def open(n, k):
        return k * (k - 0.5)


@dataclass(frozen=True)
class DropsATerm(DirichletProcess):
    """The conditional of alpha lacks one factor of alpha."""

    alpha: Hyper = Gamma(8, 4)

    @compiled
    def log_v(n, k, alpha):
        return (k - 1) * math.log(alpha) + math.lgamma(alpha) - math.lgamma(alpha + n)


@dataclass(frozen=True)
class ShortOfADegree(StudentT):
    """The precision's shape lacks the error's own degree of freedom."""

    @compiled
    def draw_precision(rng, e, df):
        return 2 * draw_gamma(rng, df / 2) / (df + e * e)


def test_an_urn_that_is_not_exchangeable_is_rejected():
    with pytest.raises(AssertionError, match="OffByOne: its urn is not exchangeable"):
        check_prior(OffByOne())


def test_a_wrong_conditional_is_rejected():
    with pytest.raises(AssertionError, match=r"DropsATerm: the sampler disagrees.*alpha"):
        check_prior(DropsATerm())


def test_a_prior_that_is_not_the_law_claimed_is_rejected():
    with pytest.raises(AssertionError, match="disagrees with enumeration under the law given"):
        check_prior(bnp.prior("pitman_yor", discount=0.25, strength=1), pitman_yor(0.3, 1))


def test_a_wrong_kernel_is_rejected():
    with pytest.raises(AssertionError, match="draw_precision"):
        check_kernel(ShortOfADegree(df=4))

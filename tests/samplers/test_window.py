"""The Hamiltonian move for weights that depend on covariates, alone, against importance sampling from the prior."""

from functools import cache

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import special, stats

import bnpframe as bnp
from bnpframe.dist import InverseGamma
from bnpframe.engine.plan import Plan
from bnpframe.samplers.special import apply_log_logistic, apply_logistic, normal_tails
from bnpframe.samplers.sticks import window_hmc

DATA = pd.DataFrame(
    {
        "y": [-1.7, -1.2, 0.4, 0.2, 1.6, 0.9],
        "x": [-1.2, -0.8, -0.1, 0.2, 0.6, 1.3],
        "w": [1.0, 2.0, 0.5, 1.0, 1.5, 1.0],
    }
)
COV, WEIGHT_V, PROBIT_SIGMA2, VARIANCE = 0.8, 2.0, 0.5, InverseGamma(3, 1.5)
PAIRS = ((0, 1), (1, 4), (2, 5))
OTHER_MOVES = {"swap_sticks", "birth_death_sticks", "reallocate_rows", "move_noncentred", "shift_cells"}
OTHER_MOVES |= {"draw_weight_beta", "draw_variances"}
TAGS = 20
"""The importance sampler's. The prior leaves a millionth of the weight beyond."""


def test_vector_functions_agree_with_scipy():
    x = np.concatenate([np.linspace(-37, 37, 1001), [0.0]])
    chances, logs, tails, densities = (x.copy() for _ in range(4))
    apply_logistic(chances)
    apply_log_logistic(logs)
    normal_tails(x, tails, densities)
    np.testing.assert_allclose(chances, special.expit(x), rtol=1e-10)
    np.testing.assert_allclose(logs, special.log_expit(x), rtol=1e-10)
    np.testing.assert_allclose(tails, special.ndtr(-np.abs(x)), rtol=1e-10)
    np.testing.assert_allclose(densities, stats.norm.pdf(x), rtol=1e-10)


def prior_weights(name, on, size, rng):
    """Draws x rows x tags."""
    if name == "logit_sticks":
        stop = special.expit(on @ rng.normal(0, WEIGHT_V**0.5, (size, 2, TAGS)))
        stop[..., -1] = 1
        return stop * np.cumprod(np.insert(1 - stop[..., :-1], 0, 1, axis=2), axis=2)
    mean = on @ rng.normal(0, (WEIGHT_V * PROBIT_SIGMA2) ** 0.5, (size, 2, 1))
    return np.diff(special.ndtr((np.arange(TAGS + 1) - TAGS // 2 - mean) / PROBIT_SIGMA2**0.5))


@cache
def posterior_means(name, bar):
    """Twenty independent estimates of what the test watches."""
    rng, size, estimates = np.random.default_rng(0), 20_000, []
    y, x, w = (DATA[column].to_numpy()[:, None] for column in "yxw")
    on = np.hstack([x**0, x])
    z = on if "x" in bar else on[:, :1]
    for _ in range(20):
        weights, beta = prior_weights(name, on, size, rng), rng.standard_normal((size, 2, 1))
        means = on @ beta + z @ rng.normal(0, COV**0.5, (size, z.shape[1], TAGS))
        variances = VARIANCE.scale / rng.gamma(VARIANCE.shape, size=(size, 1, TAGS))
        joint = weights * np.exp(-w * (y - means) ** 2 / (2 * variances)) / np.sqrt(variances) + 1e-300
        chances = joint / joint.sum(axis=2, keepdims=True)
        ties = [np.sum(chances[:, i] * chances[:, j], axis=1) for i, j in PAIRS]
        sigma2 = np.sum(chances * variances, axis=2).mean(axis=1)
        values = np.column_stack([beta[..., 0], beta[..., 0] ** 2, np.sum(weights * means, axis=2), sigma2, *ties])
        likelihood = joint.sum(axis=2).prod(axis=1)
        estimates.append(likelihood @ values / likelihood.sum())
    return np.array(estimates)


def leave_only_the_move(monkeypatch, left_out, narrow):
    step, constant, declare = Plan.step, Plan.constant, window_hmc.declare

    def step_unless_left_out(plan, function, *arguments, **named):
        if function.__name__ not in left_out:
            step(plan, function, *arguments, **named)

    def without_polya_gamma(plan, **values):
        constant(plan, **{name: 0.0 if name == "regression_rows" else value for name, value in values.items()})

    def start(arrays, rng):
        arrays["window_tuning"][:], arrays["adapted"][0] = (0, 1, 0.5), 1

    def with_two_tags(plan, *arguments):
        declare(plan, *arguments)
        plan.start(start)

    monkeypatch.setattr(Plan, "step", step_unless_left_out)
    monkeypatch.setattr(Plan, "constant", without_polya_gamma)
    monkeypatch.setattr(window_hmc, "declare", with_two_tags if narrow else declare)


@pytest.mark.slow
@pytest.mark.parametrize("narrow", [True, False], ids=["many rows held", "a tuned window"])
@pytest.mark.parametrize(("name", "bar"), [("logit_sticks", "1 + x"), ("infinite_probits", "1")])
def test_the_move_alone_draws_the_posterior(name, bar, narrow, monkeypatch):
    """Rows are still allocated, and where the atoms have slopes, beta is left to the Gaussian block."""
    leave_only_the_move(
        monkeypatch, OTHER_MOVES | (set() if "x" in bar else {"draw_coefficients", "draw_atoms"}), narrow
    )
    options = {"weight_sigma2": PROBIT_SIGMA2} if name == "infinite_probits" else {}
    model = bnp.Model(
        f"y ~ x + ({bar} | rows())",
        DATA,
        prior=bnp.prior(name, cov=COV, weight_v=WEIGHT_V, **options),
        kernel=bnp.kernel("normal", sigma2=VARIANCE),
        coef=bnp.coef("normal", mean=0, sd=1),
        weights="w",
    )
    result = oracle.fit(model, 15_000)
    beta, labels = result.posterior["beta"].values, result._fit["term0.labels"].reshape(2, -1, len(DATA))
    means = result.predict(DATA, "mean", draws=True)["draws"].transpose("chain", "draw", "row").values
    ties = [labels[..., i] == labels[..., j] for i, j in PAIRS]
    drawn = [*np.moveaxis(beta, 2, 0), *np.moveaxis(beta**2, 2, 0), *np.moveaxis(means, 2, 0)]
    drawn += [result.posterior["sigma2"].values, *ties]
    batches = np.array([values.reshape(50, -1).mean(axis=1) for values in drawn]).T
    expected = posterior_means(name, bar)
    errors = np.hypot(stats.sem(batches), stats.sem(expected))
    assert np.all(np.abs(batches.mean(axis=0) - expected.mean(axis=0)) < 4 * errors)
    assert errors.max() < 0.03

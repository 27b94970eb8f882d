"""The block for many coefficients, against a closed form and against the block for few."""

import numpy as np
import oracle
import pandas as pd
import pytest
from samplers.test_metropolis import assert_same_posterior

import bnpframe as bnp
from bnpframe.terms import gaussian_block

pytestmark = pytest.mark.slow


def table(p):
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.normal(3, 10.0 ** rng.integers(-1, 2, p), (50, p))).add_prefix("x")
    data = data.assign(g=np.arange(50) % 4, w=rng.uniform(0.5, 2, 50))
    return data.assign(y=rng.normal(size=4)[data["g"]] + rng.normal(size=50)), " + ".join(data.columns[:p])


@pytest.mark.parametrize("bar", ["", " + (1 | g)"])
def test_more_coefficients_than_rows_against_the_closed_form(bar):
    data, terms = table(70)
    known = {"kernel": bnp.kernel("normal", sigma2=0.8), "coef": bnp.coef("normal", mean=0.02, sd=0.3)}
    with pytest.warns(bnp.BnpframeWarning):
        model = bnp.Model(f"y ~ 0 + {terms}{bar}", data, prior=bnp.prior("normal", cov=1.5), weights="w", **known)
    assert any("spectral" in step.name for step in model._spec.sweep.steps)
    x, groups = data.iloc[:, :70].to_numpy(), data["g"].to_numpy()
    errors = np.diag(0.8 / data["w"]) + 1.5 * (groups[:, None] == groups) * bool(bar)
    cov = np.linalg.inv(x.T @ np.linalg.solve(errors, x) + np.eye(70) / 0.09)
    mean = cov @ (x.T @ np.linalg.solve(errors, data["y"]) + 0.02 / 0.09)
    beta = oracle.fit(model, draws=4000).posterior["beta"].values
    whitened = np.linalg.solve(np.linalg.cholesky(cov), (beta.reshape(-1, 70) - mean).T)
    np.testing.assert_allclose(whitened @ whitened.T / 8000, np.eye(70), atol=0.07)
    np.testing.assert_allclose(whitened.mean(axis=1), 0, atol=0.05)


@pytest.mark.parametrize("arguments", [{"prior": "dp"}, {"coef": bnp.coef("conjugate", v=3)}], ids=["dp", "conjugate"])
def test_both_blocks_give_one_posterior(arguments, monkeypatch):
    data, terms = table(8)
    usual = oracle.fit(bnp.Model(f"y ~ {terms} + (x0 | g)", data, **arguments), draws=4000)
    monkeypatch.setattr(gaussian_block, "MANY_COEFFICIENTS", 0)
    model = bnp.Model(f"y ~ {terms} + (x0 | g)", data, **arguments)
    assert any("spectral" in step.name for step in model._spec.sweep.steps)
    assert_same_posterior(oracle.fit(model, draws=4000).posterior, usual.posterior)

"""Every combination of the installed plugins recovers a strong planted effect.

By default a subset runs in which every pair of choices still meets. Set BNPFRAME_WHOLE_GRID=1 for all of them.
"""

import os
from itertools import product

import numpy as np
import oracle
import pandas as pd
import pytest

import bnpframe as bnp
from bnpframe.sdk import CellPrior, CountKernel

NAMES = bnp.plugins().groupby("kind")["name"].agg(list)
COUNTS = [name for name in NAMES["kernel"] if isinstance(bnp.kernel(name), CountKernel)]
ERRORS = [name for name in NAMES["kernel"] if name not in COUNTS]
BARS = ["", " + (1 | g)", " + (x | g)"]
CENSORING = ["exact", "right", "left", "interval"]


def cells(*axes):
    places = product(*(range(len(axis)) for axis in axes))
    whole = os.environ.get("BNPFRAME_WHOLE_GRID")
    return [
        tuple(axis[i] for axis, i in zip(axes, place, strict=True))
        for place in places
        if whole or (place[0] + place[1]) % len(axes[2]) == place[2]
    ]


def planted():
    rng = np.random.default_rng(7)
    data = pd.DataFrame({"x": rng.normal(size=80), "g": np.arange(80) % 8})
    return data, -1.5 * data["x"] + rng.normal(0, 0.4, 8)[data["g"]] + rng.normal(0, 0.8, 80)


def fit_for(bar, prior):
    """Some priors are laws of one coefficient."""
    return bar.replace("(x |", "(0 + x |") if isinstance(bnp.prior(prior), CellPrior) else bar


def assert_recovered(model, latent=False):
    result = oracle.fit(model, draws=100, chains=1, burn=100)
    assert all(np.isfinite(draws).all() for draws in result.posterior.values())
    # Where weights depend on x the coefficient is only part of its effect, so read the predictive distribution.
    assert result.contrast("x", 1, -1, others="mean", latent=latent)["upper"] < 0


@pytest.mark.parametrize(("prior", "link", "bar"), cells(NAMES["prior"], NAMES["link"], BARS))
def test_priors_links_and_bars(prior, link, bar):
    (data, latent), plugin = planted(), bnp.link(link)
    y = np.digitize(latent, [-1, 0, 1] if plugin.ordered else [0]) if plugin.discrete else plugin.from_latent(latent)
    assert_recovered(bnp.Model(f"y ~ x{fit_for(bar, prior)}", data.assign(y=y), prior=prior, link=link))


@pytest.mark.parametrize(("prior", "kernel", "censoring"), cells(NAMES["prior"], ERRORS, CENSORING))
def test_priors_kernels_and_censoring(prior, kernel, censoring):
    data, y = planted()
    data["lower"], data["upper"] = {
        "exact": (y, y),
        "right": (y.clip(upper=1.2), y.where(y < 1.2)),
        "left": (y.where(y > -1.2), y.clip(lower=-1.2)),
        "interval": (np.floor(y), np.ceil(y)),
    }[censoring]
    weights = 1 + data["g"] / 8
    assert_recovered(bnp.Model("interval(lower, upper) ~ x", data, prior=prior, kernel=kernel, weights=weights))


@pytest.mark.parametrize(("prior", "coef", "bar"), cells(NAMES["prior"], NAMES["coef"], BARS))
def test_priors_and_coefficient_priors(prior, coef, bar):
    data, y = planted()
    assert_recovered(bnp.Model(f"y ~ x{fit_for(bar, prior)}", data.assign(y=y), prior=prior, coef=coef))


@pytest.mark.parametrize(("prior", "kernel", "bar"), cells(NAMES["prior"], [*COUNTS, None], BARS))
def test_priors_counts_and_trials(prior, kernel, bar):
    data, latent = planted()
    data["y"] = np.random.default_rng(1).binomial(20, 1 / (1 + np.exp(1 - latent)))
    formula = f"{'y' if kernel else 'cbind(y, 20 - y)'} ~ x{fit_for(bar, prior)}"
    model = bnp.Model(formula, data, prior=prior, **({"kernel": kernel} if kernel else {"link": "logit"}))
    # A few clusters say little of T, and a new group's mean count grows as exp(T / 2). So read its log.
    assert_recovered(model, latent=bool(kernel) and "x |" in bar)


FUNCTIONS = [("s(x, k=5)", None), ("bart(x, trees=5)", None), ("x", "s(x, k=5)")]


@pytest.mark.parametrize(("prior", "functions", "kernel"), cells(NAMES["prior"], FUNCTIONS, ["normal", "gumbel"]))
def test_priors_and_functions(prior, functions, kernel):
    (data, y), (mean, sigma) = planted(), functions
    assert_recovered(bnp.Model(f"y ~ {mean}", data.assign(y=y), prior=prior, sigma=sigma, kernel=kernel))

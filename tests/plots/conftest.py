import functools
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest

import bnpframe as bnp

matplotlib.use("Agg")


def _table():
    rng = np.random.default_rng(0)
    n, group = 120, np.arange(120) % 8
    x, z, f = rng.uniform(-2, 2, n), rng.normal(size=n), rng.choice(["a", "b", "c"], n)
    y = 1 + 2 * x + (f == "c") + np.linspace(-2, 2, 8)[group] + 0.5 * rng.normal(size=n)
    time, end = np.exp(1 + 0.5 * x + 0.4 * rng.normal(size=n)), rng.uniform(1, 12, n)
    noisy = x + rng.normal(size=n)
    return pd.DataFrame(
        {
            **{"x": x, "z": z, "f": f, "g": [f"g{i}" for i in group], "y": y, "w": rng.uniform(0.5, 2, n)},
            **{"time": np.minimum(time, end), "event": time <= end, "low": np.floor(time), "high": np.floor(time) + 1},
            "yes": np.where(noisy > 0, "yes", "no"),
            "grade": pd.cut(noisy, [-np.inf, -1, 1, np.inf], labels=["low", "mid", "high"]),
        }
    )


MODELS = {
    "linear": ("y ~ x + z + f", {}),
    "groups": ("y ~ x + (1 + x | g)", {"prior": "dp"}),
    "density": ("y ~ 1", {"prior": "pitman_yor"}),
    "sticks": ("y ~ x", {"prior": "logit_sticks"}),
    "probits": ("y ~ x", {"prior": "infinite_probits"}),
    "heavy": ("y ~ x + (1 | g)", {"kernel": bnp.kernel("student_t", df=1), "weights": "w"}),
    "survival": ("Surv(time, event) ~ x + f", {"link": "log"}),
    "interval": ("interval(low, high) ~ x", {"link": "log", "prior": "dp"}),
    "binary": ("yes ~ x + (1 | g)", {"link": "probit", "coef": "spike_slab"}),
    "ordinal": ("grade ~ x", {"link": "ordered_logit"}),
    "bare": ("y ~ 0 + (1 | g)", {}),
}


def _fit(formula, data, draws=100, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bnp.ConvergenceWarning)
        return bnp.Model(formula, data, **options).fit(draws, 100, chains=2, seed=1)


@functools.cache
def _fitted(name):
    formula, options = MODELS[name]
    return _fit(formula, _table(), **options)


@pytest.fixture
def table():
    return _table()


@pytest.fixture
def fit():
    return _fit


@pytest.fixture
def fitted():
    """A short fit of one of `MODELS` to `table`, by name."""
    return _fitted


@pytest.fixture(params=MODELS)
def any_result(request):
    return _fitted(request.param)

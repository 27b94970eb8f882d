"""Small data and short fits."""

import warnings

import numpy as np
import pandas as pd

import bnpframe as bnp

GRADES = ["low", "mid", "high"]


def table(n=60, seed=0):
    """Covariates x, u and f, groups g and h, weights w, and a response of each kind."""
    rng = np.random.default_rng(seed)
    g, f = np.arange(n) % 6, rng.permutation(np.arange(n) % 3)
    data = pd.DataFrame({"x": rng.normal(2, 1, n), "u": rng.uniform(0, 3, n), "w": rng.uniform(0.5, 2, n)})
    data = data.assign(f=np.array(list("abc"))[f], g=np.array(list("pqrstv"))[g], h=rng.permutation(np.arange(n) % 4))
    y = data["x"] + 0.3 * data["u"] + 0.5 * f + np.where(g < 3, -1, 1) + rng.normal(0, 0.8, n)
    return data.assign(
        y=y,
        time=np.exp(y / 3),
        event=rng.random(n) < 0.7,
        answer=np.where(y > 3, "yes", "no"),
        grade=pd.cut(y, [-np.inf, 2, 4, np.inf], labels=GRADES),
    )


def fit(formula, data=None, draws=100, chains=2, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bnp.ConvergenceWarning)
        model = bnp.Model(formula, table() if data is None else data, **arguments)
        return model.fit(draws, burn=100, chains=chains, seed=1)


def flat(values):
    """A posterior variable with its chains laid end to end."""
    return np.concatenate(values.values)


def estimate(result, *arguments, **options):
    return result.predict(*arguments, **options)["estimate"].values


def finite(result):
    return all(np.isfinite(values).all() for values in result.posterior.data_vars.values())

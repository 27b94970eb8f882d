"""One small model of each family."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import bnpframe as bnp
from bnpframe.responses.base import Response
from bnpframe.responses.scale import VarianceLaw
from bnpframe.terms.bar import BarTerm


def table(n=40):
    rng = np.random.default_rng(0)
    x, group = rng.normal(size=n).round(2), np.arange(n) % 8
    y = (x + rng.normal(size=8)[group] + rng.normal(size=n)).round(2)
    columns = {"y": y, "x": x, "u": rng.uniform(0.5, 2, n).round(2), "g": np.array(list("abcdefgh"))[group]}
    columns |= {"h": np.arange(n) % 5, "time": np.exp(y).round(3) + 0.01, "event": rng.uniform(size=n) < 0.7}
    columns |= {"pass": np.where(y > 0, "yes", "no"), "grade": pd.qcut(y, 3, labels=["low", "mid", "high"])}
    frame = pd.DataFrame(columns)
    frame.loc[3, "x"] = np.nan
    return frame


def grid():
    east, north = np.divmod(np.arange(49.0), 7)
    return pd.DataFrame({"east": east, "north": north, "y": np.sin(east) + np.random.default_rng(0).normal(size=49)})


FAMILIES = {
    "linear": ("y ~ scale(x) + bs(u, df=4) + C(h)", {"weights": "1/u", "coef": bnp.coef("conjugate")}),
    "spike_slab": ("y ~ x + u", {"coef": "spike_slab", "kernel": "student_t"}),
    "multilevel": ("y ~ x + (x | g) + (1 | h)", {}),
    "dp_rows": ("y ~ x", {"prior": "dp"}),
    "pitman_yor_groups": ("y ~ x + (1 | g)", {"prior": "pitman_yor"}),
    "sticks": ("y ~ x", {"prior": "geometric"}),
    "nig": ("y ~ x", {"prior": "nig"}),
    "infinite_probits": ("y ~ x", {"prior": "infinite_probits"}),
    "logit_sticks": ("y ~ x", {"prior": bnp.prior("logit_sticks", on="x + u")}),
    "polya_tree": ("y ~ x", {"prior": "polya_tree"}),
    "within": ("y ~ x + (x | g)", {"prior": bnp.prior("mfm", within=True, expected_clusters=3)}),
    "skewed": ("y ~ x + (1 | g)", {"kernel": "skew_normal", "prior": "polya_tree"}),
    "smooths": ("y ~ s(x, k=6) + (1 | g)", {"sigma": "u"}),
    "trees": ("y ~ bart(x, grade, trees=5)", {"sigma": "bart(u, trees=2)"}),
    "binary": ("`pass` ~ x", {"link": "logit"}),
    "ordinal": ("grade ~ x + (1 | g)", {"link": "ordered_probit", "prior": "dp"}),
    "survival": ("Surv(time, event) ~ x", {"link": "log", "prior": "dp"}),
    "counts": ("h ~ x + offset(log(u)) + (1 | g)", {"kernel": "negative_binomial", "prior": "dp"}),
    "trials": ("cbind(h, 4 - h) ~ x", {"link": "cloglog"}),
    "bounded": ("bounded(h, lower=0, upper=4) ~ x", {}),
    "delayed_entry": ("Surv(time / 3, time, event) ~ x", {"link": "log", "kernel": "gumbel", "prior": "dp"}),
}


def model(name):
    formula, options = FAMILIES[name]
    return bnp.Model(formula, table(), **options)


def fit(model, draws=12, **settings):
    with warnings.catch_warnings(action="ignore", category=bnp.ConvergenceWarning):
        return model.fit(draws, **({"burn": 10, "chains": 2, "seed": 1} | settings))


def change_the_defaults(monkeypatch):
    resolve = VarianceLaw.resolve
    monkeypatch.setattr(VarianceLaw, "resolve", lambda *a, **k: replace(resolve(*a, **k), default_shape=7.0))
    monkeypatch.setattr(Response, "coefficient_units", 0.01)
    monkeypatch.setattr(BarTerm, "firmness", lambda self: 3.0)


def assert_same_run(a, b):
    """Every record of every chain, and not only what the posterior shows."""
    assert a.posterior.identical(b.posterior)
    for one, other in zip(a._fit.run.traces, b._fit.run.traces, strict=True):
        assert (one.draws, one.strides, set(one.pieces)) == (other.draws, other.strides, set(other.pieces))
        np.testing.assert_equal({name: one[name] for name in one.pieces}, {name: other[name] for name in one.pieces})
        np.testing.assert_equal(one.totals, other.totals)


def answers(result):
    """What a saved fit must go on giving in every later release."""
    rows = result.model.data.iloc[4:8]
    found = {name: values.astype(float).mean(values.dims[:2]).values for name, values in result.posterior.items()}
    found |= {"predict": result.predict(rows)["estimate"].values, "log_score": result.log_score(rows).to_numpy()}
    return {name: np.ravel(values).tolist() for name, values in found.items()}

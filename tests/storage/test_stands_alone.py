"""A loaded fit keeps its priors and what its transforms learnt, whatever the rules or the machine are by then."""

import copy
import json
import pickle
import threading
from dataclasses import dataclass

import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from storage.families import FAMILIES, assert_same_run, change_the_defaults, fit, grid, model, table

import bnpframe as bnp
from bnpframe import registry, sdk
from bnpframe.protocols.resolved import Resolved


@pytest.mark.parametrize("name", FAMILIES)
def test_a_fit_keeps_its_priors_when_the_defaults_change(name, path, monkeypatch):
    result, new = fit(model(name)), table().iloc[4:8].assign(g="unseen")
    result.save(path)
    equations, longer, simulated = repr(result.model), result.extend(5), result.simulate(new, 3, seed=1)
    change_the_defaults(monkeypatch)
    assert repr(model(name)) != equations
    bnp.load(path).save(path)
    loaded = bnp.load(path)
    assert repr(loaded.model) == equations
    assert_same_run(loaded.extend(5), longer)
    xr.testing.assert_identical(loaded.simulate(new, 3, seed=1), simulated)


def test_a_checkpoint_goes_on_under_the_priors_that_it_began_with(path, monkeypatch):
    whole = fit(model("dp_rows"), 20)
    fit(model("dp_rows"), checkpoint=path)
    change_the_defaults(monkeypatch)
    with pytest.warns(bnp.BnpframeWarning, match="began under other default priors"):
        resumed = fit(model("dp_rows"), 20, checkpoint=path)
    assert_same_run(resumed, whole)
    assert repr(resumed.model) == repr(bnp.load(path).model) == repr(whole.model)


def test_a_default_that_came_later_takes_its_former_value_in_a_saved_fit():
    def ask(ledger):
        return ledger.scope("term0").value("floor", lambda: 0.5, before=lambda: 0.0)

    assert (ask(Resolved()), ask(Resolved(saved=True)), ask(Resolved({"term0.floor": 0.2}, saved=True))) == (
        0.5,
        0,
        0.2,
    )


def register(monkeypatch, *entries):
    everything = (*registry.entries(), *(registry.Entry(*entry) for entry in entries))
    monkeypatch.setattr(registry, "entries", lambda: everything)


def test_a_plugin_that_does_not_remember_is_reported_however_often_the_fit_is_saved(path, monkeypatch):
    @dataclass(frozen=True)
    class Forgetful(sdk.Prior):
        width = 1

        def describe(self, term):
            return [f"width = {self.width}"]

    register(monkeypatch, ("prior", "forgetful", "bnp-extra", Forgetful))
    fit(bnp.Model("y ~ x + (1 | g)", table(), prior="forgetful")).save(path)
    Forgetful.width = 2
    for _ in range(2):
        with pytest.warns(bnp.BnpframeWarning, match="have changed since this fit was saved.*width = 2"):
            bnp.load(path).save(path)


@pytest.mark.parametrize("term", ["tps(east, north, k=9)", "mds(east, north)", "pca(east, north)"])
def test_a_transform_does_not_learn_again(term, path, monkeypatch):
    """On a grid eigenvalues tie, so another BLAS would find other eigenvectors."""
    result, new = fit(bnp.Model(f"y ~ {term}", grid())), grid().iloc[:5] + 0.3
    result.save(path)
    for module, name in [(np.linalg, "eigh"), (np.linalg, "svd")]:
        monkeypatch.setattr(module, name, None)
    with pytest.raises(bnp.BnpframeError):
        bnp.Model(f"y ~ {term}", grid())
    loaded = bnp.load(path)
    monkeypatch.undo()
    xr.testing.assert_identical(loaded.predict(new), result.predict(new))
    assert_same_run(loaded.extend(3), result.extend(3))


def test_versions_are_recorded(path):
    fit(bnp.Model("y ~ x + (1 | g)", table(), prior="gnedin" if "gnedin" in registry.names("prior") else "dp")).save(
        path
    )
    with xr.open_dataset(path) as shown:
        versions, prior = json.loads(shown.attrs["versions"]), json.loads(shown.attrs["model"])["priors"]["g"]
    assert versions.items() >= {"bnpframe": bnp.__version__, "numba": numba.__version__}.items()
    assert versions["numpy"] == np.__version__ and versions[prior["package"]]


def test_a_fit_never_switches_between_a_later_built_in_and_its_namesake(path, monkeypatch):
    laplace = registry.find("kernel", "laplace").plugin

    @dataclass(frozen=True)
    class Ours(laplace):
        pass

    @dataclass(frozen=True)
    class Theirs(laplace):
        pass

    ours, theirs = ("kernel", "later", "bnpframe", Ours), ("kernel", "later", "bnp-extra", Theirs)

    def under(entries, action):
        with monkeypatch.context() as patch:
            register(patch, *entries)
            return action()

    def save():
        fit(bnp.Model("y ~ x", table(), kernel="later")).save(path)

    def loaded_kernel():
        return type(bnp.load(path).model._spec.choices.kernel)

    under([ours], save)
    assert under([ours, theirs], loaded_kernel) is Ours
    under([ours, theirs], save)
    assert under([ours, theirs], loaded_kernel) is Theirs
    with pytest.warns(bnp.BnpframeWarning, match="'later' from the package 'bnp-extra', which is not installed"):
        under([ours], lambda: bnp.load(path))


def test_a_transform_that_was_installed_later_does_not_take_over_a_response(path, monkeypatch):
    @sdk.column_transform
    def theirs(y: sdk.Numbers, step: float) -> pd.Series:
        return y.round()

    result = fit(bnp.Model("rounded(h, step=1) ~ x", table()))
    result.save(path)
    register(monkeypatch, ("transform", "rounded", "bnp-extra", theirs))
    bnp.load(path).save(path)
    assert_same_run(bnp.load(path).extend(3), result.extend(3))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
@pytest.mark.parametrize("name", [*FAMILIES, "formula"])
def test_models_and_results_pickle_and_copy(name, duplicate):
    x = df = threading.Lock()  # noqa: F841 (the formula has these words, but does not mean these variables)
    formula = "y ~ np.log(u) + bs(x, df=4) + lag(y, 1, by=g) + C(h, contr.sum) + tps(u, k=4)"
    original = model(name) if name in FAMILIES else bnp.Model(formula, table())
    result = fit(original)
    summary = result.summary().as_text()
    assert_same_run(fit(duplicate(original)), result)
    again = duplicate(result)
    assert again.summary().as_text() == summary
    xr.testing.assert_identical(again.predict(table()), result.predict(table()))
    assert_same_run(again.extend(3), result.extend(3))

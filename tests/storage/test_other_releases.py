"""A file meets other samplers, other defaults and other plugins than those that wrote it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from storage.families import assert_same_run, fit, table

import bnpframe as bnp
from bnpframe import registry
from bnpframe.assembly import specification
from bnpframe.engine.plan import contents
from bnpframe.terms import gaussian_block


def states(change):
    return lambda groups: [change(group["arrays"]) for name, group in groups.items() if name.startswith("state")]


def test_scratch_arrays_may_come_and_go(rewrite, monkeypatch):
    result = fit(bnp.Model("y ~ x", table(120), prior=bnp.prior("dp", alpha=1000)), 5)
    path = rewrite(result, states(lambda arrays: arrays.update(retired=np.ones(3))))
    build_plan = specification.build_plan

    def with_more_scratch(model):
        plan = build_plan(model)
        plan.state(fixed_scratch=np.full(3, 7.0))
        declared = contents(plan).variables
        atoms = declared["term0.atoms"]
        declared["growing_scratch"] = replace(atoms, name="growing_scratch", value=np.zeros(2 * len(atoms.value)))
        return plan

    monkeypatch.setattr(specification, "build_plan", with_more_scratch)
    loaded = bnp.load(path)
    state = loaded._fit.run.chains[0].state
    assert "retired" not in state and state["fixed_scratch"].tolist() == [7, 7, 7]
    assert len(state["growing_scratch"]) == 2 * len(state["term0.atoms"]) > 2 * gaussian_block.ROOM
    assert_same_run(loaded.extend(5), result.extend(5))


def test_less_room_is_made_up(mixture, rewrite):
    growing = [name for name, variable in mixture.model._spec.sweep.variables.items() if variable.full]
    shrink = states(
        lambda arrays: arrays.update({name: arrays[name][: len(arrays[name]) * 3 // 4] for name in growing})
    )
    assert_same_run(bnp.load(rewrite(mixture, shrink)).extend(5), mixture.extend(5))


@pytest.mark.parametrize(
    "change",
    [
        states(lambda arrays: arrays.update({"term0.labels": arrays["term0.labels"][:5]})),
        states(lambda arrays: arrays.update({"term0.sizes": arrays["term0.sizes"].astype(np.int8)})),
        states(lambda arrays: arrays.update({"term0.n_atoms": np.array([10**9])})),
        states(lambda arrays: arrays.pop("beta")),
        lambda groups: groups["state0"]["generators"].clear(),
    ],
)
def test_a_state_of_another_sampler_burns_in_again(mixture, rewrite, change):
    path = rewrite(mixture, change)
    bnp.load(path).save(path)
    loaded, totals = bnp.load(path), set()
    assert_same_run(loaded, mixture)
    with pytest.warns(bnp.BnpframeWarning, match="burn in again"):
        longer = loaded.extend(4, progress=lambda done, total: totals.add(total))
    assert totals == {10, 4}
    assert longer.posterior.isel(draw=slice(12)).identical(mixture.posterior)
    assert np.isfinite(longer.extend(2).posterior["beta"]).all()


def test_rounding_is_not_a_change(mixture, rewrite):
    def nudge(groups):
        groups["data"]["columns"][0]["values"] *= 1 + 1e-13

    assert bnp.load(rewrite(mixture, nudge)).posterior.identical(mixture.posterior)


def install(monkeypatch, entries):
    monkeypatch.setattr(registry, "entries", lambda: entries)


@pytest.mark.parametrize("name", ["dp", "tps"])
def test_a_missing_plugin_is_named_and_the_draws_remain(name, path, monkeypatch):
    everything = registry.entries()
    install(monkeypatch, [replace(e, package="bnp-extra") if e.name == name else e for e in everything])
    result = fit(bnp.Model("y ~ tps(x, u, k=4) + (1 | g)", table(), prior="dp"))
    result.save(path)
    install(monkeypatch, [e for e in everything if e.name != name])
    message = f"'{name}' from the package 'bnp-extra', which is not installed"
    with pytest.warns(bnp.BnpframeWarning, match=message):
        loaded = bnp.load(path)
    assert loaded.posterior.identical(result.posterior) and message in repr(loaded)
    pd.testing.assert_frame_equal(loaded.conf_int(), result.conf_int())
    pd.testing.assert_frame_equal(loaded.diagnostics(), result.diagnostics())
    for use in (loaded.predict, loaded.summary, loaded.loo, lambda: loaded.extend(1), lambda: loaded.save(path)):
        with pytest.raises(bnp.BnpframeError, match=message):
            use()
    install(monkeypatch, everything)
    with pytest.warns(bnp.BnpframeWarning, match="came from 'bnp-extra'"):
        assert_same_run(bnp.load(path), result)

"""A loaded fit is the fit that was saved, and N draws extended by M are a run of N + M."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from storage.families import FAMILIES, assert_same_run, fit, model, table

import bnpframe as bnp
from bnpframe.assembly import structure
from bnpframe.engine import trace
from bnpframe.terms import gaussian_block


def reloaded(result, path):
    result.save(path)
    return bnp.load(path)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_loads_and_extends_exactly(name, path):
    short, whole = fit(model(name), 7, thin=2), fit(model(name), 20, thin=2)
    loaded = reloaded(short, path)
    assert_same_run(loaded, short)
    assert repr(loaded.model) == repr(short.model)
    pd.testing.assert_frame_equal(loaded.model.data, short.model.data)
    xr.testing.assert_identical(loaded.predict(), short.predict())
    assert_same_run(short.extend(13), whole)
    assert_same_run(loaded.extend(4).extend(9), whole)
    assert_same_run(loaded, short)


@pytest.mark.parametrize("name", ["multilevel", "dp_rows", "pitman_yor_groups"])
def test_thinned_records_extend_exactly(name, path, monkeypatch):
    monkeypatch.setattr(trace, "BULKY_BYTES", 200)
    short, whole = fit(model(name), 11), fit(model(name), 50)
    before, after = (max(result._fit.run.traces[0].strides.values()) for result in (short, whole))
    assert 1 < before < after
    assert_same_run(short.extend(39), whole)
    assert_same_run(reloaded(short, path).extend(39), whole)


def test_a_larger_budget_keeps_the_saved_thinning(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(trace, "BULKY_BYTES", 400)
        fit(model("pitman_yor_groups"), 11).save(path)
    longer, whole = bnp.load(path).extend(9).posterior, fit(model("pitman_yor_groups"), 20).posterior
    assert longer["draw_g"].values.tolist() == list(range(0, 20, 2))
    np.testing.assert_array_equal(longer["effect_g"], whole["effect_g"][:, ::2])


def test_arrays_that_grew_extend_exactly(path):
    crowded = bnp.Model("y ~ x", table(120), prior=bnp.prior("dp", alpha=1000))
    short = fit(crowded, 5)
    assert len(short._fit.run.chains[0].state["term0.atoms"]) > gaussian_block.ROOM
    assert_same_run(reloaded(short, path).extend(5), fit(crowded, 10))


def test_a_chain_in_shards_extends_exactly(path, monkeypatch):
    monkeypatch.setattr(structure, "SHARDED_ROWS", 100)
    large = bnp.Model("y ~ x", table(600), prior="dp")
    short = fit(large, 5)
    assert len(short._fit.run.chains[0].rngs) > 1
    assert_same_run(reloaded(short, path).extend(5), fit(large, 10))


def test_options_keep_their_values(path):
    options = {
        "prior": {
            "g": bnp.prior("normal", cov=bnp.dist.InverseWishart(5, [[2, 0.1], [0.1, 1]])),
            "h": bnp.prior("normal", sd=bnp.dist.HalfT(3, 1 / 3)),
        },
        "kernel": bnp.kernel("normal", sigma2=bnp.dist.InverseGamma(2, 0.1)),
        "coef": bnp.coef("normal", mean={"x": 1}, sd=2),
    }
    result = fit(bnp.Model("y ~ x + (x | g) + (1 | h)", table(), weights=np.linspace(1, 2, 40), **options))
    loaded = reloaded(result, path)
    assert loaded.model._spec.choices == result.model._spec.choices
    assert_same_run(loaded.extend(3), result.extend(3))


@pytest.mark.parametrize("formula", ["y ~ . - g - time - grade", "y ~ lag(y, 1, by=g) + tps(x, u, k=5) + offset(u)"])
def test_formulas_are_rebuilt(formula, path):
    result = fit(bnp.Model(formula, table().drop(columns=["pass", "event"])))
    xr.testing.assert_identical(reloaded(result, path).predict(), result.predict())


def test_xarray_shows_the_posterior(path):
    result = fit(model("spike_slab"))
    result.save(path)
    with xr.open_dataset(path) as shown:
        xr.testing.assert_equal(shown, result.posterior)
        assert shown["included"].dtype == bool
        assert shown.attrs["bnpframe_format"] == 2
        assert "y ~ x + u" in shown.attrs["model"]


@pytest.mark.parametrize("name", ["x/2", "<b>", "a_b%", "=1+1", "$x$", "größe ", "bnpframe", "draw"])
def test_odd_names_come_back(name, path):
    data = table().rename(columns={"g": name, "x": f"{name}/x", "h": "x_2"})
    result = fit(bnp.Model(f"y ~ `{name}/x` + (1 | `{name}`) + (1 | x_2)", data))
    loaded = reloaded(result, path)
    xr.testing.assert_identical(loaded.posterior, result.posterior)
    assert loaded.summary().as_text() == result.summary().as_text()
    with xr.open_dataset(path) as shown:
        assert len(shown.variables) == len(result.posterior.variables)
        assert shown["coef"].values.tolist() == result.params.index.tolist()


@pytest.mark.parametrize(
    "labels",
    [
        [1, "a", 2.5, "b"],
        pd.date_range("2020-01-01", periods=4),
        pd.date_range("2020-01-01", periods=4, tz="Europe/Paris"),
        pd.cut([1, 2, 3, 4], 4),
        [True, False, True, False],
    ],
)
def test_group_labels_come_back(labels, path):
    data = table().assign(g=pd.Series(labels).iloc[np.arange(40) % 4].array)
    result = fit(bnp.Model("y ~ 0 + (1 | g) + (1 | g:h)", pd.concat([data, data])))
    loaded = reloaded(result, path)
    xr.testing.assert_identical(loaded.posterior, result.posterior)
    pd.testing.assert_frame_equal(loaded.random_effects["g"], result.random_effects["g"])
    pd.testing.assert_series_equal(loaded.fittedvalues, result.fittedvalues)

"""Files that cannot be trusted, fits that cannot be saved, and writes that fail."""

import json
import os
import pickle
from dataclasses import dataclass

import h5py
import numpy as np
import pandas as pd
import pytest
from storage.families import assert_same_run, fit, model, table

import bnpframe as bnp
from bnpframe import registry, sdk
from bnpframe.io.fits import container


def with_model(**changes):
    return lambda text: json.dumps(json.loads(text) | changes)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.9999])
def test_a_truncated_file(mixture, path, share):
    mixture.save(path)
    os.truncate(path, int(share * path.stat().st_size))
    with pytest.raises(bnp.BnpframeError, match=r"damaged|not a saved fit"):
        bnp.load(path)


def test_any_changed_byte_is_noticed(mixture, path):
    mixture.save(path)
    whole = path.read_bytes()
    for place in [*range(0, 1200, 7), *np.linspace(1200, len(whole) - 1, 100).astype(int)]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        with pytest.raises(bnp.BnpframeError, match=r"damaged|not a saved fit"):
            bnp.load(path)


def test_foreign_files(mixture, path):
    for write in (table().to_csv, mixture.posterior.to_netcdf, lambda path: path.write_bytes(pickle.dumps([1]))):
        write(path)
        with pytest.raises(bnp.BnpframeError, match="not a saved fit"):
            bnp.load(path)


def test_paths_that_name_no_file(path):
    for wrong, message in [(path, "Cannot read"), (path.parent, "Cannot read"), (3, "path is needed")]:
        with pytest.raises(bnp.BnpframeError, match=message):
            bnp.load(wrong)


def test_a_newer_format(mixture, path):
    mixture.save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["bnpframe_format"] = container.FORMAT + 1
    with pytest.raises(bnp.BnpframeError, match=r"newer.*Upgrade"):
        bnp.load(path)


@pytest.mark.parametrize("where", ["formula", "weights", "on"])
def test_code_in_a_file_is_not_run(where, rewrite, tmp_path):
    mark = tmp_path / "ran"
    code = f"I(x + len(__import__('os').mkdir({str(mark)!r}) or 'a'))"
    prior = {"name": "logit_sticks", "package": "bnpframe", "options": {"on": code}}
    changes = {"formula": {"formula": f"y ~ {code}"}, "weights": {"weights": code}, "on": {"priors": {"rows()": prior}}}
    path = rewrite(fit(model("logit_sticks")), model=with_model(**changes[where]))
    with pytest.raises(bnp.BnpframeError, match="cannot be part of a saved or shared formula"):
        bnp.load(path)
    assert not mark.exists()


def record(name, change):
    return lambda groups: groups["trace1"]["records"].update({name: change(groups["trace1"]["records"][name])})


@pytest.mark.parametrize(
    "change",
    [
        record("beta", lambda values: values[:, :1]),
        record("beta", lambda values: values.astype(np.float32)),
        record("term0.atoms", lambda values: values[:-1]),
        record("term0.n_atoms", lambda values: values + 1),
        record("term0.labels", lambda values: values[:, 1:]),
        lambda groups: groups["trace0"]["records"].pop("term0.sizes"),
        lambda groups: groups["trace0"]["strides"].update({"term0.labels": 0}),
        lambda groups: groups["run"].update(sweeps=100),
        lambda groups: groups["run"].update(thin=0),
        lambda groups: groups["run"].update(chains=1),
        lambda groups: groups.pop("state1"),
        lambda groups: groups["data"]["columns"][0]["values"].sort(),
    ],
)
def test_contents_that_do_not_fit_the_model(mixture, rewrite, change):
    with pytest.raises(bnp.BnpframeError, match=r"damaged|does not match the model"):
        bnp.load(rewrite(mixture, change))


def test_a_scripts_own_function_is_refused_up_front(path):
    def half(x):
        return x / 2

    own = bnp.Model("y ~ half(x)", table())
    with pytest.raises(bnp.BnpframeError, match=r"the function half.*column of the data"):
        fit(own).save(path)
    with pytest.raises(bnp.BnpframeError, match="the function half"):
        fit(own, checkpoint=path, progress=lambda done, total: pytest.fail("it sampled"))
    assert not list(path.parent.iterdir())


def test_an_unregistered_plugin_is_refused(path):
    @dataclass(frozen=True)
    class Mine(sdk.Prior):
        pass

    with pytest.raises(bnp.BnpframeError, match=r"prior Mine cannot be saved.*bnpframe_priors"):
        fit(bnp.Model("y ~ x + (1 | g)", table(), prior=Mine())).save(path)


def test_a_random_transform_is_refused(path, monkeypatch):
    rng = np.random.default_rng(0)

    @sdk.column_transform
    def jitter(x: sdk.Numbers) -> pd.Series:
        return x + rng.normal(size=len(x))

    entries = (*registry.entries(), registry.Entry("transform", "jitter", "shaky", jitter))
    monkeypatch.setattr(registry, "entries", lambda: entries)
    with pytest.raises(bnp.BnpframeError, match="differs in the fixed part"):
        fit(bnp.Model("y ~ jitter(x)", table())).save(path)


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(mixture, path, monkeypatch, failure):
    def fail(descriptor):
        raise failure

    mixture.save(path)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(bnp.BnpframeError if isinstance(failure, OSError) else KeyboardInterrupt):
        mixture.extend(3).save(path)
    assert list(path.parent.iterdir()) == [path]
    assert_same_run(bnp.load(path), mixture)


def test_saving_needs_a_folder(mixture, tmp_path):
    for wrong in (tmp_path, tmp_path / "absent" / "fit.nc"):
        with pytest.raises(bnp.BnpframeError, match="Cannot write"):
            mixture.save(wrong)


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_saving_again_keeps_links_and_privacy(mixture, path):
    mixture.save(path)
    path.chmod(0o600)
    link = path.with_name("latest.nc")
    link.symlink_to(path)
    mixture.extend(3).save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert bnp.load(path).posterior.sizes["draw"] == 15

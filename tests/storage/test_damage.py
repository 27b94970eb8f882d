"""Files that another program has touched, and targets that another program holds."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from storage.families import assert_same_run, fit, model

import bnpframe as bnp
from bnpframe.io import retrying


@pytest.fixture(params=[1, 2], ids=["format 1", "format 2"])
def saved(request, mixture, path):
    if request.param == 1:
        shutil.copyfile(Path(__file__).with_name("format1") / "dp_rows.nc", path)
    else:
        mixture.save(path)
    return path


def test_a_file_that_was_opened_for_writing_and_left_unchanged_loads(saved):
    expected, size = bnp.load(saved), saved.stat().st_size
    h5py.File(saved, "r+").close()
    assert saved.stat().st_size < size
    assert_same_run(bnp.load(saved), expected)


def test_a_file_that_was_opened_for_writing_and_changed_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file["beta"][0, 0, 0] += 1
    with pytest.raises(bnp.BnpframeError, match="damaged"):
        bnp.load(saved)


@pytest.mark.parametrize("value", [-5, 100])
@pytest.mark.parametrize(
    "where",
    [f"{part} {name}" for part in ("state0 arrays", "trace1 records") for name in ("labels", "sizes", "count")],
)
def test_labels_and_sizes_out_of_range(mixture, rewrite, where, value):
    group, part, name = where.split()
    path = rewrite(mixture, lambda groups: np.put(groups[group][part][f"term0.{name}"], 0, value))
    with pytest.raises(bnp.BnpframeError, match=r"out of range|does not match the model"):
        bnp.load(path)


@pytest.mark.parametrize("value", [-5, 10**6])
@pytest.mark.parametrize("name", ["sticks", "logit_sticks"])
def test_a_stick_that_is_out_of_range(rewrite, name, value):
    path = rewrite(fit(model(name)), lambda groups: np.put(groups["state0"]["arrays"]["term0.tags"], 0, value))
    with pytest.raises(bnp.BnpframeError, match="out of range"):
        bnp.load(path)


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_target_that_is_held_open_is_tried_again(mixture, path, monkeypatch, refusals):
    replace, left = os.replace, list(range(refusals))

    def held(source, target):
        if Path(target).name == path.name and left:
            left.pop()
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(retrying, "PAUSES", (0, 0, 0))
    if refusals == 2:
        mixture.save(path)
        assert_same_run(bnp.load(path), mixture)
    else:
        with pytest.raises(bnp.BnpframeError, match="Access is denied"):
            mixture.save(path)
        assert not list(path.parent.iterdir())

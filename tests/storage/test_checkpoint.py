"""`fit(checkpoint=)`."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from storage.families import assert_same_run, fit, model, table

import bnpframe as bnp
from bnpframe.engine import run

DIES = """
import os, signal, sys
from bnpframe.engine import run
from families import fit, model

run.CHECKPOINT_SECONDS, run.WRITING_SHARE = 0, float("inf")


def watch(done, total):
    if done:  # the first slice is in the file; die halfway through a later write
        os.fsync = lambda descriptor: os.kill(os.getpid(), signal.SIGKILL)

fit(model("dp_rows"), 30, burn=int(sys.argv[2]), checkpoint=sys.argv[1], progress=watch)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize("burn", [0, 50])
def test_a_killed_run_resumes(path, burn):
    child = subprocess.run([sys.executable, "-c", DIES, path, str(burn)], cwd=Path(__file__).parent)
    assert child.returncode == -signal.SIGKILL
    if burn:
        with pytest.raises(bnp.BnpframeError, match="checkpoint with no draws yet"):
            bnp.load(path)
    else:
        assert 0 < bnp.load(path).posterior.sizes["draw"] < 30
    left = []
    resumed = fit(model("dp_rows"), 30, burn=burn, checkpoint=path, progress=lambda done, total: left.append(total))
    assert 0 < left[0] < burn + 30
    assert_same_run(resumed, fit(model("dp_rows"), 30, burn=burn))
    assert_same_run(bnp.load(path), resumed)


def test_ctrl_c_keeps_the_burn_in(path, mixture):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(mixture.model, checkpoint=path, progress=stop)
    left = []
    assert_same_run(fit(mixture.model, checkpoint=path, progress=lambda done, total: left.append(total)), mixture)
    assert left[0] == 10 + 12 - 1


def test_a_finished_run_is_returned_or_continued(path, mixture):
    path.touch()
    fit(mixture.model, checkpoint=path)
    written = path.stat().st_ino
    assert_same_run(fit(mixture.model, checkpoint=path, seed=None), mixture)
    assert path.stat().st_ino == written
    assert_same_run(fit(mixture.model, 20, checkpoint=path), mixture.extend(8))


def test_data_of_every_kind_is_recognized(path):
    data = table().convert_dtypes().set_index(["h", "time"]).assign(k=[1, "a"] * 20)
    first, again = (fit(bnp.Model("y ~ x + grade + k + (1 | g)", data.copy()), checkpoint=path) for _ in range(2))
    assert_same_run(again, first)


@pytest.mark.parametrize(
    ("model_changes", "settings", "message"),
    [
        ({"formula": "y ~ u"}, {}, "differs in its formula"),
        ({"prior": bnp.prior("dp", alpha=1)}, {}, "differs in its priors"),
        ({"data": table().replace({"y": {table().y[7]: 0.123}})}, {}, "other data"),
        ({}, {"seed": 2}, "seed=1, not 2"),
        ({}, {"burn": 11}, "burn=10, not 11"),
        ({}, {"thin": 2}, "thin=1, not 2"),
        ({}, {"chains": 1}, "chains=2, not 1"),
        ({}, {"draws": 5}, "12 draws already"),
    ],
)
def test_another_fit_is_left_alone(mixture, path, model_changes, settings, message):
    mixture.save(path)
    before = path.read_bytes()
    other = bnp.Model(**({"formula": "y ~ x", "data": table(), "prior": "dp"} | model_changes))
    with pytest.raises(bnp.BnpframeError, match=message):
        fit(other, checkpoint=path, **settings)
    assert path.read_bytes() == before


def test_a_foreign_file_is_left_alone(mixture, path):
    path.write_text("y,x\n1,2\n")
    with pytest.raises(bnp.BnpframeError, match="left alone"):
        fit(mixture.model, checkpoint=path)
    assert path.read_text() == "y,x\n1,2\n"


def test_a_missing_folder_is_refused_before_sampling(mixture, tmp_path):
    with pytest.raises(bnp.BnpframeError, match="Cannot write"):
        fit(mixture.model, checkpoint=tmp_path / "no" / "fit.nc", progress=lambda *_: pytest.fail("it sampled"))


def test_a_full_disk_does_not_cost_the_run(mixture, path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(run, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.warns(bnp.BnpframeWarning, match="checkpoint is behind.*No space"):
        assert_same_run(fit(mixture.model, checkpoint=path), mixture)

"""A run survives the end of its terminal."""

import os
import signal
from pathlib import Path

import pytest

import bnpframe as bnp
from bnpframe.engine import run as engine

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
FIT = ("fit", "mcycle", "accel ~ times", "--burn", 10, "--chains", 1, "--seed", 1)


def signal_once(monkeypatch, name):
    def sample(*args, progress, **options):
        def report(done, total):
            if done > 15:
                signal.raise_signal(getattr(signal, name))
            progress(done, total)

        monkeypatch.setattr("bnpframe.fitting.sampling.sample", engine.sample)
        return engine.sample(*args, progress=report, **options)

    monkeypatch.setattr("bnpframe.fitting.sampling.sample", sample)


@pytest.mark.parametrize(("name", "status"), [("SIGHUP", 129), ("SIGTERM", 143)])
def test_the_draws_are_saved_even_with_no_file_named(run, monkeypatch, name, status):
    before = signal.signal(getattr(signal, name), signal.SIG_DFL)  # the tests may run under nohup
    signal_once(monkeypatch, name)
    done = run(*FIT, "--draws", "100,000")
    assert signal.signal(getattr(signal, name), before) == signal.SIG_DFL
    (saved,) = Path().glob("bnpframe-*.nc")
    assert done.exit_code == status and 0 < bnp.load(saved).posterior.sizes["draw"] < 100_000


def test_the_same_command_resumes_from_its_checkpoint(run, monkeypatch):
    command = (*FIT, "--draws", "20,000", "--checkpoint", "run.nc", "--out", "fit.nc")
    signal_once(monkeypatch, "SIGTERM")
    assert run(*command).exit_code == 143 and 0 < bnp.load("run.nc").posterior.sizes["draw"] < 20_000
    assert run(*command).exit_code == run(*FIT, "--draws", 20_000, "--out", "whole.nc").exit_code == 0
    assert bnp.load("fit.nc").posterior.equals(bnp.load("whole.nc").posterior)


def test_a_fit_is_not_saved_under_another_format_s_name(run):
    assert "'fit.nc'" in run(*FIT, "--out", "fit.xlsx").stderr and not Path("fit.xlsx").exists()

"""A fit as its user meets it: seeds, progress, Ctrl-C and the memory limit."""

import os
import re
import signal
import struct
import sys
import threading
import time

import numpy as np
import pytest
from engine import toy

import bnpframe as bnp
from bnpframe.engine.trace import Trace
from bnpframe.fitting import sampling

pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.ConvergenceWarning")


@pytest.fixture(scope="module")
def model():
    return bnp.Model("y ~ 1", {"y": np.random.default_rng(0).normal(size=50)}, prior="dp")


def test_a_seed_fixes_each_chain_however_many_there_are(model):
    three, two, other = (model.fit(10, 5, chains=n, seed=seed).posterior for n, seed in [(3, 1), (2, 1), (2, 2)])
    assert three.isel(chain=[0, 1]).identical(two)
    assert len(np.unique(np.concatenate([three["alpha"], other["alpha"]]))) == 50


def test_fits_with_no_seed_differ(model):
    assert not model.fit(5, 0).posterior.identical(model.fit(5, 0).posterior)


@pytest.mark.parametrize(
    "wrong", [{"draws": 0}, {"draws": 1.5}, {"burn": -1}, {"thin": 0}, {"chains": True}, {"seed": -1}, {"executor": 4}]
)
def test_a_wrong_setting_is_named(model, wrong):
    with pytest.raises(bnp.BnpframeError, match=f"^{next(iter(wrong))} must be"):
        model.fit(**wrong)


def test_a_function_is_told_the_progress():
    calls = []
    toy.run(toy.walk_plan(), 40, burn=20, thin=2, progress=lambda *call: calls.append(call))
    assert (calls[0], calls[-1]) == ((0, 100), (100, 100))
    assert len(calls) > 2 and calls == sorted(set(calls))


@pytest.mark.parametrize(("progress", "shown"), [(None, False), (False, False), (True, True)])
def test_a_pipe_gets_no_bar_unless_asked(progress, shown, capfd, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    toy.run(toy.walk_plan(), 5, progress=progress)
    output, errors = capfd.readouterr()
    assert (output, "Sampling" in errors, bool(errors)) == ("", shown, shown)


@pytest.mark.parametrize("progress", [None, False])
def test_a_terminal_gets_a_bar(progress, monkeypatch):
    fcntl, termios = pytest.importorskip("fcntl"), pytest.importorskip("termios")
    screen, terminal = os.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 80, 0, 0))
    with open(screen, "rb", buffering=0) as shown, open(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        toy.run(toy.walk_plan(), 5, progress=progress)
        print("end", file=stream, flush=True)
        text = b""
        while b"end" not in text:
            text += shown.read(1000)
    assert (b"Sampling" in text) == (progress is None)


@pytest.fixture
def keyboard():
    """A shell's background job starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_stops_within_a_second_and_keeps_the_draws(model, keyboard):
    sent = []

    def press():
        sent.append(time.process_time())  # unlike the clock's, it does not depend on what else the machine does
        os.kill(os.getpid(), signal.SIGINT)

    timer, arm = threading.Timer(0.5, press), threading.Lock()

    def watch(done, total):
        if done >= 200 and arm.acquire(blocking=False):
            timer.start()

    with pytest.warns(bnp.BnpframeWarning, match=r"Interrupted after \d+ of 20,000 draws"):
        result = model.fit(20_000, 0, thin=100, chains=1, seed=1, progress=watch)
    assert time.process_time() - sent[0] < 1
    whole = model.fit(result.posterior.sizes["draw"] + 2, 0, thin=100, chains=1, seed=1)
    assert result.extend(2).posterior.identical(whole.posterior)


def test_ctrl_c_waits_until_the_chains_are_level(model, monkeypatch, keyboard):
    append = Trace.append

    def interrupted(trace, batch, records):
        append(trace, batch, records)
        signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch, pytest.warns(bnp.BnpframeWarning, match="Interrupted after 1 of"):
        patch.setattr(Trace, "append", interrupted)
        result = model.fit(10, 0, seed=1)
    assert result.extend(9).posterior.identical(model.fit(10, 0, seed=1).posterior)


def test_ctrl_c_before_any_draw_is_raised(model):
    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        model.fit(progress=stop)


def test_draws_that_cannot_fit_are_refused_with_a_thin_that_does(model, monkeypatch):
    monkeypatch.setattr(sampling, "_memory", lambda: 4 * 2**30)
    with pytest.raises(bnp.BnpframeError, match=r"would need about [\d,.]+ GiB, and this machine has 4.0") as refusal:
        model.fit(10**9, thin=2, progress=lambda *_: pytest.fail("it sampled"))
    draws, thin = map(int, re.search(r"draws=(\d+), thin=(\d+)", str(refusal.value)).groups())
    assert draws * thin == pytest.approx(2e9, rel=1e-3)
    sampling.check_memory(model._spec, draws, thin, 4)
    with pytest.raises(bnp.BnpframeError, match="would need"):
        model.fit(5, 0).extend(10**9)
    with pytest.raises(bnp.BnpframeError, match="40 chains"):
        bnp.fit_many([model] * 10, draws=draws)


def test_a_containers_limit_counts(model, tmp_path, monkeypatch):
    (tmp_path / "limit").write_text("1000\n")
    (tmp_path / "none").write_text("max\n")
    monkeypatch.setattr(sampling, "_CONTAINER_LIMITS", [tmp_path / name for name in ("limit", "none", "absent")])
    with pytest.raises(bnp.BnpframeError, match="Use fewer chains"):
        model.fit()

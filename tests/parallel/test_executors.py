"""Chains, folds and many models on worker processes give the draws that threads give."""

import importlib.util
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from parallel import stranger
from storage.families import FAMILIES, assert_same_run, fit, model, table

import bnpframe as bnp
from bnpframe import registry
from bnpframe.engine import workers

pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.ConvergenceWarning")
needs_sigkill = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
SETTINGS = {"draws": 12, "burn": 10, "chains": 2}
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},  # its health page would otherwise take port 8787
}

SCRIPT = """
if __name__ == "__main__":
    import multiprocessing, warnings
    from concurrent.futures import ProcessPoolExecutor
    import bnpframe as bnp

    warnings.simplefilter("ignore", bnp.ConvergenceWarning)
    model = bnp.Model("y ~ 1", {"y": [0.1, 0.3, -0.2, 5.0, 5.2, 4.9]}, prior=Gnedin())
    here = model.fit(20, 10, chains=2, seed=1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        print(model.fit(20, 10, chains=2, seed=1, executor=pool).posterior.identical(here.posterior))
"""


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster,
        cluster.get_client() as client,
    ):
        yield client


@pytest.fixture(params=["pool", "client"])
def executor(request):
    return request.getfixturevalue(request.param)


class Inline(Executor):
    """It is no thread pool, so its tasks are packed as for another process."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*pickle.loads(pickle.dumps(arguments))))
        return future


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_can_be_sent(name):
    assert_same_run(fit(model(name), executor=Inline()), fit(model(name)))


def test_chains_and_extensions(executor):
    calls = []
    there = fit(model("dp_rows"), executor=executor, progress=lambda *call: calls.append(call))
    assert_same_run(there.extend(8, executor=executor), fit(model("dp_rows"), 20))
    assert len(calls) > 2 and calls[-1] == (22, 22)


def test_a_workers_own_rounding_does_not_matter(client):
    """Dask gives its workers one BLAS thread, with which these cross-products round otherwise."""
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(60_001, 31))).add_prefix("x")
    wide = bnp.Model("x0 ~ .", data)
    assert_same_run(fit(wide, executor=client), fit(wide))


def test_a_worker_that_lacks_the_plugin_says_so(pool, tmp_path, monkeypatch):
    shutil.copy(stranger.__file__, tmp_path / "only_here.py")
    spec = importlib.util.spec_from_file_location("only_here", tmp_path / "only_here.py")
    monkeypatch.setitem(sys.modules, "only_here", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    with pytest.raises(bnp.BnpframeError, match=r"No module named 'only_here'.*on every worker"):
        fit(bnp.Model("y ~ x", table(), prior=module.Gnedin()), executor=pool)


def test_a_strangers_prior(executor):
    own = bnp.Model("y ~ x", table(), prior=stranger.Gnedin(0.3))
    assert_same_run(fit(own, executor=executor), fit(own))


def test_a_prior_defined_in_a_script(tmp_path):
    # Under the guard, the class exists in no worker and must travel by value.
    definition = "".join(f"    {line}" for line in Path(stranger.__file__).read_text().splitlines(keepends=True))
    (tmp_path / "script.py").write_text(f'if __name__ == "__main__":\n{definition}{SCRIPT}')
    child = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=600)
    assert (child.stdout, child.stderr) == ("True\n", "")


def test_many_models(executor, capfd):
    models = {name: model(name) for name in ("linear", "dp_rows")}
    results = bnp.fit_many(models, seed=5, executor=executor, progress=True, **SETTINGS)
    assert list(results) == list(models) and "Fitting" in capfd.readouterr().err
    for place, name in enumerate(models):
        assert_same_run(results[name], fit(models[name], seed=5 + place))


def test_folds_with_a_scripts_own_names(executor):
    x = threading.Lock()  # noqa: F841 (it shares a column's name, and cannot be pickled)

    def half(values):
        return values / 2

    own = bnp.Model("y ~ half(x)", table(), prior="dp")
    there, here = (bnp.cross_validate(own, 3, seed=1, executor=where, **SETTINGS) for where in (executor, None))
    pd.testing.assert_series_equal(there.pointwise, here.pointwise, check_exact=True)


def kill_during_a_slice(monkeypatch, process):
    """Once the third slice has been handed out."""
    submit, handed_out = workers._submit, []

    def submit_then_kill(executor, function, *arguments):
        future = submit(executor, function, *arguments)
        handed_out.append(future)
        if len(handed_out) == 6:
            os.kill(process, signal.SIGKILL)
        return future

    monkeypatch.setattr(workers, "_submit", submit_then_kill)
    return handed_out


@needs_sigkill
def test_dask_replaces_a_killed_worker(client, monkeypatch):
    expected, before = fit(model("dp_rows"), 500), set(client.run(os.getpid).values())
    handed_out = kill_during_a_slice(monkeypatch, min(before))
    assert_same_run(fit(model("dp_rows"), 500, executor=client), expected)
    assert len(handed_out) > 6 and all(hasattr(future, "key") for future in handed_out)


@needs_sigkill
def test_a_broken_pool_hands_back_to_threads(monkeypatch):
    expected = fit(model("dp_rows"), 500)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        kill_during_a_slice(monkeypatch, pool.submit(os.getpid).result())
        with pytest.warns(bnp.BnpframeWarning, match="continue on threads"):
            assert_same_run(fit(model("dp_rows"), 500, executor=pool), expected)
        with pytest.warns(bnp.BnpframeWarning, match="continue on threads"):
            (again,) = bnp.fit_many([model("dp_rows")], seed=1, executor=pool, **(SETTINGS | {"draws": 500}))
    assert_same_run(again, expected)


def test_what_is_no_running_executor_is_refused():
    closed = ProcessPoolExecutor(1)
    closed.shutdown()
    for wrong, message in [(closed, "takes no tasks"), (ProcessPoolExecutor, "must be a"), ("dask", "must be a")]:
        with pytest.raises(bnp.BnpframeError, match=message):
            fit(model("linear"), executor=wrong)
        with pytest.raises(bnp.BnpframeError, match=message):
            bnp.fit_many([model("linear")], executor=wrong)


@pytest.mark.parametrize("package", ["bnpframe", "numba"])
def test_a_worker_with_another_version_is_refused(executor, monkeypatch, package):
    """Numba stands in for a plugin's package, since the workers are sure to have it."""
    installed, version_of = registry.version_of(package), registry.version_of
    entries = (*registry.entries(), registry.Entry("prior", "stranger", package, stranger.Gnedin))
    monkeypatch.setattr(registry, "entries", lambda: entries)
    monkeypatch.setattr(registry, "version_of", lambda name: "0.0.1" if name == package else version_of(name))
    with pytest.raises(bnp.BnpframeError, match=f"worker has {package} {installed}.*process has {package} 0.0.1"):
        fit(bnp.Model("y ~ x", table(), prior=stranger.Gnedin(0.3)), executor=executor)


def test_a_client_with_no_workers_says_so(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "PATIENCE_SECONDS", 0.2)
    with (
        distributed.LocalCluster(n_workers=0, **LOCAL) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        with pytest.raises(bnp.BnpframeError, match="has had no workers"):
            fit(model("linear"), executor=client)
        with pytest.raises(bnp.BnpframeError, match="has had no workers"):
            bnp.fit_many([model("linear")], executor=client, **SETTINGS)

"""Where chains advance: on threads here, or on a user's executor."""

import hashlib
import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import cloudpickle

from ..errors import BnpframeError, warn
from .chain import Chain, Schedule, advance
from .plan import Plan, State
from .scheduler import Sweep

Advanced = tuple[Chain, list[State]]


def check_executor(executor: Any) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise BnpframeError(f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}.")


def submit(executor: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    # Dask would otherwise hash the arguments, and take equal calls for one.
    return executor.submit(function, *arguments, **({"pure": False} if hasattr(executor, "scatter") else {}))


class Threads:
    """The compiled loop releases the GIL, so threads run chains side by side."""

    seconds = 0.15
    """How long a slice should last. Progress and Ctrl-C are seen between slices."""

    def __init__(self, sweep: Sweep, executor: Any) -> None:
        sweep.compile()
        self._sweep, self._executor = sweep, executor

    def advance(self, chains: Sequence[Chain], sweeps: range, schedule: Schedule) -> list[Advanced]:
        if len(chains) == 1:
            return [advance(self._sweep, chains[0], sweeps, schedule)]
        futures = [self._executor.submit(advance, self._sweep, chain, sweeps, schedule) for chain in chains]
        return [future.result() for future in futures]


@lru_cache(maxsize=4)
def _unpack(parcel: bytes) -> Sweep:
    return Sweep(pickle.loads(parcel)())


def _advance_remotely(parcel: bytes, chain: Chain, sweeps: range, schedule: Schedule) -> Advanced:
    return advance(_unpack(parcel), chain, sweeps, schedule)


class Remote:
    """Each slice is a task that carries its chain's whole state, so a worker that dies takes nothing with it."""

    seconds = 1.0

    def __init__(self, make_plan: Callable[[], Plan], executor: Any) -> None:
        self._executor = executor
        self._parcel = self._handle = cloudpickle.dumps(make_plan)
        if hasattr(executor, "scatter"):
            # The result of a task, unlike scattered data, is rebuilt if the worker that holds it is lost.
            key = f"bnpframe-model-{hashlib.sha256(self._parcel).hexdigest()[:16]}"
            self._handle = executor.submit(bytes, self._parcel, key=key)

    def advance(self, chains: Sequence[Chain], sweeps: range, schedule: Schedule) -> list[Advanced]:
        if self._executor is not None:
            try:
                task = _advance_remotely
                futures = [submit(self._executor, task, self._handle, chain, sweeps, schedule) for chain in chains]
                return [future.result() for future in futures]
            except BrokenExecutor:
                warn("The executor lost a worker and cannot go on. The chains continue on threads in this process.")
                self._executor = None
        with ThreadPoolExecutor(len(chains)) as pool:
            return list(pool.map(lambda chain: _advance_remotely(self._parcel, chain, sweeps, schedule), chains))

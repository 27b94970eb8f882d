"""Where chains advance: on threads here, or on a user's executor."""

import math
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

from ..errors import BnpframeError, warn
from .chain import Chain, Schedule, advance
from .plan import State, state_variables, work_arrays
from .scheduler import Sweep
from .transport import pack, unpack

THREAD_SECONDS = 0.15
"""How long a slice should last. Progress and Ctrl-C are seen between slices."""

STATE_BYTES_A_SECOND = 1e8
"""A slice starts by copying the chain's state, so it lasts longer where that is large."""

REMOTE_SECONDS = 1.0, 30.0
"""On an executor, within these bounds, a slice lasts ten times as long as sending it does."""

PATIENCE_SECONDS, QUEUED_SECONDS = 10.0, 3600.0
"""How long a Dask client may have no workers; and how long if its cluster has asked for some, as from a job queue."""

KEPT_MODELS, KEPT_BYTES = 128, 2**27
"""What a worker process keeps ready for further slices."""

_unpacked: dict[bytes, Sweep] = {}
_unpacking, _filtering = threading.Lock(), threading.Lock()


class Advanced(NamedTuple):
    chain: Chain
    batches: list[State]
    seconds: float
    """Spent sampling. Time in a queue or in transit must not shorten the next slice."""


def check_executor(executor: Any) -> None:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise BnpframeError(
            f"executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(4), or a Dask Client, "
            f"not {executor!r}."
        )


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "scatter")


def _submit(executor: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        if not _is_dask(executor):
            return executor.submit(function, *arguments)
        with _filtering, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # its advice is not open to our user
            return executor.submit(function, *arguments, pure=False)  # or Dask would take equal calls for one
    except BrokenExecutor:
        raise
    except Exception as error:
        raise BnpframeError(f"The executor takes no tasks ({error}). If it was closed, make a new one.") from error


def wake(executor: Any) -> None:
    """A pool may fork at its first task. Were other threads busy then, its workers could inherit their locks."""
    if isinstance(executor, ProcessPoolExecutor):
        with suppress(BrokenExecutor):
            _submit(executor, int)


class _NoWorkers(BnpframeError):
    pass


def _result(client: Any, future: Any) -> Advanced:
    """Dask itself would wait for a worker for ever."""
    last_seen, told = time.monotonic(), False
    while not future.done():
        with suppress(TimeoutError):
            return future.result(timeout=min(1.0, PATIENCE_SECONDS))
        if client.nthreads():
            last_seen = time.monotonic()
        elif (waited := time.monotonic() - last_seen) > PATIENCE_SECONDS:
            expected = getattr(client.cluster, "plan", None) or getattr(client.cluster, "_adaptive", None)
            if not expected or waited > QUEUED_SECONDS:
                raise _NoWorkers(
                    f"The Dask client has had no workers for {waited:.0f} s. Start some, and if they take long, call "
                    "client.wait_for_workers(1) first. Or leave out executor= to use threads."
                )
            if not told:
                warn(
                    "The Dask cluster has asked for workers and has none yet. The run waits for them; Ctrl-C stops it."
                )
                told = True
    return future.result()


def _gather(executor: Any, function: Callable[..., Advanced], tasks: list[tuple[Any, ...]]) -> list[Advanced]:
    futures = []
    try:
        for task in tasks:
            futures.append(_submit(executor, function, *task))
        return [_result(executor, future) if _is_dask(executor) else future.result() for future in futures]
    finally:
        for future in futures:
            if not future.done():
                future.cancel()


def _timed(sweep: Sweep, chain: Chain, sweeps: range, schedule: Schedule, work: State | None = None) -> Advanced:
    began = time.perf_counter()
    return Advanced(*advance(sweep, chain, sweeps, schedule, work), time.perf_counter() - began)


class Threads:
    """The compiled loop releases the GIL, so threads run chains side by side."""

    def __init__(self, sweep: Sweep, executor: Any) -> None:
        sweep.compile()
        self._sweep, self._executor, self._own = sweep, executor, threading.local()
        copied = sum(variable.value.nbytes for variable in state_variables(sweep.plan).values())
        self.seconds = max(THREAD_SECONDS, copied / STATE_BYTES_A_SECOND)

    def advance(self, chains: Sequence[Chain], sweeps: range, schedule: Schedule) -> list[Advanced]:
        return _gather(self._executor, self._advance_one, [(chain, sweeps, schedule) for chain in chains])

    def _advance_one(self, chain: Chain, sweeps: range, schedule: Schedule) -> Advanced:
        """Each thread keeps its work arrays, since fresh memory is slow to touch."""
        if not hasattr(self._own, "work"):
            self._own.work = work_arrays(self._sweep.plan)
        return _timed(self._sweep, chain, sweeps, schedule, self._own.work)


def _ready(parcel: bytes) -> Sweep:
    with _unpacking:
        sweep = _unpacked[parcel] = _unpacked.pop(parcel) if parcel in _unpacked else unpack(parcel)
        sweep.compile()
        while len(_unpacked) > KEPT_MODELS or sum(map(len, _unpacked)) - len(parcel) > KEPT_BYTES:
            del _unpacked[next(iter(_unpacked))]
        return sweep


def _advance_remotely(parcel: bytes, chain: Chain, sweeps: range, schedule: Schedule) -> Advanced:
    return _timed(_ready(parcel), chain, sweeps, schedule)


class WorkersLost(Exception):
    """The executor cannot go on. The chains are as they were before the slice."""


class Remote:
    """Each slice is a task that carries its chain's whole state, so a worker that dies takes nothing with it."""

    def __init__(self, sweep: Sweep, executor: Any) -> None:
        self._parcel, self._executor, self._delay = pack(sweep), executor, math.inf
        if _is_dask(executor):
            # Sent once. The result of a task, unlike scattered data, is rebuilt if the worker that holds it is lost.
            self._parcel = _submit(executor, bytes, self._parcel)

    @property
    def seconds(self) -> float:
        return min(max(10 * self._delay, REMOTE_SECONDS[0]), REMOTE_SECONDS[1])

    def advance(self, chains: Sequence[Chain], sweeps: range, schedule: Schedule) -> list[Advanced]:
        began, tasks = time.perf_counter(), [(self._parcel, chain, sweeps, schedule) for chain in chains]
        try:
            advanced = _gather(self._executor, _advance_remotely, tasks)
        except Exception as error:
            # Dask replaces lost workers, and gives up on a task only when several have died under it.
            broken = isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ == "KilledWorker"
            deserted = isinstance(error, _NoWorkers) and self._delay < math.inf  # some slices were done
            if not (broken or deserted):
                raise
            warn("The executor lost its workers and cannot go on. The chains continue on threads in this process.")
            raise WorkersLost from error
        self._delay = min(self._delay, time.perf_counter() - began - max(part.seconds for part in advanced))
        return advanced

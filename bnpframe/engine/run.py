"""Several chains advancing in step, slice by slice."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..errors import warn
from .chain import Chain, Schedule
from .progress import Progress, reporter
from .scheduler import Sweep
from .trace import Trace
from .workers import Remote, Threads, WorkersLost

CHECKPOINT_SECONDS, WRITING_SHARE = 5.0, 0.1
"""The least time between checkpoints. It grows so that writing takes at most this share of the run."""


@dataclass
class Run:
    """Chains that have all made the same number of sweeps, and their draws."""

    schedule: Schedule
    seed: int
    chains: list[Chain]
    traces: list[Trace]
    sweeps: int = 0
    cold: bool = False
    """Whether the chains were started afresh after these sweeps, and so need another burn-in."""

    @classmethod
    def start(cls, sweep: Sweep, schedule: Schedule, chains: int, seed: int) -> Self:
        started = [Chain.start(sweep, stream) for stream in np.random.SeedSequence(seed).spawn(chains)]
        return cls(schedule, seed, started, [Trace() for _ in started])

    @property
    def draws(self) -> int:
        return self.traces[0].draws

    def copy(self) -> "Run":
        return replace(self, chains=list(self.chains), traces=[trace.copy() for trace in self.traces])


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C while the chains are being brought level."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    received: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, frame: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if received:
        signal.raise_signal(signal.SIGINT)


def sample(
    run: Run,
    sweep: Sweep,
    draws: int,
    *,
    executor: Any = None,
    progress: Progress = None,
    checkpoint: Callable[[Run], None] | None = None,
) -> None:
    """Advance `run` in place until each chain has `draws` draws. After a KeyboardInterrupt it is still whole."""
    if run.cold and run.draws < draws:
        warn("The saved state does not suit this release's sampler. The chains start afresh, and burn in again.")
        again = Run(run.schedule, run.seed, run.chains, [Trace() for _ in run.chains])
        sample(again, sweep, 0, executor=executor, progress=progress)
        run.chains, run.cold = again.chains, False
    local = executor is None or isinstance(executor, ThreadPoolExecutor)
    if local:
        sweep.compile(False if callable(progress) else progress)
    total, first, size = run.schedule.sweeps(draws), run.sweeps, 1
    # Shards fill the cores anyway, so more chains at once would only take more memory.
    at_once = min(len(run.chains), os.cpu_count() or 1) if sweep.shards > 1 else len(run.chains)
    with (
        reporter(progress, "Sampling", "sweeps") as report,
        ThreadPoolExecutor(at_once, "bnpframe-chain") as threads,
    ):
        report(0, total - first)
        workers = Threads(sweep, executor or threads) if local else Remote(sweep, executor)
        due = time.monotonic() + CHECKPOINT_SECONDS
        while run.sweeps < total:
            # A kept sweep can cost far more than one of the burn-in, so its pace is measured anew.
            stop = run.schedule.burn if run.sweeps < run.schedule.burn else total
            sweeps = range(run.sweeps, min(stop, run.sweeps + size))
            try:
                advanced = workers.advance(run.chains, sweeps, run.schedule)
            except WorkersLost:
                workers, size = Threads(sweep, threads), 1
                continue
            with _uninterrupted():
                for trace, part in zip(run.traces, advanced, strict=True):
                    for batch in part.batches:
                        trace.append(batch, sweep.records)
                run.chains, run.sweeps = [part.chain for part in advanced], sweeps.stop
            pace = max(1e-6, *(part.seconds for part in advanced)) / len(sweeps)
            size = max(1, int(min(workers.seconds / pace, 8 * size) / (8 if sweeps.stop == stop else 1)))
            if checkpoint and (now := time.monotonic()) > due:
                checkpoint(run)
                due = time.monotonic() + max(CHECKPOINT_SECONDS, (time.monotonic() - now) / WRITING_SHARE)
            report(run.sweeps - first, total - first)

"""Fills the cache side by side in other processes, since Numba compiles one function at a time in each.

The other processes only write to the cache, and this one loads whatever it finds there. So if any of them fails, in any
way, the only loss is time. They are started as commands, and never import the user's script.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numba

from . import cache
from .fingerprint import size_of
from .frames import entry
from .jit import specialize
from .pickling import dumps, is_importable
from .progress import Progress, reporter

MOST_OTHERS = 3
"""With more, the largest step would still set the pace."""

LEAST_SIZE = 4000
"""Bytecode that must be waiting for each other process. It compiles in about the time that starting one takes."""

_COMMAND = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {} import serve; serve()"


class Job(NamedTuple):
    function: Any
    kinds: tuple[Any, ...]
    is_step: bool

    def target(self) -> tuple[Any, Any]:
        """The function to compile, and its signature."""
        if not self.is_step:
            return self.function, self.kinds
        found = entry(self.function, self.kinds, "a step")
        return found.function, found.signature

    def is_ready(self) -> bool:
        function, signature = self.target()
        return tuple(getattr(signature, "args", signature)) in function.overloads or function._cache.holds(signature)

    def attempt(self) -> None:
        """A mistake is reported later, by whoever knows its owner."""
        with contextlib.suppress(Exception):
            specialize(*self.target(), "a step")


def compile_all(jobs: Sequence[Job], progress: Progress = False) -> None:
    """The largest first, each taken by whichever process is free."""
    missing = sorted((job for job in dict.fromkeys(jobs) if not job.is_ready()), key=lambda job: -size_of(job.function))
    if not missing:
        return
    waiting, done = deque(missing[1:]), [missing[0]]
    others = [_Compiler(waiting, done) for _ in range(_how_many(missing))]
    try:
        with reporter(progress, "Compiling, this time only", "functions", delay=0.5) as report:
            job: Job | None = missing[0]
            while job:
                report(len(done) - 1, len(missing))
                job.attempt()
                if job := _take(waiting):
                    done.append(job)
            for other in others:
                other.finish()
    finally:
        for other in others:
            other.stop()


def _how_many(missing: list[Job]) -> int:
    folder = cache.directory()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if getattr(sys, "frozen", False) or not sys.executable or not os.access(folder, os.W_OK):
        return 0
    portable = sum(size_of(job.function) for job in missing[1:] if is_importable(job.function))
    return min(vars(numba.config)["NUMBA_NUM_THREADS"] - 1, MOST_OTHERS, portable // LEAST_SIZE)


def _take(waiting: deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


class _Compiler:
    """Another process, and the thread that feeds it."""

    def __init__(self, waiting: deque[Job], done: list[Job]) -> None:
        self._busy = threading.Lock()
        self._process: Any = None
        with contextlib.suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _COMMAND.format(__name__)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
            threading.Thread(target=self._feed, args=(waiting, done), name="bnpframe-compiler", daemon=True).start()

    def _ask(self, message: bytes) -> bool:
        self._process.stdin.write(message)
        self._process.stdin.flush()
        return bool(self._process.stdout.read(1))

    def _feed(self, waiting: deque[Job], done: list[Job]) -> None:
        with contextlib.suppress(Exception):
            alive = self._ask(pickle.dumps(sys.path))
            while alive:
                with self._busy:
                    if not (job := _take(waiting)):
                        return
                    alive = not is_importable(job.function) or self._ask(pickle.dumps(dumps(job)))
                    done.append(job)

    def finish(self) -> None:
        """Wait for the job in hand."""
        while not self._busy.acquire(timeout=0.1):  # in slices, so that Ctrl-C is seen on Windows too
            pass
        self._busy.release()

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            for pipe in (self._process.stdin, self._process.stdout):
                with contextlib.suppress(OSError):
                    pipe.close()


def serve() -> None:
    """The other process: it answers each job with a byte."""
    answers = os.dup(1)
    os.dup2(2, 1)  # whatever a plugin prints must not be taken for an answer
    while os.write(answers, b"."):
        parcel = pickle.load(sys.stdin.buffer)
        with contextlib.suppress(Exception):
            pickle.loads(parcel).attempt()

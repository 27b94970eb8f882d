"""Orders a plan's steps into a sweep, and runs it."""

import operator
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from .calls import Compiled, interpreted, jobs_of
from .compilers import Job, compile_all
from .frames import Memory, perform, unpack
from .jit import INT, INTERPRETED, bare, numba_type
from .plan import Phase, Plan, Record, State, Step, Variable, contents
from .progress import Progress

FLAG = INT[::1]
ROW = Variable("<row>", np.zeros(1, np.int64), mutable=True)
"""How many draws this call of the loop has kept."""


@bare
def _store(values: Any, out: Any, row: Any) -> None:
    for i in range(values.size):
        out[row[0], i] = values[i]


def _storing(name: str, record: Record) -> Step:
    empty = np.zeros((0, 0), record.variable.value.dtype)
    arguments = Variable(f"<flat>{name}", empty.ravel(), True), Variable(f"<out>{name}", empty, True), ROW
    return Step(_store, Phase.KEEP, arguments, name, 1)


@bare
def _perform_all(frames: Any, flags: Any) -> bool:
    for frame in frames:
        perform(frame)
        for flag in flags:
            if unpack(flag, FLAG)[0]:
                return False
    return True


@bare
def _loop(start: int, stop: int, first: int, thin: int, always: Any, keeping: Any, flags: Any, row: Any) -> bool:
    """The one loop that runs every model."""
    for sweep in range(start, stop):
        if not _perform_all(always, flags):
            return False
        if sweep == first + row[0] * thin:
            if not _perform_all(keeping, flags):
                return False
            row[0] += 1
    return True


@cache
def _shard_pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="bnpframe-shard")


class Sweep:
    """The compiled form of a plan."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.steps = sorted(contents(plan).steps, key=lambda step: step.phase)
        self.records = contents(plan).records
        self.passes = contents(plan).passes
        self.shards = max((step.shards for step in self.steps), default=1)
        self.variables = contents(plan).variables
        self._flags = {variable.full.name for variable in self.variables.values() if variable.full}
        self._all = self.steps + [_storing(name, record) for name, record in self.records.items()]

    def compile(self, progress: Progress = False) -> None:
        if not INTERPRETED:
            if "_compiled" not in vars(self):
                loop = Job(_loop, (*[INT] * 4, *[numba_type(ROW.value)] * 4), is_step=False)
                compile_all([*jobs_of(self._all), loop], progress)
            _ = self._compiled
            _loop(0, 0, 0, 1, *[ROW.value] * 4)

    def run(self, state: State, rngs: list[Any], sweeps: range, kept: range, out: State, work: State) -> bool:
        """Make these sweeps, copying the records of those `kept` to `out`. False if an array must first grow."""
        memory, state = Memory(), state | work | {ROW.name: ROW.value.copy()}
        for name, record in self.records.items():
            state |= {f"<flat>{name}": state[record.variable.name].reshape(-1), f"<out>{name}": out[name]}
        if INTERPRETED:
            return self._run_from_python([interpreted(step, state, rngs) for step in self._all], state, sweeps, kept)
        frames = self._compiled.frames(memory, state, rngs)
        if self.shards > 1:
            calls = [[partial(perform, frame) for frame in shards] for shards in frames]
            return self._run_from_python(calls, state, sweeps, kept)
        flags = [memory.frame(memory.cells(state[name])) for name in self._flags]
        lists = (np.array(addresses, np.int64).ravel() for addresses in (*self._divide(frames), flags))
        return _loop(sweeps.start, sweeps.stop, kept.start, kept.step, *lists, state[ROW.name])  # type: ignore[call-arg]

    @cached_property
    def _compiled(self) -> Compiled:
        return Compiled(self._all)

    def _divide(self, calls: list[Any]) -> tuple[list[Any], list[Any]]:
        """The calls of every sweep, and those that follow them in a kept one."""
        always = sum(step.phase is not Phase.KEEP for step in self.steps)
        return calls[:always] * self.passes, calls[always:]

    def _run_from_python(self, calls: list[list[Any]], state: State, sweeps: range, kept: range) -> bool:
        """With enough rows for shards, Python's share of a sweep is nil, and it can spread a step over threads."""
        always, keeping = self._divide(calls)
        for sweep in sweeps:
            for shards in always + keeping * (sweep in kept):
                spread = _shard_pool(os.getpid()).map if len(shards) > 1 else map
                list(spread(operator.call, shards))
                if any(state[name][0] for name in self._flags):
                    return False
            state[ROW.name] += sweep in kept
        return True

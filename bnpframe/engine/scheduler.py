"""Orders a plan's steps into a sweep, and compiles the loop that runs it."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from typing import Any

import numba
import numpy as np
from numba.core import types

from .jit import GENERATOR, INT, INTERPRETED, Callback, bare, generate, numba_type, specialize
from .plan import Bundle, Phase, Plan, State, Step, Variable, contents


@bare
def store(values: Any, out: Any, row: int) -> None:
    for i in range(values.size):
        out[row, i] = values[i]


def _variables(argument: Variable | Bundle | str) -> Iterator[Variable]:
    if isinstance(argument, Bundle):
        for member in argument.members:
            yield from _variables(member)
    elif isinstance(argument, Variable):
        yield argument


def _type(argument: Variable | Bundle | str) -> Any:
    if isinstance(argument, Bundle):
        return types.BaseTuple.from_types([_type(member) for member in argument.members], argument.kind)
    if isinstance(argument, Variable):
        return numba_type(argument.value)
    return GENERATOR if argument == "rng" else INT


def _value(argument: Variable | Bundle, state: State) -> Any:
    if isinstance(argument, Bundle):
        return argument.kind(*(_value(member, state) for member in argument.members))
    value = state.get(argument.name, argument.value)
    return value.function if isinstance(value, Callback) else value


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
        self._flags = {variable.full for variable in self.variables.values() if variable.full}
        self._used = list(dict.fromkeys(v for step in self.steps for a in step.arguments for v in _variables(a)))

    def compile(self) -> None:
        _ = self._calls if self.shards > 1 else self._loop

    def run(self, state: State, rngs: list[Any], sweeps: range, kept: range, out: State) -> bool:
        """Make these sweeps, copying the records of those `kept` to `out`. False if an array must first grow."""
        if self.shards > 1:
            return self._run_in_shards(state, rngs, sweeps, kept, out)
        return bool(
            self._loop(
                rngs[0],
                *(sweeps.start, sweeps.stop, kept.start, kept.step, self.passes),
                *(step.function for step in self.steps),
                *(_value(variable, state) for variable in self._used),
                *(state[record.variable.name].reshape(-1) for record in self.records.values()),
                *(out[name] for name in self.records),
            )
        )

    @staticmethod
    def _specialize(step: Step) -> Any:
        return specialize(step.function, tuple(_type(argument) for argument in step.arguments), f"the step {step.name}")

    @cached_property
    def _loop(self) -> Any:
        """The generated loop. It takes the steps as arguments, so a new combination of them compiles quickly."""
        loop = generate(*self._source(), outermost=True)
        if INTERPRETED:
            return loop
        kinds = [numba.from_dtype(record.variable.value.dtype) for record in self.records.values()]
        signature = (
            *(GENERATOR, INT, INT, INT, INT, INT),
            *(self._specialize(step) for step in self.steps),
            *(_type(variable) for variable in self._used),
            *(kind[::1] for kind in kinds),
            *(kind[:, ::1] for kind in kinds),
        )
        return loop.compile(signature)

    def _source(self) -> tuple[str, dict[str, Any]]:
        names = {variable: f"v{i}" for i, variable in enumerate(self._used)}
        references: dict[str, Any] = {"store": store}

        def spell(argument: Variable | Bundle | str) -> str:
            if isinstance(argument, Bundle):
                references[argument.kind.__name__] = argument.kind
                return f"{argument.kind.__name__}({', '.join(map(spell, argument.members))})"
            return names[argument] if isinstance(argument, Variable) else {"rng": "rng", "shard": "0"}[argument]

        def calls(keeping: bool) -> Iterator[str]:
            for i, step in enumerate(self.steps):
                if (step.phase is Phase.KEEP) == keeping:
                    yield f"step{i}({', '.join(map(spell, step.arguments))})"
                    taken = dict.fromkeys(v for argument in step.arguments for v in _variables(argument))
                    yield from (f"if {names[flag]}[0]: return False" for flag in taken if flag in self._flags)

        records = range(len(self.records))
        arguments = [
            *(f"step{i}" for i in range(len(self.steps))),
            *names.values(),
            *(f"{role}{i}" for role in ("record", "out") for i in records),
        ]
        lines = [
            f"def generated(rng, start, stop, first, thin, passes, {', '.join(arguments)}):",
            "    for sweep in range(start, stop):",
            "        for _ in range(passes):",
            *(f"            {line}" for line in calls(keeping=False)),
            "        if sweep >= first and (sweep - first) % thin == 0:",
            *(f"            {line}" for line in calls(keeping=True)),
            *(f"            store(record{i}, out{i}, (sweep - first) // thin)" for i in records),
            "    return True",
        ]
        return "\n".join(lines), references

    @cached_property
    def _calls(self) -> list[Any]:
        if INTERPRETED:
            return [step.function for step in self.steps]
        return [step.function.compile(self._specialize(step).signature.args) for step in self.steps]

    def _run_in_shards(self, state: State, rngs: list[Any], sweeps: range, kept: range, out: State) -> bool:
        """With this many rows Python's share of a sweep is nil, and it can spread a step over threads.

        Each shard has its own generator, so the draws do not depend on the number of threads.
        """

        def perform(index: int, shard: int) -> None:
            step = self.steps[index]
            provided = {"rng": rngs[1 + shard] if step.shards > 1 else rngs[0], "shard": shard}
            self._calls[index](*(provided[a] if isinstance(a, str) else _value(a, state) for a in step.arguments))

        always = [i for i, step in enumerate(self.steps) if step.phase is not Phase.KEEP] * self.passes
        keeping = [i for i, step in enumerate(self.steps) if step.phase is Phase.KEEP]
        for sweep in sweeps:
            for index in always + keeping * (sweep in kept):
                if (shards := self.steps[index].shards) > 1:
                    list(_shard_pool(os.getpid()).map(perform, [index] * shards, range(shards)))
                else:
                    perform(index, 0)
                if any(state[flag.name][0] for flag in self._flags):
                    return False
            if sweep in kept:
                for name, record in self.records.items():
                    out[name][kept.index(sweep)] = np.ravel(state[record.variable.name])
        return True

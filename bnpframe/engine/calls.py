"""Binds steps to one chain's arrays."""

from collections.abc import Container, Mapping, Sequence
from functools import partial
from typing import Any

from numba.core import types

from ..errors import BnpframeError
from .compilers import Job
from .frames import Memory, entry, writer_of
from .jit import GENERATOR, INT, Callback, numba_type, specialize
from .plan import Bundle, Step, Variable, is_core, leaves

Argument = Variable | Bundle | str


def argument_type(argument: Argument, read_only: Container[Variable] = ()) -> Any:
    if isinstance(argument, Bundle):
        held = () if is_core(argument.kind) else read_only  # the core's bundles are only passed on
        return types.BaseTuple.from_types([argument_type(member, held) for member in argument.members], argument.kind)
    if isinstance(argument, Variable):
        kind = numba_type(argument.value)
        return kind.copy(readonly=True) if argument in read_only else kind
    return GENERATOR if argument == "rng" else INT


def compile_entry(step: Step) -> Callback:
    """The step as a sweep calls it."""
    kinds, owner = tuple(map(argument_type, step.arguments)), f"the step {step.name}"
    found = entry(step.function, kinds, owner)
    try:
        specialize(found.function, found.signature, owner)
    except BnpframeError:
        specialize(step.function, kinds, owner)  # the same fault, told of the step alone
        raise
    return found


def jobs_of(steps: Sequence[Step]) -> list[Job]:
    """All that must be compiled before these steps can run."""
    jobs = [Job(step.function, tuple(map(argument_type, step.arguments)), is_step=True) for step in steps]
    used = dict.fromkeys(leaf for step in steps for leaf in leaves(step.arguments) if isinstance(leaf, Variable))
    return jobs + [Job(*each, is_step=False) for leaf in used for each in writer_of(leaf.value)]


def _provided(step: Step, rngs: Sequence[Any]) -> list[dict[str, Any]]:
    """Each shard has its own generator, so the draws do not depend on the number of threads."""
    return [{"rng": rngs[1 + shard] if step.shards > 1 else rngs[0], "shard": shard} for shard in range(step.shards)]


class Compiled:
    """Compiles steps, and holds the cells that all chains share."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._memory = Memory()
        self._steps = [(step, self._memory.cells(compile_entry(step)), list(leaves(step.arguments))) for step in steps]
        used = {leaf for _, _, taken in self._steps for leaf in taken if isinstance(leaf, Variable)}
        self._constants = {leaf: self._memory.cells(leaf.value) for leaf in used if not leaf.mutable}

    def frames(self, memory: Memory, state: Mapping[str, Any], rngs: Sequence[Any]) -> list[list[int]]:
        """For each step, a frame for each of its shards."""

        def cells(leaf: Variable | str, provided: Mapping[str, Any]) -> list[int]:
            if isinstance(leaf, str):
                return memory.cells(provided[leaf])
            return memory.cells(state[leaf.name]) if leaf.mutable else self._constants[leaf]

        return [
            [
                memory.frame(head + [cell for leaf in taken for cell in cells(leaf, provided)])
                for provided in _provided(step, rngs)
            ]
            for step, head, taken in self._steps
        ]


def interpreted(step: Step, state: Mapping[str, Any], rngs: Sequence[Any]) -> list[partial[None]]:
    """The call for each shard, where steps run as plain Python."""

    def value(argument: Argument, provided: Mapping[str, Any]) -> Any:
        if isinstance(argument, Bundle):
            return argument.kind(*(value(member, provided) for member in argument.members))
        found = provided[argument] if isinstance(argument, str) else state.get(argument.name, argument.value)
        return found.function if isinstance(found, Callback) else found

    return [partial(step.function, *(value(a, provided) for a in step.arguments)) for provided in _provided(step, rngs)]

"""One chain: its state, and how it advances by a slice of sweeps."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..errors import BnpframeError
from .plan import State, aligned_zeros, initial_state, work_arrays
from .scheduler import Sweep
from .trace import trim

BUFFER_VALUES = 4_000_000
"""The most recorded values that one call of the compiled loop may produce."""

MOST_GROWN_BYTES, LONG = 2**28, 2**18
"""An array is not doubled past both this size and this length."""


@dataclass(frozen=True)
class Schedule:
    """Which sweeps are kept: after `burn`, the last of every `thin`."""

    burn: int
    thin: int

    def sweeps(self, draws: int) -> int:
        return self.burn + draws * self.thin

    def draws(self, sweeps: int) -> int:
        return max(0, sweeps - self.burn) // self.thin

    def kept(self, sweeps: range) -> range:
        return range(self.sweeps(self.draws(sweeps.start) + 1) - 1, sweeps.stop, self.thin)


@dataclass(frozen=True)
class Chain:
    """All that is needed to go on. Advancing leaves it untouched, so lost work can be done again."""

    state: State
    rngs: list[np.random.Generator]

    @classmethod
    def start(cls, sweep: Sweep, seed: np.random.SeedSequence) -> Self:
        streams = seed.spawn(1 + sweep.shards * (sweep.shards > 1))
        rngs = [np.random.Generator(np.random.SFC64(stream)) for stream in streams]
        return cls(initial_state(sweep.plan, rngs[0]), rngs)


def advance(
    sweep: Sweep, chain: Chain, sweeps: range, schedule: Schedule, work: State | None = None
) -> tuple[Chain, list[State]]:
    """The chain after these sweeps, and batches of the records that they kept."""
    work = work or work_arrays(sweep.plan)
    while True:
        trial = Chain({name: _aligned(array) for name, array in chain.state.items()}, copy.deepcopy(chain.rngs))
        if (batches := _attempt(sweep, trial, sweeps, schedule, work)) is not None:
            return trial, batches
        chain = Chain(_grow(sweep, chain.state, trial.state), chain.rngs)


def _attempt(sweep: Sweep, chain: Chain, sweeps: range, schedule: Schedule, work: State) -> list[State] | None:
    """Advance the chain in place. None if an array must first grow."""
    sources = {name: chain.state[record.variable.name] for name, record in sweep.records.items()}
    length = max(1, BUFFER_VALUES // max(1, sum(source.size for source in sources.values()))) * schedule.thin
    batches = []
    for part in (sweeps[start : start + length] for start in range(0, len(sweeps), length)):
        kept = schedule.kept(part)
        out = {name: np.empty((len(kept), source.size), source.dtype) for name, source in sources.items()}
        if not sweep.run(chain.state, chain.rngs, part, kept, out, work):
            return None
        batch = {name: out[name].reshape(len(kept), *source.shape) for name, source in sources.items()}
        batches.append(trim(batch, sweep.records, schedule.draws(part.start)))
    return batches


def _aligned(array: np.ndarray) -> np.ndarray:
    made = aligned_zeros(array.shape, array.dtype)
    made[...] = array
    return made


def _grow(sweep: Sweep, before: State, after: State) -> State:
    """The earlier state, with the arrays that proved too small doubled."""
    flags = {name: sweep.variables[name].full for name in before}
    small = {name: before[name] for name, flag in flags.items() if flag and after[flag.name][0]}
    largest = max(small, key=lambda name: small[name].nbytes)
    if 2 * small[largest].nbytes > MOST_GROWN_BYTES and len(small[largest]) > LONG:
        raise BnpframeError(
            f"The sampler's array {largest!r} has outgrown {len(small[largest]):,} entries: the prior's weights fall "
            "off too slowly to be stored. Give its options less extreme values, or less vague distributions."
        )
    return before | {name: np.concatenate([array, np.zeros_like(array)]) for name, array in small.items()}

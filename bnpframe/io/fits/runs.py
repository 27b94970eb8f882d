"""A run as trees, and back. Compiled code checks no bounds, so all that is read is held against the plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine.chain import Chain, Schedule
from ...engine.plan import Record, State, Variable, state_variables
from ...engine.run import Run
from ...engine.scheduler import Sweep
from ...engine.trace import Trace

Tree = dict[str, Any]


class Misfit(Exception):
    """The saved draws are not those that the plan keeps."""


def encode_run(run: Run) -> dict[str, Tree]:
    """The groups `run`, `state0`, `trace0`, `state1`, ..."""
    settings = {"burn": run.schedule.burn, "thin": run.schedule.thin, "chains": len(run.chains), "seed": run.seed}
    groups: dict[str, Tree] = {"run": settings | {"sweeps": run.sweeps, "cold": run.cold}}
    for place, (chain, trace) in enumerate(zip(run.chains, run.traces, strict=True)):
        groups[f"state{place}"] = {"arrays": chain.state, "generators": [r.bit_generator.state for r in chain.rngs]}
        records = {name: trace[name] for name in trace.pieces}
        groups[f"trace{place}"] = {"records": records, "strides": trace.strides, "totals": trace.totals}
    return groups


def decode_run(groups: Mapping[str, Tree], sweep: Sweep) -> Run:
    """If the sampler cannot take up the saved state, the draws stay and the chains are `cold`."""
    saved = groups["run"]
    for name, least in {"burn": 0, "thin": 1, "chains": 1, "seed": 0, "sweeps": 0}.items():
        if type(saved[name]) is not int or saved[name] < least:
            raise ValueError(f"{name} is {saved[name]!r}")
    schedule, seed, sweeps, places = (
        Schedule(saved["burn"], saved["thin"]),
        saved["seed"],
        saved["sweeps"],
        range(saved["chains"]),
    )
    traces = [_decode_trace(groups[f"trace{place}"], sweep.records, schedule.draws(sweeps)) for place in places]
    if any(trace.strides != traces[0].strides for trace in traces):
        raise Misfit("its chains are thinned differently")
    chains = [chain for place in places if (chain := _decode_chain(groups[f"state{place}"], sweep))]
    if len(chains) == len(places):
        return Run(schedule, seed, chains, traces, sweeps, bool(saved["cold"]))
    fresh = [Chain.start(sweep, stream) for stream in np.random.SeedSequence([seed, sweeps]).spawn(len(places))]
    return Run(schedule, seed, fresh, traces, sweeps, cold=True)


def _decode_trace(tree: Tree, records: Mapping[str, Record], draws: int) -> Trace:
    trace = Trace(draws)
    if not draws:
        return trace
    for name, record in sorted(records.items(), key=lambda item: item[1].count is not None):  # counts come first
        declared, rows = record.variable.value, draws
        shape, dtype = declared.shape, declared.dtype
        if record.count:
            counts = trace[record.count.name]
            rows, shape = (int(counts.sum()) if counts.min() >= 0 else -1), shape[1:]
        elif record.bulky:
            stride = trace.strides[name] = tree["strides"].get(name, 1)
            if type(stride) is not int or stride < 1 or stride.bit_count() != 1:
                raise Misfit(f"{name!r} is kept for every {stride} draws")
            rows = -(-draws // stride)
            if dtype.kind == "f":
                trace.totals[name] = _checked(tree["totals"], name, shape, np.dtype(float))
            else:
                dtype = np.min_scalar_type(-shape[0])
        trace.pieces[name] = [_checked(tree["records"], name, (rows, *shape), dtype)]
    return trace


def _checked(arrays: State, name: str, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    if name not in arrays:
        raise Misfit(f"the draws of {name!r} are missing")
    if (array := arrays[name]).shape != shape or array.dtype != dtype:
        raise Misfit(f"the draws of {name!r} are {array.dtype} {array.shape}, and should be {dtype} {shape}")
    return array


def _decode_chain(tree: Tree, sweep: Sweep) -> Chain | None:
    declared = state_variables(sweep.plan)
    saved = {name: array for name, array in tree["arrays"].items() if name in declared}
    reported = {record.variable.name for record in sweep.records.values()} & set(declared)
    if not reported <= set(saved) or not all(_fits(array, declared[name]) for name, array in saved.items()):
        return None
    if len(tree["generators"]) != 1 + sweep.shards * (sweep.shards > 1):
        return None
    # Arrays that grow together must stay in proportion, whichever of them the file has.
    growth: dict[Variable | None, int] = {}
    for name, array in saved.items():
        if flag := declared[name].full:
            growth[flag] = max(growth.get(flag, 1), -(-len(array) // max(1, len(declared[name].value))))
    state = {}
    for name, variable in declared.items():
        array, rows = saved.get(name, variable.value), len(variable.value) * growth.get(variable.full, 1)
        state[name] = np.concatenate([array, np.zeros((rows - len(array), *array.shape[1:]), array.dtype)])
    for record in sweep.records.values():
        if record.count and not 0 <= state[record.count.name][0] <= len(state[record.variable.name]):
            return None
    return Chain(state, [_generator(saved_state) for saved_state in tree["generators"]])


def _fits(array: np.ndarray, variable: Variable) -> bool:
    free, declared = int(variable.full is not None), variable.value
    return (array.dtype, array.ndim, array.shape[free:]) == (declared.dtype, declared.ndim, declared.shape[free:])


def _generator(state: Tree) -> np.random.Generator:
    bits = np.random.SFC64(0)
    bits.state = state  # type: ignore[assignment]
    return np.random.Generator(bits)

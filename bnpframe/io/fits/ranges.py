"""Whether a mixture's labels, sizes and tags lie where they can. Compiled code uses them as indices, unchecked."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...assembly.specification import Specification
from ...engine.run import Run
from ...engine.trace import Trace
from ...protocols.stick_prior import StickPrior
from ...samplers.partitions.random_measure import DIFFUSE
from ...terms.mixture import MixtureTerm

Checks = Iterator[tuple[str, Any]]
"""Names, each with whether its values are in range. A check may rely on those before it."""


def find_fault(spec: Specification, run: Run) -> str | None:
    for term in spec.structure.mixtures:
        for chain, trace in zip(run.chains, run.traces, strict=True):
            for checks in (_check_state(term, chain.state), _check_trace(term, trace)):
                for name, holds in checks:
                    if not holds:
                        return f"the {name} of the clusters over {term.group!r} are out of range"
    return None


def _within(values: Any, low: Any, high: Any) -> bool:
    """From `low` up to but not including `high`."""
    return bool(np.all((low <= values) & (values < high)))


def _least_tag(term: MixtureTerm) -> float:
    return 0 if isinstance(term.prior, StickPrior) else getattr(term.prior, "least_tag", -math.inf)


def _check_state(term: MixtureTerm, state: Mapping[str, np.ndarray]) -> Checks:
    count, labels, sizes, tags = (state[f"{term.scope}.{name}"] for name in ("count", "labels", "sizes", "tags"))
    yield "counts", _within(count, 1, len(sizes) + 1)
    yield "labels", _within(labels, 0, count) and _within(state.get(f"{term.scope}.slot", 0), 0, count)
    yield (
        "sizes",
        np.array_equal(sizes[: count[0]], np.bincount(labels, minlength=count[0])) and sizes[: count[0]].all(),
    )
    # Where sticks are stored, a tag is a row of their table.
    room = math.inf
    for own, table in (("n_sticks", "sticks.weight_table"), ("prior.n_sticks", "prior.weight_table")):
        if f"{term.scope}.{own}" in state and f"{term.scope}.{table}" in state and _least_tag(term) == 0:
            room = len(state[f"{term.scope}.{table}"])
            yield "sticks", _within(state[f"{term.scope}.{own}"], 0, room + 1)
    if term.prior.mixes or isinstance(term.prior, StickPrior):
        used = tags[: count[0]]
        yield "tags", np.isfinite(used).all() and _within(used, _least_tag(term), room)


def _check_trace(term: MixtureTerm, trace: Trace) -> Checks:
    if not trace.draws:
        return
    count, n_atoms, labels, sizes = (trace[f"{term.scope}.{name}"] for name in ("count", "n_atoms", "labels", "sizes"))
    n_units = term.info.n_units
    yield "counts", _within(count, 1, n_atoms + 1)
    yield (
        "labels",
        labels.min() >= 0 and _within(labels.max(axis=1), 0, count[:: trace.strides[f"{term.scope}.labels"], 0]),
    )
    totals = np.add.reduceat(np.maximum(sizes, 0), np.cumsum(n_atoms) - n_atoms[:, 0])
    yield "sizes", _within(sizes, DIFFUSE, n_units + 1) and (totals == n_units).all()
    if term.weight_record == "tags":
        tags = trace[f"{term.scope}.tags"][sizes > 0]
        room: Any = math.inf
        if _least_tag(term) == 0 and f"{term.scope}.prior.n_sticks" in trace.pieces:
            room = trace[f"{term.scope}.prior.n_sticks"].max() + 1
        yield "tags", np.isfinite(tags).all() and _within(tags, _least_tag(term), room)

"""Running a model's chains for a user: checked arguments, a memory limit, Ctrl-C."""

import math
import os
import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from ..assembly.specification import Specification
from ..engine.chain import Schedule
from ..engine.progress import Progress
from ..engine.run import Run, sample
from ..engine.trace import BULKY_BYTES
from ..engine.workers import check_executor
from ..errors import BnpframeError, warn

MOST_CHAINS = 256

LEAST_GROWTH = 20
"""A run is not prolonged by less than one part in so many, which would change no verdict."""

COPIES = 3
"""The draws are held raw, as the posterior, and once more while that is made."""

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def whole_number(value: Any, name: str, least: int, most: int = 2**62) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        limit = f"from {least} to {most:,}" if most < 2**62 else f"of at least {least}"
        raise BnpframeError(f"{name} must be a whole number {limit}, not {value!r}.")
    return int(value)


def read_settings(draws: Any, burn: Any, thin: Any, chains: Any) -> tuple[int, Schedule, int]:
    schedule = Schedule(whole_number(burn, "burn", 0), whole_number(thin, "thin", 1))
    return whole_number(draws, "draws", 1), schedule, whole_number(chains, "chains", 1, MOST_CHAINS)


def read_seed(seed: Any) -> int:
    """With no seed one is drawn, so that every fit can be repeated."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**32))
    return whole_number(seed, "seed", 0)


def _memory() -> float:
    """The machine's, or a container's share of it."""
    try:
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):
        limits = [16 * 2**30]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def check_memory(spec: Specification, draws: int, thin: int, chains: int) -> None:
    check_total_memory([spec], draws, thin, chains)


def check_total_memory(specs: Sequence[Specification], draws: int, thin: int, chains: int) -> None:
    sizes = [(record.bulky, record.variable.value.nbytes) for spec in specs for record in spec.sweep.records.values()]
    memory, copies = _memory(), chains * (COPIES - 1 + 1 / max(1, len(specs)))  # posteriors are made one at a time

    def needed(kept: int) -> float:
        return copies * sum(min(size * kept, max(size, BULKY_BYTES)) if bulky else size * kept for bulky, size in sizes)

    if needed(draws) <= 0.8 * memory:
        return
    factors = range(2, draws + 1)
    place = bisect_left(factors, True, key=lambda factor: needed(draws // factor) <= 0.5 * memory)
    advice = "Use fewer chains, or a smaller model."
    if place < len(factors):
        advice = f"The same sweeps fit in a new run with draws={draws // factors[place]}, thin={thin * factors[place]}."
    raise BnpframeError(
        f"{chains * len(specs)} chains of {draws:,} draws would need about {needed(draws) / 2**30:,.1f} GiB, "
        f"and this machine has {memory / 2**30:.1f}. {advice}"
    )


def advance_to(
    spec: Specification,
    run: Run,
    draws: int,
    progress: Progress,
    executor: Any,
    checkpoint: Callable[[Run], None] | None = None,
) -> None:
    """Ctrl-C ends the run early if it has any draws. With a checkpoint, even the burn-in is kept."""
    check_executor(executor)
    try:
        sample(run, spec.sweep, draws, executor=executor, progress=progress, checkpoint=checkpoint)
    except KeyboardInterrupt:
        if not run.draws:
            raise
        if run.draws < draws:
            warn(f"Interrupted after {run.draws:,} of {draws:,} draws. They are kept, and result.extend() goes on.")
    finally:
        if checkpoint:
            checkpoint(run)


class Clock:
    """Decides how much further a run that has not converged may go."""

    def __init__(self, max_seconds: Any) -> None:
        valid = (
            isinstance(max_seconds, Real) and not isinstance(max_seconds, bool) and 0 <= float(max_seconds) < math.inf
        )
        if max_seconds is not None and not valid:
            raise BnpframeError(f"max_seconds must be a finite number of seconds, such as 60, not {max_seconds!r}.")
        self._lap_started, self._sweeps_before = time.monotonic(), 0
        self._deadline = self._lap_started + (max_seconds or 0)

    def start_lap(self, run: Run) -> None:
        self._lap_started, self._sweeps_before = time.monotonic(), run.sweeps

    def further_draws(self, spec: Specification, run: Run) -> int:
        """As many again, or as many as time allows at the last lap's pace. 0 if time or memory has run out."""
        now, sweeps = time.monotonic(), run.sweeps - self._sweeps_before
        if now >= self._deadline:
            return 0
        pace = sweeps / run.schedule.thin / max(now - self._lap_started, 1e-6)
        more = int(min(run.draws, pace * (self._deadline - now)) if sweeps else run.draws / LEAST_GROWTH)
        try:
            check_memory(spec, run.draws + more, run.schedule.thin, len(run.chains))
        except BnpframeError:
            return 0
        return more if more >= run.draws // LEAST_GROWTH else 0

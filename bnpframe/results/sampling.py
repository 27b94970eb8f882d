"""Running a model's chains for a user: checked arguments, a memory limit, Ctrl-C."""

import os
from collections.abc import Callable
from numbers import Integral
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

COPIES = 3
"""The draws are held raw, as the posterior, and once more while that is made."""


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
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 16 * 2**30


def check_memory(spec: Specification, draws: int, thin: int, chains: int) -> None:
    sizes = [(record.bulky, record.variable.value.nbytes) for record in spec.sweep.records.values()]
    each = COPIES * chains * sum(size for bulky, size in sizes if not bulky)
    fixed = COPIES * chains * sum(min(size * draws, max(size, BULKY_BYTES)) for bulky, size in sizes if bulky)
    if fixed + each * draws > 0.8 * _memory():
        factor = int(np.ceil(each * draws / max(0.5 * _memory() - fixed, each)))
        raise BnpframeError(
            f"{chains} chains of {draws:,} draws would need about {(fixed + each * draws) / 2**30:,.1f} GiB, and this "
            f"machine has {_memory() / 2**30:.1f}. "
            f"The same sweeps fit with draws={draws // factor}, thin={thin * factor}."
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
        sample(run, spec.sweep, spec.make_plan, draws, executor=executor, progress=progress, checkpoint=checkpoint)
    except KeyboardInterrupt:
        if not run.draws:
            raise
        if run.draws < draws:
            warn(f"Interrupted after {run.draws:,} of {draws:,} draws. They are kept, and result.extend() goes on.")
    finally:
        if checkpoint:
            checkpoint(run)

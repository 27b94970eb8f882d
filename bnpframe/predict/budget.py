"""How much work a prediction may take, and its division into chunks."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ..engine.progress import reporter
from ..errors import BnpframeError
from .predictor import Query

WORK = 150_000_000
"""Evaluations of one mixture component at one point. Past this, draws are thinned."""

LEAST_DRAWS = 200
"""Over all chains. Thinning stops here, however long the work then takes."""

MOST_BYTES = 4 * 2**30

Piece = TypeVar("Piece")
Result = TypeVar("Result")


def spaced(size: int, most: float) -> np.ndarray:
    """At most `most` evenly spaced places out of `size`, and at least one."""
    return np.linspace(0, size, int(np.clip(most, 1, size)), endpoint=False).astype(int)


def choose_draws(rows: Sequence[Query], work_per_draw: float, least: int = LEAST_DRAWS) -> np.ndarray:
    """Evenly spaced positions within each chain."""
    fit, stride = rows[0].fit, max(each.stride for each in rows)
    wanted = max(WORK / max(work_per_draw, 1), least) / sum(each.fit.chains for each in rows)
    available = np.arange(0, fit.draws, stride)
    return available[spaced(len(available), np.ceil(wanted))]


def check_size(values: float, what: str, advice: str) -> None:
    if 8 * values > MOST_BYTES:
        raise BnpframeError(
            f"{what} would take {8 * values / 2**30:,.1f} GiB, and the limit is {MOST_BYTES / 2**30:g}. {advice}"
        )


def in_turn(function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
    """For pieces that use threads themselves."""
    with reporter(None if len(pieces) > 1 else False, "Predicting", "parts", delay=2.0) as report:
        for done, piece in enumerate(pieces, 1):
            yield function(piece)
            report(done, len(pieces))


def in_parallel(function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
    """In order, on a few threads, with a progress bar if it takes long. The first piece compiles what is needed."""
    threads = min(os.cpu_count() or 1, 4)
    with reporter(None, "Predicting", "chunks", delay=2.0) as report, ThreadPoolExecutor(threads) as pool:
        yield from map(function, pieces[:1])
        for start in range(1, len(pieces), 2 * threads):
            yield from pool.map(function, pieces[start : start + 2 * threads])
            report(min(start + 2 * threads, len(pieces)), len(pieces))

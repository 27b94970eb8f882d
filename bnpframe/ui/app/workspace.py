"""The work in hand. It belongs to the server and not to a page, so reloading or closing the page loses nothing."""

import asyncio
import contextvars
import threading
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any

import pandas as pd
from shiny import reactive

from ...errors import BnpframeError
from ...results import Results
from .drafting.draft import Draft
from .forms import Memory
from .keeping import Snapshot
from .script import Aside, Fitted
from .stages import Stage
from .tasks import Outcome, attempt

Report = Callable[[int, int], None]
POLL_SECONDS = 0.2


class Workspace:
    def __init__(self, start: Snapshot) -> None:
        self.history = reactive.value[tuple[Stage, ...]](())
        self.fits = reactive.value[tuple[Fitted, ...]](())
        self.current = reactive.value("")
        self.draft = reactive.value(Draft())
        self.answers = Memory()
        self.sampler = Sampler()
        self.restore(start)

    def restore(self, saved: Snapshot) -> None:
        self.sampler.abandon()
        self.history.set(saved.history)
        self.fits.set(saved.fits)
        self.current.set(saved.current)
        self.draft.set(saved.draft)
        self.answers.restore(dict(saved.answers))
        self.asides: dict[str, Aside] = dict(saved.asides)
        self.compared = saved.compared
        self.tab = "Results" if saved.fits else "Data"

    def snapshot(self) -> Snapshot:
        """What another thread may write while the work goes on."""
        with reactive.isolate():
            fits = tuple(replace(fit, looks=dict(fit.looks)) for fit in self.fits())
            parts = self.history(), fits, self.current(), self.draft(), self.answers.as_json()
        return Snapshot(*parts, dict(self.asides), self.compared)

    def stage(self) -> Stage | None:
        return self.history()[-1] if self.history() else None

    def columns(self) -> list[str]:
        return stage.columns if (stage := self.stage()) else []

    def frame(self) -> pd.DataFrame:
        return stage.frame if (stage := self.stage()) else pd.DataFrame()

    def stage_of(self, fit: Fitted) -> Stage:
        """The table that a fit was made from, or else those of its columns that the fit holds."""
        own = Stage(f"the data of {fit.shown}", fit.result.model.data, fit.data_lines, (f"Open {fit.shown}",))
        return next((stage for stage in self.history() if stage.lines == fit.data_lines), own)

    def show_model(self, fit: Fitted) -> None:
        """Put a fit's model on the Model tab, with its own data if the open table lacks a column that it uses."""
        if not set(fit.result.model.data) <= set(self.columns()):
            self.push(self.stage_of(fit))
        self.draft.set(Draft.of(fit.result.model))

    def push(self, stage: Stage) -> None:
        self.history.set((*self.history(), stage))

    def undo(self) -> None:
        self.history.set(self.history()[:-1])

    def fit(self) -> Fitted | None:
        return next((fit for fit in self.fits() if fit.name == self.current()), None)

    def add(self, result: Results, data_lines: tuple[str, ...], title: str = "") -> None:
        taken = {name for fit in self.fits() for name in (fit.name, fit.title)}
        name = next(name for n in count(len(self.fits()) + 1) if (name := f"fit{n}") not in taken)
        self.fits.set((*self.fits(), Fitted(name, result, data_lines, title="" if title in taken else title)))
        self.current.set(name)

    def update(self, fit: Fitted, **changes: Any) -> None:
        self.fits.set(tuple(replace(each, **changes) if each.name == fit.name else each for each in self.fits()))

    def delete(self, fit: Fitted) -> None:
        self.fits.set(tuple(each for each in self.fits() if each.name != fit.name))
        self.current.set(self.fits()[-1].name if self.fits() else "")
        self.asides = {key: aside for key, aside in self.asides.items() if fit.name not in aside.fits}
        self.compared = () if fit.name in self.compared else self.compared


class Sampler:
    """The one run in progress."""

    def __init__(self) -> None:
        self.progress = reactive.value[tuple[int, int, bool] | None](None)
        """While running: the sweeps done, their total, and whether Stop has been pressed."""
        self.outcome = reactive.value(Outcome())
        self._stop, self._abandoned = threading.Event(), False
        self._counts = (0, 0)
        self._watcher: asyncio.Task[None] | None = None

    def start(self, job: Callable[[Report], Any], then: Callable[[Any], None]) -> None:
        if self.progress() is not None:
            return
        self._stop.clear()
        self._counts, self._abandoned = (0, 0), False
        self.progress.set((0, 0, False))
        self.outcome.set(Outcome())
        # With no context of the session's, the run outlives the page that started it.
        self._watcher = asyncio.create_task(self._watch(job, then), context=contextvars.Context())

    def stop(self) -> None:
        self._stop.set()

    async def finish(self) -> None:
        """Stop the run, and wait until its draws are among the fits."""
        self.stop()
        if self._watcher:
            await self._watcher

    def abandon(self) -> None:
        self._abandoned = True
        self.stop()

    def _report(self, done: int, total: int) -> None:
        self._counts = (done, total)
        if self._stop.is_set():
            raise KeyboardInterrupt

    def _sample(self, job: Callable[[Report], Any]) -> Any:
        try:
            return job(self._report)
        except KeyboardInterrupt:
            raise BnpframeError("Stopped during the burn-in, so there are no draws to keep.") from None

    async def _watch(self, job: Callable[[Report], Any], then: Callable[[Any], None]) -> None:
        running = asyncio.ensure_future(asyncio.to_thread(attempt, lambda: self._sample(job)))
        finished = False
        while not finished:
            finished = bool((await asyncio.wait([running], timeout=POLL_SECONDS))[0])
            async with reactive.lock():
                with reactive.isolate():
                    self.progress.set(None if finished else (*self._counts, self._stop.is_set()))
                    if finished and not self._abandoned:
                        self.outcome.set(outcome := running.result())
                        if outcome.error is None:
                            then(outcome.value)
                await reactive.flush()

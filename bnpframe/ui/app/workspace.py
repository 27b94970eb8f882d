"""The work in hand. It belongs to the server and not to a page, so reloading or closing the page loses nothing."""

import asyncio
import contextvars
import threading
from collections.abc import Callable

import pandas as pd
from shiny import reactive

from ...errors import BnpframeError
from ...results import Results
from .drafting.draft import Draft
from .forms import Memory
from .script import Aside, Fitted
from .stages import Stage
from .tasks import Outcome, attempt

Report = Callable[[int, int], None]
POLL_SECONDS = 0.2


class Workspace:
    def __init__(self, stage: Stage | None = None) -> None:
        self.history = reactive.value[tuple[Stage, ...]]((stage,) if stage else ())
        self.fits = reactive.value[tuple[Fitted, ...]](())
        self.current = reactive.value("")
        self.draft = reactive.value(Draft())
        self.answers = Memory()
        self.tab = "Data"
        self.asides: dict[str, Aside] = {}
        self.compared: tuple[str, ...] = ()
        self.sampler = Sampler()

    def stage(self) -> Stage | None:
        return self.history()[-1] if self.history() else None

    def columns(self) -> list[str]:
        return stage.columns if (stage := self.stage()) else []

    def frame(self) -> pd.DataFrame:
        return stage.frame if (stage := self.stage()) else pd.DataFrame()

    def show_model(self, fit: Fitted, data: Stage) -> None:
        """Put a fit's model on the Model tab, with its own `data` if the open table lacks a column that it uses."""
        if not set(data.columns) <= set(self.columns()):
            self.push(data)
        self.draft.set(Draft.of(fit.result.model))

    def push(self, stage: Stage) -> None:
        self.history.set((*self.history(), stage))

    def undo(self) -> None:
        self.history.set(self.history()[:-1])

    def fit(self) -> Fitted | None:
        return next((fit for fit in self.fits() if fit.name == self.current()), None)

    def add(self, result: Results, data_lines: tuple[str, ...]) -> None:
        fit = Fitted(f"fit{len(self.fits()) + 1}", result, data_lines)
        self.fits.set((*self.fits(), fit))
        self.current.set(fit.name)

    def lengthen(self, fit: Fitted, result: Results) -> None:
        longer = Fitted(fit.name, result, fit.data_lines, fit.looks)
        self.fits.set(tuple(longer if each is fit else each for each in self.fits()))

    def clear(self) -> None:
        self.sampler.abandon()
        self.history.set(())
        self.fits.set(())
        self.draft.set(Draft())
        self.answers.restore({})
        self.asides, self.compared, self.tab = {}, (), "Data"


class Sampler:
    """The one run in progress."""

    def __init__(self) -> None:
        self.progress = reactive.value[tuple[int, int, bool] | None](None)
        """While running: the sweeps done, their total, and whether Stop has been pressed."""
        self.outcome = reactive.value(Outcome())
        self._stop, self._abandoned = threading.Event(), False
        self._counts = (0, 0)
        self._watcher: asyncio.Task[None] | None = None

    def start(self, job: Callable[[Report], Results], then: Callable[[Results], None]) -> None:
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

    def abandon(self) -> None:
        self._abandoned = True
        self.stop()

    def _report(self, done: int, total: int) -> None:
        self._counts = (done, total)
        if self._stop.is_set():
            raise KeyboardInterrupt

    def _sample(self, job: Callable[[Report], Results]) -> Results:
        try:
            return job(self._report)
        except KeyboardInterrupt:
            raise BnpframeError("Stopped during the burn-in, so there are no draws to keep.") from None

    async def _watch(self, job: Callable[[Report], Results], then: Callable[[Results], None]) -> None:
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

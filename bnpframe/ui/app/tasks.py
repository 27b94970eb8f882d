"""Work done off the server's thread, so that the page stays responsive."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from shiny import reactive

from ...errors import BnpframeError
from ...views.notices import listening

_working: set[int] = set()


@dataclass
class Outcome:
    value: Any = None
    error: BnpframeError | None = None
    warnings: list[Warning] = field(default_factory=list)


def attempt(job: Callable[[], Any]) -> Outcome:
    """No failure may end the session, which would take the user's place on the page with it."""
    outcome = Outcome()
    _working.add(threading.get_ident())
    try:
        with listening(outcome.warnings.append):
            outcome.value = job()
    except BnpframeError as error:
        outcome.error = error
    except MemoryError:
        outcome.error = BnpframeError("There is not enough memory for that. Ask for less at a time.")
    except Exception as error:
        logging.getLogger("bnpframe").exception("The workbench met an unexpected error")
        outcome.error = BnpframeError(f"That failed unexpectedly: {type(error).__name__}: {error}")
    finally:
        _working.discard(threading.get_ident())
    return outcome


def any_running() -> bool:
    return bool(_working)


class Task:
    """A slot for one job. A new job supersedes the last, whose outcome is then never seen."""

    def __init__(self) -> None:
        self.outcome = reactive.value(Outcome())
        self.busy = reactive.value(False)
        self._pool = ThreadPoolExecutor(2, "bnpframe-task")  # a superseded job runs on, and must not hold up the next
        self._running: asyncio.Task[None] | None = None
        self._key: Any = None

    def start(self, job: Callable[[], Any], then: Callable[[Any], None] | None = None, key: Any = None) -> None:
        """`then` takes the value, on the server's thread. A job with the last one's `key` is not run again."""
        if key is not None and key == self._key:
            return
        self.clear(keep=True)
        self._key = key
        self.busy.set(True)
        self._running = asyncio.create_task(self._run(job, then))

    def clear(self, keep: bool = False) -> None:
        if self._running:
            self._running.cancel()
        self._running = self._key = None
        self.busy.set(False)
        if not keep:
            self.outcome.set(Outcome())

    async def _run(self, job: Callable[[], Any], then: Callable[[Any], None] | None) -> None:
        outcome = await asyncio.get_running_loop().run_in_executor(self._pool, attempt, job)
        async with reactive.lock():
            self._running = None  # the flush below may start the next job, which must not cancel the flush
            with reactive.isolate():
                self.busy.set(False)
                self.outcome.set(outcome)
                if then and outcome.error is None:
                    then(outcome.value)
            await reactive.flush()

"""Being told to end, by a closed terminal or by the system, without losing the work."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

_HANG_UP = getattr(signal, "SIGHUP", None)


@contextmanager
def on_ending(heard: Callable[[int], None]) -> Iterator[None]:
    """Call `heard` with SIGHUP or SIGTERM in place of dying. A signal that is ignored, as under nohup, stays so."""
    terminals = [stream for stream in (1, 2) if os.isatty(stream)]

    def handle(number: int, frame: Any) -> None:
        if number == _HANG_UP:  # writing to a closed terminal fails, and would cut the saving short
            for stream in terminals:
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        heard(number)

    numbers = filter(None, (_HANG_UP, signal.SIGTERM)) if threading.current_thread() is threading.main_thread() else ()
    before = {each: signal.signal(each, handle) for each in numbers if signal.getsignal(each) != signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def rescue_path(suffix: str) -> Path:
    """A new file in the working folder, or else at home, for work that was given no file of its own."""
    folder = Path.cwd() if os.access(".", os.W_OK) else Path.home()
    stem = f"bnpframe-{datetime.now():%Y-%m-%d-%H%M%S}"
    return next(path for n in count() if not (path := folder / f"{stem}{f'-{n}' * (n > 0)}{suffix}").exists())

"""Spares Python's garbage collector the many lasting objects that importing and compiling make."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """What is made meanwhile goes straight to the oldest generation, where it can still be collected."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            if not gc.get_freeze_count():  # or this would thaw what the program has frozen
                gc.freeze()
                gc.unfreeze()
            gc.enable()

"""Writing to a file that another program holds open, as a virus scanner or an indexer does on Windows."""

import time
from collections.abc import Callable

PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
"""Seconds between attempts. A choice: long enough for a scanner, short enough for a file that is truly forbidden."""


def patiently(write: Callable[[], object]) -> None:
    for pause in PAUSES:
        try:
            write()
        except PermissionError:
            time.sleep(pause)
        else:
            return
    write()

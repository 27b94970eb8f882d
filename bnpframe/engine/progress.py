"""Progress reports: a bar on a terminal or in a notebook, nothing when piped, or a caller's own function."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[int, int], None]
Progress = bool | Report | None


@contextmanager
def reporter(progress: Progress, label: str, unit: str, delay: float = 0.0) -> Iterator[Report]:
    """A function to call with the work done and the total. With None, a bar shows where someone is watching."""
    if callable(progress):
        yield progress
        return
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        yield lambda done, total: None
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, tqdm warns and then draws a plain bar
        from tqdm.auto import tqdm

    with tqdm(desc=label, unit=f" {unit}", delay=delay, leave=False) as bar:

        def report(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield report

"""Warnings for people who are not at a Python prompt."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import BnpframeWarning

_thread = threading.local()


class _Router:
    """Stands in for `warnings.showwarning`. Unlike `catch_warnings`, it keeps threads' warnings apart."""

    def __init__(self, previous: Callable[..., None]) -> None:
        self.previous = previous

    def __call__(self, message: Any, category: type[Warning], *args: Any, **options: Any) -> None:
        listener = getattr(_thread, "listener", None)
        if listener and issubclass(category, BnpframeWarning):
            listener(message)
        else:
            self.previous(message, category, *args, **options)


@contextmanager
def listening(listener: Callable[[Warning], None]) -> Iterator[None]:
    """Hand each of bnpframe's warnings on this thread to `listener`. For processes that are ours: the hook stays."""
    if not isinstance(warnings.showwarning, _Router):
        warnings.showwarning = _Router(warnings.showwarning)
    warnings.simplefilter("always", BnpframeWarning)
    outer, _thread.listener = getattr(_thread, "listener", None), listener
    try:
        yield
    finally:
        _thread.listener = outer

"""The error and the warnings that bnpframe raises."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class BnpframeError(ValueError):
    """A refusal. The message names the cause and says what to do."""


class BnpframeWarning(UserWarning):
    """Something in the data or the model deserves a look."""


class ConvergenceWarning(BnpframeWarning):
    """The chains have not converged."""


def did_you_mean(word: object, choices: Iterable[object], most: int = 12) -> str:
    """A sentence that suggests the nearest choice, or else lists the first few."""
    names = [str(choice) for choice in choices]
    folded = {name.casefold(): name for name in names}
    if near := difflib.get_close_matches(str(word).casefold(), folded, n=1):
        return f"Did you mean {folded[near[0]]!r}?"
    if not names:
        return "There is none to choose from."
    return f"Choose from {', '.join(map(repr, names[:most]))}{', ...' if len(names) > most else '.'}"


def warn(message: str, category: type[Warning] = BnpframeWarning) -> None:
    """Warn, pointing at the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(
        ("bnpframe", "formulaic", "functools", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

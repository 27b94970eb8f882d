"""Values as users write them: a number, a list, or the paper's start:step:stop."""

import math
from typing import Any

import numpy as np

from ..errors import BnpframeError

MOST_POINTS = 100_000


def _range(text: str, name: str) -> np.ndarray:
    try:
        start, step, stop = map(float, text.split(":"))
        count = math.floor((stop - start) / step + 1e-9) + 1
    except (ValueError, ZeroDivisionError, OverflowError):
        raise BnpframeError(f"{name}: {text!r} is not start:step:stop. Write, for instance, '-3:0.5:3'.") from None
    if count < 2:
        raise BnpframeError(
            f"{name}: {text!r} is read as start:step:stop, and gives {'one point' if count == 1 else 'no points'}. "
            f"Did you mean '{start:g}:{stop:g}:{step:g}'? For one value, give a number."
        )
    if count > MOST_POINTS:
        raise BnpframeError(
            f"{name}: {text!r} has {count:,} points, and the limit is {MOST_POINTS:,}. Use a longer step."
        )
    return np.round(start + step * np.arange(count), 12 - math.floor(math.log10(abs(step))))


def numbers(values: Any, name: str) -> np.ndarray:
    if isinstance(values, str) and ":" in values:
        return _range(values, name)
    try:
        found = np.atleast_1d(np.array(values.split(",") if isinstance(values, str) else values, dtype=float))
    except (TypeError, ValueError):
        found = np.array([])
    if found.ndim != 1 or not 0 < found.size <= MOST_POINTS or not np.isfinite(found).all():
        raise BnpframeError(
            f"{name} must be a finite number, a list of at most {MOST_POINTS:,} of them, "
            f"or 'start:step:stop', not {values!r:.80}."
        )
    return found

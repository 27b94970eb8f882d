"""The kinds of response that the Model tab offers, the link and kernel for each, and a guess from a column."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .... import registry
from ....protocols.count_kernel import CountKernel


@dataclass(frozen=True)
class Kind:
    label: str
    link: str = "identity"
    kernel: str = "normal"


KINDS = {
    "number": Kind("a number"),
    "positive": Kind("a positive amount", "log"),
    "binary": Kind("one of two values", "logit"),
    "ordinal": Kind("ordered categories", "ordered_logit"),
    "count": Kind("a count", "log", "negative_binomial"),
    "trials": Kind("successes out of trials", "logit"),
    "time": Kind("a time to an event", "log"),
    "bounds": Kind("known only between bounds"),
    "bounded": Kind("a number that piles up at a limit"),
    "rounded": Kind("a rounded number"),
}
PLAIN = ("number", "positive", "binary", "ordinal", "count")
"""A formula writes these as the bare column, so that the link and the kernel tell them apart."""

PILE_SHARE, PILE_RATIO = 0.05, 4
"""An extreme value is a pile if it holds this share of the rows, and this many times as many as its neighbours."""
MOST_RATINGS = 7

_TIME = re.compile(r"time|surv|durat|follow|days|weeks|months|^(stop|exit|week)$", re.IGNORECASE)
_EVENT = re.compile(r"status|event|dead|death|died|cens|fail|relapse|arrest", re.IGNORECASE)


def plain_kind(link: str, kernel: str) -> str:
    """What a bare column is taken for under this link and kernel."""
    plugin = registry.find("link", link).plugin
    if plugin.discrete:
        return "ordinal" if plugin.ordered else "binary"
    if issubclass(registry.find("kernel", kernel).plugin, CountKernel):
        return "count"
    return "positive" if plugin.logarithmic else "number"


def is_continuous(link: str, kernel: str) -> bool:
    return plain_kind(link, kernel) in ("number", "positive")


@dataclass(frozen=True)
class Guess:
    kind: str
    reason: str = ""
    limits: tuple[str, str] = ("", "")


def guess(frame: pd.DataFrame, name: str) -> Guess:
    column = frame[name].dropna()
    if column.nunique() == 2:
        return Guess("binary", f"{name} has two values.")
    if column.dtype.kind == "m":
        return Guess("time", f"{name} holds durations.")
    if column.dtype.kind not in "iuf":
        return Guess("ordinal", f"{name} holds labels.")
    values, counts = np.unique(column.to_numpy(float), return_counts=True)
    if len(values) < 2:
        return Guess("number")
    events = [other for other in frame if other != name and _EVENT.search(other) and frame[other].nunique() <= 4]
    if values[0] >= 0 and _TIME.search(name) and events:
        return Guess("time", f"{name} looks like a time, and {events[0]} like its event.")
    whole = bool((values == values.round()).all())
    if whole and values[0] == 1 and values[-1] == len(values) <= MOST_RATINGS:
        return Guess("ordinal", f"{name} looks like a rating from 1 to {len(values)}.")
    if whole and 0 <= values[0] < values[1] <= 3 and (values[-1] <= 20 or column.skew() > 0.5):
        return Guess("count", f"{name} holds whole numbers from {values[0]:.0f} up.")
    lower, upper = (
        f"{values[end]:.15g}" if _is_pile(inward) else "" for end, inward in ((0, counts), (-1, counts[::-1]))
    )
    if lower or upper:
        return Guess("bounded", f"{name} piles up at {' and '.join(filter(None, (lower, upper)))}.", (lower, upper))
    return Guess("number")


def _is_pile(counts: np.ndarray) -> bool:
    """`counts` are those of the distinct values, from one end inwards."""
    return len(counts) > MOST_RATINGS and counts[0] >= max(PILE_SHARE * counts.sum(), PILE_RATIO * counts[1:4].max(), 5)

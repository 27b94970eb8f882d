"""The response as a link reads it: bounds on the latent response, or categories."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import BnpframeError, did_you_mean, warn
from ..formula import Response
from ..protocols.binding import title
from ..protocols.link import ContinuousLink, DiscreteLink

MOST_CATEGORIES = 200


@dataclass(frozen=True)
class Bounds:
    """Where each latent response lies. Equal bounds mean that it was observed."""

    lower: np.ndarray
    upper: np.ndarray
    log_slope: np.ndarray
    """What turns the latent density of an observed row into that of the response. 0 for a censored one."""

    @property
    def exact(self) -> np.ndarray:
        return self.lower == self.upper

    @property
    def typical(self) -> np.ndarray:
        """A finite value within each row's bounds."""
        ends = np.stack([self.lower, self.upper])
        finite = np.isfinite(ends)
        middle = np.where(finite, ends, 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
        known = finite.any(axis=0)
        return middle if known.all() or not known.any() else np.where(known, middle, np.median(middle[known]))

    def counts(self) -> dict[str, int]:
        below, above = np.isinf(self.lower), np.isinf(self.upper)
        kinds = {"observed": self.exact, "right": above, "left": below & ~above}
        return {kind: int(rows.sum()) for kind, rows in (kinds | {"interval": ~(self.exact | below | above)}).items()}


def _first(response: Response, wrong: np.ndarray, values: Any) -> str:
    place = int(np.argmax(wrong))
    value, row = (
        item.item() if isinstance(item, np.generic) else item for item in (values[place], response.rows[place])
    )
    return f"{value!r} in row {row!r}"


def _is_number(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values.dtype)


def hint_if_binary(response: Response) -> None:
    values = response.values
    if values is not None and _is_number(values) and values.isin([0, 1]).all():
        warn(f"The response {response.name!r} is all 0 or 1. For a binary response, use link='logit' or link='probit'.")


def read_bounds(response: Response, link: ContinuousLink) -> Bounds:
    if response.values is None:
        lower, upper = np.array(response.lower, dtype=float), np.array(response.upper, dtype=float)
    elif _is_number(response.values):
        lower = upper = response.values.to_numpy(dtype=float)
    else:
        labels = list(pd.unique(response.values))
        better = "link='logit' or link='probit'" if len(labels) == 2 else "link='ordered_logit' for ordered categories"
        raise BnpframeError(
            f"The response {response.name!r} holds labels such as {labels[0]!r}, but {title(link)} needs numbers. "
            f"Use {better}, or convert the column to numbers."
        )
    least, most = link.support
    outside = (upper <= least) | (lower >= most)
    for ends in (lower, upper):
        outside |= np.isfinite(ends) & ((ends < least) | (ends > most))
    if outside.any():
        shown = np.where((lower < least) & np.isfinite(lower) | (lower >= most), lower, upper)
        raise BnpframeError(
            f"Under {title(link)} the response {response.name!r} must lie strictly between {least:g} and {most:g}, "
            f"but it is {_first(response, outside, shown)}. Correct it, or use another link."
        )
    exact, log_slope = lower == upper, np.zeros(len(lower))
    log_slope[exact] = link.log_slope(lower[exact])
    return Bounds(to_latent(link, lower), to_latent(link, upper), log_slope)


def to_latent(link: ContinuousLink, y: np.ndarray) -> np.ndarray:
    """Values at or past the ends of the link's support become infinite."""
    least, most = link.support
    inside = (y > least) & (y < most)
    latent = np.where(y <= least, -np.inf, np.inf)
    latent[inside] = link.to_latent(y[inside])
    return latent


def _plain_values(response: Response, link: DiscreteLink) -> pd.Series:
    if response.values is None:
        raise BnpframeError(
            f"The response {response.name!r} is censored, which {title(link)} does not allow. "
            "Use link='identity' or link='log'."
        )
    return response.values


def _distinct_labels(values: pd.Series, keep_unused: bool) -> tuple[list[Any], bool]:
    """The labels in order, and whether that order means anything."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        numeric = _is_number(values)
        return sorted(pd.unique(values).tolist(), key=None if numeric else str), numeric
    if values.cat.ordered:
        return (values if keep_unused else values.cat.remove_unused_categories()).cat.categories.tolist(), True
    labels, numeric = values.cat.remove_unused_categories().cat.categories.tolist(), _is_number(values.cat.categories)
    return sorted(labels) if numeric and keep_unused else labels, numeric


def find_labels(response: Response, link: DiscreteLink) -> tuple[Any, ...]:
    """The categories in order. For a binary response the second is the event."""
    values, name = _plain_values(response, link), response.name
    labels, has_order = _distinct_labels(values, keep_unused=link.ordered)
    if all(isinstance(label, float) and label.is_integer() for label in labels):
        labels = [int(label) for label in labels]
    shown = f"{len(labels)} values, such as {', '.join(map(repr, labels[:4]))}"
    if not link.ordered and len(labels) != 2:
        raise BnpframeError(
            f"Under {title(link)} the response needs two values, but {name!r} has {shown}. "
            "Recode it, or use link='ordered_logit' for ordered categories."
        )
    if link.ordered and not has_order:
        raise BnpframeError(
            f"The order of the categories of {name!r} is not known: it has {shown}. "
            "Give it with pd.Categorical(column, categories=[lowest, ..., highest], ordered=True)."
        )
    fractional = _is_number(values) and any(isinstance(label, float) for label in labels)
    if link.ordered and (fractional or len(labels) > MOST_CATEGORIES):
        raise BnpframeError(
            f"Under {title(link)} the response must be integers or an ordered categorical, with at most "
            f"{MOST_CATEGORIES} categories, but {name!r} has {shown}. Use link='identity', or bin it with pd.cut."
        )
    return tuple(labels)


def read_categories(response: Response, link: DiscreteLink, labels: tuple[Any, ...]) -> np.ndarray:
    codes, seen = pd.factorize(_plain_values(response, link))
    places = {label: place for place, label in enumerate(labels)}
    category = np.array([places.get(value, -1) for value in seen], dtype=np.int64)[codes]
    if (unknown := category < 0).any():
        values = np.asarray(seen, dtype=object)[codes]
        raise BnpframeError(
            f"The response {response.name!r} is {_first(response, unknown, values)}, which is not one of the "
            f"fitted categories. {did_you_mean(values[np.argmax(unknown)], labels)}"
        )
    return category

"""The changes in a covariate whose effects are averaged: between two levels, or a step about each row's own number."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import BnpframeError, did_you_mean
from ..fitting.fit import Fit
from ..formula import Design, Encoder
from .background import baseline, levels_of

FINE_STEP = 1e-5
"""In sds of the covariate. A central difference then gives a derivative to about ten digits."""

COARSE_STEP = 0.2
"""In sds, for a step function: wide enough to hold some rows, and narrow enough to flatten no curve."""

TRIAL_ROWS, STEEPER = 1000, 3
"""A formula's smoothness is tried at this many values, and one slope may be this many times another."""


@dataclass(frozen=True)
class Change:
    """Of a number by a step, unless there are `levels`: the one that it goes to, and the one that it comes from."""

    covariate: str
    label: str
    levels: tuple[Any, Any] | None = None
    coarse: bool = False

    def apply(self, encoder: Encoder, rows: pd.DataFrame) -> tuple[Design, Design, np.ndarray]:
        """The rows after the change and before it, and its size in each."""
        name = self.covariate
        if self.levels is not None:
            after, before = (_encode(encoder, rows, name, [level] * len(rows)) for level in self.levels)
            return after, before, np.ones(len(rows))
        step = _coarse_step if self.coarse else _fine_step
        high, low = step(rows[name].to_numpy(dtype=float), encoder.table[name].to_numpy(dtype=float))
        after, before = (_encode(encoder, rows, name, values) for values in (high, low))
        return after, before, np.where(high > low, high - low, 1.0)


def _encode(encoder: Encoder, rows: pd.DataFrame, name: str, values: Any) -> Design:
    """A number that also names the groups, as a year may, moves without its row leaving its group."""
    changed = rows.copy(deep=False)
    if isinstance(values, np.ndarray) and name in encoder.group_columns:
        changed[name] = values
        design, own = encoder.encode(changed, groups=False), encoder.encode(rows)
        terms = tuple(replace(term, codes=kept.codes) for term, kept in zip(design.terms, own.terms, strict=True))
        design = replace(design, terms=terms)
    else:
        dtype = None if isinstance(values, np.ndarray) else encoder.table[name].dtype
        changed[name] = pd.Series(values, dtype=dtype).array
        design = encoder.encode(changed)
    if not design.kept.all():
        raise BnpframeError(f"The formula gives a missing value when {name!r} is changed. Use contrast() instead.")
    return design


def _fine_step(values: np.ndarray, fitted: np.ndarray, times: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """A positive covariate may span many powers of ten, so its small values get small steps."""
    least, most, sd = fitted.min(), fitted.max(), fitted.std()
    step = times * FINE_STEP * (np.clip(values, 1e-4 * sd, sd) if least > 0 else sd)
    # No step crosses an end of the fitted range, beyond which a log or a spline may not exist.
    high = np.where(values <= most, np.minimum(values + step, most), values + step)
    return high, np.where(values >= least, np.maximum(values - step, least), values - step)


def _coarse_step(values: np.ndarray, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Out to the next fitted values, since nothing says where a jump lies between two of them."""
    quartiles = np.ptp(np.quantile(fitted, [0.25, 0.75])) / 1.349
    step, seen = COARSE_STEP * min(fitted.std(), quartiles or np.inf), np.unique(fitted)
    above = np.minimum(np.searchsorted(seen, values + step), len(seen) - 1)
    below = np.maximum(np.searchsorted(seen, values - step, side="right") - 1, 0)
    return np.maximum(seen[above], values), np.minimum(seen[below], values)


def _is_smooth(encoder: Encoder, name: str) -> bool:
    """Whether each column of the design has a derivative in it, which accounts for all of its change.

    `I(x > 3)` and `sqrt(x)` are far steeper over a small step at 3 or 0 than over a wider one. A jump between two
    values makes the chord between them far steeper than any derivative.
    """
    if encoder.enters_plainly(name):
        return True
    fitted = encoder.table[name].to_numpy(dtype=float)
    seen = np.unique(fitted)
    seen = np.quantile(seen, np.linspace(0, 1, min(len(seen), TRIAL_ROWS)), method="nearest")
    rows = encoder.table.iloc[np.arange(len(seen)) * (len(fitted) // len(seen))]

    def columns(values: np.ndarray) -> np.ndarray:
        design = _encode(encoder, rows, name, values)
        arguments = (column.values for call in design.calls for column in call.columns)
        return np.column_stack([design.offset, *(matrix.values for matrix in design.matrices), *arguments])

    def steepest(high: np.ndarray, low: np.ndarray) -> np.ndarray:
        return np.max(np.abs(columns(high) - columns(low)) / np.abs(high - low)[:, None], axis=0)

    try:
        fine, wide = (steepest(*_fine_step(seen, fitted, times)) for times in (1, 100))
        chord = steepest(np.r_[seen[1:], seen[-2]], seen)
    except BnpframeError:
        return False
    return bool(((fine <= STEEPER * wide) & (chord <= STEEPER * fine)).all())


def changes(fit: Fit, covariates: str | Iterable[str] | None, stepwise: bool) -> list[Change]:
    """By default, of every covariate that varies and is no mere offset. `stepwise` says that the functional is."""
    encoder = fit.spec.encoder
    if covariates is None:
        varying = (name for name in encoder.covariates if encoder.table[name].nunique() > 1)
        covariates = [name for name in varying if name not in encoder.offset_columns]
    names = [covariates] if isinstance(covariates, str) or not isinstance(covariates, Iterable) else list(covariates)
    found = []
    for name in dict.fromkeys(names):
        if name not in encoder.covariates:
            raise BnpframeError(f"{name!r} is not a covariate of this model. {did_you_mean(name, encoder.covariates)}")
        column = encoder.table[name]
        if (distinct := column.nunique()) == 1:
            raise BnpframeError(f"{name!r} has one value in the fitted rows, so they say nothing of its effect.")
        if encoder.covariates[name] == "factor":
            first = baseline(encoder, name)
            found += [Change(name, f"{name}[{each}]", (each, first)) for each in levels_of(column) if each != first]
        elif distinct == 2:
            found.append(Change(name, name, (column.max(), column.min())))
        else:
            coarse = stepwise or any(term.steps_in(name) for term in fit.model.terms) or not _is_smooth(encoder, name)
            found.append(Change(name, name, coarse=coarse))
    return found

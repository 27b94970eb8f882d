"""`effects`: a functional over a grid of focal covariates."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..draws.posterior import free_name
from ..errors import BnpframeError, did_you_mean
from ..fitting.fit import Fit
from ..formula import Encoder
from ..responses.functionals import Functional, Values
from ..responses.grids import MOST_POINTS, numbers
from ..responses.laws import chunks
from . import budget
from .background import Background, background, levels_of
from .laws import AveragedLaw, RowLaws, pooled
from .prediction import band, check_level, check_spread, read_weight, to_dataset
from .predictor import Predictor, Query

ENCODED_ROWS = 100_000
"""Rows encoded at a time."""

FEW_VALUES, GRID_POINTS = 10, 40
"""A focal covariate named alone takes its own values if it has few, and otherwise an even grid."""

_TAKEN = ("y", "q", "category", "chain", "draw", "estimate", "lower", "upper", "draws", "p_positive")


def focal_values(encoder: Encoder, focal: Any) -> dict[str, Any]:
    """A name alone, or a value of None, stands for a factor's levels or for a grid over a covariate's range."""
    names = [focal] if isinstance(focal, str) else focal
    if not isinstance(names, Mapping | list | tuple) or any(map(pd.api.types.is_list_like, names)):
        raise BnpframeError(f"Give the focal covariates as a dict, such as {{'x': '-3:0.5:3'}}, not {focal!r}.")
    given = focal if isinstance(focal, Mapping) else dict.fromkeys(names)
    found: dict[str, Any] = {}
    for name, values in given.items():
        if name not in encoder.table:
            raise BnpframeError(f"{name!r} is not a covariate of this model. {did_you_mean(name, encoder.table)}")
        if values is not None and name in encoder.in_days and not _is_range(values):
            values = encoder.template(name).in_days(values)
        found[name] = _axis(name, encoder.table[name], values, encoder.covariates.get(name) == "numeric")
        if not len(found[name]):
            raise BnpframeError(f"No values were given for {name!r}.")
    if (size := math.prod(map(len, found.values()))) > MOST_POINTS:
        raise BnpframeError(f"The focal covariates make {size:,} points, and the limit is {MOST_POINTS:,}.")
    return found


def _is_range(values: Any) -> bool:
    return isinstance(values, str) and bool(re.fullmatch(r"(-?[\d.]+:){2}-?[\d.]+", values))


def _axis(name: str, column: pd.Series, values: Any, numeric: bool) -> Any:
    if values is None:
        few = not numeric or column.nunique() <= FEW_VALUES
        values = levels_of(column) if few else np.linspace(float(column.min()), float(column.max()), GRID_POINTS)
    is_range = isinstance(values, str) and pd.api.types.is_numeric_dtype(column) and column.dtype != bool
    if numeric or is_range:
        return numbers(values, repr(name))
    return list(values) if pd.api.types.is_list_like(values) else [values]


def _grid(focal: dict[str, Any]) -> pd.DataFrame:
    """Every combination of the focal values, the last covariate changing fastest."""
    if not focal:
        return pd.DataFrame(index=[0])
    return pd.MultiIndex.from_product(list(focal.values()), names=list(focal)).to_frame(index=False)


def evaluate(
    fits: Sequence[Fit],
    focal: dict[str, Any],
    functional: Functional,
    backgrounds: list[Background],
    others: str,
    weight: Any,
    haste: float = 1,
    positions: np.ndarray | None = None,
) -> tuple[Values, np.ndarray]:
    """The functional at each point of the grid, and the positions of the draws that it used."""
    grid = _grid(focal)
    if functional.needs_weight and np.ndim(weight) == 0 and weight == 1:
        raise BnpframeError(
            f"what={functional.name!r} is about the number of successes. Give the trials, as in weight=20."
        )
    precision = read_weight(fits[0], weight, np.ones(1, bool))

    def rows_at(points: pd.DataFrame) -> list[Query]:
        return [
            Query(fit, rest.encode(fit.spec.encoder, points), precision)
            for fit, rest in zip(fits, backgrounds, strict=True)
        ]

    step = max(1, ENCODED_ROWS // max(len(rest.table) for rest in backgrounds))
    first = rows_at(grid.iloc[:step])
    if positions is None:
        check_spread(first[0], functional, weight)
    width = max(each.width(functional.from_moments) for each in first)
    profiles = max(len(rest.shares) for rest in backgrounds)
    # A focal group may be a known one only in a later block, and its effects may have been thinned.
    later_groups = len(grid) > step and any(name in fits[0].spec.encoder.group_columns for name in focal)
    neediest = [Query.observed(fit, fit.model.design) for fit in fits] if later_groups else first
    if positions is None:
        positions = budget.choose_draws(neediest, haste * len(grid) * profiles * width * functional.evaluations)
    draws, points = len(positions) * sum(fit.chains for fit in fits), len(functional.points)
    budget.check_size(len(grid) * draws * points, "These effects", "Use fewer focal values.")
    combine = _of_average if others == "marginal" else _average_of

    def block(start: int) -> Values:
        rows = rows_at(grid.iloc[start : start + step]) if start else first
        predictors = [Predictor(each, positions) for each in rows]
        return combine(predictors, backgrounds, functional, draws * (width + functional.size))

    return _joined(budget.in_turn(block, range(0, len(grid), step))), positions


def _joined(pieces: Iterable[Values]) -> Values:
    estimates, draws = zip(*pieces, strict=True)
    return np.concatenate(estimates), np.concatenate(draws)


def _of_average(
    predictors: list[Predictor], backgrounds: list[Background], functional: Functional, cost: int
) -> Values:
    """The functional of the law averaged over the profiles."""

    def at(point: int) -> Values:
        laws = [
            AveragedLaw(predictor, slice(point * len(rest.shares), None), rest.shares, cost)
            for predictor, rest in zip(predictors, backgrounds, strict=True)
        ]
        return functional(pooled(laws))

    return _joined(budget.in_turn(at, range(predictors[0].rows.size // len(backgrounds[0].shares))))


def _average_of(
    predictors: list[Predictor], backgrounds: list[Background], functional: Functional, cost: int
) -> Values:
    """The functional of each profile's law, averaged. Pooled fits with profiles of their own are averaged in turn."""
    shares = backgrounds[0].shares
    if not all(np.array_equal(rest.shares, shares) for rest in backgrounds):
        each = [_average_of([p], [rest], functional, cost) for p, rest in zip(predictors, backgrounds, strict=True)]
        return np.mean([estimate for estimate, _ in each], axis=0), np.concatenate([draws for _, draws in each], axis=1)

    def average(chunk: slice) -> tuple[int, list[np.ndarray]]:
        point, profile = np.divmod(np.arange(chunk.start, chunk.stop), len(shares))
        starts = np.flatnonzero(np.diff(point, prepend=-1))
        values = functional(pooled([RowLaws(predictor, chunk) for predictor in predictors]))
        return point[0], [np.add.reduceat((array.T * shares[profile]).T, starts) for array in values]

    size, points = predictors[0].rows.size, len(functional.points)
    estimate = np.zeros((size // len(shares), points))
    draws = np.zeros((len(estimate), sum(predictor.draws for predictor in predictors), points))
    for first, (more_estimate, more_draws) in budget.in_parallel(average, list(chunks(size, cost))):
        estimate[first : first + len(more_estimate)] += more_estimate
        draws[first : first + len(more_draws)] += more_draws
    return estimate, draws


def as_dataset(
    fits: Sequence[Fit],
    focal: dict[str, Any],
    functional: Functional,
    found: tuple[Values, np.ndarray],
    level: float,
    keep_draws: bool,
) -> xr.Dataset:
    (estimate, draws), positions = found
    lower, upper = band(draws, level, axis=1)
    values = {"estimate": estimate, "lower": lower, "upper": upper}
    if keep_draws:
        values["draws"] = draws.swapaxes(0, 1)
    coords: dict[str, Any] = {}
    for name, axis in focal.items():
        coords[free_name(name, {*_TAKEN, *coords, *focal.keys() - {name}})] = axis
    dataset = to_dataset(functional, coords, values, fits, positions, level)
    for dim, name in zip(coords, focal, strict=True):
        dataset[dim].attrs["long_name"] = name
    return dataset


def effects(
    fits: Sequence[Fit],
    focal: Any,
    functional: Functional,
    others: str,
    weight: Any,
    level: float,
    keep_draws: bool,
    watch: Callable[[np.ndarray], None],
) -> xr.Dataset:
    check_level(level)
    values = focal_values(fits[0].spec.encoder, focal)
    backgrounds = [background(fit.spec.encoder, others, values, fit.spec.encoder.table) for fit in fits]
    found = evaluate(fits, values, functional, backgrounds, others, weight)
    watch(found[0][1])
    return as_dataset(fits, values, functional, found, level, keep_draws).assign_attrs(others=others)

"""`predict`: a functional for each row, with its band."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import BnpframeError, did_you_mean, warn
from ..fitting.fit import Fit
from ..formula import Design, Encoder
from ..io.tables.columns import load_frame
from ..responses.functionals import NAMES, Functional
from ..responses.laws import chunks
from . import budget
from .laws import RowLaws, pooled
from .predictor import Predictor, Query

ERRORLESS = 1e20
"""An infinite weight stands for this many times the greatest fitted one, which leaves the laws continuous."""


class _Unstated(int):
    pass


UNSTATED = _Unstated(1)
"""The default of `weight`, which can be told from a 1 that was meant."""


def encode(fit: Fit, data: Any, groups: str = "known", *, response: bool = False, weights: bool = False) -> Design:
    if groups not in ("known", "new"):
        raise BnpframeError(f"groups={groups!r} is not an option. {did_you_mean(groups, ['known', 'new'])}")
    if isinstance(data, str) and data in NAMES:
        raise BnpframeError(f"The first argument is the data. For the fitted rows, write predict(what={data!r}).")
    if data is None:
        design = fit.spec.design
        unseen = tuple(replace(term, codes=-1 - term.codes) for term in design.terms) if groups == "new" else None
        return replace(design, terms=unseen) if unseen else design
    frame, encoder = load_frame(data), fit.spec.encoder
    if groups == "known":
        require_groups(encoder, frame, " Or use predict(..., groups='new').")
    return encoder.encode(frame, response=response, weights=weights, groups=groups == "known")


def require_groups(encoder: Encoder, frame: pd.DataFrame, otherwise: str) -> None:
    present = {*map(str, frame.columns), *frame.index.names}  # the encoder has its own advice for an index
    for name in encoder.group_columns:
        if name not in present and name not in encoder.covariates:
            raise BnpframeError(
                f"The data has no column {name!r}, which holds the groups. Add it: a label that the fit has not seen "
                f"stands for a new group.{otherwise}"
            )


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise BnpframeError(f"level must lie strictly between 0 and 1, such as 0.95, not {level!r}.")


def read_weight(fit: Fit, weight: Any, kept: np.ndarray) -> np.ndarray:
    """A number, or one for each input row."""
    try:
        values = np.broadcast_to(np.asarray(weight, dtype=float), len(kept))[kept]
    except (TypeError, ValueError):
        values = np.array([np.nan])
    response = fit.model.response
    if response.has_scale:
        values = np.where(np.isposinf(values), ERRORLESS * response.weights.max(), values)
    if not (np.isfinite(values) & (values > 0)).all():
        raise BnpframeError(f"weight is a precision: a positive number, or one for each row, not {weight!r:.60}.")
    response.check_weights(values)
    return values


def check_spread(rows: Query, functional: Functional, weight: Any) -> None:
    """Of a functional that depends on the weight: warn if none was given, and refuse a density that does not exist."""
    response, model = rows.fit.model.response, rows.fit.model
    if weight is UNSTATED and response.setting.weights is not None and functional.name not in ("mean", "median"):
        low, high = response.weights.min(), response.weights.max()
        warn(
            f"This {functional.name} is that of a row with weight 1, and the fitted weights run from {low:.3g} to "
            f"{high:.3g}. Give weight=: the new row's own, or np.inf for no error, as in a new study's true effect."
        )
    errorless = (rows.weight == ERRORLESS * response.weights.max()).any()
    if errorless and functional.name in ("pdf", "hazard") and (model.mixtures or not rows.new_units.all()):
        raise BnpframeError(
            f"With weight=np.inf these rows have no {functional.name}, as each draw puts them on single points. "
            "Use what='cdf' or quantiles, or mixing_density()."
        )


def _aligned(weight: Any, index: pd.Index) -> Any:
    """A Series is matched by its index, as it is in `Model`."""
    if not isinstance(weight, pd.Series) or weight.index.equals(index):
        return weight
    if not weight.index.is_unique or not index.isin(weight.index).all():
        raise BnpframeError("The index of weight does not match the data's. To match by position, pass weight.values.")
    return weight.reindex(index)


def band(draws: np.ndarray, level: float, axis: int) -> np.ndarray:
    """The ends of the central interval. Sorting is quicker than `np.quantile`, and tolerates infinite draws."""
    ordered = np.sort(np.moveaxis(draws, axis, -1))
    places = np.array([1 - level, 1 + level]) / 2 * (ordered.shape[-1] - 1)
    below, above = ordered[..., np.floor(places).astype(int)], ordered[..., np.ceil(places).astype(int)]
    with np.errstate(invalid="ignore"):
        return np.moveaxis(np.where(below == above, below, below + (above - below) * (places % 1)), -1, 0)


def to_dataset(
    functional: Functional,
    coords: dict[str, Any],
    values: dict[str, np.ndarray],
    fits: Sequence[Fit],
    positions: np.ndarray,
    level: float,
) -> xr.Dataset:
    """`values` are cells x points, and `draws` has the draws first."""
    coords = coords | ({functional.dim: functional.points} if functional.dim else {})
    dims, shape, chains = tuple(coords), [len(axis) for axis in coords.values()], sum(fit.chains for fit in fits)
    variables = {name: (dims, array.reshape(shape)) for name, array in values.items() if name != "draws"}
    if "draws" in values:
        variables["draws"] = ("chain", "draw", *dims), values["draws"].reshape(chains, len(positions), *shape)
        coords |= {"chain": np.arange(chains), "draw": positions}
    attrs = {"what": functional.name, "response": functional.response.recorded.name, "latent": int(functional.latent)}
    attrs |= {"level": level, "draws_used": chains * len(positions), "draws_total": chains * fits[0].draws}
    if functional.note:
        attrs["note"] = functional.note
    return xr.Dataset(variables, {name: (name, axis) for name, axis in coords.items()}, attrs)


def row_labels(index: pd.Index) -> Any:
    return index.to_flat_index().to_numpy() if index.nlevels > 1 else index.rename("row")


def predict(
    fits: Sequence[Fit],
    data: Any,
    functional: Functional,
    groups: str,
    weight: Any,
    level: float,
    keep_draws: bool,
    watch: Callable[[np.ndarray], None],
) -> xr.Dataset:
    """`watch` is shown the draws of each chunk of rows."""
    check_level(level)
    own_weights = functional.needs_weight and np.ndim(weight) == 0 and weight == 1
    designs = [encode(fit, data, groups, response=own_weights) for fit in fits]
    kept, size, points = designs[0].kept, designs[0].n_rows, len(functional.points)
    if any(not np.array_equal(design.kept, kept) for design in designs):
        raise BnpframeError("The pooled fits used different rows, so give predict() the rows that you want.")
    budget.check_size(3 * len(kept) * points, "These predictions", "Ask for fewer rows or points at a time.")
    rows = [
        Query.observed(fit, design)
        if own_weights
        else Query(fit, design, read_weight(fit, _aligned(weight, design.index), kept))
        for fit, design in zip(fits, designs, strict=True)
    ]
    check_spread(rows[0], functional, weight)
    width = max(each.width(functional.from_moments) for each in rows)
    positions = budget.choose_draws(rows, size * width * functional.evaluations)
    predictors = [Predictor(each, positions) for each in rows]
    draws = sum(predictor.draws for predictor in predictors)
    values = {name: np.full((len(kept), points), np.nan) for name in ("estimate", "lower", "upper")}
    if keep_draws:
        budget.check_size(draws * len(kept) * points, "These draws", "Leave out draws=True, or ask for fewer rows.")
        values["draws"] = np.full((draws, len(kept), points), np.nan)
    places = np.flatnonzero(kept)

    def fill(chunk: slice) -> None:
        estimate, by_draw = functional(pooled([RowLaws(predictor, chunk) for predictor in predictors]))
        watch(by_draw)
        values["estimate"][places[chunk]] = estimate
        values["lower"][places[chunk]], values["upper"][places[chunk]] = band(by_draw, level, axis=1)
        if keep_draws:
            values["draws"][:, places[chunk]] = by_draw.swapaxes(0, 1)

    list(budget.in_parallel(fill, list(chunks(size, draws * (width + functional.size)))))
    return to_dataset(functional, {"row": row_labels(designs[0].index)}, values, fits, positions, level)

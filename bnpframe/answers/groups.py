"""The groups' effects with their intervals."""

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import BnpframeError, did_you_mean
from ..fitting.fit import Fit
from ..predict.prediction import band, check_level
from ..terms.bar import BarTerm


def grouping(fit: Fit, group: str | None) -> BarTerm:
    """The grouping factor named, or else the first."""
    terms = {term.group: term for term in fit.model.bars if not term.design.over_rows}
    if not terms:
        raise BnpframeError("This needs a grouping factor, and the formula has no bar such as (1 | school).")
    if group is not None and group not in list(terms):
        raise BnpframeError(f"group={group!r} is not a grouping factor. {did_you_mean(group, terms)}")
    return terms[group or next(iter(terms))]


def group_effects(fit: Fit, posterior: xr.Dataset, group: str | None, level: float) -> pd.DataFrame:
    check_level(level)
    term = grouping(fit, group)
    means = term.mean_effects(fit)
    draws = posterior[f"effect{term.suffix}"].values.reshape(-1, means.size)
    lower, upper = band(draws, level, axis=0)
    table = {"estimate": means.to_numpy().ravel(), "sd": draws.std(axis=0), "lower": lower, "upper": upper}
    index = pd.MultiIndex.from_product([means.index.to_flat_index(), term.columns], names=[term.group, "coef"])
    return pd.DataFrame(table | {"p_positive": np.mean(draws > 0, axis=0)}, index)

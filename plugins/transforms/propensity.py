"""Propensity scores, and the balance that they achieve."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from bnpframe.sdk import BnpframeError, Column, ColumnName, Memory, column_transform, plot_axes, warn

from ._shared import Array, indicators, is_numeric, levels_of, numbers, refuse_where


def _two_levels(treatment: pd.Series) -> list[Any]:
    levels = levels_of(treatment)
    if len(levels) != 2:
        raise BnpframeError(
            f"The treatment {treatment.name!r} must have two values, but has {len(levels)}: {levels[:5]}. "
            "Recode it as 0 and 1, and name it before the covariates."
        )
    return levels


def _covariate_levels(column: pd.Series) -> list[Any] | None:
    if is_numeric(column):
        return None
    levels = levels_of(column)
    if column.dtype != "category" and len(levels) > 12 and pd.to_numeric(column, errors="coerce").notna().mean() > 0.5:
        numbers(column)  # Numbers that a stray cell has made text: this refuses, and shows the cell.
    return levels


@column_transform
def propensity(
    treatment: Column,
    *covariates: Column,
    kind: Literal["score", "logit", "strata", "weights"] = "score",
    strata: int = 5,
    estimand: Literal["ate", "att"] = "ate",
    memory: Memory,
) -> Any:
    """The probability of treatment given covariates, by logistic regression.

    treatment: two values, of which the later in sorted or category order is the treated.
    kind: the score, its logit, the number of its stratum as a factor, or inverse-probability weights.
    strata: how many strata of equal size.
    estimand: weight both groups up to everyone ("ate"), or the controls to match the treated ("att").
    """
    learning = not memory
    if learning:
        memory.update(arms=_two_levels(treatment), levels=[_covariate_levels(column) for column in covariates])
    blocks = zip(covariates, memory["levels"], strict=True)
    x = np.column_stack([numbers(c) if levels is None else indicators(c, levels)[:, 1:] for c, levels in blocks])
    if learning:
        memory.update(_fit(indicators(treatment, memory["arms"])[:, 1], x, treatment.name))
    # Summed row by row and not by BLAS, so that a row's stratum cannot depend on its batch.
    logit = memory["intercept"] + (np.ascontiguousarray(x - memory["centre"]) * memory["slopes"]).sum(axis=1)
    if kind == "strata":
        if learning:
            memory["cuts"] = _cuts(logit, strata, indicators(treatment, memory["arms"])[:, 1])
        return pd.Categorical.from_codes(np.searchsorted(memory["cuts"], logit), range(1, len(memory["cuts"]) + 2))
    if kind == "weights":
        treated = indicators(treatment, memory["arms"])[:, 1] == 1
        odds = np.exp(np.where(treated, -logit, logit))
        return 1 + odds if estimand == "ate" else np.where(treated, 1.0, odds)
    return logit if kind == "logit" else np.exp(-np.logaddexp(0, -logit))


def _fit(treated: Array, x: Array, name: object) -> dict[str, Any]:
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    centre, spread = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.inf)
    design = np.column_stack([np.ones(len(x)), (x - centre) / spread])
    with warnings.catch_warnings(action="ignore"):
        fit = GLM(treated, design, family=Binomial()).fit(tol=1e-10)
    certain = np.abs(design @ fit.params) > 15
    if certain.all():
        raise BnpframeError(
            f"The covariates predict {name!r} perfectly, so the groups have no rows alike to compare. "
            "Leave out the covariate that decides treatment, or use a regression discontinuity."
        )
    if certain.any():
        warn(f"In {certain.sum()} row(s) the propensity of {name!r} is 0 or 1: they have no counterpart. Trim them.")
    return {"centre": centre, "intercept": fit.params[0], "slopes": fit.params[1:] / spread}


def _cuts(logit: Array, strata: int, treated: Array) -> Array:
    if not 2 <= strata <= len(logit) // 2:
        raise BnpframeError(f"strata={strata} must be from 2 to half the {len(logit)} rows. Five is usual.")
    cuts = np.unique(np.quantile(logit, np.arange(1, strata) / strata, method="lower"))
    cuts = cuts[cuts < logit.max()]
    if len(cuts) + 1 < strata:
        warn(f"The propensity score has so many ties that it makes {len(cuts) + 1} strata, not {strata}.")
    shares = pd.Series(treated).groupby(np.searchsorted(cuts, logit) + 1).mean()
    if lonely := shares.index[shares.isin([0, 1])].tolist():
        warn(f"The propensity strata {lonely} hold only treated rows or only controls. Use fewer strata, or trim.")
    return cuts


def balance(
    data: pd.DataFrame,
    treatment: ColumnName,
    covariates: Sequence[ColumnName],
    weights: ColumnName | None = None,
    strata: ColumnName | None = None,
) -> pd.DataFrame:
    """A table of each covariate's means in the two groups and their standardized difference, over the complete rows.

    Differences are divided by the root of the two groups' average variance, always taken before adjustment.

    weights, strata: a column by which to adjust, which adds the same three figures after adjustment.
    """
    if weights and strata:
        raise BnpframeError(f"Give weights={weights!r} or strata={strata!r}, not both.")
    data = data.dropna(subset=[treatment, *covariates, *filter(None, [weights, strata])])
    treated = indicators(data[treatment], _two_levels(data[treatment]))[:, 1] == 1
    parts: dict[str, Array] = {}
    for name in covariates:
        if (levels := _covariate_levels(data[name])) is None:
            parts[name] = numbers(data[name])
        else:
            parts |= {f"{name}[{level}]": x for level, x in zip(levels, indicators(data[name], levels).T, strict=True)}
    x = pd.DataFrame(parts)
    spread = np.sqrt((x[treated].var() + x[~treated].var()) / 2)
    versions = {"": np.ones(len(x))}
    if weights:
        versions["_after"] = numbers(data[weights])
        refuse_where(versions["_after"] < 0, data[weights], "not be negative")
    elif strata:
        versions["_after"] = _stratum_weights(data[strata], treated)
    table = pd.DataFrame(index=x.columns.rename("covariate"))
    for suffix, w in versions.items():
        if not (w[treated].any() and w[~treated].any()):
            raise BnpframeError(
                f"{weights or strata!r} leaves a group of {treatment!r} with no rows. Check the column."
            )
        one, zero = (np.average(x[arm], axis=0, weights=w[arm]) for arm in (treated, ~treated))
        table[f"treated{suffix}"], table[f"control{suffix}"] = one, zero
        table[f"smd{suffix}"] = ((one - zero) / spread).mask(x.nunique() == 1, 0.0)
    return table


def _stratum_weights(strata: pd.Series, treated: np.ndarray) -> Array:
    """Weights under which both groups are spread over the strata as the whole sample is."""
    share = pd.Series(treated).groupby(pd.factorize(strata)[0]).transform("mean").to_numpy()
    shared = (share > 0) & (share < 1)
    if not shared.all():
        warn(f"The strata {levels_of(strata[~shared])} of {strata.name!r} hold one group only, and are left out.")
    return shared / np.where(treated, share, 1 - share)


def balance_plot(
    data: pd.DataFrame,
    treatment: ColumnName,
    covariates: Sequence[ColumnName],
    weights: ColumnName | None = None,
    strata: ColumnName | None = None,
    ax: Any = None,
) -> Any:
    """A Love plot of `balance`, as a matplotlib Figure. The band marks differences below 0.1.

    ax: the axes to draw on.
    """
    table = balance(data, treatment, covariates, weights, strata).sort_values("smd", key=np.abs)
    figure, ax = plot_axes(ax, (6.4, 1.6 + 0.3 * len(table)))
    rows = np.arange(len(table))
    ax.axvspan(-0.1, 0.1, color="0.92", linewidth=0)
    ax.axvline(0, color="0.4", linewidth=0.8)
    ax.plot(table["smd"], rows, "o", color="#D55E00", markerfacecolor="white", label="Unadjusted")
    if "smd_after" in table:
        ax.hlines(rows, table["smd"], table["smd_after"], color="0.75", linewidth=0.8, zorder=1)
        ax.plot(table["smd_after"], rows, "o", color="#0072B2", label="Weighted" if weights else "Stratified")
    ax.set_ylim(-0.5, len(table) - 0.5)
    ax.set_yticks(rows, list(table.index), parse_math=False)
    ax.set_xlabel(f"Standardized mean difference by {treatment}", parse_math=False)
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure

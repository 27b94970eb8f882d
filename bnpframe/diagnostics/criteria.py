"""How well a model fits and predicts: residuals, R2, D, concordance, LPML, WAIC and PSIS-LOO."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import warn
from ..fitting.fit import Fit
from ..formula import Design
from ..predict import budget
from ..predict.laws import RowLaws
from ..predict.prediction import encode
from ..predict.predictor import Predictor, Query
from ..responses.laws import chunks, log_mean
from .concordance import concordance
from .monte_carlo import half_width
from .psis import leave_one_out

LEAST_DRAWS = 1000
"""For the criteria that leave a row out, whose weights have long tails."""

MOST_PARETO_K = 0.7

SUMMARY_HASTE, SUMMARY_DRAWS = 5, 2000
"""The summary waits for the residuals, so they get this fraction of the usual budget of work, and at most so many
draws.
"""


def by_row(design: Design, values: np.ndarray, name: str) -> pd.Series:
    """One value for each input row, NaN where it was dropped."""
    full = np.full(len(design.kept), np.nan)
    full[design.kept] = values
    return pd.Series(full, design.index, name=name)


@dataclass(frozen=True)
class Residuals:
    """On the latent scale for a continuous response. Whatever does not exist is NaN."""

    raw: np.ndarray
    variance: np.ndarray
    statistics: dict[str, float]

    @property
    def standardized(self) -> np.ndarray:
        """A category that is predicted with certainty, and rightly, has the residual 0."""
        return self.raw / np.sqrt(np.maximum(self.variance, np.finfo(float).tiny))


def residuals(fit: Fit, own_cluster: bool = False) -> Residuals:
    response = fit.model.response
    y, latent = response.residual_values, response.residuals_are_latent
    nothing, seen = np.full(len(y), np.nan), response.observed
    undefined = response.missing_moment(1, latent) or np.isnan(y).all()
    if undefined and seen.complete:
        return Residuals(nothing, nothing, {})
    fitted, variance, squares, d = _errors(Query.observed(fit, fit.model.design, own_cluster), y)
    raw, statistics = (
        y - fitted,
        {} if seen.complete else {"concordance": concordance(seen.lower, seen.upper, fitted, seen.entry)},
    )
    if undefined:
        return Residuals(nothing, nothing, statistics)
    if (total := np.nansum((y - np.nanmean(y)) ** 2)) > 0:
        statistics |= _with_half_width("R2", 1 - squares / total, fit.chains)
    if response.missing_moment(2, latent):
        return Residuals(raw, nothing, statistics)
    return Residuals(raw, variance, statistics | _with_half_width("D", d, fit.chains))


def _with_half_width(name: str, by_draw: np.ndarray, chains: int) -> dict[str, float]:
    return {name: float(by_draw.mean()), f"{name}_mcw": float(half_width(by_draw.reshape(chains, -1)))}


def _errors(rows: Query, y: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each row's predictive mean and variance, and two series over draws that average to the sum of squares and D.

    D is a mean over draws, and the sum of squares is one to first order, so batch means give their Monte Carlo errors.
    """
    response = rows.fit.model.response
    latent = response.residuals_are_latent
    width = rows.width(moments_only=latent)
    work = len(y) * width * (1 if latent else response.moments_cost)
    predictor = Predictor(rows, budget.choose_draws([rows], max(SUMMARY_HASTE * work, budget.WORK / SUMMARY_DRAWS)))

    def measure(chunk: slice) -> tuple[np.ndarray, ...]:
        law, seen = RowLaws(predictor, chunk), ~np.isnan(y[chunk])
        mean, variance = response.residual_moments(law)
        fitted = mean.mean(axis=1)
        raw, errors = y[chunk] - fitted, y[chunk][seen, None] - mean[seen]
        squares = 2 * raw[seen] @ errors - raw[seen] @ raw[seen]
        return fitted, variance.mean(axis=1) + mean.var(axis=1), squares, np.sum(errors**2 + variance[seen], axis=0)

    pieces = budget.in_parallel(measure, list(chunks(len(y), predictor.draws * (width + 2 + len(response.labels)))))
    fitted, variance, squares, d = zip(*pieces, strict=True)
    return np.concatenate(fitted), np.concatenate(variance), np.sum(squares, axis=0), np.sum(d, axis=0)


def log_likelihood(
    fit: Fit, design: Design, own_cluster: bool = False, positions: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """Chunks of rows x draws, on the response's own scale. By default the budget chooses the draws."""
    response, rows = fit.model.response, Query.observed(fit, design, own_cluster)
    assert design.response is not None
    width = rows.width()
    if positions is None:
        work = design.n_rows * width * response.evaluation_cost
        positions = budget.choose_draws([rows], work, LEAST_DRAWS)
    predictor = Predictor(rows, positions)
    likelihood = response.log_likelihood(design.response)

    def evaluate(chunk: slice) -> np.ndarray:
        return likelihood(RowLaws(predictor, chunk), chunk)

    return budget.in_parallel(evaluate, list(chunks(design.n_rows, predictor.draws * (width + 2))))


def log_score(fit: Fit, data: Any) -> pd.Series:
    design = encode(fit, data, response=True, weights=True)
    scores = [log_mean(chunk) for chunk in log_likelihood(fit, design)] if design.n_rows else []
    return by_row(design, np.concatenate([np.empty(0), *scores]), "log_score")


def pointwise(fit: Fit, own_cluster: bool = False, design: Design | None = None) -> pd.DataFrame:
    """For each kept row: the log predictive density in sample, and three estimates of it out of sample."""
    pieces = [
        np.column_stack([log_mean(logs), -log_mean(-logs), logs.var(axis=1), *leave_one_out(logs)])
        for logs in log_likelihood(fit, design or fit.model.design, own_cluster)
    ]
    return pd.DataFrame(np.concatenate(pieces), columns=["lppd", "log_cpo", "p_waic", "elpd", "pareto_k"])


def standard_error(values: Any) -> float:
    """Of a sum over rows."""
    return math.sqrt(len(values) * np.var(values))


@dataclass(frozen=True, repr=False, eq=False)
class Loo:
    """Leave-one-out cross-validation by Pareto-smoothed importance sampling."""

    elpd: float
    """The expected log predictive density, summed over rows. Higher is better."""
    se: float
    p_loo: float
    """The effective number of parameters."""
    pointwise: pd.Series
    pareto_k: pd.Series
    """Above 0.7, that row's figure is unreliable."""

    def __repr__(self) -> str:
        doubtful = int((self.pareto_k > MOST_PARETO_K).sum())
        return (
            f"Loo(elpd={self.elpd:.1f}, se={self.se:.1f}, p_loo={self.p_loo:.1f}, rows with Pareto k > 0.7: {doubtful})"
        )


def loo(design: Design, table: pd.DataFrame, name: str = "") -> Loo:
    elpd, k = table["elpd"].to_numpy(), table["pareto_k"].to_numpy()
    if (doubtful := k > MOST_PARETO_K).any():
        warn(
            f"{name}Pareto k is above {MOST_PARETO_K} for {doubtful.sum()} of {len(k)} rows (worst: row "
            f"{design.index[design.kept].tolist()[np.argmax(k)]!r}, {k.max():.2f}), so LOO may be optimistic there. "
            "bnp.cross_validate refits, and has no such limit."
        )
    p_loo = table["lppd"].sum() - elpd.sum()
    return Loo(
        float(elpd.sum()),
        standard_error(elpd),
        float(p_loo),
        by_row(design, elpd, "elpd"),
        by_row(design, k, "pareto_k"),
    )


def fit_stats(found: Residuals, table: pd.DataFrame) -> pd.Series:
    statistics, sums = dict(found.statistics), table.sum()
    if "D" in statistics:
        seen = ~np.isnan(found.raw)
        statistics |= {"D_fit": np.sum(found.raw[seen] ** 2), "D_penalty": np.sum(found.variance[seen])}
        statistics["outliers"] = np.sum(np.abs(found.standardized[seen]) > 2)
    statistics |= {"LPML": sums["log_cpo"], "WAIC": -2 * (sums["lppd"] - sums["p_waic"]), "p_waic": sums["p_waic"]}
    statistics |= {
        "elpd_loo": sums["elpd"],
        "elpd_loo_se": standard_error(table["elpd"]),
        "p_loo": sums["lppd"] - sums["elpd"],
    }
    return pd.Series(
        statistics | {"high_pareto_k": (table["pareto_k"] > MOST_PARETO_K).sum()}, dtype=float, name="fit_stats"
    )

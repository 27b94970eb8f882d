"""A weighted mixture of fitted models' predictive laws, with weights found by stacking (Yao et al. 2018)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..predict import budget
from ..predict.laws import RowLaws
from ..predict.prediction import encode
from ..predict.predictor import Predictor, Query
from ..responses.bounds import to_latent
from ..responses.laws import chunks, log_mean
from ..responses.quantiles import solve
from ..results import Results

PRIOR_ROWS = 1.0
"""Each model is credited with this many rows, so that a few held-out rows cannot rule one out."""

EM_STEPS = 500


def stacking_weights(log_scores: np.ndarray) -> np.ndarray:
    """Those that give the mixture its best held-out log score, by EM. `log_scores` is models x rows."""
    weights = np.full(len(log_scores), 1 / len(log_scores))
    scored = log_scores[:, np.isfinite(log_scores).any(axis=0)]
    for _ in range(EM_STEPS):
        credit = special.softmax(np.log(weights)[:, None] + scored, axis=0).sum(axis=1) + PRIOR_ROWS
        weights = credit / credit.sum()
    return weights


@dataclass(frozen=True)
class Stack:
    """Models of one continuous response. All take the same rows."""

    members: Mapping[str, Results]
    weights: np.ndarray

    def mean(self, rows: pd.DataFrame) -> np.ndarray:
        return self.weights @ [each.predict(rows, "mean")["estimate"].values for each in self.members.values()]

    def log_score(self, rows: pd.DataFrame) -> np.ndarray:
        scores = [log_score(each, rows) for each in self.members.values()]
        return special.logsumexp(scores, axis=0, b=self.weights[:, None])

    def quantiles(self, rows: pd.DataFrame, q: np.ndarray) -> np.ndarray:
        """Rows x levels."""
        queries = [Query(each._fit, encode(each._fit, rows), 1.0) for each in self.members.values()]
        predictors = [Predictor(query, np.arange(0, query.fit.draws, query.stride)) for query in queries]
        cost = sum(each.draws * (each.rows.width() + 2 * len(q)) for each in predictors)

        def of_chunk(chunk: slice) -> np.ndarray:
            return self._solve([RowLaws(each, chunk) for each in predictors], [p.response.link for p in predictors], q)

        return np.concatenate(list(budget.in_parallel(of_chunk, list(chunks(len(rows), cost)))))

    def _solve(self, laws: Sequence[RowLaws], links: Sequence[Any], q: np.ndarray) -> np.ndarray:
        """The search starts from the first model, whose link is the identity."""

        def log_mass(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
            logs = [_log_mass(law, link, lower, upper) for law, link in zip(laws, links, strict=True)]
            return special.logsumexp(logs, axis=0, b=self.weights[:, None, None, None])

        mean, variance = laws[0].moments(latent=True)
        width = np.sqrt(np.median(variance, axis=1) + mean.var(axis=1))[:, None, None]
        return solve(log_mass, q, np.median(mean, axis=1)[:, None, None] + width * special.ndtri(q), width)[:, 0]


def log_score(result: Results, rows: pd.DataFrame) -> np.ndarray:
    """Minus infinity for a response that the link cannot give."""
    response = result._fit.model.response
    (least, most), y = response.support, rows[response.recorded.name].to_numpy()
    scores, inside = np.full(len(rows), -np.inf), (y > least) & (y < most)
    if inside.any():
        scores[inside] = result.log_score(rows[inside])
    return scores


def _log_mass(law: RowLaws, link: Any, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """On the response's own scale, averaged over the draws. Equal bounds ask for a density, and NaN for nothing."""
    low, high = (np.where(np.isnan(bound), np.nan, to_latent(link, bound)) for bound in (lower, upper))
    logs = log_mean(law.log_mass(low, high))[:, None]
    at_point = (lower == upper) & np.isfinite(low)
    logs[at_point] += link.log_slope(lower[at_point])
    return np.where(np.isinf(low) & (low == high), -np.inf, logs)

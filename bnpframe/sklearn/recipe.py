"""The default recipe: a few models, weighted by their scores on rows that short runs did not see."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..engine.chain import Schedule
from ..engine.run import Run
from ..errors import BnpframeWarning
from ..fitting import sampling
from ..model import Model
from ..results import Results
from .stack import Stack, log_score, stacking_weights

MOST_LEVELS = 24
"""A factor with more is a group term, which shrinks its levels' effects and has a law for new levels."""

MOST_LINEAR_COLUMNS, ROWS_PER_COLUMN = 30, 10
"""Models with a linear part are tried only where it is this small."""

LEAST_LOG_SPREAD = 0.15
"""Below this sd of log y, the log is too nearly linear to make another model."""

FOLDS, SCORED_ROWS, LEAST_STACKED_ROWS = 5, 400, 100
"""Folds are held out until this many rows are scored, or one model has won. With too few rows, only trees are used."""

LEAST_WEIGHT = 0.1
"""A model with less is dropped, but for the trees: their t errors guard against the unforeseen, and so get this."""

ROWS_PER_TREE, LEAST_TREES, MOST_TREES = 80, 50, 150


@dataclass(frozen=True)
class Effort:
    """The settings of `Model.fit`. Many short chains predict better than a few long ones, which keep to their modes."""

    draws: int = 100
    burn: int = 500
    thin: int = 4
    chains: int = 8


CHAIN_ROWS, LEAST_CHAINS = 16_000, 3
"""Large tables get fewer chains: about this many rows in all."""

TRIAL = Effort(draws=40, burn=160, thin=2, chains=2)
FEW_ROWS = Effort(draws=100, burn=200, thin=3, chains=4)


@dataclass(frozen=True)
class Candidate:
    formula: str
    options: dict[str, Any]
    length: float = 1.0
    """The share of the sweeps that it gets. A mixture's cost more than the trees'."""


@dataclass(frozen=True)
class Levels:
    """What the fitted rows had of each factor. A model knows no others."""

    counts: dict[str, pd.Series]

    @classmethod
    def learn(cls, rows: pd.DataFrame, factors: list[str]) -> Self:
        return cls({name: rows[name].value_counts() for name in factors})

    def unseen(self, rows: pd.DataFrame) -> list[str]:
        return [name for name, counts in self.counts.items() if not rows[name].isin(counts.index).all()]

    def known(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With the commonest level in place of any other."""
        rows = rows.copy()
        for name in self.unseen(rows):
            rows[name] = rows[name].where(rows[name].isin(self.counts[name].index), self.counts[name].index[0])
        return rows


@contextmanager
def quietly() -> Iterator[None]:
    """The recipe's models are not the user's, and nor is the advice about them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BnpframeWarning)
        yield


class Recipe:
    """`rows` holds the response, and covariates that are floats or text."""

    def __init__(self, rows: pd.DataFrame, response: str, seed: int) -> None:
        self.rows = rows
        self.response = response
        self.rng = np.random.default_rng(seed)
        labels = [name for name in rows if rows[name].dtype.kind != "f"]
        self.groups = [name for name in labels if rows[name].nunique() > MOST_LEVELS]
        self.factors = [name for name in labels if name not in self.groups]
        self.levels = Levels.learn(rows, self.factors)

    def candidates(self) -> dict[str, Candidate]:
        """The first has the identity link."""
        n, y = len(self.rows), self.rows[self.response]
        bars = "".join(f" + (1 | `{name}`)" for name in self.groups)
        if not self._covariates(self.rows):
            return {"mixture": Candidate(f"{self.response} ~ 1 + (1 | rows){bars}", {"prior": {"rows": "dp"}})}
        trees = f"bart(., trees={np.clip(n // ROWS_PER_TREE, LEAST_TREES, MOST_TREES)}){bars}"
        found = {"trees": Candidate(f"{self.response} ~ {trees}", {"sigma": "bart(.)", "kernel": "student_t"})}
        columns = len(self._covariates(self.rows)) + sum(max(len(c) - 2, 0) for c in self.levels.counts.values())
        if n < LEAST_STACKED_ROWS:
            return found
        linear = columns <= min(MOST_LINEAR_COLUMNS, n / ROWS_PER_COLUMN)
        if linear and not self.groups:
            found["mixture"] = Candidate(f"{self.response} ~ .", {"prior": "logit_sticks"}, length=0.5)
        if y.min() > 0 and np.log(y).std() > LEAST_LOG_SPREAD:
            formula = f"{self.response} ~ {'. + ' * linear}{trees}"
            found["log trees"] = Candidate(formula, {"sigma": "bart(.)", "link": "log"})
        return found

    def _covariates(self, rows: pd.DataFrame) -> list[str]:
        return [name for name in rows if name not in (self.response, *self.groups) and rows[name].nunique() > 1]

    def _fit(self, candidate: Candidate, rows: pd.DataFrame, effort: Effort, share: float = 1.0) -> Results:
        """`share` is of the chains. The verdict is left until someone asks for it."""
        used = rows[[self.response, *self._covariates(rows), *self.groups]]
        model = Model(candidate.formula, used, **candidate.options)
        draws, schedule, chains = sampling.read_settings(effort.draws, effort.burn, effort.thin, effort.chains)
        schedule = Schedule(*(math.ceil(candidate.length * sweeps) for sweeps in (schedule.burn, schedule.thin)))
        chains = min(chains, max(2, math.ceil(share * chains)))
        sampling.check_memory(model._spec, draws, effort.thin, chains)
        run = Run.start(model._spec.sweep, schedule, chains, int(self.rng.integers(2**32)))
        sampling.advance_to(model._spec, run, draws, False, None, None)
        if run.draws < draws:
            raise KeyboardInterrupt
        return Results(model, run)

    def _weights(self, candidates: dict[str, Candidate], effort: Effort) -> np.ndarray:
        if len(candidates) == 1:
            return np.ones(1)
        trial = TRIAL if effort.burn > TRIAL.burn else effort
        fold, scores = self.rng.permutation(len(self.rows)) % FOLDS, []
        for k in range(min(FOLDS, math.ceil(FOLDS * SCORED_ROWS / len(self.rows)))):
            seen, held_out = self.rows[fold != k], self.rows[fold == k]
            if self._covariates(seen) and seen[self.response].nunique() > 1:
                held_out = Levels.learn(seen, self.factors).known(held_out)
                scores.append([log_score(self._fit(each, seen, trial), held_out) for each in candidates.values()])
                if stacking_weights(np.hstack(scores)).max() > 1 - LEAST_WEIGHT:
                    break
        weights = stacking_weights(np.hstack(scores)) if scores else np.eye(len(candidates))[0]
        weights[1:] *= weights[1:] >= LEAST_WEIGHT
        weights[0] = max(weights[0], LEAST_WEIGHT)
        return weights / weights.sum()

    def fit(self, **settings: int) -> Stack:
        chains = int(np.clip(CHAIN_ROWS // len(self.rows), LEAST_CHAINS, Effort.chains))
        usual = FEW_ROWS if len(self.rows) < LEAST_STACKED_ROWS else Effort(chains=chains)
        effort, candidates = Effort(**vars(usual) | settings), self.candidates()
        with quietly():
            weights = self._weights(candidates, effort)
            members = {
                name: self._fit(candidate, self.rows, effort, weight)
                for (name, candidate), weight in zip(candidates.items(), weights, strict=True)
                if weight
            }
        return Stack(members, weights[weights > 0])

"""The effect of a change in one covariate on a functional, averaged over rows, in each draw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..fitting.fit import Fit
from ..formula import Design
from ..responses.functionals import Functional
from ..responses.laws import chunks
from . import budget
from .background import distinct_rows
from .changes import Change
from .laws import RowLaws
from .predictor import Predictor, Query

LEADING_WORK, WORK_A_ROW = 40_000_000, 3
"""Every fit that leads with the table waits for it. So the table gets at most this much of what `budget` counts, and
this much for each row in each sweep of the fit, which was timed at about a tenth of the quickest samplers' time."""

LEAST_DRAWS, LEAST_IN_CHAIN = 400, 100
"""With fewer, R-hat and ESS would speak of the thinning and not of the chains."""

PILOT_DRAWS, LEAST_ROWS, TOLERANCE = 32, 32, 0.2
"""A sample of the rows serves if it gives the pilot draws' averages to this share of their spread. That leaves the
posterior sd within 2%."""

EXACT = 1e-6
"""The tolerance where thinning would do. A linear effect meets it, and then keeps every draw."""


@dataclass(frozen=True)
class Effect:
    draws: np.ndarray
    """Chains x draws x the functional's points."""
    heavy_tailed: bool
    """Whether a few draws would rule its mean and sd."""


def typical_weight(fit: Fit) -> float:
    """Effects on the spread are those for a row of this precision."""
    return float(np.median(fit.model.response.weights))


def _allowance(fit: Fit) -> float:
    if not fit.model.leads_with_effects:
        return budget.WORK
    sweeps = fit.chains * (fit.run.schedule.burn + fit.draws * fit.run.schedule.thin)
    return min(LEADING_WORK, WORK_A_ROW * fit.model.n_rows * sweeps)


def average_effect(fit: Fit, change: Change, functional: Functional, rows: pd.DataFrame, share: float) -> Effect:
    """`share` is its part of the table's work. Past that the draws are thinned, and then the rows are sampled."""
    first, counts = distinct_rows(rows.drop(columns=change.covariate) if change.levels else rows)
    order = np.random.default_rng(0).permutation(len(first))
    counts = counts[order]
    after, before, step = change.apply(fit.spec.encoder, rows.iloc[first[order]])
    weight = typical_weight(fit)
    queries = [Query(fit, design, weight) for design in (after, before)]
    width = max(query.width(functional.from_moments) for query in queries)
    cost = width * functional.evaluations + sum(term.extra_cost for term in fit.model.terms)
    available = np.arange(0, fit.draws, max(query.stride for query in queries))
    least = min(max(-(-LEAST_DRAWS // fit.chains), LEAST_IN_CHAIN), len(available))

    def affordable(size: int) -> float:
        return share * _allowance(fit) / (2 * size * cost * fit.chains)

    def averages(sizes: list[int], draws: float) -> np.ndarray:
        """Over the first so many rows: sizes x draws x points."""
        positions = available[budget.spaced(len(available), draws)]
        weights = [
            np.where(np.arange(sizes[-1]) < size, counts[: sizes[-1]], 0) / counts[:size].sum() for size in sizes
        ]
        weighted = np.array(weights) / step[: sizes[-1]]
        return _difference(fit, (after, before), functional, positions, weighted, width)

    size, intercept, slope = len(counts), np.zeros(1), np.ones(1)
    if affordable(size) < len(available) and size > 2 * LEAST_ROWS and least * fit.chains > 4 * PILOT_DRAWS:
        sizes = [*(LEAST_ROWS * 2 ** np.arange(int(np.log2(size / LEAST_ROWS)))), size]
        tolerance = TOLERANCE if affordable(size) < least else EXACT
        size, intercept, slope = _calibrate(sizes, averages(sizes, -(-PILOT_DRAWS // fit.chains)), tolerance)
    draws = intercept + slope * averages([size], max(affordable(size), least))[0]
    heavy = functional.heavy_tailed(any(query.new_units.any() for query in queries))
    return Effect(draws.reshape(fit.chains, -1, draws.shape[1]), heavy)


def _difference(
    fit: Fit,
    designs: tuple[Design, Design],
    functional: Functional,
    positions: np.ndarray,
    weights: np.ndarray,
    width: int,
) -> np.ndarray:
    """Weighted sums of the first rows' differences, one for each row of `weights`."""
    size = weights.shape[1]
    after, before = (
        Predictor(Query(fit, design.take(np.arange(size)), typical_weight(fit)), positions) for design in designs
    )

    def total(chunk: slice) -> np.ndarray:
        with np.errstate(invalid="ignore"):  # a heavy tail may be infinite on both sides
            differences = functional(RowLaws(after, chunk))[1] - functional(RowLaws(before, chunk))[1]
            return np.tensordot(weights[:, chunk], differences, 1)

    pieces = list(chunks(size, after.draws * (width + functional.size)))
    return sum(budget.in_parallel(total, pieces), np.zeros(()))


def _calibrate(sizes: list[int], pilot: np.ndarray, tolerance: float) -> tuple[int, np.ndarray, np.ndarray]:
    """The fewest rows that serve, and the line from their average to all rows': Cochran's regression estimator."""
    whole = pilot[-1] - pilot[-1].mean(axis=0)
    spread = np.quantile(np.abs(whole - np.median(whole, axis=0)), 0.75, axis=0)
    for size, averages in zip(sizes[:-1], pilot, strict=False):
        part = averages - averages.mean(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = np.sum(part * whole, axis=0) / np.sum(part**2, axis=0)
            if (np.quantile(np.abs(whole - slope * part), 0.75, axis=0) <= tolerance * spread).all():
                return size, pilot[-1].mean(axis=0) - slope * averages.mean(axis=0), slope
    return sizes[-1], np.zeros(1), np.ones(1)

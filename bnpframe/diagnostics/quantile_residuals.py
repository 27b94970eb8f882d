"""Randomized quantile residuals (Dunn and Smyth 1996), which are standard normal under the right model."""

import numpy as np
from scipy import special

from ..fitting.fit import Fit
from ..predict import budget
from ..predict.laws import RowLaws
from ..predict.predictor import Predictor, Query
from ..responses.laws import chunks


def quantile_residuals(fit: Fit) -> np.ndarray:
    """Each row's predictive cdf as a normal score, at a random place within its jump. The fit's seed fixes that."""
    response, rows = fit.model.response, Query.observed(fit, fit.model.design)
    width = rows.width()
    predictor = Predictor(rows, budget.choose_draws([rows], 2 * rows.size * width * response.evaluation_cost))

    def measure(chunk: slice) -> np.ndarray:
        return np.array([tail.mean(axis=1) for tail in response.tails(RowLaws(predictor, chunk), chunk)])

    pieces = budget.in_parallel(measure, list(chunks(rows.size, predictor.draws * (width + 2 + len(response.labels)))))
    below, above = np.hstack(list(pieces))
    jump, place = np.maximum(1 - below - above, 0), np.random.default_rng([fit.run.seed, 1]).random(rows.size)
    below, above = below + place * jump, above + (1 - place) * jump
    return np.sign(above - below) * special.ndtri(np.clip(np.minimum(below, above), 1e-300, 0.5))

"""Whether counts vary more than their model allows, which makes every interval too narrow."""

import numpy as np

from ..fitting.fit import Fit
from ..predict.budget import spaced
from ..predict.laws import RowLaws
from ..predict.predictor import Predictor, Query
from ..responses.trials import Trials
from ..responses.whole_numbers import WholeNumbers

DRAWS, MOST_ROWS = 100, 10_000
"""A shorter run is not judged, and of more rows a sample is."""

LEAST_RATIO = 1.4
"""Of the variances. Below it, intervals are too narrow by less than a fifth."""

LEAST_ERRORS = 3.0
"""Standard errors by which the log of the ratio must exceed 0."""


def dispersion_warning(fit: Fit) -> str | None:
    """By Pearson's statistic, for laws with no spread of their own to learn."""
    response = fit.model.response
    if not isinstance(response, WholeNumbers) or any(term.design.over_rows for term in fit.model.bars):
        return None
    if response.learns_spread or fit.chains * fit.draws < 2 * DRAWS:
        return None
    squares = _squared_residuals(fit)
    ratio, error = squares.mean(), squares.std() / np.sqrt(len(squares))
    if not (ratio > LEAST_RATIO and np.log(ratio) > LEAST_ERRORS * error / ratio):
        return None
    remedy = "Add (1 | rows()) to the formula" if isinstance(response, Trials) else "Fit kernel='negative_binomial'"
    return (
        f"The counts are overdispersed: their variance is {ratio:.3g} times what this model allows, so its intervals "
        f"are too narrow. {remedy}, or fit a mixture over rows with prior='dp'."
    )


def _squared_residuals(fit: Fit) -> np.ndarray:
    places = np.sort(np.random.default_rng(0).permutation(fit.model.n_rows)[:MOST_ROWS])
    rows = Query.observed(fit, fit.model.design.take(places))
    available = np.arange(0, fit.draws, rows.stride)
    predictor = Predictor(rows, available[spaced(len(available), DRAWS / fit.chains)])
    mean, variance = RowLaws(predictor, slice(None)).moments(latent=False)
    errors = fit.model.response.residual_values[places] - mean.mean(axis=1)
    return errors**2 / np.maximum(variance.mean(axis=1) + mean.var(axis=1), 1e-300)

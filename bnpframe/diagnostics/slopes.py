"""Whether a mixture over rows has lost an effect: the data's least-squares slopes against those of replicates.

Weights that ignore the covariates cannot move mass between clusters, so an effect that lies in a tail or a pile is
lost although the chains converge. Replicates from such a fit have flatter slopes than the data.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..fitting.fit import Fit
from ..formula import INTERCEPT, Design
from ..predict.budget import spaced
from ..predict.predictor import Predictor, Query
from ..responses import Response
from ..responses.bounds import to_latent

DRAWS, MOST_ROWS = 100, 10_000
"""A shorter run is not judged, and of more rows a sample is."""

FALSE_ALARMS = 0.015
"""For all the slopes together. If the model is right, a gap varies no more than the data's slope does, and less as far
as the fit has followed it (Hausman 1978). The rest of 2% allows for slopes that are not quite normal."""

MOST_NAMED = 3


@dataclass(frozen=True)
class Slopes:
    names: list[str]
    data: np.ndarray
    error: np.ndarray
    """The HC3 standard errors of `data`."""
    replicated: np.ndarray
    """The replicates' mean."""
    scatter: np.ndarray
    """The sd of replicates that share their parameters: the standard error, as the model has it."""

    def lost(self) -> list[int]:
        """The places of those that clearly disagree, the clearest first."""
        # One wild row widens the data's error with the gap, and a level with no events leaves only the model's.
        gap, error = np.abs(self.data - self.replicated), np.maximum(self.error, self.scatter)
        places = np.flatnonzero(gap > -special.ndtri(FALSE_ALARMS / 2 / len(self.names)) * error)
        return sorted(places, key=lambda place: error[place] / gap[place])


def slope_warning(fit: Fit) -> str | None:
    response = fit.model.response
    if not response.setting.mixed_rows or fit.chains * fit.draws < 2 * DRAWS:
        return None
    if (slopes := compare_slopes(fit)) is None or not (lost := slopes.lost()):
        return None
    found = [
        f"on {slopes.names[place]} is {slopes.data[place]:.3g} ± {slopes.error[place]:.2g} in the data "
        f"but {slopes.replicated[place]:.3g} in replicates from the fit"
        for place in lost[:MOST_NAMED]
    ]
    more = f"; {len(lost) - MOST_NAMED} more disagree" if len(lost) > MOST_NAMED else ""
    of = f" of the latent {response.observed.name}" if response.residuals_are_latent and not response.is_latent else ""
    advice = (
        "Check that the chains have converged and that the covariate is in on= and in the bar, or fit prior='normal' "
        "for the average effect."
        if response.setting.local
        else "Weights that ignore the covariates lose an effect that lies in a tail or a pile. Fit "
        "prior='logit_sticks', whose weights depend on them, or prior='normal' for the average effect."
    )
    return f"The mixture may have lost an effect: the least-squares slope{of} {'; that '.join(found)}{more}. {advice}"


def compare_slopes(fit: Fit) -> Slopes | None:
    """On the scale of the residuals, weighted as the fit is. None if there are no slopes, or too few rows for them."""
    response, rng = fit.model.response, np.random.default_rng(0)
    places = np.sort(rng.permutation(fit.model.n_rows)[:MOST_ROWS])
    design = fit.model.design.take(places)
    names, x = _covariates(design)
    if not names or len(places) < 2 * (len(names) + 1):
        return None
    rows = Query.observed(fit, design)
    available = np.arange(0, fit.draws, rows.stride)
    each = math.ceil(DRAWS / fit.chains)
    predictor = Predictor(rows, np.resize(available[spaced(len(available), each)], each))
    replicates = _on_scale(response, np.hstack([predictor.simulate(rng), predictor.simulate(rng)]))
    if response.records_weights:  # trials are simulated as successes, but observed as their share
        replicates /= rows.weight[:, None]
    if response.observed.entry is not None:
        replicates = _entering(replicates, _on_scale(response, response.observed.entry[places])[:, None], rng)
    both = _side_by_side(response, places, replicates)
    if response.residuals_are_latent:
        both -= design.offset[:, None]
    root = np.sqrt(rows.weight)[:, None]
    x, both = root * np.column_stack([np.ones(len(x)), x - x.mean(axis=0)]), root * both
    sizes = np.linalg.norm(x, axis=0)
    solver = np.linalg.pinv(x / sizes) / sizes[:, None]
    slopes, leverage = solver @ both, np.einsum("ij,ji->i", x, solver)
    left_out = (both[:, 0] - x @ slopes[:, 0]) / np.maximum(1 - leverage, 1e-6)
    left_out[leverage > 1 - 1e-6] = np.ptp(both[:, 0])  # a row with a column to itself says nothing of its error
    error, (first, second) = np.linalg.norm(solver * left_out, axis=1)[1:], np.hsplit(slopes[1:, 1:], 2)
    scatter = np.sqrt(np.mean((first - second) ** 2, axis=1) / 2)
    return Slopes(names, slopes[1:, 0], error, slopes[1:, 1:].mean(axis=1), scatter)


def _covariates(design: Design) -> tuple[list[str], np.ndarray]:
    """The columns that vary, of the fixed part, the mixture and its weights."""
    matrices = [design.x, *(term.z for term in design.terms if term.over_rows), *filter(None, [design.on])]
    columns: dict[str, np.ndarray] = {}
    for matrix in matrices:
        for name, values in zip(matrix.columns, matrix.values.T, strict=True):
            if name != INTERCEPT and np.ptp(values) > 0:
                columns.setdefault(name, values)
    return list(columns), np.transpose(list(columns.values()))


def _on_scale(response: Response, values: np.ndarray) -> np.ndarray:
    return to_latent(response.link, values) if response.residuals_are_latent else values.astype(float)


def _entering(replicates: np.ndarray, entry: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each replicate that fell short of its row's entry gives way to one of that row's that did not."""
    short, size = replicates <= entry, replicates.shape[1]
    place = rng.uniform(short.sum(axis=1, keepdims=True), size, replicates.shape).astype(int)
    others = np.take_along_axis(np.sort(replicates, axis=1), np.minimum(place, size - 1), axis=1)
    return np.where(short, np.maximum(others, entry), replicates)


def _side_by_side(response: Response, places: np.ndarray, replicates: np.ndarray) -> np.ndarray:
    """The data, and then the replicates, held to the data's range so that heavy predictive tails cannot sway a slope.

    A censored row stands at the mean of those of its replicates that lie within its bounds. That puts it on their
    footing with no model of the censoring.
    """
    ends = np.stack([_on_scale(response, end[places]) for end in (response.observed.lower, response.observed.upper)])
    limits = np.percentile(ends[np.isfinite(ends)], [0, 100])
    (lower, upper), replicates = np.clip(ends, *limits)[..., None], np.clip(replicates, *limits)
    within = (replicates >= lower) & (replicates <= upper)
    used = within | ~within.any(axis=1, keepdims=True)
    return np.column_stack([np.clip(replicates, lower, upper).mean(axis=1, where=used), replicates])

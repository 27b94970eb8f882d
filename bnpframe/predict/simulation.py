"""Draws of new responses from the posterior predictive distribution."""

from typing import Any

import numpy as np
import xarray as xr

from ..assembly.prior_draws import matrix_root
from ..assembly.structure import Structure
from ..draws.fit import Fit
from ..protocols import noise
from ..samplers.partitions.random_measure import DIFFUSE
from . import budget
from .laws import chunks
from .prediction import encode, row_labels
from .predictor import Predictor, Query

BATCH = 2000
"""Simulations made at a time."""


def simulate(fit: Fit, data: Any, n: int, rng: np.random.Generator) -> xr.DataArray:
    design = encode(fit, data, weights=True)
    budget.check_size(n * len(design.kept), "These simulations", "Ask for fewer.")
    rows = Query.observed(fit, design)
    values = np.empty((n, design.n_rows))
    for start in range(0, n if design.n_rows else 0, BATCH * fit.chains):
        count = min(BATCH * fit.chains, n - start)
        predictor = Predictor(rows, rng.choice(np.arange(0, fit.draws, rows.stride), -(-count // fit.chains)))
        values[start : start + count] = _responses(predictor, rng).T[rng.permutation(predictor.draws)[:count]]
    return as_responses(fit.model, values, design.kept, row_labels(design.index))


def as_responses(model: Structure, values: np.ndarray, kept: np.ndarray, labels: Any) -> xr.DataArray:
    """Simulations x input rows, with categories under the user's labels."""
    if model.link.discrete:
        names = np.array(model.labels)
        values = (names if names.dtype.kind in "iufb" else np.array(model.labels, dtype=object))[values.astype(int)]
    if not kept.all():
        full = np.full((len(values), len(kept)), np.nan, dtype=float if values.dtype.kind in "iuf" else object)
        full[:, kept], values = values, full
    return xr.DataArray(values, dims=("simulation", "row"), coords={"row": ("row", labels)})


def _responses(predictor: Predictor, rng: np.random.Generator) -> np.ndarray:
    model, every = predictor.model, slice(None)
    latent, sigma2 = predictor.location(every), predictor.sigma2()
    for place in range(len(model.terms)):
        effect, variances = _effects(predictor, place, rng)
        latent += effect
        sigma2 = sigma2 if variances is None else variances
    errors = noise.draw_errors(model.noise, predictor.options, latent.shape, rng)
    latent += errors * np.sqrt(sigma2 / predictor.rows.weight[:, None])
    if model.link.discrete:
        return sum(latent > cut for cut in predictor.cuts.T[1:-1])  # type: ignore[return-value]
    return model.link.from_latent(latent)


def _effects(predictor: Predictor, place: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray | None]:
    """What one term adds, and its atoms' variances if it carries them. Both are rows x draws."""
    term, known = predictor.model.terms[place], predictor.rows.known[place]
    effect, variances = np.zeros((len(known), predictor.draws)), np.ones((len(known), predictor.draws))
    if known.any():
        own = predictor.own(place, slice(None))
        effect, variances = own.mean[..., 0], variances if own.sigma2 is None else own.sigma2[..., 0]
    if not known.all():
        if term.design.over_rows:
            unit = np.arange(len(known))
        else:  # rows of the same unseen group share one atom
            unit = np.unique(predictor.rows.design.terms[place].codes[~known], return_inverse=True)[1]
        atoms, fresh_variances = _new_atoms(predictor, place, unit.max() + 1, rng)
        effect[~known] = np.einsum("rdq,rq->rd", atoms[unit], predictor.z(place, slice(None))[~known])
        variances[~known] = fresh_variances[unit]
    return effect, variances if term.carries_variance else None


def _new_atoms(predictor: Predictor, place: int, units: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draws from G, units x draws x coefficients, and their variances."""
    (term, kept), draws = predictor.terms[place], np.arange(predictor.draws)
    from_base = (matrix_root(kept["cov"]) @ rng.standard_normal((units, len(draws), len(term.columns), 1)))[..., 0]
    if not term.prior.clusters:
        return from_base, np.ones((units, 1))
    chosen = np.concatenate([_choose(predictor, place, part, rng) for part in chunks(units, kept["sizes"].size)])
    diffuse = kept["sizes"][draws, chosen] == DIFFUSE
    return np.where(diffuse[..., None], from_base, kept["atoms"][draws, chosen]), kept["variances"][draws, chosen]


def _choose(predictor: Predictor, place: int, units: slice, rng: np.random.Generator) -> np.ndarray:
    """An atom of G for each unit and draw."""
    cumulative = np.cumsum(predictor.weights(place, units), axis=2)
    points = rng.random((units.stop - units.start, predictor.draws, 1)) * cumulative[..., -1:]
    return np.sum(cumulative <= points, axis=2)

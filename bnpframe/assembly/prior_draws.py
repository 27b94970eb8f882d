"""Responses drawn from the prior, for the fitted rows."""

import numpy as np

from ..errors import BnpframeError
from ..protocols import noise
from ..protocols.binding import draw_parameters
from .structure import Structure
from .term import BarTerm


def matrix_root(cov: np.ndarray) -> np.ndarray:
    """The Cholesky factor, which a slight ridge keeps from failing where a correlation rounds to 1."""
    return np.linalg.cholesky(cov * (1 + 1e-12 * np.eye(cov.shape[-1])))


def draw_responses(model: Structure, rng: np.random.Generator) -> np.ndarray:
    """One data set. Categories come as codes."""
    with np.errstate(all="ignore"):
        latent = _draw_latent(model, rng)
    if not np.isfinite(latent).all():
        raise BnpframeError(
            "Responses cannot be drawn from this prior: it is flat, or so vague that they overflow. print(model) shows "
            "it. Give a flat intercept a variance, as in bnp.coef('conjugate', intercept_v=100), or use the defaults."
        )
    if not model.link.discrete:
        return model.link.from_latent(latent)
    cuts = np.sort(rng.normal(0, model.cut_sd, len(model.labels) - 1)) if model.ordinal else np.zeros(1)
    return np.searchsorted(cuts, latent)


def _draw_latent(model: Structure, rng: np.random.Generator) -> np.ndarray:
    sigma2 = model.variance.draw(1, rng)
    beta = model.coef.simulate(model.coefs, float(sigma2[0]), rng)
    if model.ordinal:  # the cutpoints are drawn whole
        beta[0] = 0
    latent = model.design.offset + model.pilot.centre + model.x @ beta
    for term in model.terms:
        labels, effects = _draw_effects(term, rng)
        latent += effects
        if term.carries_variance:
            sigma2 = model.variance.draw(labels.max() + 1, rng)[labels]
    options = np.array(list(draw_parameters(model.noise, rng).values()), dtype=float)
    return latent + np.sqrt(sigma2 / model.weights) * noise.draw_errors(model.noise, options, latent.shape, rng)


def _draw_effects(term: BarTerm, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cluster, and what its atom adds."""
    labels = np.unique(term.prior.simulate(term.info, rng)[0], return_inverse=True)[1][term.design.codes]
    atoms = rng.standard_normal((labels.max() + 1, len(term.columns))) @ matrix_root(term.covariance.draw(rng)).T
    return labels, np.einsum("iq,iq->i", term.design.z.values - term.means, atoms[labels])

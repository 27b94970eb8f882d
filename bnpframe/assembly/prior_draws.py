"""Responses drawn from the prior, for the fitted rows."""

import numpy as np

from ..protocols import noise
from ..protocols.binding import draw_parameters
from .structure import Structure


def draw_responses(model: Structure, rng: np.random.Generator) -> np.ndarray:
    """One data set. Categories come as codes."""
    sigma2 = model.variance.draw(1, rng)
    beta = model.coef.simulate(model.coefs, float(sigma2[0]), rng)
    if model.ordinal:  # the cutpoints are drawn whole below
        beta[0] = 0
    latent = model.design.offset + model.pilot.centre + model.x @ beta
    for term in model.terms:
        labels = np.unique(term.prior.simulate(term.info, rng)[0], return_inverse=True)[1][term.design.codes]
        cov = term.covariance.draw(rng)
        atoms = rng.standard_normal((labels.max() + 1, len(cov))) @ np.linalg.cholesky(cov).T
        latent += np.einsum("iq,iq->i", term.design.z.values - term.means, atoms[labels])
        if term.carries_variance:
            sigma2 = model.variance.draw(len(atoms), rng)[labels]
    options = np.array(list(draw_parameters(model.noise, rng).values()), dtype=float)
    latent += np.sqrt(sigma2 / model.weights) * noise.draw_errors(model.noise, options, latent.shape, rng)
    if not model.link.discrete:
        return model.link.from_latent(latent)
    return np.searchsorted(
        np.sort(rng.normal(0, model.cut_sd, len(model.labels) - 1)) if model.ordinal else [0], latent
    )

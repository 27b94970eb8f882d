"""Responses drawn from the prior, for the fitted rows."""

import numpy as np

from ..errors import BnpframeError
from ..protocols.binding import draw_parameters
from .structure import Structure


def draw_responses(model: Structure, rng: np.random.Generator) -> np.ndarray:
    """One data set. Categories come as codes."""
    response = model.response
    with np.errstate(all="ignore"):
        sigma2 = response.variance.draw(1, rng)
        common, latent = float(sigma2[0]), np.zeros(model.n_rows)
        sigma2 = np.ones(1) if model.variance_term else sigma2
        for term in model.terms:
            values, variances = term.draw_from_prior(common, rng)
            latent += values
            sigma2 = sigma2 if variances is None else sigma2 * variances
        options = np.array(list(draw_parameters(response.noise or response.kernel, rng).values()), dtype=float)
        latent += np.sqrt(sigma2 / response.weights) * response.draw_errors(options, latent.shape, rng)
    if not np.isfinite(latent).all():
        raise BnpframeError(
            "Responses cannot be drawn from this prior: it is flat, or so vague that they overflow. print(model) shows "
            "it. Give a flat intercept a variance, as in bnp.coef('conjugate', intercept_v=100), or use the defaults."
        )
    drawn = response.draw_parameters(rng) | {"options": options[None]}
    return response.simulate(latent[:, None], drawn, response.recorded, rng)[:, 0]

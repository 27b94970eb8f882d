import math
from dataclasses import dataclass

import numpy as np

from bnpframe.sdk import BnpframeError, Coefficients, Gaussian, GaussianCoefPrior, Rng, option


@dataclass(frozen=True)
class Conjugate(GaussianCoefPrior):
    """The conjugate prior beta ~ N(0, sigma2 v), with a flat intercept by default."""

    v: float | None = option(None, "each slope's prior variance over sigma2; by default scaled to the data", above=0)
    intercept_v: float = option(math.inf, "the same for the intercept; infinite is flat", above=0, at_most=math.inf)

    scales_with_sigma2 = True

    def resolve(self, coefs: Coefficients) -> Gaussian:
        sd = coefs.spread(self.v and math.sqrt(self.v), coefs.default_sd / coefs.sigma, "v")
        own = coefs.has_intercept and coefs.intercept_is_free
        if own:
            sd[0] = math.sqrt(self.intercept_v)
        return Gaussian(np.zeros(len(sd)), sd, centred=not own)

    def simulate(self, coefs: Coefficients, sigma2: float, rng: Rng) -> np.ndarray:
        if np.isinf(self.resolve(coefs).sd).any():
            raise BnpframeError(
                "The option intercept_v is infinite, so the prior is improper and cannot be drawn from. "
                "Give it a number, as in coef('conjugate', intercept_v=100)."
            )
        return super().simulate(coefs, sigma2, rng)

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bnpframe.sdk import Coefficients, Gaussian, GaussianCoefPrior, option


@dataclass(frozen=True)
class Normal(GaussianCoefPrior):
    """Independent normal priors, by default weakly informative and scaled to the data."""

    mean: float | Mapping[str, float] | None = option(None, "a number, or a dict by coefficient")
    sd: float | Mapping[str, float] | None = option(None, "a number, or a dict by coefficient", above=0)

    def resolve(self, coefs: Coefficients) -> Gaussian:
        mean = coefs.spread(self.mean, np.zeros(len(coefs.names)), "mean")
        sd = coefs.spread(self.sd, coefs.default_sd, "sd")
        # What a user says of the intercept is about their own, at x = 0.
        given = [isinstance(value, float) or "Intercept" in (value or ()) for value in (self.mean, self.sd)]
        if not (coefs.has_intercept and coefs.intercept_is_free and any(given)):
            return Gaussian(mean, sd, centred=True)
        if not given[1]:
            sd[0] = np.sqrt(sd[0] ** 2 + (coefs.centre - mean[0]) ** 2 + np.sum((coefs.means * sd) ** 2))
        return Gaussian(mean, sd, centred=False)

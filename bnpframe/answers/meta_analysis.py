"""What a meta-analysis reports, for a fit whose rows have known variances and whose true effects vary."""

import numpy as np
import pandas as pd

from ..draws.posterior import Quantity
from ..fitting.fit import Fit
from ..predict.background import background
from ..predict.prediction import ERRORLESS
from ..predict.predictor import Predictor, Query

SECTION = "Meta-analysis"
POOLED, NEW_STUDY = "pooled effect", "new study"


def known_variances(fit: Fit) -> np.ndarray | None:
    """Each row's, if the fit is a meta-analysis."""
    response = fit.model.response
    if response.setting.weights is None or response.variance.learnt or not response.is_latent or not fit.model.bars:
        return None
    if not response.observed.exact.all() or fit.model.design.sigma or response.missing_moment(1, latent=True):
        return None
    return float(response.kernel.sigma2) / response.weights


def quantities(fit: Fit) -> list[Quantity]:
    """At the moderators' means. tau is the sd of a new study's true effect, over all the bar terms together."""
    if (variances := known_variances(fit)) is None:
        return []
    encoder = fit.spec.encoder
    typical = background(encoder, "mean", {}, encoder.table).encode(encoder, pd.DataFrame(index=[0]))
    rows = Query(fit, typical, ERRORLESS * fit.model.response.weights.max())
    predictor = Predictor(rows, np.arange(0, fit.draws, rows.stride))
    pooled, tau2 = predictor.moments(slice(0, 1))
    found = {
        POOLED: pooled,
        "tau": np.sqrt(tau2),
        "I2 (%)": 100 * tau2 / (tau2 + _typical_variance(fit.model.design.x.values, variances)),
        NEW_STUDY: predictor.simulate(np.random.default_rng(0)),
    }
    return [Quantity(SECTION, label, draws.reshape(fit.chains, -1)) for label, draws in found.items()]


def _typical_variance(x: np.ndarray, variances: np.ndarray) -> float:
    """Of Higgins and Thompson (2002), as Viechtbauer (2010) extends it to moderators."""
    scaled = x / np.sqrt(variances)[:, None]
    leverage = np.einsum("ij,ji->i", scaled, np.linalg.pinv(scaled))
    left = len(x) - leverage.sum()
    return float(left / np.sum((1 - leverage) / variances) if left > 0.5 else variances.mean())


def notes(fit: Fit) -> list[str]:
    if known_variances(fit) is None:
        return []
    where = ", at the moderators' means" * bool(fit.spec.encoder.covariates)
    return [
        f"The pooled effect is the mean of the studies' true effects{where}, and tau is their sd. I2 is their share "
        "of a typical study's variance. The line for a new study gives the prediction interval of its true effect."
    ]

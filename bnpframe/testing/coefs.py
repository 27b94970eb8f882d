"""`check_coef`."""

import numpy as np
import pandas as pd

from ..assembly import choices
from ..dist import InverseGamma
from ..errors import BnpframeError
from ..model import Model
from ..protocols.coef import CoefPrior
from .contract import check_draws, check_options, compare, require
from .joint import below_quartiles, run_on_own_responses

DATA = pd.DataFrame(
    {
        "y": [-1.1, 0.1, -1.6, 1.4, 0.5, 2.0],
        "x": [-1.2, -0.8, -0.1, 0.3, 0.6, 2.3],
        "z": [-0.9, 1.1, -1.4, 1.0, 2.8, 2.6],
        "g": [0, 1, 2, 0, 1, 2],
    }
)
"""The covariates are correlated and off centre, so that a mistake in `gram` or in the intercept shows."""

FORMULAS = ("y ~ x + z", "y ~ 0 + x + z + (1 | g)")
"""The second has no intercept, whose prior may be flat."""

SIGMA2 = InverseGamma(3, 4)

THIN = 5
"""The responses hold the coefficients back for about this many sweeps."""


def check_coef(coef: str | CoefPrior, *, draws: int = 10_000) -> None:
    """Hold a prior on the coefficients to the contract (options, seeds, finite draws) and to the right posterior.

    Its steps take a joint-distribution test against its own `simulate`, with a group term and without.
    `draws` sets the power. The models' covariates are named `x` and `z`.
    """
    plugin = choices.as_plugin("coef", coef)
    check_options(plugin)
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(40, 3)), columns=["y", "x", "z"]).assign(g=np.arange(40) % 8)
    for formula, link in (("y ~ x + z + (x | g)", "identity"), ("I(y > 0) ~ x + z", "probit")):
        try:
            model = Model(formula, data, link=link, coef=plugin)
        except BnpframeError as error:
            raise AssertionError(f"{type(plugin).__name__}: {error}") from None
        check_draws(plugin, model)
    tested = [_check_joint(plugin, formula, draws) for formula in FORMULAS]
    require(any(tested), plugin, "simulate() refuses to draw. Give it options under which the prior is proper.")


def _check_joint(coef: CoefPrior, formula: str, draws: int) -> bool:
    """False if the prior is improper in this model, so that there is nothing to compare with."""
    kernel = choices.kernel("normal", sigma2=SIGMA2)
    model = Model(formula, DATA, prior=choices.prior("normal", cov=1.0), kernel=kernel, coef=coef)
    structure = model._spec.structure
    rng = np.random.default_rng(2)
    sigma2 = np.array([SIGMA2.draw(rng) for _ in range(2 * draws)])
    try:
        beta = np.array([coef.simulate(structure.fixed.coefs, each, rng) for each in sigma2])
    except BnpframeError:
        return False
    shape = (len(sigma2), len(structure.fixed.coefs.names))
    require(beta.shape == shape, coef, "simulate() must return one number for each coefficient.")
    require(np.isfinite(beta).all(), coef, "simulate() returns numbers that are not finite.")
    # Rows that say about as much as the prior let the chain forget its responses quickly, yet show a wrong likelihood.
    signal = np.quantile(np.mean((beta @ structure.context.x.T) ** 2, axis=1) / sigma2, 0.75)
    fit = run_on_own_responses(model, draws, 1 / signal if signal else 1.0, THIN)._fit
    drawn = _statistics(fit["beta"].reshape(fit.chains, draws, -1), fit["sigma2"].reshape(fit.chains, draws))
    compare(coef, f"its own simulate() in {formula!r}", *below_quartiles(drawn, _statistics(beta, sigma2)))
    return True


@np.errstate(over="ignore")  # a wrong sampler may drift without bound
def _statistics(beta: np.ndarray, sigma2: np.ndarray) -> dict[str, np.ndarray]:
    """The margins, and what shows their dependence."""
    return {
        "beta": beta,
        "|beta|": np.abs(beta),
        "sigma2": sigma2,
        "|beta| / sigma": np.abs(beta) / np.sqrt(sigma2)[..., None],
        "the slopes' product": beta[..., -2] * beta[..., -1],
        "the larger slope": np.abs(beta[..., -2:]).max(axis=-1),
    }

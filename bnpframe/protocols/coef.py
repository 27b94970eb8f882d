"""The protocol of a prior on the coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..engine.plan import Phase, Plan, contents, host
from ..errors import BnpframeError, did_you_mean
from ..samplers.gaussian import coefficients
from .plugin import Plugin
from .resolved import Resolved

OPEN, CLOSE = "\x02", "\x03"


def verbatim(name: str) -> str:
    """Mark a user's text inside an equation, so that it is never read as mathematics."""
    return OPEN + name.replace(OPEN, "").replace(CLOSE, "") + CLOSE


@dataclass(frozen=True)
class Coefficients:
    """What a coefficient prior is told about the fixed part.

    The sampler works with a *centred* intercept: the latent mean at the covariates' means, less `centre`.
    The other coefficients are as the user sees them.
    """

    names: tuple[str, ...]
    default_sd: np.ndarray
    """Weakly informative sds, scaled to the data. The intercept's is for the centred one."""
    unit_sd: np.ndarray
    """The coefficient at which one sd of each covariate moves the latent response by one of its own."""
    sigma: float
    """A rough size of the errors."""
    mixed: np.ndarray
    """Which coefficients also stand in a bar."""
    has_intercept: bool
    means: np.ndarray
    """What was subtracted from each column."""
    centre: float
    intercept_is_free: bool = True
    """False under an ordinal link, where the first entry stands for the cutpoints and has their prior."""
    _resolved: Resolved = field(default_factory=Resolved, repr=False, compare=False)

    def remember(self, name: str, value: Any) -> Any:
        """A default that was worked out from the data. A saved fit gets back the value that it was fitted under."""
        return self._resolved.value(name, lambda: value)

    def spread(self, value: float | Mapping[str, float] | None, default: np.ndarray, option: str) -> np.ndarray:
        """An option as one number for each coefficient."""
        values, first = np.array(default, dtype=float), int(not self.intercept_is_free)
        if isinstance(value, Mapping):
            for name, number in value.items():
                if name not in self.names[first:]:
                    hint = did_you_mean(name, self.names[first:])
                    raise BnpframeError(f"The option {option} names {name!r}, which is not a coefficient. {hint}")
                values[self.names.index(name)] = number
        elif value is not None:
            values[first:] = value
        return values


@dataclass(frozen=True)
class Gaussian:
    """Independent normal priors. An infinite sd is a flat prior."""

    mean: np.ndarray
    sd: np.ndarray
    centred: bool
    """Whether the first entry is for the centred intercept rather than the user's."""


@dataclass(frozen=True)
class CoefPrior(Plugin, ABC):
    """A prior on beta. Its step draws `beta` given the likelihood exp(score'beta - beta'gram beta / 2)."""

    scales_with_sigma2: ClassVar[bool] = False
    selects: ClassVar[bool] = False
    """Whether it keeps `included`, an indicator for each coefficient."""
    reversible: ClassVar[bool] = False
    """Whether its step satisfies detailed balance, so that it can serve where the likelihood is not normal."""

    @abstractmethod
    def declare(self, plan: Plan, coefs: Coefficients) -> None:
        """Declare the arrays that the step needs."""

    @abstractmethod
    def add_step(self, plan: Plan) -> None:
        """Add the step to `Phase.EFFECTS`. It is called once for each bar term."""

    @abstractmethod
    def simulate(self, coefs: Coefficients, sigma2: float, rng: np.random.Generator) -> np.ndarray:
        """A draw from the prior, with the centred intercept."""

    @abstractmethod
    def describe(self, coefs: Coefficients) -> list[str]:
        """The prior's lines of the model's equations."""


@dataclass(frozen=True)
class GaussianCoefPrior(CoefPrior):
    """Independent normal priors, whose variances are multiplied by sigma2 if `scales_with_sigma2`."""

    reversible: ClassVar[bool] = True

    @abstractmethod
    def resolve(self, coefs: Coefficients) -> Gaussian:
        """The means and sds for this model."""

    def _gaussian(self, coefs: Coefficients) -> Gaussian:
        return coefs._resolved.record("gaussian", Gaussian, lambda: self.resolve(coefs))

    def declare(self, plan: Plan, coefs: Coefficients) -> None:
        plan = host(plan)
        law = self._gaussian(coefs)
        to_user = np.eye(len(coefs.names))
        if coefs.has_intercept and not law.centred:
            to_user[0] -= coefs.means
        scaled = to_user / law.sd[:, None]
        plan.constant(prior_precision=scaled.T @ scaled, prior_mean=_to_centred(law.mean, law, coefs))
        plan.constant(prior_scale=plan["sigma2"] if self.scales_with_sigma2 else np.ones(1))
        if self.scales_with_sigma2:
            plan.constant(prior_rank=float(np.isfinite(law.sd).sum()))
            plan.step(coefficients.tally_prior_squares, Phase.HYPER)

    def add_step(self, plan: Plan) -> None:
        host(plan).step(coefficients.draw_coefficients, Phase.EFFECTS)

    def simulate(self, coefs: Coefficients, sigma2: float, rng: np.random.Generator) -> np.ndarray:
        law = self._gaussian(coefs)
        return _to_centred(rng.normal(law.mean, law.sd * (sigma2**0.5 if self.scales_with_sigma2 else 1)), law, coefs)

    def describe(self, coefs: Coefficients) -> list[str]:
        law, factor = self._gaussian(coefs), " sigma2" if self.scales_with_sigma2 else ""
        lines = []
        for j in range(int(not coefs.intercept_is_free), len(coefs.names)):
            centred = j == 0 and coefs.has_intercept and law.centred
            mean = law.mean[j] + coefs.centre * centred
            prior = f"Normal({mean:.4g}, {law.sd[j]:.4g}^2{factor})" if np.isfinite(law.sd[j]) else "Flat"
            where = verbatim(", at the covariates' means") if centred and coefs.means.any() else ""
            lines.append(f"beta[{verbatim(coefs.names[j])}] ~ {prior}{where}")
        return lines


def _to_centred(beta: np.ndarray, law: Gaussian, coefs: Coefficients) -> np.ndarray:
    if law.centred or not coefs.has_intercept:
        return beta
    return np.concatenate([[beta[0] + coefs.means @ beta - coefs.centre], beta[1:]])


def is_plainly_gaussian(coef: CoefPrior) -> bool:
    """Whether `prior_mean` and `prior_precision` say all that there is to say, so that another step may stand in."""
    return all(getattr(type(coef), name) is getattr(GaussianCoefPrior, name) for name in ("declare", "add_step"))


def declare_intercept_prior(plan: Plan, shifts: bool) -> None:
    """Show a step of this plan the `InterceptPrior`. If it `shifts` the intercept, the prior is plainly Gaussian."""
    if not shifts:
        plan.constant(prior_precision=np.zeros((0, 0)), prior_mean=np.zeros(0), prior_scale=np.ones(1))
        return
    declared = contents(plan).variables
    plan.constant(prior_precision=declared["prior_precision"], prior_mean=declared["prior_mean"])
    plan.constant(prior_scale=declared.get("prior_scale", plan["sigma2"]))  # a conjugate prior has none of its own

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bnpframe.sdk import (
    Array,
    Beta,
    BnpframeError,
    Coefficients,
    CoefPrior,
    Phase,
    Plan,
    Rng,
    compiled,
    draw_gamma,
    option,
    select_and_draw,
    select_reversibly,
    verbatim,
)


@compiled
def draw_inclusion(rng: Rng, included: Array, selectable: Array, inclusion_prior: Array, log_odds: Array) -> None:
    """The chance of inclusion given the indicators: Beta(a + included, b + excluded)."""
    a, b = inclusion_prior[0], inclusion_prior[1]
    for j in selectable:
        a, b = a + included[j], b + 1 - included[j]
    odds = np.log(draw_gamma(rng, a) / draw_gamma(rng, b))
    for j in selectable:
        log_odds[j] = odds


@dataclass(frozen=True)
class SpikeSlab(CoefPrior):
    """Variable selection: each coefficient is drawn from a wide slab, or else from a spike at zero."""

    inclusion: float | Beta = option(0.5, "the prior chance that a coefficient is included", above=0, below=1)
    sd: float | Mapping[str, float] | None = option(None, "the slab's sd: a number, or a dict by coefficient", above=0)
    spike_sd: float | Mapping[str, float] | None = option(None, "the spike's sd; by default a point mass", above=0)

    selects = True
    reversible = True

    def _law(self, coefs: Coefficients) -> tuple[np.ndarray, np.ndarray]:
        """The sds of the spikes and the slabs, and which coefficients are open to selection."""
        selectable = ~coefs.mixed & (np.arange(len(coefs.names)) >= coefs.has_intercept)
        # A vague slab would exclude nearly everything (Lindley's paradox), so it is narrower than the usual prior.
        slab = coefs.spread(self.sd, np.where(selectable, coefs.unit_sd, coefs.default_sd), "sd")
        if coefs.has_intercept:
            slab[0] = coefs.default_sd[0]
        spike = coefs.spread(self.spike_sd, np.zeros(len(slab)), "spike_sd") * selectable
        spike = coefs.remember("spike_sd", spike)
        slab = coefs.remember("slab_sd", slab)
        if (wide := spike >= slab).any():
            name, width = coefs.names[np.argmax(wide)], slab[np.argmax(wide)]
            raise BnpframeError(f"The option spike_sd must be below the slab's sd, which is {width:.4g} for {name!r}.")
        return np.stack([spike, slab]), selectable

    def declare(self, plan: Plan, coefs: Coefficients) -> None:
        (sd, selectable), p = self._law(coefs), len(coefs.names)
        log_odds = 0.0 if isinstance(self.inclusion, Beta) else np.log(self.inclusion / (1 - self.inclusion))
        plan.constant(prior_variances=sd**2, selectable=np.flatnonzero(selectable))
        plan.state(included=np.ones(p, np.int64), log_odds=np.where(selectable, log_odds, np.inf))
        plan.state(selection_work=np.zeros((p + 1, p + 1)))
        plan.keep("included")
        if isinstance(self.inclusion, Beta):
            plan.constant(inclusion_prior=np.array([self.inclusion.a, self.inclusion.b]))
            plan.step(draw_inclusion, Phase.HYPER, writes=())

    def add_step(self, plan: Plan) -> None:
        step = select_and_draw if plan["conjugate"].value else select_reversibly
        plan.step(step, Phase.EFFECTS, writes=["beta"], variances="prior_variances", work="selection_work")

    def simulate(self, coefs: Coefficients, sigma2: float, rng: Rng) -> np.ndarray:
        (spike, slab), selectable = self._law(coefs)
        chance = self.inclusion.draw(rng) if isinstance(self.inclusion, Beta) else self.inclusion
        return rng.normal(0, np.where(selectable & (rng.random(len(slab)) > chance), spike, slab))

    def describe(self, coefs: Coefficients) -> list[str]:
        (spike, slab), selectable = self._law(coefs)
        lines = [f"p {'~' if isinstance(self.inclusion, Beta) else '='} {self.inclusion}"]
        for j in range(not coefs.intercept_is_free, len(slab)):
            mean = coefs.centre if j < coefs.has_intercept else 0
            law = f"Normal({mean:.4g}, {slab[j]:.4g}^2)"
            if selectable[j]:
                law = f"p {law} + (1 - p) " + (f"Normal(0, {spike[j]:.4g}^2)" if spike[j] else "PointMass(0)")
            lines.append(f"beta[{verbatim(coefs.names[j])}] ~ {law}")
        return lines

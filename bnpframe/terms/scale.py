"""`sigma=`: the linear part of the log of the errors' scale, and the steps that draw it together with its smooths."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from ..draws.posterior import Posterior, Quantity, scalars
from ..draws.records import Draws
from ..engine.plan import Phase, Plan
from ..formula import Design
from ..protocols.coef import verbatim
from ..responses.pilot import column_scales
from ..samplers.gaussian.coefficients import draw_coefficients
from ..samplers.metropolis import coefficients
from ..samplers.metropolis.rows import stop_adapting
from ..samplers.smooths import log_scale
from .base import AdditiveTerm, AskedRows, CoefficientStep, Context, Drawn
from .function import FunctionValues, as_drawn
from .metropolis_block import declare_backups
from .smooth_set import CurveSet

LEAST_ROUNDS, MOST_ROUNDS, COEFFICIENTS_PER_ROUND = 2, 6, 8
"""Of the Metropolis move in each pass. More coefficients take shorter steps. A tuning choice."""


def _covariates(design: Design) -> np.ndarray:
    assert design.sigma is not None
    return design.sigma.values[:, 1:]


class ScalePart(AdditiveTerm):
    """It has no intercept: the covariates are centred, so sigma2 is the squared scale at their means."""

    on_scale = True

    def __init__(self, context: Context, others: Sequence[AdditiveTerm]) -> None:
        assert context.design.sigma is not None
        self.context = context
        self.names = context.design.sigma.columns[1:]
        self.curves = CurveSet(others, on_scale=True)
        x, resolved = _covariates(context.design), context.resolved.scope("sigma")
        self.means = resolved.value("means", lambda: x.mean(axis=0))
        self.prior_sd = resolved.value("prior_sd", lambda: 1 / column_scales(x))
        """At this size, one sd of a covariate multiplies the scale by e."""

    def centred(self, design: Design) -> np.ndarray:
        return _covariates(design) - self.means

    def declare(self, plan: Plan, fixed: CoefficientStep) -> Callable[[], None]:
        if not self.names:
            return lambda: None
        plan, p = plan.scope("sigma"), len(self.names)
        bases = (smooth.basis.columns(smooth.call) for smooth in self.curves.smooths)
        self._declare_arrays(plan, np.hstack([self.centred(self.context.design), *bases]))
        curves = self.curves.declare(plan)
        plan.constant(prior_precision=np.diag(self.prior_sd**-2.0), prior_mean=np.zeros(p), prior_scale=np.ones(1))
        backups = declare_backups(plan, curves.changed)

        rounds = min(LEAST_ROUNDS + len(plan["beta"].value) // COEFFICIENTS_PER_ROUND, MOST_ROUNDS)

        def add_steps() -> None:
            for _ in range(rounds):
                plan.step(log_scale.observe_log_scale, Phase.EFFECTS)
                for backup in backups:
                    backup.step(coefficients.back_up, Phase.EFFECTS)
                with curves.summed_out(plan["proposal"]):
                    curves.linear.step(draw_coefficients, Phase.EFFECTS)
                plan.step(log_scale.correct_log_scale, Phase.EFFECTS)
                for backup in backups:
                    backup.step(coefficients.take_back, Phase.EFFECTS)
            plan.step(stop_adapting, Phase.KEEP)

        return add_steps

    def _declare_arrays(self, plan: Plan, x: np.ndarray) -> None:
        n, p = x.shape
        coefficients.declare(plan, 1 / column_scales(x))
        seen = x[: n - self.context.n_spares]  # most spares are idle, and tuning can shorten a step but not lengthen it
        curvature = log_scale.INFORMATION * seen.T @ seen + np.diag(plan["ridge"].value)
        plan["curvature_root"].value[:] = np.linalg.cholesky(curvature)
        plan.constant(x=x.T, curvature=curvature)
        if self.context.response.conjugate:
            plan.constant(row_data=np.zeros((3, 0)))
        plan.state(beta=np.zeros(p), gram=np.zeros((p, p)), score=np.zeros(p), adapting=np.ones(1, np.int64))
        plan.state(change=np.zeros(n), slopes=np.zeros(n))
        plan.keep("beta")

    def draw_from_prior(self, sigma2: float, rng: np.random.Generator) -> Drawn:
        return as_drawn(self.centred(self.context.design) @ rng.normal(0, self.prior_sd), on_scale=True)

    def symbols(self) -> list[str]:
        return ["w[i]'gamma"] * bool(self.names)

    def sections(self) -> dict[str, list[str]]:
        priors = zip(self.names, self.prior_sd, strict=True)
        lines = [f"gamma[{verbatim(name)}] ~ Normal(0, {sd:.4g}^2)" for name, sd in priors]
        return {"Log scale": lines + [verbatim("w holds these covariates, centred at their means")] * bool(lines)}

    def notes(self) -> list[str]:
        return ["The errors' scale depends on covariates, and sigma2 is its square at the average log scale."]

    def report(self, draws: Draws, posterior: Posterior) -> None:
        if self.names:
            posterior.coords["sigma_coef"] = np.array(self.names, dtype=str)
            posterior.add("sigma_beta", draws["sigma.beta"][:, : len(self.names)], "sigma_coef")
        self.curves.report(draws, posterior)

    def quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        linear = scalars(posterior, "sigma_beta") if self.names else {}
        return [Quantity(self.curves.section, *each) for each in linear.items()] + self.curves.quantities(posterior)

    def values(self, asked: AskedRows, positions: np.ndarray) -> FunctionValues:
        x, p = self.centred(asked.design), len(self.names)
        beta = asked.draws.take("sigma.beta", positions)[:, :p] if p else np.zeros((1, 0))
        return FunctionValues(lambda rows: x[rows] @ beta.T, on_scale=True)

"""The fixed part: x'beta and the offset."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..draws.posterior import Posterior, Quantity, entries
from ..draws.records import Draws
from ..engine.plan import Plan, Variable
from ..formula import INTERCEPT, Design, Matrix
from ..protocols.access import coef_plan, must_update
from ..protocols.coef import Coefficients
from ..responses.pilot import column_scales
from .base import AdditiveTerm, AskedRows, CoefficientStep, Context, Drawn, Part
from .metropolis_block import make_block
from .smooth_set import CurveSet


def with_intercept(x: Matrix) -> Matrix:
    if x.has_intercept:
        return x
    return Matrix(np.column_stack([np.ones(len(x.values)), x.values]), (INTERCEPT, *x.columns))


class FixedPart(AdditiveTerm):
    def __init__(self, context: Context, others: Sequence[AdditiveTerm]) -> None:
        self.context = context
        self.others = others
        self.prior = context.coef
        self.curves = CurveSet(others, on_scale=False)
        self.first = int(context.response.absorbs_intercept)
        """The first coefficient that users see."""
        matrix, resolved = context.fixed_matrix, context.resolved
        self.coefs = Coefficients(
            names=matrix.columns,
            **resolved.value("coefficient_scales", self._scales),
            mixed=np.isin(np.arange(len(matrix.columns)), [j for term in others for j in term.mixed_columns()]),
            has_intercept=matrix.has_intercept,
            means=context.means,
            centre=context.response.pilot.centre,
            intercept_is_free=not self.first,
            _resolved=resolved.scope("coef"),
        )

    def _scales(self) -> dict[str, Any]:
        response = self.context.response
        unit_sd = response.pilot.spread / column_scales(response.setting.x)
        # Correlated columns, such as a year and its square, can need coefficients far beyond their own scale.
        sd = np.maximum(response.coefficient_units * unit_sd, 2 * np.abs(response.pilot.beta))
        if self.context.fixed_matrix.has_intercept:
            sd[0] = response.intercept_sd(sd[0])
        return {"default_sd": sd, "unit_sd": unit_sd, "sigma": response.pilot.variance**0.5}

    def declare_arrays(self, plan: Plan) -> None:
        """Where the rows are summarized, chains share those with an entry for each row, and no step takes them."""
        context, pilot = self.context, self.context.response.pilot
        n, p = context.x.shape
        predictor = context.design.offset + pilot.centre
        (plan.constant if context.summarized else plan.state)(predictor=predictor, fixed_part=np.zeros(n))
        plan.constant(x=context.x.T)
        plan.state(beta=np.zeros(p), gram=np.zeros((p, p)), score=np.zeros(p))
        plan.keep("beta")

        def start(arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
            arrays["beta"][: len(pilot.beta)] = pilot.beta + 2 * pilot.beta_se * rng.standard_normal(len(pilot.beta))
            if not context.summarized:
                arrays["fixed_part"][:] = np.einsum("ji,j->i", arrays["x"], arrays["beta"])
                arrays["predictor"][:] += arrays["fixed_part"]

        plan.start(start)

    def prior_steps(self, plan: Plan) -> tuple[Callable[[], None], CoefficientStep]:
        """The functions that declare the coefficient prior's arrays, and that add its step."""
        curves = self.curves.declare(plan)
        own = coef_plan(curves.linear, self.prior)

        def declare() -> None:
            informs_sigma2 = self.prior.scales_with_sigma2 and self.context.response.variance.learnt
            with must_update(plan, self.prior, *["prior_squares"] * informs_sigma2):
                self.prior.declare(own, self.coefs)

        def add_step(scope: str, reach: Variable | None) -> list[Variable]:
            if self.coefs.names:
                with curves.summed_out(reach), must_update(curves.linear, self.prior, "beta"):
                    self.prior.add_step(own.scope(scope))
            return curves.changed

        return declare, add_step

    def declare(self, plan: Plan, fixed: CoefficientStep) -> Callable[[], None]:
        """Each bar term draws the coefficients along with its atoms. With none, they are drawn alone."""
        if any(term.draws_coefficients for term in self.others):
            return lambda: None
        return make_block(self.context, plan, fixed).add_steps

    def draw_from_prior(self, sigma2: float, rng: np.random.Generator) -> Drawn:
        beta = self.prior.simulate(self.coefs, sigma2, rng)
        beta[: self.first] = 0  # the response draws what stands in for the intercept
        return self.context.design.offset + self.coefs.centre + self.context.response.setting.x @ beta, None

    def symbols(self) -> list[str]:
        return ["x[i]'beta"] * (len(self.coefs.names) > self.first) + ["offset[i]"] * bool(
            self.context.design.offset.any()
        )

    def sections(self) -> dict[str, list[str]]:
        return {"Coefficients": self.prior.describe(self.coefs)}

    def notes(self) -> list[str]:
        always = [
            name for name, mixed in zip(self.coefs.names, self.coefs.mixed, strict=True) if mixed and name != INTERCEPT
        ]
        if self.prior.selects and always:
            return [f"Always included, because they stand in a bar: {', '.join(always)}."]
        return []

    def coefficients(self, draws: Draws) -> np.ndarray:
        """beta + mean(G) for each draw, in the user's terms, with any that the response absorbs."""

        def work_out() -> np.ndarray:
            beta = draws["beta"][:, : len(self.coefs.names)].copy()
            if self.coefs.has_intercept:
                beta[:, 0] += self.coefs.centre - beta @ self.coefs.means
            for term in self.others:
                term.add_means(draws, beta)
            return beta

        return draws.derived("coefficients", work_out)

    def report(self, draws: Draws, posterior: Posterior) -> None:
        posterior.coords["coef"] = np.array(self.coefs.names[self.first :], dtype=str)
        posterior.add("beta", self.coefficients(draws)[:, self.first :], "coef")
        if self.prior.selects:
            posterior.add("included", draws["coef.included"][:, self.first :].astype(bool), "coef")
        self.curves.report(draws, posterior)

    def quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        return entries("Coefficients", posterior["beta"]) + self.curves.quantities(posterior)

    def centred(self, design: Design) -> np.ndarray:
        """The fixed part of any rows, as the sampler sees it."""
        return (with_intercept(design.x) if self.first else design.x).values - self.coefs.means

    def values(self, asked: AskedRows, positions: np.ndarray) -> "FixedValues":
        draws = asked.draws
        absorbed = self.coefficients(draws)[draws.flat(positions), 0] if self.first else None
        beta = draws.take("beta", positions)[:, : len(self.coefs.names)]
        return FixedValues(self.centred(asked.design), asked.design.offset + self.coefs.centre, beta, absorbed)


@dataclass(frozen=True)
class FixedValues:
    x: np.ndarray
    offset: np.ndarray
    beta: np.ndarray
    absorbed: np.ndarray | None
    """The intercept that the response has taken for its own, and that the latent response must do without."""

    def _location(self, rows: slice) -> np.ndarray:
        location = self.x[rows] @ self.beta.T
        location += self.offset[rows, None]
        return location if self.absorbed is None else location - self.absorbed

    def part(self, rows: slice, moments_only: bool) -> Part:
        return Part.certain(self._location(rows))

    def simulate(self, rng: np.random.Generator) -> Drawn:
        return self._location(slice(None)), None

"""A number that is observed exactly, and is an increasing function of the latent response."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..draws.posterior import Posterior, Quantity
from ..draws.records import Draws
from ..engine.plan import Phase, Plan
from ..errors import warn
from ..formula import ROWS, Recorded
from ..protocols import noise, row_likelihood
from ..protocols.binding import learnt, name_of, title
from ..protocols.coef import verbatim
from ..protocols.kernel import Kernel, build_kernel
from ..protocols.link import ContinuousLink
from ..protocols.plugin import own_fields
from ..protocols.prior import describe_options
from . import exact_rows
from .base import Likelihood, Observed, Response
from .bounds import read_bounds, to_latent
from .functionals import AT_VALUES, GRID_POINTS, MOMENTS, Functional, OfLatent, Values
from .heaping import Heaps
from .laws import Law, Moments, RowLaw, central
from .pilot import Pilot
from .quantiles import quantiles
from .scale import VarianceLaw


class Continuous(Response):
    has_scale = True
    coefficient_units = 5.0
    likelihood_functional = "pdf"
    residuals_are_latent = True

    link: ContinuousLink
    kernel: Kernel
    noise: Kernel

    @classmethod
    def serves(cls, recorded: Recorded, link: Any, kernel: Any) -> bool:
        spelt = super().serves(recorded, link, kernel) if cls.spellings else recorded.spelling is None
        return spelt and isinstance(link, ContinuousLink) and isinstance(kernel, Kernel)

    def read(self) -> None:
        self.noise = self.kernel
        self.bounds = read_bounds(self.recorded, self.link)
        self.observed = self.observe(self.recorded)
        self.support = self.link.support
        self.is_latent = self.link.linear

    def observe(self, recorded: Recorded) -> Observed:
        assert recorded.values is not None
        values = recorded.values.to_numpy(dtype=float)
        return Observed(recorded.name, values, values)

    def advise(self) -> None:
        if self.recorded.values is not None and np.isin(self.observed.lower, [0, 1]).all():
            warn(
                f"The response {self.recorded.name!r} is all 0 or 1. "
                "For a binary response, use link='logit' or link='probit'."
            )

    def fit_pilot(self) -> Pilot:
        x, offset = self.setting.x, self.setting.offset
        pilot = Pilot.continuous(x, self.bounds.typical - offset, self.weights, self.setting.has_intercept)
        return pilot.less_functions(self.setting.bases, self.weights)

    def resolve_variance(self) -> VarianceLaw:
        mixed = self.setting.mixed_rows or self.setting.variance_group is not None
        width = 1.0 if self.kernel.normal_mixture else noise.width(self.kernel)  # at unit scale it can be 10 or more
        pilot = replace(self.pilot, variance=self.pilot.variance / width**2, least_gap=self.pilot.least_gap / width)
        law = VarianceLaw.resolve(self.kernel.sigma2, pilot, mixed, self.setting.local)
        if not self.setting.mixed_rows:
            return law
        widths = self.bounds.upper - self.bounds.lower
        heaps = Heaps.find(self.bounds.middles - self.setting.offset, widths, self.weights)
        return law.wider_than(heaps, width, common=self.setting.variance_group != ROWS)

    @property
    def as_sampled(self) -> np.ndarray:
        return np.column_stack([self.bounds.lower, self.bounds.upper]) - self.pilot.centre

    @property
    def fixed_target(self) -> np.ndarray | None:
        return self.bounds.lower if self.bounds.exact.all() else None

    @property
    def allocation(self) -> Phase:
        return Phase.EFFECTS

    def row_data(self) -> list[np.ndarray]:
        """For `row_likelihood.of_bounds`."""
        return [self.bounds.lower, self.bounds.upper, np.full(len(self.weights), -np.inf)]

    def declare_rows(self, plan: Plan, row_data: np.ndarray) -> None:
        plan.constant(row_data=row_data)

    def declare(self, plan: Plan) -> None:
        if not self.conjugate:
            self.declare_rows(plan, exact_rows.as_row_data(*self.row_data()))
            exact_rows.declare(plan, row_likelihood.of_bounds(self.kernel), self.kernel, len(self.weights))
            return
        (plan.state if self.fixed_target is None else plan.constant)(target=self.bounds.typical)
        (plan.constant if self.kernel.gaussian and not self.setting.scaled else plan.state)(precision=self.weights)
        plan.constant(row_likelihood=row_likelihood.UNUSED, row_expansion=None, observation_options=np.zeros(0))

    def add_steps(self, plan: Plan) -> None:
        if self.conjugate:
            build_kernel(self.kernel, plan.scope("kernel"))
        else:
            exact_rows.add_steps(plan, self.kernel)

    def add_joint_steps(self, plan: Plan) -> None:
        if not self.kernel.normal_mixture and learnt(self.kernel):
            exact_rows.add_shape_step(plan, self.kernel, self.setting.has_intercept, self.variance.learnt)

    def stand_in(self, plan: Plan) -> dict[str, str]:
        """Working responses would say little of a cluster's variance."""
        return {} if self.conjugate else self.stand_in_with(plan, self.weights)

    def stand_in_with(self, plan: Plan, weights: np.ndarray) -> dict[str, str]:
        plan.constant(typical=self.bounds.typical, typical_precision=weights / noise.width(self.kernel) ** 2)
        return {"target": "typical", "precision": "typical_precision"}

    def equation(self) -> str:
        return self.law_of(verbatim(self.recorded.name))

    def law_of(self, y: str) -> str:
        left = f"{y}[i]" if self.link.linear else f"{name_of(self.link)}({y}[i])"
        scale = "sigma2[k[i]]" if self.setting.variance_group else "sigma2"
        if self.setting.scaled:
            scale += " r[i]^2"
        if self.setting.weights is not None:
            scale += " / weight[i]"
        arguments = ", ".join(["eta[i]", scale, *(declared.name for declared in own_fields(self.kernel))])
        return f"{left} ~ {type(self.kernel).__name__}({arguments})"

    def sections(self) -> dict[str, list[str]]:
        variance = self.variance.describe("sigma2[k]" if self.setting.variance_group else "sigma2")
        return {"Errors": variance + describe_options(self.kernel)}

    def facts(self) -> list[tuple[str, str]]:
        return [("Kernel", name_of(self.kernel) + (", heteroscedastic" if self.setting.variance_group else ""))]

    def notes(self) -> list[str]:
        return self.kernel.notes()

    def statistics_remark(self) -> str:
        return "" if self.link.linear else f"{name_of(self.link)} scale"

    def report(self, draws: Draws, coefficients: np.ndarray, posterior: Posterior) -> None:
        for name, place in learnt(self.kernel).items():
            posterior.add(name, draws["kernel.options"][:, place])

    def quantities(self, posterior: xr.Dataset) -> list[Quantity]:
        found = [Quantity("Errors", "sigma2", posterior["sigma2"].values)] if self.variance.learnt else []
        return found + [Quantity("Errors", name, posterior[name].values) for name in learnt(self.kernel)]

    def parameters(self, kept: Mapping[str, np.ndarray], coefficients: np.ndarray) -> dict[str, np.ndarray]:
        return {"options": kept["kernel.options"]}

    def missing_moment(self, order: int, latent: bool) -> str | None:
        if why := super().missing_moment(order, latent=True):
            return why
        if self.setting.variance_group and self.variance.shape <= order / 2:
            return f"the atoms' variances are inverse-gamma with shape {self.variance.shape:g}"
        if latent or self.link.linear:
            return None
        if not self.kernel.gaussian or (self.link.heavy_tailed and self.setting.variance_group):
            return f"under {title(self.link)} it needs a normal kernel with a common variance"
        return None

    def default_functional(self) -> str:
        return "mean" if self.link.linear and not self.missing_moment(1, latent=False) else "median"

    def functional(self, name: str, y: Any, levels: np.ndarray | None) -> Functional:
        return self.on_a_line(OfLatent if self.link.linear else ThroughLink, name, y, levels, latent=False)

    def grid(self, latent: bool) -> np.ndarray:
        """Over the observed range and a little beyond."""
        low, high = self.bounds.typical.min(), self.bounds.typical.max()
        ends = np.array([low - 0.1 * (high - low), high + 0.1 * (high - low) * self.link.linear])
        start, stop = ends if latent else self.link.from_latent(ends)
        return np.linspace(start, stop, GRID_POINTS)

    def moments(self, law: RowLaw) -> Moments:
        weight, mean, sd, spread = law.components
        first, second = self.link.normal_moments(mean, np.broadcast_to(sd**2 + spread, mean.shape))
        first, second = np.sum(weight * first, axis=2), np.sum(weight * second, axis=2)
        return first, central(first, second)

    def log_likelihood(self, recorded: Recorded) -> Likelihood:
        bounds = read_bounds(recorded, self.link)

        def evaluate(law: RowLaw, rows: slice) -> np.ndarray:
            logs = law.log_mass(bounds.lower[rows, None, None], bounds.upper[rows, None, None])
            return logs[..., 0] + bounds.log_slope[rows, None]

        return evaluate

    def tails(self, law: RowLaw, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.bounds.lower[rows, None, None], self.bounds.upper[rows, None, None]
        below, above = law.log_mass(np.full(1, -np.inf), lower), law.log_mass(upper, np.full(1, np.inf))
        return np.exp(below[..., 0]), np.exp(above[..., 0])

    @property
    def residual_values(self) -> np.ndarray:
        return np.where(self.bounds.exact, self.bounds.lower, np.nan)

    def watch(self, law: RowLaw, rows: np.ndarray) -> dict[str, np.ndarray]:
        y = self.bounds.typical[rows, None, None]
        found = {} if self.missing_moment(1, latent=True) else {"mean": law.moments(latent=True)[0]}
        return found | {"density": np.exp(law.log_mass(y, y)[..., 0])}

    def simulate(
        self, latent: np.ndarray, drawn: Mapping[str, np.ndarray], recorded: Recorded | None, rng: np.random.Generator
    ) -> np.ndarray:
        return self.link.from_latent(latent)


class ThroughLink(OfLatent):
    """Of a response that is not the latent response itself."""

    @property
    def from_moments(self) -> bool:
        return False

    @property
    def median_over_draws(self) -> bool:
        return self.name in MOMENTS and self.response.link.heavy_tailed

    def __call__(self, law: Law) -> Values:
        link = self.response.link
        if self.name in MOMENTS:
            return self.moment(law, latent=False)
        if self.name in AT_VALUES:
            latent, log_slope = to_latent(link, self.points), np.zeros(len(self.points))
            log_slope[np.isfinite(latent)] = link.log_slope(self.points[np.isfinite(latent)])
            return self.at_values(law, latent, log_slope)
        estimate, draws = quantiles(law, self.levels)
        return link.from_latent(estimate), link.from_latent(draws)

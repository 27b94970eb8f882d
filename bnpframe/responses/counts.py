"""A count, whose law a `CountKernel` gives from its mean. The latent response is eta itself."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..draws.posterior import Posterior, Quantity
from ..draws.records import Draws
from ..engine.plan import Plan
from ..errors import BnpframeError
from ..formula import Recorded
from ..formula.table import row_name
from ..protocols import row_likelihood
from ..protocols.binding import learnt, name_of, title
from ..protocols.coef import verbatim
from ..protocols.count_kernel import CountKernel, log_pmf
from ..protocols.link import ContinuousLink
from ..protocols.plugin import by_name, own_fields
from ..protocols.prior import describe_options
from . import exact_rows
from .base import Likelihood, Observed
from .functionals import MOMENTS, Functional, Values
from .laws import Law, Moments, RowLaw
from .pilot import Pilot, column_scales
from .quadrature import Cells, evaluate, expected_moments
from .whole_numbers import OfCounts, WholeNumbers, check_counts

NEWTON_STEPS = 25


class Counts(WholeNumbers):
    overview = ("mean", "The mean count")
    support = (0.0, np.inf)

    link: ContinuousLink
    kernel: CountKernel

    @classmethod
    def serves(cls, recorded: Recorded, link: Any, kernel: Any) -> bool:
        return recorded.spelling is None and isinstance(kernel, CountKernel)

    def read(self) -> None:
        if not isinstance(self.link, ContinuousLink) or not (self.link.logarithmic or self.link.log_mean):
            raise BnpframeError(
                f"Counts cannot be fitted under {title(self.link)}. Leave out link=, which gives the log link. "
                "For successes out of a number of trials, write cbind(successes, failures) and leave out kernel=."
            )
        if self.setting.weights is not None:
            raise BnpframeError(
                f"You cannot use weights with {title(self.kernel)}, which fixes a count's spread. For counts over "
                "unequal times or areas, add offset(log(exposure)) to the formula."
            )
        self.noise = None
        self.counts = self.read_counts(self.recorded)
        self.observed = Observed(self.recorded.name, self.counts, self.counts)

    def read_counts(self, recorded: Recorded) -> np.ndarray:
        assert recorded.values is not None
        if not pd.api.types.is_numeric_dtype(recorded.values):
            raise BnpframeError(
                f"The response {recorded.name!r} holds labels such as {recorded.values.iloc[0]!r}, but "
                f"{title(self.kernel)} needs counts. Convert the column to numbers."
            )
        counts = recorded.values.to_numpy(dtype=float)
        advice = "Correct it. For a rate, model the count and add offset(log(exposure))."
        check_counts(counts, recorded.name, "Counts", lambda wrong: row_name(recorded.rows, wrong.argmax()), advice)
        return counts

    def fit_pilot(self) -> Pilot:
        """Poisson regression by Fisher scoring, under a weak ridge that keeps levels with no events finite."""
        x, offset, y, link = self.setting.x, self.setting.offset, self.counts, self.link
        mean = (y + y.mean()) / 2
        eta = link.to_latent(mean)
        rough = link.to_latent(y + 0.5) - offset
        # A mixture's atoms start about this wide. A factor of e is usual between units, even where counts vary less.
        spread = max(float(rough.std()), float(np.exp(link.log_slope(y.mean(keepdims=True)))[0] * y.mean()))
        centre = float(np.average(eta - offset, weights=mean)) if self.setting.has_intercept else 0.0
        ridge = (column_scales(x) / (self.coefficient_units * spread)) ** 2
        for _ in range(NEWTON_STEPS):
            slope = np.exp(link.log_slope(mean))
            information = 1 / (slope**2 * mean)
            gram = (x.T * information) @ x + np.diag(ridge)
            working = eta - offset - centre + (y - mean) * slope
            beta = np.linalg.solve(gram * (1 + 1e-10 * np.eye(len(gram))), x.T @ (information * working))
            before, mean = eta, np.clip(link.from_latent(offset + centre + x @ beta), 1e-4 * y.mean(), 3 * y.max())
            eta = link.to_latent(mean)
            if np.allclose(eta, before, rtol=0, atol=1e-3 * spread):
                break
        residuals = link.to_latent(y + 0.5) - link.to_latent(mean + 0.5)
        if self.setting.has_intercept:
            centre, beta[0] = centre + beta[0], 0.0
        return Pilot(centre, spread, beta, np.diag(gram) ** -0.5, residuals, 1.0, 0.0)

    @property
    def as_sampled(self) -> np.ndarray:
        return self.counts

    def declare(self, plan: Plan) -> None:
        plan.constant(row_data=exact_rows.as_row_data(self.counts))
        exact_rows.declare(plan, row_likelihood.of_counts(self.kernel, self.link), self.kernel, len(self.counts))

    def add_steps(self, plan: Plan) -> None:
        exact_rows.add_steps(plan, self.kernel, self.counts)

    def equation(self) -> str:
        mean = "exp(eta[i])" if self.link.logarithmic else "eta[i]" if self.link.linear else "inverse(eta[i])"
        arguments = ", ".join([mean, *(declared.name for declared in own_fields(self.kernel))])
        return f"{verbatim(self.recorded.name)}[i] ~ {type(self.kernel).__name__}({arguments})"

    def sections(self) -> dict[str, list[str]]:
        return {"Errors": describe_options(self.kernel)}

    def facts(self) -> list[tuple[str, str]]:
        zeros = np.count_nonzero(self.counts == 0)
        return [("Kernel", name_of(self.kernel)), ("Counts", f"{zeros:,} zeros, at most {self.counts.max():,.0f}")]

    def report(self, draws: Draws, coefficients: np.ndarray, posterior: Posterior) -> None:
        for name, place in learnt(self.kernel).items():
            posterior.add(name, draws["kernel.options"][:, place])

    def quantities(self, posterior: xr.Dataset) -> list[Quantity]:
        return [Quantity("Errors", name, posterior[name].values) for name in learnt(self.kernel)]

    def parameters(self, kept: Mapping[str, np.ndarray], coefficients: np.ndarray) -> dict[str, np.ndarray]:
        return {"options": kept["kernel.options"]}

    def functional(self, name: str, y: Any, levels: np.ndarray | None) -> Functional:
        return self.of_counts(OfUnboundedCounts, name, y, levels)

    def latent_functional(self, name: str, y: Any, levels: np.ndarray | None) -> Functional:
        if name not in MOMENTS:
            raise BnpframeError(
                f"For counts, latent=True describes eta, which has a mean and a variance but no what={name!r}. "
                "For its law among the units, use mixing_density()."
            )
        return super().latent_functional(name, y, levels)

    def _log_mean(self, eta: np.ndarray) -> np.ndarray:
        return eta if self.link.logarithmic else np.log(np.maximum(self.link.from_latent(eta), 1e-300))

    def _options(self, drawn: Mapping[str, np.ndarray], draw: np.ndarray) -> dict[str, np.ndarray]:
        return by_name(self.kernel, drawn["options"][draw])

    def log_given(self, law: RowLaw, cells: Cells, eta: np.ndarray) -> np.ndarray:
        return evaluate(
            log_pmf(self.kernel), cells.y, self._log_mean(eta), options=law.drawn["options"], draw=cells.draw
        )

    def tail_given(self, law: RowLaw, cells: Cells, eta: np.ndarray, upper: bool) -> np.ndarray:
        return self.kernel.tails(cells.y, self._log_mean(eta), upper, **self._options(law.drawn, cells.draw))

    def locate(self, law: RowLaw, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        size = cells.y + 0.5
        _, variance = self.kernel.moments(np.log(size), **self._options(law.drawn, cells.draw))
        slope = np.exp(self.link.log_slope(size))
        return self.link.to_latent(size), slope * np.minimum(np.sqrt(variance), size)

    def moments(self, law: RowLaw) -> Moments:
        def given(cells: Cells, eta: np.ndarray) -> Moments:
            return self.kernel.moments(self._log_mean(eta), **self._options(law.drawn, cells.draw))

        return expected_moments(law.components, given)

    def residual_moments(self, law: RowLaw) -> Moments:
        mean, variance = self.moments(law)
        new = law.has_new_units()[:, None]
        return np.where(new, _median(mean), mean), np.where(new, _median(variance), variance)

    def log_likelihood(self, recorded: Recorded) -> Likelihood:
        counts = self.read_counts(recorded)[:, None, None]
        return lambda law, rows: self.log_mass(law, counts[rows], counts[rows])[..., 0]

    def simulate(
        self, latent: np.ndarray, drawn: Mapping[str, np.ndarray], recorded: Recorded | None, rng: np.random.Generator
    ) -> np.ndarray:
        draw = np.tile(np.arange(latent.shape[1]), len(latent))
        return self.kernel.draw(rng, self._log_mean(latent.ravel()), **self._options(drawn, draw)).reshape(latent.shape)


class OfUnboundedCounts(OfCounts):
    """A new unit's mean grows as exp(T / 2), so a few draws with a wide T would rule its average over the draws."""

    @property
    def note(self) -> str | None:
        if self.name in MOMENTS and self.response.setting.has_bars:
            return (
                f"For a new unit, the {self.name} count is its median over the draws, which rare wide ones cannot sway."
            )
        return None

    def heavy_tailed(self, new_units: bool) -> bool:
        return new_units and self.name in MOMENTS

    def __call__(self, law: Law) -> Values:
        estimate, draws = super().__call__(law)
        if self.name in MOMENTS:
            estimate = np.where(law.has_new_units()[:, None], np.median(draws, axis=1), estimate)
        return estimate, draws


def _median(values: np.ndarray) -> np.ndarray:
    return np.median(values, axis=1, keepdims=True)

"""A mixture of normals over groups, `within=`: each group is its cluster's atom plus a deviation from N(0, W)."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from ..draws.posterior import Posterior, Quantity
from ..draws.records import Draws
from ..engine.plan import Phase, Plan, shadowed
from ..errors import BnpframeError
from ..protocols.binding import title
from ..protocols.coef import verbatim
from ..protocols.plugin import shared_value
from ..protocols.prior import Prior
from ..samplers.partitions import units, within
from .bar import quadratic
from .base import AskedRows, CoefficientStep, Context, Drawn, Part
from .covariance import CovarianceLaw, matrix_root
from .exchangeable_mixture import ExchangeableMixture, ExchangeableValues
from .gaussian_block import GaussianBlock
from .metropolis_block import make_block


class NormalMixture(ExchangeableMixture):
    """The deviations are a normal term of their own, in the scope `within`."""

    discrete = False
    needs_rows = True

    @classmethod
    def serves(cls, prior: Prior) -> bool:
        return shared_value(prior, "within") is not None

    def __init__(self, context: Context, place: int) -> None:
        super().__init__(context, place)
        if self.design.over_rows:
            raise BnpframeError(
                f"The option within of {title(self.prior)} spreads groups about their cluster's atom, so it needs a "
                "grouping factor, as in (1 | school). If each row is a study, label them in a column and write "
                "(1 | study). Otherwise leave within out: the kernel already smooths a mixture over rows."
            )
        self.within = context.resolved.scope(self.scope).record("within", CovarianceLaw, self._resolve_within)
        if not self.carries_variance:  # a likelihood for the atom and the variance together has no such normal form
            self.info = replace(self.info, allocation=Phase.EFFECTS, conjugate=True)

    def _resolve_within(self) -> CovarianceLaw:
        given = Prior(cov=None if self.prior.within is True else self.prior.within)
        return CovarianceLaw.resolve(given, self.design, self.natural_sd, None, option="within")

    def _centring(self) -> np.ndarray:
        return super()._centring() * (self.prior.within is True)

    # Sampling

    def declare(self, plan: Plan, fixed: CoefficientStep) -> Callable[[], None]:
        mixture = self.make_block(plan, fixed)
        self.declare_units(plan, mixture.plan)
        normal = replace(self.atoms(), scope=f"{self.scope}.within", covariance=self.within, clusters=False)
        deviations = make_block(self.context, plan, fixed, replace(normal, keeps_effects=False))
        deviations.plan.constant(slot=self.design.codes)
        own, (n_units, q) = mixture.plan, deviations.plan["atoms"].value.shape
        own.constant(deviations=deviations.plan["atoms"], within_inverse=deviations.plan["cov_inverse"])
        own.state(unit_systems=np.zeros((n_units, q + 1, q)))
        own.state(atom_systems=np.zeros((len(own["atoms"].value), q, q)), grows=True)

        def add_steps() -> None:
            if self.carries_variance:
                self.add_prior(mixture)
            else:
                with shadowed(own, row_expansion=None):
                    self.add_prior(mixture)
                own.step(within.draw_centres, Phase.EFFECTS)
                own.step(within.restore_deviations, Phase.EFFECTS)
                mixture.refresh(Phase.EFFECTS)
                deviations.refresh(Phase.EFFECTS)
            own.step(within.add_deviations, Phase.KEEP)
            mixture.add_steps()
            deviations.add_steps()

        return add_steps

    def describe_units(self, block: GaussianBlock) -> None:
        if self.carries_variance:
            super().describe_units(block)
            return
        plan = block.plan
        if self.context.response.conjugate:
            plan.step(units.features_from_rows, Phase.EFFECTS)
            plan.step(within.sum_out_deviations, Phase.EFFECTS)
        else:
            plan.step(within.hold_effects, Phase.EFFECTS)
        self.use_features(plan)

    def draw_from_prior(self, sigma2: float, rng: np.random.Generator) -> Drawn:
        values, variances = super().draw_from_prior(sigma2, rng)
        deviations = rng.standard_normal((self.info.n_units, len(self.columns))) @ matrix_root(self.within.draw(rng)).T
        return values + np.sum((self.design.z.values - self.means) * deviations[self.design.codes], axis=1), variances

    # The model in words

    def symbols(self) -> list[str]:
        (atom,) = super().symbols()
        return [atom, atom.replace("b[", "d[", 1)]

    def sections(self) -> dict[str, list[str]]:
        deviation = "d ~ Normal(0, W)" + verbatim(", for each group")
        return {self.section: [*super().sections()[self.section], deviation, *self.within.describe(self.columns, "W")]}

    def facts(self) -> list[tuple[str, str]]:
        return [(label, text.replace(" over ", " of normals over ", 1)) for label, text in super().facts()]

    def notes(self) -> list[str]:
        return [*super().notes(), "n_clusters counts the normals, and within sd[] is the spread inside each."]

    # The posterior

    def within_cov(self, draws: Draws, positions: np.ndarray) -> np.ndarray:
        """W, for the centred z."""
        return draws.take(f"{self.scope}.within.cov", positions)

    def _users_within(self, draws: Draws) -> np.ndarray:
        return self.to_user @ draws[f"{self.scope}.within.cov"] @ self.to_user.T

    def cov_of_g(self, draws: Draws, positions: np.ndarray) -> np.ndarray:
        return super().cov_of_g(draws, positions) + self.within_cov(draws, positions)

    def margin(
        self, draws: Draws, coefficients: np.ndarray, positions: np.ndarray, place: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (weights, centres, variances), row = super().margin(draws, coefficients, positions, place), self.to_user[place]
        return weights, centres, variances + (self.within_cov(draws, positions) @ row @ row)[:, None]

    def _within_sds(self, draws: Draws) -> np.ndarray:
        """Coefficients x chains x draws."""
        return np.sqrt(np.einsum("dii->id", self._users_within(draws))).reshape(-1, draws.chains, draws.draws)

    def _sd_of_g(self, draws: Draws) -> np.ndarray:
        return np.hypot(super()._sd_of_g(draws), self._within_sds(draws))

    def report(self, draws: Draws, posterior: Posterior) -> None:
        super().report(draws, posterior)
        posterior.add(f"within{self.suffix}", self._users_within(draws), f"coef{self.suffix}", f"coef{self.suffix}_2")

    def spread_quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        *sds, count = super().spread_quantities(draws, posterior)
        named = zip(self.columns, self._within_sds(draws), strict=True) if self.within.learnt else ()
        return [*sds, *(Quantity(self.section, f"within sd[{name}]", sd) for name, sd in named), count]

    # New rows

    def values(self, asked: AskedRows, positions: np.ndarray) -> "NormalMixtureValues":
        return NormalMixtureValues(self, asked, positions)


class NormalMixtureValues(ExchangeableValues):
    term: NormalMixture

    @cached_property
    def _within(self) -> np.ndarray:
        return self.term.within_cov(self.asked.draws, self.positions)

    def new(self, rows: slice, moments_only: bool) -> Part:
        part = super().new(rows, moments_only)
        if moments_only:  # the covariance of G has W in it
            return part
        return replace(part, spread=part.spread + quadratic(self.z(rows), self._within)[..., None])

    def new_atoms(self, units: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        atoms, variances = super().new_atoms(units, rng)
        return atoms + (matrix_root(self._within) @ rng.standard_normal((*atoms.shape, 1)))[..., 0], variances

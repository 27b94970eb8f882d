"""A mixture whose weights are the same for every unit. The reported coefficients are beta + mean(G)."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..draws.posterior import Quantity
from ..draws.records import Draws
from ..engine.plan import Phase, Plan
from ..protocols.plugin import shared_value
from ..protocols.prior import Prior
from ..samplers.partitions import random_measure
from ..samplers.partitions.random_measure import DIFFUSE
from .bar import quadratic
from .base import AskedRows, Part
from .mixture import MOST_BASE_SDS, MixtureTerm, MixtureValues


class ExchangeableMixture(MixtureTerm):
    weight_record = "shares"

    @classmethod
    def serves(cls, prior: Prior) -> bool:
        return prior.clusters and not prior.mixes and shared_value(prior, "within") is None

    @property
    def stretches(self) -> bool:
        return not self.design.over_rows

    def complete_measure(self, plan: Plan) -> None:
        plan.step(random_measure.complete_measure, Phase.KEEP)

    def starting_tags(self, arrays: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        """A few clusters of units with like residuals."""
        codes = self.design.codes
        means = np.bincount(codes, self.context.response.pilot.residuals) / np.bincount(codes)
        return np.searchsorted(np.quantile(means, np.sort(rng.uniform(0.05, 0.95, rng.integers(1, 6)))), means)

    def notes(self) -> list[str]:
        base = ", and base sd[] is that of the law that new clusters come from" * (len(self.columns) <= MOST_BASE_SDS)
        mixed = f"A mixed coefficient is its mean over the mixture. sd[] is its spread among the units{base}."
        return [mixed] * bool(len(self.mixed_columns())) + super().notes()

    def mean_of_g(self, draws: Draws) -> np.ndarray:
        """For each draw, for the centred z."""

        def work_out() -> np.ndarray:
            return self.sum_by_draw(draws, draws[f"{self.scope}.shares"][:, None] * draws[f"{self.scope}.atoms"])

        return draws.derived(f"{self.scope}.mean", work_out)

    def cov_of_g(self, draws: Draws, positions: np.ndarray) -> np.ndarray:
        kept = self.kept(draws, positions)
        apart = kept["atoms"] - self.mean_of_g(draws)[draws.flat(positions), None]
        diffuse = np.sum(kept["shares"] * (kept["sizes"] == DIFFUSE), axis=1)
        return (apart * kept["shares"][..., None]).mT @ apart + diffuse[:, None, None] * kept["cov"]

    def absorbed(self, draws: Draws) -> np.ndarray:
        return self.mean_of_g(draws) @ self.to_user.T * (self.fixed_place >= 0)

    def overall_weights(self, kept: Mapping[str, np.ndarray]) -> np.ndarray:
        return kept["shares"]

    def spread_quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        named = zip(self.columns, self._sd_of_g(draws), strict=True) if len(self.mixed_columns()) else ()
        sds = [Quantity(self.section, f"sd[{name}]", sd) for name, sd in named]
        return sds + super().spread_quantities(draws, posterior)

    def _sd_of_g(self, draws: Draws) -> np.ndarray:
        """Coefficients x chains x draws."""
        shares, sizes, atoms, cov = (draws[f"{self.scope}.{name}"] for name in ("shares", "sizes", "atoms", "cov"))
        centred = atoms - np.repeat(self.mean_of_g(draws), draws[f"{self.scope}.n_atoms"][:, 0], axis=0)
        variance = self.sum_by_draw(draws, shares[:, None] * (centred @ self.to_user.T) ** 2)
        base = np.einsum("ab,dbc,ac->da", self.to_user, cov, self.to_user, optimize=True)
        variance += self.sum_by_draw(draws, shares * (sizes == DIFFUSE))[:, None] * base
        return np.sqrt(variance).T.reshape(-1, draws.chains, draws.draws)

    def width(self, asked: AskedRows, moments_only: bool) -> int:
        return 1 if moments_only else super().width(asked, moments_only)

    def values(self, asked: AskedRows, positions: np.ndarray) -> "ExchangeableValues":
        return ExchangeableValues(self, asked, positions)


class ExchangeableValues(MixtureValues):
    term: ExchangeableMixture

    def weights(self, rows: slice) -> np.ndarray:
        return self.kept["shares"][None]

    @cached_property
    def _cov(self) -> np.ndarray:
        return self.term.cov_of_g(self.asked.draws, self.positions)

    def new(self, rows: slice, moments_only: bool) -> Part:
        if not moments_only:
            return super().new(rows, moments_only)
        z, kept, draws = self.z(rows), self.kept, self.asked.draws
        mean = z @ self.term.mean_of_g(draws)[draws.flat(self.positions)].T
        sigma2 = (
            np.sum(kept["shares"] * kept["variances"], axis=1)[None, :, None] if self.term.carries_variance else None
        )
        return Part(np.ones((1, 1, 1)), mean[..., None], quadratic(z, self._cov)[..., None], sigma2)

"""A mixture over rows whose weights depend on covariates. G has no one mean, so the coefficients are beta alone."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..draws.posterior import Quantity
from ..draws.records import Draws
from ..formula import Matrix
from ..protocols.covariate_prior import CovariatePrior
from ..protocols.prior import Prior
from ..samplers.partitions.random_measure import DIFFUSE, FRESH, NEGLIGIBLE
from .base import AskedRows
from .mixture import MixtureTerm, MixtureValues


class DependentMixture(MixtureTerm):
    hides_effects = True
    weight_record = "tags"

    prior: CovariatePrior

    @classmethod
    def serves(cls, prior: Prior) -> bool:
        return prior.clusters and bool(prior.mixes)

    def weights_covariates(self) -> Matrix:
        assert self.context.design.on is not None
        return self.context.design.on

    def firmness(self) -> float | None:
        """Intercepts that follow the covariates stand beside linear effects, and must be free to vanish.

        Atoms that each serve one stretch of a curve can need a T far from the data's own spread.
        """
        if not self.context.response.has_scale:
            return super().firmness()
        return None if self.prior.mixes == "intercept" else 1.0

    def starting_tags(self, arrays: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        return arrays["offers"]

    def notes(self) -> list[str]:
        return [
            "The weights depend on covariates, so the coefficients are only a part of each effect, and are left out.",
            *super().notes(),
        ]

    def quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        """The scale of the weights' own parameters is not identified, but which covariates they use is."""
        found = super().quantities(draws, posterior)
        return [replace(q, watched=q.label == "n_clusters" or q.draws.dtype == bool) for q in found]

    def overall_weights(self, kept: Mapping[str, np.ndarray]) -> np.ndarray:
        """G is averaged over the fitted rows."""
        return np.maximum(kept["sizes"], 0) / self.info.n_units

    def values(self, asked: AskedRows, positions: np.ndarray) -> "DependentValues":
        return DependentValues(self, asked, positions)


class DependentValues(MixtureValues):
    term: DependentMixture

    @cached_property
    def _priors_kept(self) -> Mapping[str, np.ndarray]:
        return self.term.priors_kept(self.asked.draws, self.positions)

    def weights(self, rows: slice) -> np.ndarray:
        """Of the mass that tagged atoms leave, the untagged one takes enough to vary as they would."""
        kept, on = self.kept, self.asked.design.on
        assert on is not None
        present = np.arange(kept["tags"].shape[1]) < kept["n_atoms"]
        untagged = np.isnan(kept["tags"])
        diffuse = kept["sizes"] == DIFFUSE
        tags = np.nan_to_num(kept["tags"])
        weight, tie = self.term.prior.weights(self._priors_kept, tags, on.values[rows], self.term.info)
        weight = weight * (present & ~untagged)
        left = np.maximum(1 - weight.sum(axis=2, keepdims=True), 0)
        spare = left * np.where(left < NEGLIGIBLE, 1, np.sqrt(tie)[..., None])
        weight += spare * (untagged & (kept["sizes"] == FRESH))
        return weight + (left - spare) * (diffuse / diffuse.sum(axis=1, keepdims=True))

"""What all mixture terms share: units fall into clusters, and each draw keeps G as a list of atoms."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from scipy import special

from ..draws.posterior import Quantity
from ..draws.records import Draws
from ..engine.plan import Phase, Plan, keep_instead
from ..errors import BnpframeError
from ..protocols.access import must_update, prior_plan
from ..responses.laws import chunks
from ..samplers.gaussian.block import follow_labels
from ..samplers.observation.ghosts import set_spares_aside
from ..samplers.partitions import random_measure, state, units
from ..samplers.partitions.random_measure import DIFFUSE
from .bar import BarTerm, BarValues, quadratic
from .base import AskedRows, Context, Part
from .covariance import FIRMNESS
from .gaussian_block import GaussianBlock

MOST_FEATURE_BYTES = 4 * 2**30

MOST_BASE_SDS = 4
"""A summary leaves those of a wider mixture to `diagnostics()`."""


class MixtureTerm(BarTerm):
    clusters = True
    discrete = True
    weight_record: ClassVar[str]
    """The array, with an entry for each atom, from which its weight follows."""

    def __init__(self, context: Context, place: int) -> None:
        super().__init__(context, place)
        n_units, q = self.info.n_units, len(self.columns)
        if (size := 8 * n_units * units.count_features(q)) > MOST_FEATURE_BYTES:
            raise BnpframeError(
                f"Mixing {q} coefficients over {n_units:,} units would take {size / 2**30:.0f} GiB a chain. "
                f"Write a bar that mixes fewer of them, such as (1 | {self.group})."
            )

    def firmness(self) -> float | None:
        """One row says little of its atom, so a T free to shrink would allow any number of near-identical clusters."""
        return FIRMNESS if self.design.over_rows else None

    # Sampling

    def declare_units(self, root: Plan, plan: Plan) -> None:
        context, n_units, q = self.context, self.info.n_units, len(self.columns)
        state.declare(plan, self.design.codes, n_units, q)
        plan.constant(mixed_variance=self.carries_variance)
        if self.design.over_rows:
            plan.constant(slot=plan["labels"])
        else:
            plan.state(effect=np.zeros((n_units, q)))
            (plan.constant if context.summarized else plan.state)(slot=np.zeros(context.n_rows, np.int64))
        plan.keep("n_atoms", "count")
        plan.keep("atoms", "variances", "sizes", self.weight_record, count="n_atoms")
        plan.keep("labels", bulky=True)
        if self.carries_variance:
            plan.state(squares=np.zeros((state.ROOM * context.shards, 2)), grows=True)
            root.constant(
                sigma2=plan["variances"], owner=plan["slot"], n_variances=plan["count"], squares=plan["squares"]
            )

    def add_prior(self, block: GaussianBlock) -> None:
        plan = block.plan
        self.describe_units(block)
        with must_update(plan, self.prior, "labels", self.weight_record):
            self.prior.build(prior_plan(plan, self.prior, clusters=True), self.info)
        plan.start(self._start)
        for phase in dict.fromkeys([self.info.allocation, Phase.EFFECTS]):
            if not self.design.over_rows and not self.context.summarized:
                plan.step(follow_labels, phase)
            if phase is Phase.MARGINAL or not self.info.conjugate:
                block.refresh(phase)
        self.complete_measure(plan)
        if not self.design.over_rows:
            plan.step(random_measure.spread_atoms, Phase.KEEP)
        elif self.context.n_spares:
            self._keep_without_spares(plan)

    def _keep_without_spares(self, plan: Plan) -> None:
        plan.state(seen_labels=np.zeros(self.info.n_units - self.context.n_spares, np.int64))
        plan.state(seen_count=np.zeros(1, np.int64))
        plan.state(seen_sizes=np.zeros_like(plan["sizes"].value), grows=True)
        plan.step(set_spares_aside, Phase.KEEP)
        for name in ("labels", "count", "sizes"):
            keep_instead(plan, name, plan[f"seen_{name}"])

    def complete_measure(self, plan: Plan) -> None:
        """Add the step that gives G its unoccupied atoms, unless the prior has."""

    def describe_units(self, block: GaussianBlock) -> None:
        plan, n_rows, response = block.plan, self.context.n_rows, self.context.response
        renamed: dict[str, Any] = {}
        if self.carries_variance:  # its atoms bring their variances with them
            plan.constant(one=np.ones(1), first=np.zeros(n_rows, np.int64))
            renamed = {"sigma2": "one", "owner": "first"}
        if self.context.summarized:
            plan.step(units.features_from_products, Phase.EFFECTS)
        else:
            plan.step(
                units.features_from_rows, Phase.EFFECTS, shards=block.shards, **renamed, **response.stand_in(plan)
            )
        if response.allocates_exactly:
            by_unit = np.argsort(block.codes, kind="stable")
            plan.constant(by_unit=by_unit, first_row=np.concatenate([[0], np.cumsum(np.bincount(block.codes))]))
            plan.state(unit_features=np.vstack([np.zeros((2, n_rows)), block.z[by_unit].T]))
            plan.state(unit_extras=np.repeat([[0.0], [0.0], [1.0]], n_rows, axis=1))
            response.describe_units(plan, **renamed)
        else:
            self.use_features(plan)

    @staticmethod
    def use_features(plan: Plan) -> None:
        """Have units choose atoms by their `features`, and not by their rows."""
        plan.constant(unit_features=plan["features"], unit_extras=np.zeros((3, 0)), first_row=np.zeros(0, np.int64))

    @abstractmethod
    def starting_tags(self, arrays: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        """A number for each unit. Those that share one start in a cluster together."""

    def _start(self, arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
        pilot, z = self.context.response.pilot, arrays["z"][0]
        tags, labels = np.unique(self.starting_tags(arrays, rng), return_inverse=True)
        labels = np.minimum(labels, state.ROOM - 1)
        count = labels.max() + 1
        slot = labels[self.design.codes]
        arrays["labels"][:] = labels
        arrays["count"][0] = count
        arrays["sizes"][:count] = np.bincount(labels)
        arrays["tags"][:count] = tags[:count]
        share = 1 / len(self.context.design.terms)
        information = np.bincount(slot, z * z) + np.mean(z * z) + 1e-300
        arrays["atoms"][:count, 0] = share * np.bincount(slot, z * pilot.residuals) / information
        if self.carries_variance:
            arrays["variances"][:count] = pilot.variance * rng.uniform(0.2, 1, count)
        if not self.context.summarized:
            arrays["slot"][:] = slot
            arrays["term_part"][:] = z * arrays["atoms"][slot, 0]
            arrays["predictor"][:] += arrays["term_part"]

    # The posterior

    def notes(self) -> list[str]:
        return [
            "Each cluster has its own variance, and sigma2 is their average over the units."
        ] * self.carries_variance

    def sum_by_draw(self, draws: Draws, values: np.ndarray) -> np.ndarray:
        """For values with an entry for each atom of each draw of G."""
        lengths = draws[f"{self.scope}.n_atoms"][:, 0]
        return np.add.reduceat(values, np.cumsum(lengths) - lengths)

    def average_variance(self, draws: Draws) -> np.ndarray:
        """Over the units, for each draw."""
        sizes = np.maximum(draws[f"{self.scope}.sizes"], 0)
        return self.sum_by_draw(draws, sizes * draws[f"{self.scope}.variances"]) / self.info.n_units

    def whole_atoms(self, draws: Draws, coefficients: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Draws x atoms x coefficients, with the fixed part added."""
        return self.centres(draws, coefficients, positions) + self.kept(draws, positions)["atoms"] @ self.to_user.T

    @abstractmethod
    def overall_weights(self, kept: Mapping[str, np.ndarray]) -> np.ndarray:
        """Draws x atoms."""

    def margin(
        self, draws: Draws, coefficients: np.ndarray, positions: np.ndarray, place: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        kept, base = self.kept(draws, positions), super().margin(draws, coefficients, positions, place)[2]
        centre = self.whole_atoms(draws, coefficients, positions)[..., place]
        return self.overall_weights(kept), centre, base * (kept["sizes"] == DIFFUSE)

    def partition_variables(self, draws: Draws) -> dict[str, np.ndarray]:
        entropies = special.entr(np.arange(self.info.n_units + 1) / self.info.n_units)
        entropy = self.sum_by_draw(draws, entropies[np.maximum(draws[f"{self.scope}.sizes"], 0)])
        return {"n_clusters": draws[f"{self.scope}.count"][:, 0], "entropy": entropy}

    def spread_quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        count = Quantity(self.section, "n_clusters", posterior[f"n_clusters{self.suffix}"].values)
        printed = len(self.columns) <= MOST_BASE_SDS
        return [*self.base_sds(posterior, "base sd", printed), count]

    # New rows

    def width(self, asked: AskedRows, moments_only: bool) -> int:
        return 1 if self.known(asked).all() else int(asked.draws[f"{self.scope}.n_atoms"].max())

    @abstractmethod
    def values(self, asked: AskedRows, positions: np.ndarray) -> "MixtureValues": ...


class MixtureValues(BarValues):
    def weights(self, rows: slice) -> np.ndarray:
        """Of G's atoms: rows x draws x atoms. The first axis may have length 1."""
        raise NotImplementedError

    def new(self, rows: slice, moments_only: bool) -> Part:
        z, kept = self.z(rows), self.kept
        mean = (z @ kept["atoms"].reshape(-1, z.shape[1]).T).reshape(len(z), self.n_draws, -1)
        spread = quadratic(z, kept["cov"])[..., None] * (kept["sizes"] == DIFFUSE)
        return Part(self.weights(rows), mean, spread, kept["variances"][None] if self.term.carries_variance else None)

    def new_atoms(self, units: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        kept, draws = self.kept, np.arange(self.n_draws)
        from_base, _ = super().new_atoms(units, rng)
        chosen = np.concatenate([self._choose(part, rng) for part in chunks(units, kept["sizes"].size)])
        diffuse = kept["sizes"][draws, chosen] == DIFFUSE
        return np.where(diffuse[..., None], from_base, kept["atoms"][draws, chosen]), kept["variances"][draws, chosen]

    def _choose(self, units: slice, rng: np.random.Generator) -> np.ndarray:
        """An atom of G for each unit and draw."""
        cumulative = np.cumsum(self.weights(units), axis=2)
        points = rng.random((units.stop - units.start, self.n_draws, 1)) * cumulative[..., -1:]
        return np.sum(cumulative <= points, axis=2)

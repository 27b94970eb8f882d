"""What all bar terms share: row i adds z'b, where b is its unit's draw from G, whose base distribution is N(0, T)."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..draws.posterior import Posterior, Quantity, scalars
from ..draws.records import Draws
from ..engine.plan import Plan
from ..formula import GroupTerm, Matrix
from ..protocols.binding import name_of
from ..protocols.coef import verbatim
from ..protocols.expected_clusters import with_expected_clusters
from ..protocols.prior import Prior, Term
from ..responses.pilot import column_scales
from .base import AdditiveTerm, AskedRows, CoefficientStep, Context, Drawn, Part
from .covariance import FIRMNESS, CovarianceLaw, matrix_root
from .gaussian_block import Atoms, GaussianBlock
from .metropolis_block import make_block

NAMED_COLUMNS = 12
"""In the equations."""

CUBES_PER_ROW = 2000
"""Factoring the cross-products of p covariates was timed at about p^3 over this many rows of a pass."""


class BarTerm(AdditiveTerm):
    clusters: ClassVar[bool] = False
    discrete: ClassVar[bool] = False
    """Whether G is made of points, and so has no density."""
    needs_rows: ClassVar[bool] = False
    """Whether its steps read the rows, even where each unit's cross-products would do for the others."""
    draws_coefficients = True

    @classmethod
    def find(cls, context: Context) -> list[Self]:
        bars = enumerate(context.design.terms)
        return [cls(context, place) for place, bar in bars if cls.serves(context.priors[bar.group])]

    @classmethod
    @abstractmethod
    def serves(cls, prior: Prior) -> bool: ...

    def __init__(self, context: Context, place: int) -> None:
        context.summarized &= not self.needs_rows
        self.context = context
        self.place = place
        self.scope = f"term{place}"
        """Its prefix in the plan, which is free of the user's text."""
        self.design: GroupTerm = context.design.terms[place]
        self.group = self.design.group
        self.columns = self.design.z.columns
        self.prior = context.priors[self.group]
        self.carries_variance = self.group == context.response.setting.variance_group
        names, resolved = context.fixed_matrix.columns, context.resolved.scope(self.scope)
        self.fixed_place = np.array([names.index(column) if column in names else -1 for column in self.columns])
        """For each column of z, its place in the fixed part, or -1."""
        n_units, on = len(self.design.levels), self.weights_covariates()
        shards = context.shards if self.design.over_rows else 1
        allocation = context.response.allocation
        self.info = Term(
            n_units,
            on.values,
            on.columns,
            allocation,
            self._work(n_units),
            shards,
            context.response.conjugate,
            resolved.scope("prior"),
        )
        self.prior = with_expected_clusters(self.prior, self.info)
        self.means = resolved.value("means", self._centring)
        """What the sampler subtracts from each column of z."""
        self.natural_sd = context.response.pilot.spread / column_scales(self.design.z.values)
        """For each coefficient, the size that moves the latent response by its own spread."""
        self.covariance = resolved.record("covariance", CovarianceLaw, self._resolve_covariance)

    def weights_covariates(self) -> Matrix:
        return Matrix(np.empty((len(self.design.levels), 0)), ())

    def firmness(self) -> float | None:
        """How many atoms the default prior on T is worth, or None for half-t sds.

        With no free scale of the errors, the T of a term over rows competes with the scale that the link fixes.
        """
        return FIRMNESS if self.design.over_rows and not self.context.response.has_scale else None

    def _resolve_covariance(self) -> CovarianceLaw:
        return CovarianceLaw.resolve(self.prior, self.design, self.natural_sd, self.firmness())

    def _work(self, n_units: int) -> int:
        """What a pass costs, in rows."""
        context = self.context
        rows = n_units if context.summarized else context.n_rows * context.response.row_cost
        return len(context.design.terms) * (rows + context.x.shape[1] ** 3 // CUBES_PER_ROW)

    def _centring(self) -> np.ndarray:
        """A default prior is put on the intercept at the covariates' means, so that their origin does not matter.

        That is the same model only for covariates whose slopes may be correlated with the intercept.
        """
        z, blocks = self.design.z, self.design.blocks
        if self.prior.cov is not None or self.prior.sd is not None or not z.has_intercept:
            return np.zeros(len(self.columns))
        return np.where(blocks == blocks[0], column_means(z.values), 0.0)

    @property
    def suffix(self) -> str:
        return "" if self.design.over_rows else f"_{self.group}"

    @cached_property
    def to_user(self) -> np.ndarray:
        """The matrix that takes an atom for the centred z to one for the user's z."""
        matrix = np.eye(len(self.means))
        matrix[:1] -= self.means
        return matrix

    def mixed_columns(self) -> np.ndarray:
        return self.fixed_place[self.fixed_place >= 0]

    # Sampling

    def atoms(self) -> Atoms:
        return Atoms(
            scope=self.scope,
            design=self.design,
            z=self.design.z.values - self.means,
            fixed_place=self.fixed_place,
            covariance=self.covariance,
            natural_sd=self.natural_sd,
            clusters=self.clusters,
            shards=self.info.shards if self.clusters else 1,
            stretches=self.stretches,
            keeps_effects=not self.design.over_rows,
        )

    def make_block(self, plan: Plan, fixed: CoefficientStep) -> GaussianBlock:
        return make_block(self.context, plan, fixed, self.atoms())

    def declare(self, plan: Plan, fixed: CoefficientStep) -> Callable[[], None]:
        block = self.make_block(plan, fixed)
        self.declare_units(plan, block.plan)

        def add_steps() -> None:
            self.add_prior(block)
            block.add_steps()

        return add_steps

    @property
    def stretches(self) -> bool:
        """Whether T is also drawn in the non-centred form, which pays where it is free to shrink."""
        return True

    @abstractmethod
    def declare_units(self, root: Plan, plan: Plan) -> None:
        """Declare `labels`, each unit's atom; `slot`, each row's; and for groups, `effect`."""

    @abstractmethod
    def add_prior(self, block: GaussianBlock) -> None:
        """Add the steps that come before the Gaussian block."""

    def draw_from_prior(self, sigma2: float, rng: np.random.Generator) -> Drawn:
        labels = np.unique(self.prior.simulate(self.info, rng)[0], return_inverse=True)[1][self.design.codes]
        atoms = rng.standard_normal((labels.max() + 1, len(self.columns))) @ matrix_root(self.covariance.draw(rng)).T
        variances = self.context.response.variance.draw(len(atoms), rng)[labels] if self.carries_variance else None
        return np.einsum("iq,iq->i", self.design.z.values - self.means, atoms[labels]), variances

    # The model in words

    def symbols(self) -> list[str]:
        unit = "i" if self.design.over_rows else f"{verbatim(self.group)}[i]"
        return [f"b[{unit}]" if self.design.z.has_intercept and len(self.columns) == 1 else f"z[i]'b[{unit}]"]

    def sections(self) -> dict[str, list[str]]:
        atom = "(b, sigma2)" if self.carries_variance else "b"
        centred = ", centred at their means" if self.means.any() else ""
        columns = ", ".join(self.columns[:NAMED_COLUMNS]) + (", ..." if len(self.columns) > NAMED_COLUMNS else "")
        about = verbatim(f", for {self.info.n_units:,} units; z holds {columns}{centred}")
        lines = [f"{atom} ~ G{about}", *self.prior.describe(self.info), *self.covariance.describe(self.columns)]
        return {self.section: lines}

    @property
    def section(self) -> str:
        return f"Effects of {self.group}"

    def facts(self) -> list[tuple[str, str]]:
        units = "rows" if self.design.over_rows else f"{self.group} ({self.info.n_units:,} groups)"
        return [("Prior", f"{name_of(self.prior)} over {units}")]

    # The posterior

    def kept(self, draws: Draws, positions: np.ndarray | None = None) -> Mapping[str, np.ndarray]:
        """The core's records of this term."""
        return draws.kept(positions, self.scope)

    def priors_kept(self, draws: Draws, positions: np.ndarray | None = None) -> Mapping[str, np.ndarray]:
        """The same as its prior sees them, with the prior's own first."""
        return draws.kept(positions, f"{self.scope}.prior", self.scope)

    def absorbed(self, draws: Draws) -> np.ndarray:
        """For each draw, the part of mean(G) that the reported coefficients take up, in the user's terms."""
        return np.zeros((draws.chains * draws.draws, len(self.columns)))

    def add_means(self, draws: Draws, coefficients: np.ndarray) -> None:
        coefficients[:, self.mixed_columns()] += self.absorbed(draws)[:, self.fixed_place >= 0]

    def cov_of_g(self, draws: Draws, positions: np.ndarray) -> np.ndarray:
        """For the centred z."""
        return self.kept(draws, positions)["cov"]

    def centres(self, draws: Draws, coefficients: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Draws x 1 x coefficients: where an atom of 0 lies, with the fixed part added."""
        padded = np.pad(coefficients, ((0, 0), (0, 1)))  # a column outside the fixed part reads the padding
        padded[:, : int(self.context.response.absorbs_intercept)] = 0
        return (padded[:, self.fixed_place] - self.absorbed(draws))[draws.flat(positions), None]

    def margin(
        self, draws: Draws, coefficients: np.ndarray, positions: np.ndarray, place: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One coefficient under G as a mixture of normals and points: weights, means and variances, draws x atoms."""
        centre, row = self.centres(draws, coefficients, positions)[..., place], self.to_user[place]
        return np.ones_like(centre), centre, (self.kept(draws, positions)["cov"] @ row @ row)[:, None]

    def mean_effects(self, draws: Draws) -> pd.DataFrame:
        """Over all draws, even where the groups' effects were thinned."""
        total = sum(trace.totals[f"{self.scope}.effect"] for trace in draws.run.traces)
        values = total / (draws.chains * draws.draws) @ self.to_user.T - self.absorbed(draws).mean(axis=0)
        return pd.DataFrame(values, self.design.levels.rename(self.group), list(self.columns))

    def partition_variables(self, draws: Draws) -> dict[str, np.ndarray]:
        return {}

    def report(self, draws: Draws, posterior: Posterior) -> None:
        dim = "mixed_coef" if self.design.over_rows else f"coef{self.suffix}"
        posterior.coords[dim] = posterior.coords[f"{dim}_2"] = list(self.columns)
        cov = draws[f"{self.scope}.cov"]
        posterior.add(
            f"cov{self.suffix}", self.to_user @ cov @ self.to_user.T if self.means.any() else cov, dim, f"{dim}_2"
        )
        reported = self.partition_variables(draws) | self.prior.report(self.priors_kept(draws), self.info)
        for name, values in reported.items():
            if values.ndim > 1:
                posterior.coords["weight_coef"] = list(self.info.on_names)
            posterior.add(name + self.suffix, values, *["weight_coef"] * (values.ndim - 1))
        if not self.design.over_rows:
            positions = np.arange(0, draws.draws, draws.stride(f"{self.scope}.effect"))
            effect = draws[f"{self.scope}.effect"]
            effect = effect @ self.to_user.T if self.means.any() else effect
            absorbed = self.absorbed(draws)[draws.flat(positions), None]
            posterior.add_effects(
                self.group, self.design.levels, positions, dim, effect - absorbed if absorbed.any() else effect
            )

    @abstractmethod
    def spread_quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        """The lines of the summary that describe G."""

    def quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        found = self.spread_quantities(draws, posterior)
        for name in self.prior.report(self.priors_kept(draws, np.arange(1)), self.info):
            for label, values in scalars(posterior, name + self.suffix).items():
                if values.dtype == bool or label == name + self.suffix:  # coefficients of weights have no sign
                    found.append(Quantity(self.section, name + label.removeprefix(name + self.suffix), values))
        return found

    def base_sds(self, posterior: xr.Dataset, label: str, printed: bool = True) -> list[Quantity]:
        sds = np.sqrt(np.einsum("...ii->i...", posterior[f"cov{self.suffix}"].values))
        named = zip(self.columns, sds, strict=True) if self.covariance.learnt else ()
        return [Quantity(self.section, f"{label}[{name}]", sd, printed) for name, sd in named]

    # New rows

    def known(self, asked: AskedRows) -> np.ndarray:
        """The rows whose unit has an atom in the draws."""
        in_draws = not self.design.over_rows or (asked.own_cluster and self.clusters)
        return (asked.design.terms[self.place].codes >= 0) & in_draws

    def stride(self, asked: AskedRows) -> int:
        needed = ["effect"] * (not self.design.over_rows) + ["labels"] * (
            self.design.over_rows or self.carries_variance
        )
        return max(asked.draws.stride(f"{self.scope}.{name}") for name in needed) if self.known(asked).any() else 1

    def values(self, asked: AskedRows, positions: np.ndarray) -> "BarValues":
        return BarValues(self, asked, positions)


class BarValues:
    """A known unit adds its own atom, and a new one a draw from G. As it stands, G is N(0, T)."""

    def __init__(self, term: BarTerm, asked: AskedRows, positions: np.ndarray) -> None:
        self.term = term
        self.asked = asked
        self.positions = positions
        self.n_draws = asked.draws.chains * len(positions)
        self.kept = term.kept(asked.draws, positions)
        self.known = term.known(asked)
        self.design = asked.design.terms[term.place]

    def z(self, rows: slice) -> np.ndarray:
        return self.design.z.values[rows] - self.term.means

    def part(self, rows: slice, moments_only: bool) -> Part:
        known = self.known[rows, None, None]
        if known.all():
            return self.own(rows)
        new = self.new(rows, moments_only)
        if not known.any():
            return new
        own, first = self.own(rows), np.arange(new.mean.shape[2]) == 0
        sigma2 = None if own.sigma2 is None or new.sigma2 is None else np.where(known, own.sigma2, new.sigma2)
        return Part(
            np.where(known, first, new.weight), np.where(known, own.mean, new.mean), new.spread * ~known, sigma2
        )

    def own(self, rows: slice) -> Part:
        term, kept = self.term, self.kept
        codes, draws = np.maximum(self.design.codes[rows], 0), np.arange(self.n_draws)
        slots = kept["labels"][:, codes].T if term.design.over_rows or term.carries_variance else None
        atoms = kept["atoms"][draws, slots] if term.design.over_rows else kept["effect"][:, codes].swapaxes(0, 1)
        sigma2 = kept["variances"][draws, slots] if term.carries_variance else None
        return Part.certain(np.einsum("rdq,rq->rd", atoms, self.z(rows)), sigma2)

    def new(self, rows: slice, moments_only: bool) -> Part:
        return Part(np.ones((1, 1, 1)), np.zeros((1, 1, 1)), quadratic(self.z(rows), self.kept["cov"])[..., None])

    def new_atoms(self, units: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draws from G, units x draws x coefficients, and their variances."""
        standard = rng.standard_normal((units, self.n_draws, len(self.term.columns), 1))
        return (matrix_root(self.kept["cov"]) @ standard)[..., 0], np.ones((units, 1))

    def simulate(self, rng: np.random.Generator) -> Drawn:
        known = self.known
        effect, variances = np.zeros((len(known), self.n_draws)), np.ones((len(known), self.n_draws))
        if known.any():
            own = self.own(slice(None))
            effect, variances = own.mean[..., 0], variances if own.sigma2 is None else own.sigma2[..., 0]
        if not known.all():
            if self.design.over_rows:
                unit = np.arange(len(known))
            else:  # rows of the same unseen group share one atom
                unit = np.unique(self.design.codes[~known], return_inverse=True)[1]
            atoms, fresh_variances = self.new_atoms(unit.max() + 1, rng)
            effect[~known] = np.einsum("rdq,rq->rd", atoms[unit], self.z(slice(None))[~known])
            variances[~known] = fresh_variances[unit]
        return effect, variances if self.term.carries_variance else None


def quadratic(z: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """z'Mz for each row and draw."""
    return np.maximum((z[:, :, None] * z[:, None]).reshape(len(z), -1) @ matrices.reshape(len(matrices), -1).T, 0)


def column_means(matrix: np.ndarray) -> np.ndarray:
    """For a matrix whose first column is the intercept. Equal columns get equal means, to the last bit."""
    return np.array([0.0, *(np.ascontiguousarray(column).mean() for column in matrix.T[1:])])

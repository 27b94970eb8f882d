"""A term whose G reweights the cells of N(0, T), as a Polya tree does. The reported coefficient is beta + mean(G)."""

import math
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ..draws.posterior import Quantity
from ..draws.records import Draws
from ..engine.plan import Plan
from ..errors import BnpframeError
from ..protocols.access import prior_plan
from ..protocols.binding import title
from ..protocols.cell_prior import MOST_CELLS, CellPrior
from ..protocols.prior import Prior
from ..responses.laws import chunks
from .bar import BarTerm, BarValues
from .base import AskedRows, CoefficientStep, Context, Drawn, Part
from .cell_block import CellBlock
from .gaussian_block import GaussianBlock

PASS_BUDGET = 600
"""A sweep repeats its steps while they touch fewer rows than this in all. A tuning choice, not derived."""

FURTHER_CUTS = np.r_[np.arange(0, 4, 0.25), np.arange(4, 8.1, 0.5)]
"""In base sds on either side. A cell that is wider than these steps is split into pieces for prediction."""


class Pieces(NamedTuple):
    """N(0, 1) cut at the cells' edges and finer. Each piece stands as a normal with its own mean and variance."""

    cell: np.ndarray
    share: np.ndarray
    """Of its cell's weight."""
    mean: np.ndarray
    variance: np.ndarray


@cache
def pieces_of(cells: int) -> Pieces:
    edges = special.ndtri(np.arange(cells + 1) / cells)
    further = np.r_[-FURTHER_CUTS, FURTHER_CUTS]
    cuts = np.unique(np.r_[edges, further[np.abs(further[:, None] - edges).min(axis=1) > 0.1]])
    lower, upper = cuts[:-1], cuts[1:]
    mass = np.where(lower > 0, special.ndtr(-lower) - special.ndtr(-upper), special.ndtr(upper) - special.ndtr(lower))
    density = np.exp(-(cuts**2) / 2) / math.sqrt(2 * math.pi)
    mean = -np.diff(density) / mass
    variance = 1 - np.diff(np.nan_to_num(cuts, posinf=0, neginf=0) * density) / mass - mean**2
    return Pieces(np.searchsorted(edges, mean) - 1, mass * cells, mean, variance)


class CellEffects(BarTerm):
    needs_rows = True
    draws_coefficients = False
    """It only proposes them, and not under every prior, so they are also drawn given the effects."""

    prior: CellPrior

    @classmethod
    def serves(cls, prior: Prior) -> bool:
        return isinstance(prior, CellPrior)

    def __init__(self, context: Context, place: int) -> None:
        bar = context.design.terms[place]
        prior, columns = context.priors[bar.group], bar.z.columns
        if len(columns) > 1:
            advice = "prior='dp'" if bar.over_rows else "bnp.prior('dp', within=True), whose G is continuous too"
            raise BnpframeError(
                f"The term over {bar.group!r} has the coefficients {', '.join(columns)}, but {title(prior)} is a law "
                f"of one. Write (1 | {bar.group}), or use {advice}."
            )
        super().__init__(context, place)
        if not 2 <= self.prior.cells() <= MOST_CELLS:
            raise BnpframeError(f"cells() of {title(prior)} must be from 2 to {MOST_CELLS:,}.")
        self.pieces = pieces_of(self.prior.cells())

    # Sampling

    def make_block(self, plan: Plan, fixed: CoefficientStep) -> GaussianBlock:
        block = CellBlock(self.context, plan, fixed, self.atoms())
        block.declare_cells(self.prior)
        return block

    def declare_units(self, root: Plan, plan: Plan) -> None:
        plan.constant(slot=self.design.codes, effect=plan["atoms"])
        plan.start(self._start)
        plan.repeat(self.info.passes(budget=PASS_BUDGET, most=2))

    def add_prior(self, block: GaussianBlock) -> None:
        self.prior.build(prior_plan(block.plan, self.prior, clusters=False), self.info)

    def _start(self, arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
        """Near the units' residuals. From effects of 0, T would collapse. The intercept starts at their median."""
        codes, z, n_units = self.design.codes, arrays["z"][0], self.info.n_units
        information = np.bincount(codes, z * z, n_units) + 0.2 * np.mean(z * z) + 1e-300
        fitted = np.bincount(codes, z * self.context.response.pilot.residuals, n_units) / information
        if self.design.z.has_intercept and self.context.fixed_matrix.has_intercept:
            shift = np.median(fitted) / len(self.context.design.terms)
            fitted -= np.median(fitted)
            arrays["beta"][0] += shift
            for name in ("fixed_part", "predictor"):
                arrays[name][:] += shift
        arrays["atoms"][:, 0] = fitted / len(self.context.design.terms) + rng.normal(0, 0.05 * self.natural_sd, n_units)
        arrays["term_part"][:] = z * arrays["atoms"][codes, 0]
        arrays["predictor"][:] += arrays["term_part"]

    def draw_from_prior(self, sigma2: float, rng: np.random.Generator) -> Drawn:
        standard = self.within_cells(self.prior.simulate(self.info, rng)[0], rng)
        return self.design.z.values[:, 0] * standard[self.design.codes] * np.sqrt(self.covariance.draw(rng)[0, 0]), None

    def within_cells(self, cells: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A draw of N(0, 1) from each of these cells."""
        return special.ndtri((cells + rng.uniform(1e-12, 1 - 1e-12, cells.shape)) / self.prior.cells())

    # The posterior

    def notes(self) -> list[str]:
        if not len(self.mixed_columns()):
            return []
        spread = "The coefficient that varies is its mean under G, and sd[] is its spread among the units."
        return [spread + " sigma2 only smooths G." * (self.design.over_rows and self.context.response.has_scale)]

    def law(self, draws: Draws, positions: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The pieces' weights, draws x pieces, and the base sd, draws x 1."""
        kept = self.kept(draws, positions)
        return kept["cell_weights"][:, self.pieces.cell] * self.pieces.share, np.sqrt(kept["cov"][:, 0])

    def moments_of_g(self, draws: Draws) -> np.ndarray:
        """The mean and the variance, in each draw."""

        def work_out() -> np.ndarray:
            weights, sd = self.law(draws)
            mean = weights @ self.pieces.mean
            variance = weights @ (self.pieces.mean**2 + self.pieces.variance) - mean**2
            return np.array([sd[:, 0] * mean, sd[:, 0] ** 2 * variance])

        return draws.derived(f"{self.scope}.moments", work_out)

    def absorbed(self, draws: Draws) -> np.ndarray:
        return self.moments_of_g(draws)[0][:, None] * (self.fixed_place >= 0)

    def cov_of_g(self, draws: Draws, positions: np.ndarray) -> np.ndarray:
        return self.moments_of_g(draws)[1][draws.flat(positions), None, None]

    def margin(
        self, draws: Draws, coefficients: np.ndarray, positions: np.ndarray, place: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With an sd of half its width, each piece merges into the next."""
        weights, sd = self.law(draws, positions)
        centre = self.centres(draws, coefficients, positions)[..., place]
        return weights, centre + sd * self.pieces.mean, sd**2 * 3 * self.pieces.variance

    def spread_quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        sd = np.sqrt(self.moments_of_g(draws)[1]).reshape(draws.chains, draws.draws)
        return [Quantity(self.section, f"sd[{self.columns[0]}]", sd), *self.base_sds(posterior, "base sd", False)]

    # New rows

    @property
    def as_points(self) -> bool:
        """Whether a piece stands as two points instead. Errors that are not normal would need a quadrature for each."""
        errors = self.context.response.noise
        return self.design.over_rows and not (errors and errors.gaussian)

    def width(self, asked: AskedRows, moments_only: bool) -> int:
        return 1 if moments_only or self.known(asked).all() else len(self.pieces.cell) * (1 + self.as_points)

    def values(self, asked: AskedRows, positions: np.ndarray) -> "CellValues":
        return CellValues(self, asked, positions)


class CellValues(BarValues):
    term: CellEffects

    @cached_property
    def _law(self) -> tuple[np.ndarray, np.ndarray]:
        return self.term.law(self.asked.draws, self.positions)

    def new(self, rows: slice, moments_only: bool) -> Part:
        z, draws, pieces = self.z(rows)[..., None], self.asked.draws, self.term.pieces
        z = z[:1] if (z == z[:1]).all() else z
        if moments_only:
            mean, variance = self.term.moments_of_g(draws)[:, draws.flat(self.positions), None]
            return Part(np.ones((1, 1, 1)), z * mean, z**2 * variance)
        weights, sd = self._law
        if self.term.as_points:
            points = np.r_[pieces.mean - np.sqrt(pieces.variance), pieces.mean + np.sqrt(pieces.variance)]
            return Part(np.tile(weights / 2, 2)[None], z * sd * points, np.zeros((1, 1, 1)))
        return Part(weights[None], z * sd * pieces.mean, (z * sd) ** 2 * pieces.variance)

    def new_atoms(self, units: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        cumulative = np.cumsum(self.kept["cell_weights"], axis=1)[:, :-1]
        sizes = (part.stop - part.start for part in chunks(units, cumulative.size))
        cells = np.concatenate([np.sum(cumulative <= rng.random((size, self.n_draws, 1)), axis=2) for size in sizes])
        return self.term.within_cells(cells, rng)[..., None] * self._law[1], np.ones((units, 1))

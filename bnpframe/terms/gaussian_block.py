"""The arrays and steps of one Gaussian block: the coefficients together with a term's atoms."""

from dataclasses import dataclass

import numpy as np

from ..engine.plan import Phase, Plan
from ..formula import GroupTerm
from ..protocols.coef import is_plainly_gaussian
from ..samplers.gaussian import block, covariance, spectral, variance
from ..samplers.partitions.state import ROOM
from .base import CoefficientStep, Context
from .covariance import CovarianceLaw

MANY_COEFFICIENTS = 60
"""With fewer, factoring their matrix costs less than keeping a draw does. A tuning choice."""


@dataclass(frozen=True)
class Atoms:
    """A bar term as the block sees it."""

    scope: str
    design: GroupTerm
    z: np.ndarray
    """Centred."""
    fixed_place: np.ndarray
    covariance: CovarianceLaw
    natural_sd: np.ndarray
    clusters: bool
    shards: int
    stretches: bool
    keeps_effects: bool


class GaussianBlock:
    """With no `atoms`, the coefficients are drawn alone."""

    def __init__(self, context: Context, root: Plan, fixed: CoefficientStep, atoms: Atoms | None = None) -> None:
        self.context = context
        self.atoms = atoms
        self.add_coefficient_step = fixed
        self.scope = atoms.scope if atoms else "fixed"
        self.plan = plan = root.scope(self.scope)
        self.shards = atoms.shards if atoms else 1
        self.z = atoms.z if atoms else np.empty((context.n_rows, 0))
        self.codes = atoms.design.codes if atoms else np.zeros(context.n_rows, np.int64)
        self.n_units = len(atoms.design.levels) if atoms else 0
        (n, p), q = context.x.shape, self.z.shape[1]
        grows = bool(atoms and atoms.clusters)
        slots = ROOM if grows else self.n_units
        plan.constant(z=self.z.T, codes=self.codes[:0] if atoms and atoms.design.over_rows else self.codes)
        plan.state(atoms=np.zeros((slots, q)), factor=np.zeros((slots, q, q + p + 1)), grows=grows)
        plan.state(cross=np.zeros((slots * self.shards, q, q + p + 1)), grows=grows)
        plan.state(count=np.array([slots]), total=np.zeros((self.shards, p + 1, p + 1)))
        if context.summarized:
            plan.constant(**self._summaries())
        else:
            plan.state(term_part=np.zeros(n), row_work=np.zeros((self.shards, 4 + block.AT_ONCE, block.BLOCK)))
        if atoms:
            atoms.covariance.declare(plan, atoms.natural_sd)
        else:
            plan.constant(slot=self.codes, labels=np.arange(0), cov_inverse=np.zeros((0, 0)))

    def add_steps(self) -> None:
        context, plan, atoms = self.context, self.plan, self.atoms
        if context.summarized:
            plan.step(block.pool_cross_products, Phase.EFFECTS)
        else:
            self.gather()
        if self._is_wide():
            spectral.declare(plan, context.response.pilot.variance)
            plan.step(spectral.draw_atoms_and_coefficients, Phase.EFFECTS)
        else:
            plan.step(block.sum_out_atoms, Phase.EFFECTS)
            self.add_coefficient_step(self.scope, None)
            if atoms:
                plan.step(block.draw_atoms, Phase.EFFECTS)
        if atoms and atoms.covariance.learnt:
            if atoms.stretches:
                plan.step(covariance.rescale_noncentred, Phase.EFFECTS)
            plan.step(covariance.draw_covariance, Phase.HYPER)
        if atoms and atoms.keeps_effects:
            plan.keep("effect", bulky=True)
        if not context.summarized:
            self.refresh(Phase.EFFECTS)
        elif context.response.variance.learnt:
            plan.step(variance.sum_squares_from_products, Phase.HYPER)

    def _is_wide(self) -> bool:
        """Whether the coefficients can be summed out in place of the atoms, and that is the quicker way."""
        context, p = self.context, self.context.x.shape[1]
        plain = context.summarized and is_plainly_gaussian(context.coef) and not context.design.calls
        return plain and p >= max(MANY_COEFFICIENTS, self.n_units * self.z.shape[1])

    def refresh(self, phase: Phase) -> None:
        self.plan.step(block.refresh_predictor, phase, shards=self.shards)

    def gather(self) -> None:
        x, response = self.context.x, self.context.response
        steady_gram = (x.T * response.weights) @ x if response.steady else np.zeros((0, 0))
        twin, q = self._twins(), self.z.shape[1]
        others = [*(q + np.flatnonzero(twin < 0)), q + len(twin)]
        wanted = np.array([(a, b) for a in range(q) for b in [*range(a + 1), *others]], np.int64).reshape(-1, 2)
        self.plan.constant(twin=twin, wanted=wanted, steady_gram=steady_gram)
        self.plan.step(block.sum_cross_products, Phase.EFFECTS, shards=self.shards)
        if self.shards > 1:
            self.plan.step(block.merge_shards, Phase.EFFECTS)

    def _twins(self) -> np.ndarray:
        """For each column of x, the column of z that equals it, or -1."""
        twin = np.full(self.context.x.shape[1], -1)
        for column, place in enumerate(self.atoms.fixed_place if self.atoms else ()):
            if place >= 0 and np.array_equal(self.z[:, column], self.context.x[:, place]):
                twin[place] = column
        return twin

    def _summaries(self) -> dict[str, np.ndarray]:
        context, response = self.context, self.context.response
        assert response.fixed_target is not None
        data = np.column_stack([context.x, response.fixed_target - context.design.offset - response.pilot.centre])
        columns = [*self.z.T, *data.T]
        unit_cross = np.zeros((self.n_units, self.z.shape[1], len(columns)))
        for a, weighted in enumerate(self.z.T * response.weights):
            for b, column in enumerate(columns):
                unit_cross[:, a, b] = np.bincount(self.codes, weighted * column, self.n_units)
        return {"unit_cross": unit_cross, "data_total": (data.T * response.weights) @ data}

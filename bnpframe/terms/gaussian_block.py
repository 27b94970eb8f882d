"""The arrays and steps of one Gaussian block: the coefficients together with a term's atoms."""

import numpy as np

from ..assembly.structure import Structure
from ..assembly.term import BarTerm
from ..engine.plan import Phase, Plan
from ..samplers.gaussian import block, covariance
from ..samplers.partitions.state import ROOM


class GaussianBlock:
    """With no `term`, the coefficients are drawn alone."""

    def __init__(self, model: Structure, root: Plan, term: BarTerm | None) -> None:
        self.model, self.term = model, term
        self.plan = plan = root.scope(term.scope if term else "fixed")
        self.shards = term.info.shards if term and term.prior.clusters else 1
        self.z = term.design.z.values - term.means if term else np.empty((model.n_rows, 0))
        self.codes = term.design.codes if term else np.zeros(model.n_rows, np.int64)
        self.clusters = bool(term and term.prior.clusters)
        (n, p), q = model.x.shape, self.z.shape[1]
        slots = ROOM if self.clusters else term.info.n_units if term else 0
        plan.constant(z=self.z.T, codes=self.codes[:0] if term and term.design.over_rows else self.codes)
        plan.state(atoms=np.zeros((slots, q)), factor=np.zeros((slots, q, q + p + 1)), grows=self.clusters)
        plan.state(cross=np.zeros((slots * self.shards, q, q + p + 1)), grows=self.clusters)
        plan.state(count=np.array([slots]), total=np.zeros((self.shards, p + 1, p + 1)))
        if model.summarized:
            plan.constant(**self._summaries())
        else:
            plan.state(term_part=np.zeros(n), row_work=np.zeros((self.shards, 4 + block.AT_ONCE, block.BLOCK)))
        if not self.clusters:
            plan.constant(slot=self.codes, labels=np.arange(slots), effect=plan["atoms"])
        if term:
            term.covariance.declare(plan, term.natural_sd)
        else:
            plan.constant(cov_inverse=np.zeros((0, 0)))

    def add_steps(self) -> None:
        model, plan, term = self.model, self.plan, self.term
        if model.summarized:
            plan.step(block.pool, Phase.EFFECTS)
        else:
            steady_gram = (model.x.T * model.weights) @ model.x if model.steady else np.zeros((0, 0))
            twin, q = self._twins(), self.z.shape[1]
            others = [*(q + np.flatnonzero(twin < 0)), q + len(twin)]
            wanted = np.array([(a, b) for a in range(q) for b in [*range(a + 1), *others]], np.int64).reshape(-1, 2)
            plan.constant(twin=twin, wanted=wanted, steady_gram=steady_gram)
            plan.step(block.gather, Phase.EFFECTS, shards=self.shards)
        if self.shards > 1:
            plan.step(block.merge_shards, Phase.EFFECTS)
        plan.step(block.sum_out_atoms, Phase.EFFECTS)
        if model.coefs.names:
            model.coef.add_step(plan)
        if term:
            plan.step(block.draw_atoms, Phase.EFFECTS)
        if term and term.covariance.learnt:
            if not (term.design.over_rows and term.exchangeable):
                plan.step(covariance.stretch_atoms, Phase.EFFECTS)
            plan.step(covariance.draw_covariance, Phase.HYPER)
        if term and not term.design.over_rows:
            plan.keep("effect", bulky=True)
        if not model.summarized:
            self.refresh(Phase.EFFECTS)

    def refresh(self, phase: Phase) -> None:
        self.plan.step(block.refresh_predictor, phase, shards=self.shards)

    def _twins(self) -> np.ndarray:
        twin = np.full(self.model.x.shape[1], -1)
        for column, place in enumerate(self.term.fixed_place if self.term else ()):
            if place >= 0 and np.array_equal(self.z[:, column], self.model.x[:, place]):
                twin[place] = column
        return twin

    def _summaries(self) -> dict[str, np.ndarray]:
        model, n_units = self.model, self.term.info.n_units if self.term else 0
        data = np.column_stack([model.x, model.bounds.lower - model.design.offset - model.pilot.centre])
        columns = [*self.z.T, *data.T]
        unit_cross = np.zeros((n_units, self.z.shape[1], len(columns)))
        for a, weighted in enumerate(self.z.T * model.weights):
            for b, column in enumerate(columns):
                unit_cross[:, a, b] = np.bincount(self.codes, weighted * column, n_units)
        return {"unit_cross": unit_cross, "data_total": (data.T * model.weights) @ data}

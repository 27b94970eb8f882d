"""The arrays and steps of a term whose prior reweights the cells of N(0, T). See `samplers.cells`."""

import numpy as np
from scipy import special

from ..engine.plan import Phase
from ..protocols import cell_prior
from ..protocols.binding import declare_parameters
from ..protocols.cell_prior import CellPrior
from ..protocols.coef import declare_intercept_prior, is_plainly_gaussian
from ..responses.pilot import column_scales
from ..samplers.cells import coefficients as collapsed
from ..samplers.cells import effects, recutting, weights
from ..samplers.gaussian import block, covariance
from ..samplers.metropolis import atoms as atom_moves
from ..samplers.metropolis import coefficients, rows
from ..samplers.partitions import units
from .gaussian_block import Atoms
from .metropolis_block import MetropolisBlock

RECUT_UNITS = 300
"""With more units, only some passes try new cuts. A tuning choice, not derived."""


class CellBlock(MetropolisBlock):
    """The weights are drawn late in each pass, after the moves that sum them out and before those that take them."""

    atoms: Atoms

    def declare_cells(self, prior: CellPrior) -> None:
        plan, size = self.plan, prior.cells()
        declare_parameters(prior, plan)
        plan.constant(edges=special.ndtri(np.arange(1, size + 1) / size), log_law=cell_prior.log_law(prior))
        plan.constant(draw_weights=cell_prior.draw_weights(prior), mean_weights=cell_prior.mean_weights(prior))
        plan.state(cell_counts=np.zeros(size), cell_weights=np.full(size, 1 / size), cell_work=np.zeros((2, size + 1)))
        features = np.zeros((units.count_features(1), self.n_units))
        features[effects.ROWS] = np.bincount(self.codes, minlength=self.n_units)
        plan.state(features=features)
        plan.keep("cell_weights")

    def add_steps(self) -> None:
        plan, context = self.plan, self.context
        coefficients.declare(plan, context.response.pilot.spread / column_scales(context.x))
        self.gather()
        plan.step(block.sum_out_atoms, Phase.EFFECTS)
        if self.atoms.covariance.learnt:
            plan.step(weights.draw_base_sd, Phase.HYPER)
        plan.step(units.features_from_rows, Phase.HYPER)
        if context.response.conjugate:
            self._add_conjugate_steps()
        else:
            self._add_exact_steps()
        self.refresh(Phase.EFFECTS)
        self.refresh(Phase.HYPER)
        if self.atoms.keeps_effects:
            plan.keep("effect", bulky=True)

    def _add_conjugate_steps(self) -> None:
        plan, context, response, p = self.plan, self.context, self.context.response, self.context.x.shape[1]
        rows.declare_adapting(plan)
        if p and is_plainly_gaussian(context.coef):  # another prior's step for conjugate rows may not be reversible
            plan.state(normal_part=np.zeros((p + 1, p)))
            plan.step(collapsed.observe_collapsed, Phase.EFFECTS)
            self._move_coefficients()
        if self.atoms.covariance.learnt:  # a stretch leaves every effect in its cell
            plan.step(covariance.rescale_noncentred, Phase.EFFECTS)
        self._recut()
        plan.step(weights.weigh_cells, Phase.HYPER)
        if self.atoms.design.over_rows and response.variance.learnt and not response.setting.variance_group:
            rate = np.mean(1 / response.weights) / np.mean(self.z**2) if self.atoms.covariance.learnt else 0.0
            plan.constant(exchange_rate=float(rate))
            plan.state(trade_step=np.full(1, 0.5))
            plan.step(effects.trade_variances, Phase.HYPER)
        plan.step(effects.draw_effects, Phase.HYPER)

    def _recut(self) -> None:
        plan, context = self.plan.scope("recutting"), self.context
        shifts = self.atoms.design.z.has_intercept and context.fixed_matrix.has_intercept
        shifts &= is_plainly_gaussian(context.coef)
        if shifts or self.atoms.covariance.learnt:
            declare_intercept_prior(plan, shifts)
            plan.constant(shifts=shifts, stretches=self.atoms.covariance.learnt)
            plan.constant(recut_chance=max(RECUT_UNITS / self.n_units, 0.2))
            plan.state(proposed_effects=np.zeros(self.n_units))
            plan.step(recutting.recut, Phase.HYPER)

    def _add_exact_steps(self) -> None:
        """The coefficients move with the effects following them, as in a normal term, and the tilt corrects that."""
        plan = self.plan
        atom_moves.declare(plan, grows=False)
        plan.step(coefficients.draw_pseudo_observation, Phase.EFFECTS)
        if self.context.x.shape[1]:
            self._move_coefficients()
        if self.atoms.covariance.learnt:
            plan.step(atom_moves.stretch_atoms, Phase.EFFECTS)
        first_row = np.concatenate([[0], np.cumsum(np.bincount(self.codes, minlength=self.n_units))])
        plan.constant(by_unit=np.argsort(self.codes, kind="stable"), first_row=first_row)
        plan.step(weights.weigh_cells, Phase.HYPER)
        plan.step(effects.move_effects, Phase.HYPER)

    def _correct_coefficients(self) -> None:
        if self.context.response.conjugate:
            self.plan.step(collapsed.correct_collapsed, Phase.EFFECTS)
        else:
            self.plan.step(weights.tilt_proposal, Phase.EFFECTS)
            super()._correct_coefficients()

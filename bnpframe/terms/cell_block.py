"""The arrays and steps of a term whose prior reweights the cells of N(0, T). See `samplers.cells`."""

import numpy as np
from scipy import special

from ..engine.jit import FLOAT, VECTOR, Callback
from ..engine.plan import Phase
from ..protocols import cell_prior
from ..protocols.binding import declare_parameters
from ..protocols.cell_prior import CellPrior
from ..protocols.coef import is_plainly_gaussian
from ..protocols.row_likelihood import EXPANSION, UNUSED, RowLikelihood
from ..responses.pilot import column_scales
from ..samplers.cells import effects, weights
from ..samplers.gaussian import block, covariance
from ..samplers.metropolis import atoms as atom_moves
from ..samplers.metropolis import coefficients, rows
from ..samplers.partitions import units
from .metropolis_block import MetropolisBlock

WAIST_EXPANSION = Callback(effects.expand_waist, EXPANSION(*[FLOAT] * 5, VECTOR), "the waist's likelihood")


class CellBlock(MetropolisBlock):
    """The coefficients move with the effects following them, as under a normal prior, and the tilt corrects that."""

    def declare_cells(self, prior: CellPrior) -> None:
        plan, size = self.plan, prior.cells()
        declare_parameters(prior, plan)
        plan.constant(edges=special.ndtri(np.arange(1, size) / size))
        plan.constant(log_law=cell_prior.log_law(prior), draw_weights=cell_prior.draw_weights(prior))
        plan.state(cell_counts=np.zeros(size), cell_weights=np.full(size, 1 / size), cell_work=np.zeros((2, size + 1)))
        features = np.zeros((units.count_features(1), self.n_units))
        features[effects.ROWS] = np.bincount(self.codes, minlength=self.n_units)
        plan.state(features=features)
        plan.keep("cell_weights")

    def add_steps(self) -> None:
        assert self.atoms is not None
        plan, context, learns_sd = self.plan, self.context, self.atoms.covariance.learnt
        conjugate = context.response.conjugate
        atom_moves.declare(plan, grows=False)
        coefficients.declare(plan, context.response.pilot.spread / column_scales(context.x))
        if conjugate:
            self._read_waist()
        self.gather()
        if not conjugate or is_plainly_gaussian(context.coef):  # another prior's conjugate step may not be reversible
            plan.step(block.sum_out_atoms, Phase.EFFECTS)
            plan.step(coefficients.draw_pseudo_observation, Phase.EFFECTS)
            if context.x.shape[1]:
                self._move_coefficients()
        if learns_sd:  # a stretch leaves every effect in its cell
            plan.step(covariance.rescale_noncentred if conjugate else atom_moves.stretch_atoms, Phase.EFFECTS)
            plan.step(weights.draw_base_sd, Phase.HYPER)
        self.refresh(Phase.EFFECTS)
        plan.step(weights.weigh_cells, Phase.HYPER)
        self._draw_effects()
        if self.atoms.keeps_effects:
            plan.keep("effect", bulky=True)

    def _correct_coefficients(self) -> None:
        self.plan.step(weights.tilt_proposal, Phase.EFFECTS)
        super()._correct_coefficients()

    def _read_waist(self) -> None:
        plan, n_rows = self.plan, self.context.n_rows
        rows.declare_expansion(plan, n_rows)
        plan.state(row_data=np.zeros((3, n_rows)))
        plan.state(row_precisions=np.ones(n_rows), expanded=np.zeros((2, n_rows)))
        plan.constant(expand_rows=RowLikelihood(UNUSED, WAIST_EXPANSION).all_rows)
        plan.step(effects.read_waist, Phase.EFFECTS)

    def _draw_effects(self) -> None:
        assert self.atoms is not None
        plan, response = self.plan, self.context.response
        plan.step(units.features_from_rows, Phase.HYPER)
        if not response.conjugate:
            first_row = np.concatenate([[0], np.cumsum(np.bincount(self.codes, minlength=self.n_units))])
            plan.constant(by_unit=np.argsort(self.codes, kind="stable"), first_row=first_row)
            plan.step(effects.move_effects, Phase.HYPER)
        else:
            if self.atoms.design.over_rows and response.variance.learnt and not response.setting.variance_group:
                rate = np.mean(1 / response.weights) / np.mean(self.z**2) if self.atoms.covariance.learnt else 0.0
                plan.constant(exchange_rate=float(rate))
                plan.state(trade_step=np.full(1, 0.5))
                plan.step(effects.trade_variances, Phase.HYPER)
            plan.step(effects.draw_effects, Phase.HYPER)
        self.refresh(Phase.HYPER)

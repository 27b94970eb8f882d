"""The coefficients and one term's atoms, where the rows' likelihood is not normal.

The Gaussian block's cross-products then only shape the proposals.
"""

import numpy as np

from ..engine.plan import Phase, Plan, Variable, contents, leaves
from ..errors import BnpframeError
from ..protocols.binding import title
from ..responses.pilot import column_scales
from ..samplers.gaussian import block, covariance
from ..samplers.metropolis import atoms as atom_moves
from ..samplers.metropolis import coefficients
from .base import CoefficientStep, Context
from .gaussian_block import Atoms, GaussianBlock

PASS_BUDGET = 600
"""A sweep of fewer rows than this makes a second pass, which costs about what keeping a draw does."""


class MetropolisBlock(GaussianBlock):
    def add_steps(self) -> None:
        plan, atoms = self.plan, self.atoms
        atom_moves.declare(plan, grows=bool(atoms and atoms.clusters))
        coefficients.declare(plan, self.context.response.pilot.spread / column_scales(self.context.x))
        self.gather()
        plan.step(block.sum_out_atoms, Phase.EFFECTS)
        plan.step(coefficients.draw_pseudo_observation, Phase.EFFECTS)
        if self.context.x.shape[1]:
            self._move_coefficients()
        if atoms:
            plan.step(atom_moves.move_atoms, Phase.EFFECTS)
        if atoms and atoms.covariance.learnt:
            if atoms.stretches:
                plan.step(atom_moves.stretch_atoms, Phase.EFFECTS)
            plan.step(covariance.draw_covariance, Phase.HYPER)
        if atoms and atoms.keeps_effects:
            plan.keep("effect", bulky=True)
        self.refresh(Phase.EFFECTS)
        plan.repeat(1 + (self.context.n_rows < PASS_BUDGET))

    def _move_coefficients(self) -> None:
        """The prior's step is only a proposal, so a refusal must put back whatever state of its own it changed."""
        plan, prior = self.plan, self.context.coef
        if not prior.reversible:
            raise BnpframeError(
                f"With this response, the step of {title(prior)} serves as a Metropolis proposal, so it must be "
                "reversible. If it is, its author can say so with reversible = True. Otherwise use coef='normal'."
            )
        steps = contents(plan).steps
        first = len(steps)
        smoothness = self.add_coefficient_step(self.scope, plan["proposal"])
        proposing = [step for step in steps[first:] if step.phase is Phase.EFFECTS]
        shared = {plan[name] for name in ("beta", "gram", "score")}
        taken = (leaf for step in proposing for leaf in leaves(step.arguments) if leaf in step.writable - shared)
        changed = [leaf for leaf in dict.fromkeys([*taken, *smoothness]) if isinstance(leaf, Variable)]
        scopes = declare_backups(plan, changed)
        for scope in scopes:
            scope.step(coefficients.back_up, Phase.EFFECTS)
            steps.insert(first, steps.pop())
        self._correct_coefficients()
        for scope in scopes:
            scope.step(coefficients.take_back, Phase.EFFECTS)

    def _correct_coefficients(self) -> None:
        self.plan.step(coefficients.correct_coefficients, Phase.EFFECTS)


def declare_backups(plan: Plan, variables: list[Variable]) -> list[Plan]:
    """For each, a scope in which `back_up` and `take_back` can be added."""
    scopes = [plan.scope(f"backup{place}") for place in range(len(variables))]
    for scope, variable in zip(scopes, variables, strict=True):
        scope.constant(values=variable)
        scope.state(backup=np.zeros_like(variable.value))
    return scopes


def make_block(context: Context, root: Plan, fixed: CoefficientStep, atoms: Atoms | None = None) -> GaussianBlock:
    return (GaussianBlock if context.response.conjugate else MetropolisBlock)(context, root, fixed, atoms)

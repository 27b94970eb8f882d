"""Priors given by Beta sticks."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numba.core import types

from ..engine.jit import FLOAT, INT, MATRIX, VECTOR, Callback, call
from ..engine.plan import Phase, Plan, host
from ..samplers.sticks import allocation, beta_sticks
from .binding import bind, declare_parameters, draw_parameters, learnt
from .prior import Prior, Term

ADD_LOG_WEIGHT = types.none(FLOAT, INT, VECTOR, MATRIX)

PASS_BUDGET = 6000
"""A sweep repeats its steps while they touch fewer rows than this in all. A tuning choice, not derived."""


@dataclass(frozen=True)
class StickPrior(Prior):
    """Weights w_j = v_j (1 - v_1) ... (1 - v_{j-1}), with independent Beta sticks v_j.

    Define the compiled function `stick(j, ...)`, which returns the two Beta parameters of stick j = 1, 2, ...
    Its further parameters are named after options.
    """

    clusters: ClassVar[bool] = True
    tied: ClassVar[bool] = False
    """Whether one draw of the first stick serves as every stick."""

    def build(self, plan: Plan, term: Term) -> None:
        plan = host(plan)
        plan.constant(stick=self._stick(), tied=self.tied)
        plan.constant(add_log_weight=Callback(beta_sticks.add_stick_weight, ADD_LOG_WEIGHT, "the sticks' weights"))
        beta_sticks.declare(plan, term.n_units)
        learns = declare_parameters(self, plan)
        plan.step(beta_sticks.swap_sticks, term.allocation)
        if learns:
            plan.step(beta_sticks.learn_sticks, term.allocation)
        for step in (beta_sticks.draw_sticks, beta_sticks.offer_sticks, allocation.allocate_tagged):
            plan.step(step, term.allocation)
        plan.step(beta_sticks.share_by_sticks, Phase.KEEP)
        plan.repeat(term.passes(budget=PASS_BUDGET, most=16))

    def simulate(self, term: Term, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
        values = draw_parameters(self, rng)
        stick = self._stick().function
        options = np.array(list(values.values()), dtype=float)
        reported = {name: values[name] for name in learnt(self)}
        if self.tied:
            return rng.geometric(max(rng.beta(*call(stick, 1, options)), 1e-15), term.n_units), reported
        sizes: list[int] = []
        left = term.n_units
        while left > 1:  # the last unit is alone wherever it stops
            a, b = call(stick, len(sizes) + 1, options)
            sizes.append(rng.binomial(left, rng.beta(a, b)) if b > 0 else left)
            left -= sizes[-1]
        return rng.permutation(np.repeat(np.arange(len(sizes) + 1), [*sizes, left])), reported

    def _stick(self) -> Callback:
        return bind(self, "stick", types.UniTuple(FLOAT, 2), INT)

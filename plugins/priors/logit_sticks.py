import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bnpframe.sdk import CovariatePrior, Phase, Plan, Rng, Term, option

from . import _logit_sampler as sampler

ROOM = 32
"""Sticks stored at the start. They double as needed."""

TRIES = 12
"""Births, deaths and perturbations proposed in a pass, at most. A tuning choice, not derived."""

PASS_BUDGET, HAMILTONIAN_BUDGET = 1000, 1700
"""A sweep repeats its steps while they touch fewer rows than this in all, without and with the Hamiltonian move. Tuning
choices, not derived.
"""

LEAPFROG_STEPS = 20
"""A tuning choice, not derived."""


@dataclass(frozen=True)
class LogitSticks(CovariatePrior):
    """Logit stick-breaking: a mixture of regressions whose weights change with the covariates."""

    weight_v: float | None = option(None, "the prior variance of the sticks' coefficients, in your units", above=0)

    least_tag = 0
    add_log_weight = sampler.add_log_stick

    def _sd(self, term: Term) -> float:
        slopes = len(term.on_names) - 1
        return math.sqrt(term.remember("weight_v", self.weight_v or (100 / slopes**2 + 1 if slopes else 1.0)))

    def _standardized(self, term: Term) -> bool:
        """The default prior is for standardized covariates."""
        return term.remember("standardized", self.weight_v is None)

    def _scaled(self, on: np.ndarray, term: Term) -> np.ndarray:
        return on @ term.standardizer if self._standardized(term) else on

    def _share_work(self, plan: Plan, term: Term) -> None:
        """The Hamiltonian move does more for large clusters than the others, whose proposals fail as d grows."""
        n, d = term.on.shape
        if term.conjugate:
            plan.constant(tries=int(np.clip(2 * TRIES // d, 1, TRIES)), regression_rows=max(n / 8, 30.0))
            plan.repeat(term.passes(HAMILTONIAN_BUDGET, most=4))
        else:
            plan.constant(tries=TRIES, regression_rows=float(n))
            plan.repeat(term.passes(PASS_BUDGET, most=7))

    def build(self, plan: Plan, term: Term) -> None:
        n, d = term.on.shape
        on = self._scaled(term.on, term)
        plan.constant(on=on, on_columns=on.T, weight_sd=self._sd(term))
        self._share_work(plan, term)
        plan.state(sticks=np.zeros((ROOM, d)), weight_table=np.zeros((ROOM, n)), grows=True)
        plan.state(n_sticks=np.zeros(1, np.int64), offers=np.zeros(n), row_work=np.zeros((3, n)))
        plan.state(stick_work=np.zeros((d + 1, d)), trial_stick=np.zeros(d))
        plan.keep("n_sticks")
        plan.keep("sticks", count="n_sticks")
        plan.step(sampler.draw_sticks, term.allocation, writes=["full"])
        plan.step(sampler.swap_sticks, term.allocation, writes=["tags", "full"])
        plan.step(sampler.offer_sticks, term.allocation, writes=["full"])
        self.allocate(plan, term)
        if term.conjugate:
            self.declare_trajectory(plan, on, None, LEAPFROG_STEPS)
            plan.step(sampler.move_sticks, Phase.EFFECTS)
        plan.step(
            sampler.birth_death_sticks, Phase.EFFECTS, writes=["labels", "count", "sizes", "variances", "tags", "full"]
        )
        plan.step(sampler.draw_next_stick, Phase.KEEP, writes=["full"])

        def start(arrays: Mapping[str, Any], rng: Rng) -> None:
            along = term.on @ term.standardizer @ rng.standard_normal(d) + 0.01 * rng.standard_normal(n)
            arrays["offers"][:] = np.searchsorted(np.quantile(along, np.sort(rng.random(4))), along)
            arrays["n_sticks"][0] = 5

        plan.start(start)

    def weights(
        self, kept: Mapping[str, np.ndarray], tags: np.ndarray, on: np.ndarray, term: Term
    ) -> tuple[np.ndarray, np.ndarray]:
        sticks = kept["sticks"][:, : int(tags.max()) + 1]
        stop = special.expit(np.einsum("ra,dja->rdj", self._scaled(on, term), sticks, optimize=True))
        stop[..., 1:] *= np.cumprod(1 - stop[..., :-1], axis=-1)
        return np.take_along_axis(stop, tags.astype(int)[None], axis=-1), np.full(stop.shape[:2], 0.5)

    def simulate(self, term: Term, rng: Rng) -> tuple[np.ndarray, dict[str, Any]]:
        on = self._scaled(term.on, term)
        labels = np.zeros(term.n_units, np.int64)
        j = 0
        while (walking := labels == j).any():
            stop = special.expit(on[walking] @ rng.normal(0, self._sd(term), on.shape[1]))
            labels[walking] += rng.random(len(stop)) >= stop
            j += 1
        return labels, {}

    def describe(self, term: Term) -> list[str]:
        return [
            "G(x) = sum[j] w[j](x) PointMass(atom[j])",
            "atom[j] ~ Normal(0, T)",
            "w[j](x) = v[j](x) (1 - v[1](x)) ... (1 - v[j-1](x))",
            f"v[j](x) = logistic(x'a[j]){self.describe_on(term, self._standardized(term))}",
            f"a[j] ~ Normal(0, {self._sd(term) ** 2:.4g})",
        ]

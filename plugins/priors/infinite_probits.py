import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bnpframe.sdk import (
    BnpframeError,
    CovariatePrior,
    Distribution,
    Hyper,
    InverseGamma,
    Plan,
    Rng,
    Term,
    encode_hyperpriors,
    option,
    support,
    verbatim,
)

from . import _probit_reallocation as reallocation
from . import _probit_sampler as sampler
from . import _probit_trajectory as trajectory
from ._probit_sampler import MEAN, SD

PASS_BUDGET, HAMILTONIAN_BUDGET = 450, 1700
"""A sweep repeats its steps while they touch fewer rows than this in all, without and with the Hamiltonian move. Tuning
choices, not derived.
"""

LEAPFROG_STEPS = 30
"""A tuning choice, not derived."""


def _starting_index(on: np.ndarray, target: np.ndarray, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients for standardized covariates, and standard errors, that put the cells roughly in the order of y.

    From a random order the cells settle into two runs side by side, which fit far worse and cannot pass each other.
    One covariate orders the cells by itself, so the fewer there are, the larger the random part.
    """
    n, d = on.shape
    scores = special.ndtri((np.argsort(np.lexsort(np.vstack([rng.random(n), target]))) + 0.5) / n)
    coefs = np.linalg.solve(on.T @ on + np.eye(d), on.T @ scores)
    errors = scores - on @ coefs + 0.1 * rng.standard_normal(n)
    coefs = coefs * rng.uniform(0.3, 1) + rng.choice([-2.0, 2.0], d) / max(d - 1, 1) ** 2
    coefs[0] = rng.uniform(-0.5, 0.5)
    return coefs, errors / np.sqrt(np.mean(errors**2))


@dataclass(frozen=True)
class InfiniteProbits(CovariatePrior):
    """Infinite probits (Karabatsos and Walker 2012): the weights are the cells of an ordered probit in x."""

    weight_v: float | None = option(None, "the prior variance of the weights' coefficients, in your units", above=0)
    weight_sigma2: Hyper | None = option(None, "the probit's squared scale: how many cells a row spreads over", above=0)
    weight_heteroscedastic: bool = option(False, "whether the probit's scale depends on the covariates")
    select: bool = option(False, "whether the weights' coefficients have spike-and-slab priors")

    mixes = "intercept"
    add_log_weight = sampler.add_log_cell

    def check(self) -> None:
        if self.weight_heteroscedastic and self.weight_sigma2 is not None:
            raise BnpframeError("InfiniteProbits: weight_sigma2 has no part with weight_heteroscedastic. Leave it out.")

    def _law(self, term: Term) -> tuple[float, Hyper]:
        slopes = len(term.on_names) - 1
        # With many covariates, many cells would fit noise along some direction or other.
        v = 4 / max(slopes, 1) if self.weight_heteroscedastic else (60 if slopes < 3 else 20) / max(slopes, 1) ** 3
        # An s free to shrink allows a few sharp cells: a second mode, which chains seldom leave. But with no
        # covariates to spread the rows over cells, s has to.
        sigma2 = self.weight_sigma2 or (InverseGamma(20, 5) if slopes else InverseGamma(3, 6))
        return term.remember("weight_v", self.weight_v or v), term.remember("weight_sigma2", sigma2)

    def _standardized(self, term: Term) -> bool:
        """The default prior is for standardized covariates."""
        return term.remember("standardized", self.weight_v is None)

    def _scaling(self, term: Term) -> np.ndarray:
        return term.standardizer if self._standardized(term) else np.eye(len(term.on_names))

    def build(self, plan: Plan, term: Term) -> None:
        v, sigma2 = self._law(term)
        on = term.on @ self._scaling(term)
        n, d = on.shape
        learnt = isinstance(sigma2, Distribution) and not self.weight_heteroscedastic
        sizes = np.sqrt(np.mean(on**2, axis=0))
        plan.constant(on=on.T, on_rms=np.where(sizes > 0, sizes, 1), weight_v=v)
        plan.constant(varying_sd=self.weight_heteroscedastic, selecting=self.select)
        plan.constant(hyperpriors=encode_hyperpriors([sigma2] if learnt else []))
        plan.constant(weight_log_odds=np.where(self.select & (np.arange(d) > 0), 0.0, np.inf))
        plan.state(weight_coefs=np.zeros((2, d)), weight_included=np.ones(d, np.int64))
        plan.state(weight_table=np.zeros((2, n)), offers=np.zeros(n))
        plan.state(trial_coefs=np.zeros((2, d)), trial_table=np.zeros((2, n)), latents=np.zeros(n))
        plan.keep("weight_coefs")
        plan.step(sampler.offer_cells, term.allocation, writes=())
        self.allocate(plan, term)
        hamiltonian = term.conjugate and not self.select
        if hamiltonian:
            trajectory.declare(plan, n, self.declare_trajectory(plan, on, 1, LEAPFROG_STEPS))
        reallocation.declare(plan, n, d, alone=not hamiltonian)
        sampler.declare(plan, d)
        plan.repeat(term.passes(HAMILTONIAN_BUDGET, most=3) if hamiltonian else term.passes(PASS_BUDGET, most=4))

        def start(arrays: Mapping[str, Any], rng: Rng) -> None:
            low, high = support(sigma2)
            variance = 0.3 if low < 0.3 < high else rng.uniform(low, high)
            coefs, errors = _starting_index(term.on @ term.standardizer, arrays["target"], rng)
            arrays["weight_coefs"][MEAN] = coefs = np.linalg.solve(self._scaling(term), term.standardizer @ coefs)
            arrays["weight_coefs"][SD, 0] = math.log(variance)
            arrays["offers"][:] = np.clip(np.ceil(on @ coefs + math.sqrt(min(variance, 4)) * errors), -12, 12)

        plan.start(start)

    def _locate(self, coefs: np.ndarray, on: np.ndarray, term: Term) -> tuple[np.ndarray, np.ndarray]:
        """m and s, as rows x draws."""
        on = on @ self._scaling(term)
        log_variance = np.clip(on @ coefs[:, SD].T, -sampler.MOST_LOG_VARIANCE, sampler.MOST_LOG_VARIANCE)
        return on @ coefs[:, MEAN].T, np.exp(log_variance / 2)

    def weights(
        self, kept: Mapping[str, np.ndarray], tags: np.ndarray, on: np.ndarray, term: Term
    ) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = self._locate(kept["weight_coefs"], on, term)
        distance = np.abs(tags - 0.5 - mean[..., None]) / sd[..., None]
        width = 0.5 / sd[..., None]
        return special.ndtr(width - distance) - special.ndtr(-width - distance), special.erf(0.25 / sd)

    def report(self, kept: Mapping[str, np.ndarray], term: Term) -> dict[str, np.ndarray]:
        coefs = kept["weight_coefs"]
        scaling = self._scaling(term)
        found = {"weight_beta": coefs[:, MEAN] @ scaling.T}
        if self.weight_heteroscedastic:
            found["weight_lambda"] = coefs[:, SD] @ scaling.T
        elif isinstance(self._law(term)[1], Distribution):
            found["weight_sigma2"] = np.exp(coefs[:, SD, 0])
        if self.select:
            found["weight_beta_included"] = coefs[:, MEAN] != 0
        if self.select and self.weight_heteroscedastic:
            found["weight_lambda_included"] = coefs[:, SD] != 0
        return found

    def simulate(self, term: Term, rng: Rng) -> tuple[np.ndarray, dict[str, Any]]:
        v, sigma2 = self._law(term)
        d = len(term.on_names)
        coefs = rng.normal(0, math.sqrt(v), (2, d)) * (
            (rng.random((2, d)) < 0.5) | (np.arange(d) == 0) | (not self.select)
        )
        if not self.weight_heteroscedastic:
            variance = sigma2.draw(rng) if isinstance(sigma2, Distribution) else sigma2
            coefs[MEAN] = coefs[MEAN] * math.sqrt(variance)
            coefs[SD] = np.eye(d)[0] * math.log(variance)
        mean, sd = self._locate(coefs[None], term.on, term)
        reported = self.report({"weight_coefs": coefs[None]}, term)
        return np.ceil(rng.normal(mean, sd))[:, 0], {name: values[0] for name, values in reported.items()}

    def describe(self, term: Term) -> list[str]:
        v, sigma2 = self._law(term)
        spike = verbatim(", or 0 with probability 1/2") if self.select else ""
        lines = ["G(x) = sum[j] w[j](x) PointMass(atom[j])", "atom[j] ~ Normal(0, T)"]
        where = self.describe_on(term, self._standardized(term))
        lines += [f"w[j](x) = Phi((j - m) / s) - Phi((j - 1 - m) / s){where}"]
        if self.weight_heteroscedastic:
            scale = ["m = x'weight_beta", "s^2 = exp(x'weight_lambda)"]
            return [*lines, *scale, f"weight_beta, weight_lambda ~ Normal(0, {v:.4g}){spike}"]
        scale = [f"s^2 ~ {sigma2}" if isinstance(sigma2, Distribution) else f"s^2 = {sigma2:.4g}"]
        return [*lines, "m = x'weight_beta", f"weight_beta ~ Normal(0, {v:.4g} s^2){spike}", *scale]

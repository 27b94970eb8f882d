"""A mixture of finite mixtures (Miller and Harrison 2018).

With K components and Dirichlet(gamma) weights, n units fall into a given partition of k clusters with the probability

    V(n, k) prod_clusters Gamma(size + gamma) / Gamma(gamma),
    V(n, k) = sum_K p(K) K! / (K - k)! Gamma(gamma K) / Gamma(gamma K + n).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import (
    Array,
    Distribution,
    Hyper,
    Phase,
    Plan,
    Rng,
    Term,
    UrnPrior,
    compiled,
    draw_gamma,
    log_rising,
    option,
)

NEGLIGIBLE = -40.0
"""The series ends once its terms have fallen this far below their sum, on the log scale."""

TABULATED = 200
"""The most clusters whose weights are looked up. Beyond that the series is summed each time."""


@compiled
def _log_term(components: int, n: int, k: int, gamma: float, rate: float) -> float:
    log_choices = math.log(components) + (components - 1) * math.log(rate) - rate - math.lgamma(components - k + 1)
    return log_choices - log_rising(gamma * components, n)


@compiled
def _log_series(n: int, k: int, gamma: float, rate: float) -> float:
    """log V(n, k). The terms rise to one peak and then fall faster than geometrically."""
    total = term = _log_term(k, n, k, gamma, rate)
    components = k
    while term > total + NEGLIGIBLE:
        components += 1
        term = _log_term(components, n, k, gamma, rate)
        total = max(total, term) + math.log1p(math.exp(-abs(total - term)))
    return total


@compiled
def _opening(n: int, k: int, gamma: float, rate: float) -> float:
    return gamma * math.exp(_log_series(n + 1, k + 1, gamma, rate) - _log_series(n + 1, k, gamma, rate))


@compiled
def share_by_components(
    rng: Rng,
    labels: Array,
    sizes: Array,
    count: Array,
    options: Array,
    n_components: Array,
    shares: Array,
    fractions: Array,
) -> None:
    """K given the partition, and then the weights: Dirichlet(gamma + each component's size)."""
    gamma, rate = options[0], options[1]
    n, k = labels.size, count[0]
    log_total = _log_series(n, k, gamma, rate)
    point = rng.random() * (1 - 1e-9)  # rounding may leave the chances' sum that short of 1
    components = k - 1
    while point >= 0:
        components += 1
        point -= math.exp(_log_term(components, n, k, gamma, rate) - log_total)
    n_components[0] = components
    total = draw_gamma(rng, (components - k) * gamma) if components > k else 0.0
    for j in range(k):
        shares[j] = draw_gamma(rng, sizes[j] + gamma)
        total += shares[j]
    for j in range(k):
        shares[j] /= total
    for j in range(fractions.size):
        others, picked = components - k - j - 1, draw_gamma(rng, 1 + gamma)
        fractions[j] = picked / (picked + draw_gamma(rng, others * gamma)) if others > 0 else 1.0


@dataclass(frozen=True)
class FiniteMixture(UrnPrior):
    """A mixture of finitely many components, with a prior on their number."""

    gamma: Hyper = option(1.0, "the weights are Dirichlet(gamma): more of it makes them more equal", above=0)
    rate: Hyper = option(3.0, "the number of components less 1 is Poisson(rate)", above=0)

    def table(self, n_units: int) -> np.ndarray:
        """Row k holds the n that the sampler asks about, and the weight of opening a cluster there."""
        if isinstance(self.gamma, Distribution) or isinstance(self.rate, Distribution):
            return np.zeros((0, 2))
        counts = range(min(n_units, TABULATED))
        return np.array([(n_units - 1, _opening(n_units - 1, max(k, 1), self.gamma, self.rate)) for k in counts])

    @staticmethod
    @compiled
    def join(size: int, n: int, k: int, gamma: float) -> float:
        return size + gamma

    @staticmethod
    @compiled
    def open(n: int, k: int, gamma: float, rate: float, table: Array) -> float:
        return table[k, 1] if k < len(table) and n == table[k, 0] else _opening(n, max(k, 1), gamma, rate)

    @staticmethod
    @compiled
    def log_v(n: int, k: int, gamma: float, rate: float) -> float:
        return _log_series(n, k, gamma, rate) + k * math.log(gamma)

    def share(self, plan: Plan) -> None:
        plan.state(n_components=np.zeros(1, np.int64))
        plan.keep("n_components")
        plan.step(share_by_components, Phase.KEEP, writes=["shares", "fractions"])

    def report(self, kept: Mapping[str, np.ndarray], term: Term) -> dict[str, np.ndarray]:
        return {"n_components": kept["n_components"][:, 0]} | super().report(kept, term)

    def simulate(self, term: Term, rng: Rng) -> tuple[np.ndarray, dict[str, Any]]:
        drawn = {name: law.draw(rng) for name, law in self.parameters().items() if isinstance(law, Distribution)}
        values: dict[str, Any] = self.parameters() | drawn
        components = 1 + rng.poisson(values["rate"])
        sizes = rng.multinomial(term.n_units, rng.dirichlet(np.full(components, values["gamma"])))
        return rng.permutation(np.repeat(np.arange(components), sizes)), {"n_components": components} | drawn

    def describe(self, term: Term) -> list[str]:
        lines = ["G = sum of K atoms from Normal(0, T)", "weights ~ Dirichlet(gamma)", "K - 1 ~ Poisson(rate)"]
        return [*lines, *super().describe(term)[1:]]

"""The normalized inverse Gaussian process.

Given a latent u its partition follows an urn (James, Lijoi and Pruenster 2009), with none of the alternating sums
of its marginal urn. The latent used here is t = c (sqrt(1 + 2u) - 1), which is nearly independent of c.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnpframe.sdk import (
    Array,
    Distribution,
    Gamma,
    Hyper,
    Phase,
    Plan,
    Rng,
    Term,
    UrnPrior,
    compiled,
    draw_gamma,
    inverse_gaussian,
    option,
)


@compiled
def share_by_jumps(rng: Rng, sizes: Array, count: Array, options: Array, shares: Array, fractions: Array) -> None:
    """Given t, a cluster's jump is 2 Gamma(size - 1/2), and the other jumps are those of this process at c + t."""
    tilted = options[0] + options[1]
    rest = total = inverse_gaussian(rng, 1 / tilted, tilted**2)
    for k in range(count[0]):
        shares[k] = 2 * draw_gamma(rng, sizes[k] - 0.5)
        total += shares[k]
    for k in range(count[0]):
        shares[k] /= total
    for j in range(fractions.size):
        odds = rng.standard_normal() ** 2 * rest / tilted**2
        fractions[j], rest = odds / (1 + odds), rest / (1 + odds)


@dataclass(frozen=True)
class NormalizedInverseGaussian(UrnPrior):
    """The normalized inverse Gaussian process: many small clusters, with a wide prior on their number."""

    c: Hyper = option(Gamma(2, 20), "the total mass: more of it means more clusters", above=0)

    def parameters(self) -> dict[str, Hyper]:
        return {"c": self.c, "t": Gamma(1, 1)}  # the factor exp(-t) of the joint law; log_v holds the rest

    @staticmethod
    @compiled
    def join(size: int, n: int, k: int) -> float:
        return size - 0.5

    @staticmethod
    @compiled
    def open(n: int, k: int, c: float, t: float) -> float:
        return (c + t) / 2

    @staticmethod
    @compiled
    def log_v(n: int, k: int, c: float, t: float) -> float:
        log_twice_u = math.log(t / c) + math.log(2 + t / c)
        return (n - 1) * log_twice_u + (k - 1) * math.log(c) + (k + 1 - 2 * n) * math.log1p(t / c)

    def share(self, plan: Plan) -> None:
        plan.step(share_by_jumps, Phase.KEEP, writes=["shares", "fractions"])

    def simulate(self, term: Term, rng: Rng) -> tuple[np.ndarray, dict[str, Any]]:
        """Size-biased sticks given the total of the jumps (Aldous and Pitman 1998)."""
        c = self.c.draw(rng) if isinstance(self.c, Distribution) else self.c
        rest, left, sizes = rng.wald(c, c**2), term.n_units, []
        while left:
            odds = rng.standard_normal() ** 2 * rest / c**2
            sizes.append(1 + rng.binomial(left - 1, odds / (1 + odds)))
            rest, left = rest / (1 + odds), left - sizes[-1]
        labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
        return labels, {"c": c} if isinstance(self.c, Distribution) else {}

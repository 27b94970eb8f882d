"""The prior of the kernel's squared scale, and its steps."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from ..dist import Distribution, InverseGamma
from ..engine.plan import Phase, Plan
from ..protocols.binding import encode_hyperpriors
from ..protocols.coef import verbatim
from ..protocols.plugin import Hyper, support
from ..protocols.prior import describe_value
from ..samplers.gaussian import variance
from ..samplers.metropolis.variances import move_variances
from .heaping import Heaps
from .pilot import Pilot

FINE_HEAPING = 1 / 6
"""In residual sds. Finer heaps drew no clusters in trials on public and simulated data, so they are let be."""


@dataclass(frozen=True)
class VarianceLaw:
    """The user's prior, or else IG(default_shape, b) with b ~ Gamma(shape, rate) cut off below at `floor`.

    With no floor, sigma is then half-t. The floor keeps the posterior of a mixture proper where y has ties.
    """

    given: Hyper | None
    typical: float
    scale_prior: tuple[float, float, float]
    default_shape: float = 2.0

    @classmethod
    def resolve(cls, given: Hyper | None, pilot: Pilot, mixed: bool, local: bool) -> Self:
        """`mixed` says whether a mixture could fit single rows, through their means or their variances.

        Where it is `local`, with weights that depend on covariates, variances may differ by orders of magnitude.
        """
        if not mixed:
            return cls(given, pilot.variance, (0.5, 0.5 / pilot.variance, 1e-10 * pilot.variance))
        floor = min(max(1e-3 * pilot.variance, 0.25 * pilot.least_gap**2), 0.5 * pilot.variance)
        if local:
            return cls(given, pilot.variance, (1.0, 20 / pilot.variance, floor), default_shape=1.5)
        return cls(given, pilot.variance, (6.0, 75 / pilot.variance, floor))

    def wider_than(self, heaps: Heaps, width: float, common: bool) -> Self:
        """The default, changed so that a cluster on a heap keeps an sd of half the heaping, which smooths it away.

        On m equal values a variance has the posterior IG(a + m / 2, b). So b must be at least that sd squared times
        a + m / 2, and a grows as far as it must for this to leave the other clusters narrow. `width` is the errors' at
        unit scale.
        """
        if self.given is not None or heaps.heaping / width < FINE_HEAPING * self.typical**0.5:
            return self
        least = min((heaps.heaping / width) ** 2, self.typical) / 4
        half = float(heaps.sizes.sum() if common else heaps.sizes.max()) / 2
        shape, rate, floor = self.scale_prior
        usual = shape / rate / self.default_shape
        firmness = half * least / max(least, usual - least)
        if firmness <= self.default_shape:
            return replace(self, scale_prior=(shape, rate, max(floor, least * (self.default_shape + half))))
        # The clusters' variances are now alike, so their level b / a must be free to reach the residual variance.
        scale_prior = (1.0, 2 / (firmness * self.typical), least * (firmness + half))
        return replace(self, scale_prior=scale_prior, default_shape=firmness)

    @property
    def learnt(self) -> bool:
        return not isinstance(self.given, float)

    @property
    def shape(self) -> float:
        return self.given.shape if isinstance(self.given, InverseGamma) else self.default_shape

    def declare(self, plan: Plan) -> None:
        scale = self.given.scale if isinstance(self.given, InverseGamma) else self.typical
        plan.state(variance_prior=np.array([self.shape, scale]), prior_squares=np.zeros(2))
        inverse_gamma = self.given is None or isinstance(self.given, InverseGamma)
        plan.constant(sigma2_prior=encode_hyperpriors([1.0 if inverse_gamma or self.given is None else self.given]))
        plan.keep("variance_prior")

    def declare_common(self, plan: Plan, n_rows: int, shards: int) -> None:
        plan.state(sigma2=np.ones(1), squares=np.zeros((shards, 2)))
        plan.constant(owner=np.zeros(n_rows, np.int64), n_variances=np.ones(1, np.int64))
        plan.keep("sigma2")

        def start(arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
            low, high = support(self.given) if self.given else (0.0, np.inf)
            guess = self.typical * rng.uniform(0.3, 1.2)
            arrays["sigma2"][0] = guess if low < guess < high else rng.uniform(low, high)

        plan.start(start)

    def add_steps(self, plan: Plan, conjugate: bool) -> None:
        """Where the rows are `conjugate`, `squares` must have been filled."""
        if not conjugate:
            plan.step(move_variances, Phase.HYPER)
        elif self.given is None or isinstance(self.given, InverseGamma):
            plan.step(variance.draw_variances, Phase.HYPER)
        else:
            plan.step(variance.slice_variance, Phase.HYPER)
        if self.given is None:
            plan.constant(scale_prior=np.array(self.scale_prior))
            plan.step(variance.draw_variance_scale, Phase.HYPER)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        if self.given is not None:
            return np.array(
                [self.given.draw(rng) if isinstance(self.given, Distribution) else self.given for _ in range(count)]
            )
        shape, rate, floor = self.scale_prior
        scale = special.gammainccinv(shape, rng.random() * special.gammaincc(shape, rate * floor)) / rate
        return scale / rng.gamma(self.shape, size=count)

    def describe(self, symbol: str) -> list[str]:
        if self.given is not None:
            return [describe_value(symbol, self.given)]
        shape, rate, floor = self.scale_prior
        cut = verbatim(", at least ") + f"{floor:.3g}"
        return [f"{symbol} ~ InverseGamma({self.shape:g}, scale)", f"scale ~ Gamma({shape:g}, {rate:.4g}){cut}"]

"""The protocols of links: how the latent response shows itself."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from ..engine.jit import FLOAT, GENERATOR
from ..engine.plan import Phase, Plan, host
from ..errors import BnpframeError
from ..samplers.observation import latents
from . import noise
from .binding import bind
from .plugin import Plugin, shared_option


@dataclass(frozen=True)
class ContinuousLink(Plugin, ABC):
    """The response is an increasing function of the latent response, which ranges over the whole line."""

    discrete: ClassVar[bool] = False
    linear: ClassVar[bool] = False
    """Whether the response is the latent response itself."""
    support: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    """Responses lie strictly between these."""
    heavy_tailed: ClassVar[bool] = False
    """Whether the response's posterior predictive mean is infinite, as it is for exp(t)."""
    logarithmic: ClassVar[bool] = False
    """Whether the latent response is the log of the response."""
    log_mean: ClassVar[Any] = None
    """To serve counts, a link that is not logarithmic defines the compiled `log_mean(eta)`: the log of their mean."""

    @abstractmethod
    def to_latent(self, y: np.ndarray) -> np.ndarray:
        """The latent response."""

    @abstractmethod
    def from_latent(self, latent: np.ndarray) -> np.ndarray:
        """The inverse of `to_latent`."""

    @abstractmethod
    def log_slope(self, y: np.ndarray) -> np.ndarray:
        """The log of the derivative of `to_latent`."""

    def normal_moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E y and E y^2 for a normal latent response. By default, from Gauss-Hermite quadrature."""
        first, second = np.zeros_like(mean), np.zeros_like(mean)
        for node, weight in zip(*np.polynomial.hermite_e.hermegauss(40), strict=True):
            y, share = self.from_latent(mean + node * np.sqrt(variance)), weight / math.sqrt(2 * math.pi)
            first, second = first + share * y, second + share * y**2
        return first, second


@dataclass(frozen=True)
class DiscreteLink(noise.Noise):
    """The response says between which cutpoints the latent response fell. The link fixes the law of the errors.

    Beside the functions of `Noise`, define the compiled `draw_between(rng, lower, upper, ...)`: a draw of the error
    between two bounds, either of which may be infinite. Options must be plain numbers. Errors that are no
    `normal_mixture` need no `draw_between`.
    """

    discrete: ClassVar[bool] = True
    ordered: ClassVar[bool] = False
    """False for two categories cut at 0; True for any number, with free cutpoints."""

    scores: Any = shared_option('for ordered categories, the numbers that they stand for: a list, or "labels"')

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scores is None or not any(f.name == "scores" and f.metadata.get("shared") for f in fields(self)):
            return
        if not self.ordered:
            raise BnpframeError("scores= is for an ordinal link. Under a binary one, the mean is a probability.")
        if not (isinstance(self.scores, str) and self.scores == "labels"):
            object.__setattr__(self, "scores", _read_scores(self.scores))

    def build(self, plan: Plan) -> None:
        """Add the step that fills `target` and `precision`, given `category`, `cuts` and `predictor`."""
        plan = host(plan)
        plan.constant(draw_between=bind(self, "draw_between", FLOAT, GENERATOR, FLOAT, FLOAT))
        plan.constant(draw_precision=noise.draw_precision(self))
        plan.step(latents.draw_latents, Phase.LATENT)


def _read_scores(given: Any) -> tuple[float, ...]:
    try:
        scores = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        scores = np.zeros(0)
    if scores.ndim != 1 or len(scores) < 2 or not np.isfinite(scores).all() or (np.diff(scores) < 0).any():
        raise BnpframeError(f"scores must be 'labels', or a rising list of a number for each category, not {given!r}.")
    return tuple(scores.tolist())


Link = ContinuousLink | DiscreteLink

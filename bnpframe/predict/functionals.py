"""What can be asked of a predictive law."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from ..assembly.response import to_latent
from ..assembly.structure import Structure
from ..errors import BnpframeError, did_you_mean
from ..protocols.binding import title
from .budget import SLOW_NOISE
from .grids import numbers
from .laws import Law, log_mean
from .quantiles import quantiles

AT_VALUES = ("pdf", "cdf", "survival", "hazard", "cumhazard")
NAMES = ("mean", "median", "variance", "quantile", *AT_VALUES, "prob")
DEFAULT_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)

Values = tuple[np.ndarray, np.ndarray]
"""The estimate, cells x points, and the same functional in each draw, cells x draws x points."""


def missing_moment(model: Structure, order: int, latent: bool) -> str | None:
    """Why the predictive mean (1) or variance (2) does not exist, if it does not."""
    if model.link.discrete and not latent:
        return None
    if not model.noise.has_moment(order):
        return f"the tails of {title(model.noise)} are too heavy at these options"
    if model.variance_group and model.variance.shape <= order / 2:
        return f"the atoms' variances are inverse-gamma with shape {model.variance.shape:g}"
    if latent or model.link.linear:
        return None
    if not model.noise.gaussian or (model.link.heavy_tailed and model.variance_group):
        return f"under {title(model.link)} it needs a normal kernel with a common variance"
    return None


def score_moments(probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of the category, counted from 0. Categories run along the last axis."""
    scores = np.arange(probabilities.shape[-1], dtype=float)
    mean = probabilities @ scores
    return mean, np.einsum("...c,...c->...", probabilities, (scores - mean[..., None]) ** 2)


def default_name(model: Structure, latent: bool) -> str:
    on_own_scale = latent or model.link.discrete or model.link.linear
    return "mean" if on_own_scale and not missing_moment(model, 1, latent) else "median"


def _check_request(model: Structure, name: str, y: Any, q: Any, latent: bool) -> None:
    if not isinstance(name, str) or name not in NAMES:
        raise BnpframeError(f"what={name!r} is not a functional. {did_you_mean(name, NAMES)}")
    if q is not None and name != "quantile":
        raise BnpframeError(f"q= has no part in what={name!r}. Use what='quantile', or leave q= out.")
    discrete = model.link.discrete and not latent
    better = "what='prob', or latent=True" if discrete else "what='pdf' or what='cdf'"
    if y is not None and (discrete or name not in AT_VALUES):
        raise BnpframeError(f"y= has no part in what={name!r} under {title(model.link)}. Use {better}.")
    if name in (("pdf", "hazard", "cumhazard") if discrete else ("prob",)):
        raise BnpframeError(f"what={name!r} does not suit this response under {title(model.link)}. Use {better}.")
    if name in ("mean", "variance") and (why := missing_moment(model, 1 + (name == "variance"), latent)):
        on_latent_scale = not missing_moment(model, 1 + (name == "variance"), latent=True)
        hint = ", or latent=True" if on_latent_scale else ""
        raise BnpframeError(f"The predictive {name} is infinite: {why}. Use what='median' or what='quantile'{hint}.")


@dataclass(frozen=True)
class Functional:
    """A checked request. Called with a law, it gives the estimate and its value in each draw."""

    model: Structure
    name: str
    latent: bool
    dim: str | None = None
    """The axis that it adds: y, q or category."""
    points: Any = (None,)

    @classmethod
    def parse(cls, model: Structure, what: str | None, y: Any, q: Any, latent: bool) -> Self:
        latent = bool(latent)
        implied = "quantile" if q is not None else "pdf" if y is not None else default_name(model, latent)
        name, discrete = implied if what is None else what, model.link.discrete and not latent
        _check_request(model, name, y, q, latent)
        if name == "quantile":
            levels = numbers(DEFAULT_QUANTILES if q is None else q, "q")
            if not ((levels > 0) & (levels < 1)).all():
                raise BnpframeError(f"q= must lie strictly between 0 and 1, not {q!r}.")
            return cls(model, name, latent, "q", levels)
        if discrete and name in ("prob", "cdf", "survival"):
            return cls(model, name, latent, "category", list(model.labels))
        if name in AT_VALUES:
            return cls(model, name, latent, "y", _default_grid(model, latent) if y is None else numbers(y, "y"))
        return cls(model, name, latent)

    @property
    def discrete(self) -> bool:
        return self.model.link.discrete and not self.latent

    @property
    def on_latent_scale(self) -> bool:
        return self.latent or (not self.discrete and self.model.link.linear)

    @property
    def from_moments(self) -> bool:
        return self.name in ("mean", "variance") and self.on_latent_scale

    @property
    def median_over_draws(self) -> bool:
        moment = self.name in ("mean", "variance")
        return moment and not self.on_latent_scale and not self.discrete and self.model.link.heavy_tailed

    @property
    def evaluations(self) -> int:
        """For each component, in units of one normal probability."""
        slow = 1 if self.model.noise.gaussian or self.from_moments else SLOW_NOISE
        if self.discrete:
            return slow * len(self.model.labels)
        return slow * len(self.points) * (12 if self.name in ("median", "quantile") else 1 + (self.name == "hazard"))

    def __call__(self, law: Law) -> Values:
        if self.discrete:
            return self._of_categories(np.exp(law.log_categories()))
        if self.name in ("mean", "variance"):
            return self._moment(law)
        if self.name in AT_VALUES:
            return self._at_values(law)
        estimate, draws = quantiles(law, self._levels)
        if self.latent:
            return estimate, draws
        return self.model.link.from_latent(estimate), self.model.link.from_latent(draws)

    @property
    def _levels(self) -> np.ndarray:
        return np.array([0.5]) if self.name == "median" else self.points

    def _moment(self, law: Law) -> Values:
        mean, variance = (values[..., None] for values in law.moments(self.on_latent_scale))
        draws = mean if self.name == "mean" else variance
        if self.median_over_draws:
            return np.median(draws, axis=1), draws
        return draws.mean(axis=1) + (mean.var(axis=1) if self.name == "variance" else 0), draws

    def _at_values(self, law: Law) -> Values:
        at, log_slope = self.points, np.zeros(len(self.points))
        if not self.latent:
            at = to_latent(self.model.link, self.points)
            log_slope[np.isfinite(at)] = self.model.link.log_slope(self.points[np.isfinite(at)])
        at, far = at[None, None], np.array(np.inf)
        if self.name in ("pdf", "hazard"):
            logs = law.log_mass(at, at) + log_slope
        else:
            logs = law.log_mass(-far, at) if self.name == "cdf" else law.log_mass(at, far)
        estimate = log_mean(logs)
        if self.name == "hazard":
            survival = law.log_mass(at, far)
            estimate, logs = estimate - log_mean(survival), logs - survival
        return (0.0 - estimate, 0.0 - logs) if self.name == "cumhazard" else (np.exp(estimate), np.exp(logs))

    def _of_categories(self, probabilities: np.ndarray) -> Values:
        def apply(p: np.ndarray) -> np.ndarray:
            if self.name == "prob":
                return p
            if self.name in ("mean", "variance"):
                return score_moments(p)[self.name == "variance"][..., None]
            cdf = np.minimum(np.cumsum(p, axis=-1), 1)
            if self.name in ("cdf", "survival"):
                return cdf if self.name == "cdf" else 1 - cdf
            return np.sum(cdf[..., :-1, None] < self._levels, axis=-2).astype(float)

        return apply(probabilities.mean(axis=1)), apply(probabilities)


def _default_grid(model: Structure, latent: bool) -> np.ndarray:
    """Over the observed range and a little beyond."""
    if model.link.discrete:
        reach = 2 * model.pilot.spread * special.ndtri(0.99)
        return np.linspace(-reach, reach, 101)
    low, high = model.bounds.typical.min(), model.bounds.typical.max()
    ends = np.array([low - 0.1 * (high - low), high + 0.1 * (high - low) * model.link.linear])
    start, stop = ends if latent else model.link.from_latent(ends)
    return np.linspace(start, stop, 101)

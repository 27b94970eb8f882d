"""The errors' part in a predictive law: from the components of eta to probabilities of the latent response."""

from functools import cached_property

import numpy as np
from scipy import special

from ..engine.jit import Callback, call
from ..protocols import noise
from ..responses.laws import Components
from ..responses.quadrature import Cells, evaluate, log_expected
from . import probabilities

NODES = np.arange(-7, 7.01, 0.5)
"""Normal scores of the quantiles at which the noise's scale is integrated, by the trapezoid rule."""

_STEPS = np.arange(-112, 129) / 32
_HALF_LINE = np.exp(np.pi / 2 * np.sinh(_STEPS))
ERROR_NODES = np.r_[-_HALF_LINE, _HALF_LINE]
ERROR_WEIGHTS = np.tile(_HALF_LINE * np.pi / 2 * np.cosh(_STEPS) / 32, 2)
"""Double-exponential quadrature (Takahasi and Mori 1974) on each side of 0, where a density may have a kink."""


class Errors:
    """As it stands there are none, as under a kernel for counts. `options` are draws x options."""

    centred = True
    """Whether their mean is 0."""

    def __init__(self, law: noise.Noise, options: np.ndarray) -> None:
        self.law = law
        self.options = options

    @cached_property
    def mean(self) -> np.ndarray | float:
        return 0.0

    @cached_property
    def variance(self) -> np.ndarray | float:
        """At unit scale. Where it is infinite, a stand-in that serves only as a width."""
        return 0.0

    def log_mass(self, parts: Components, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class NormalMixtureErrors(Errors):
    @cached_property
    def variance(self) -> np.ndarray | float:
        if self.law.gaussian or not self.law.has_moment(2):
            return 1.0
        scales = noise.scale_law(self.law, self.options)
        return scales.var() + scales.mean() ** 2

    @cached_property
    def _callbacks(self) -> tuple[Callback, Callback]:
        return noise.log_pdf(self.law), noise.log_cdf(self.law)

    @cached_property
    def _shape(self) -> probabilities.KernelShape:
        if self.law.gaussian:
            return probabilities.KernelShape(self.options, np.zeros((1, 0)), np.zeros(0))
        distinct, which = np.unique(self.options, axis=0, return_inverse=True)
        scales, tails = noise.scale_law(self.law, distinct[:, None]), special.ndtr(-np.abs(NODES))
        nodes = np.hstack([np.atleast_2d(scales.ppf(tails[NODES <= 0])), np.atleast_2d(scales.isf(tails[NODES > 0]))])
        nodes = np.clip(nodes, 1e-100, 1e100)
        nodes = nodes[which.ravel()] if len(nodes) > 1 else nodes
        return probabilities.KernelShape(self.options, nodes, special.softmax(-(NODES**2) / 2))

    def log_mass(self, parts: Components, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        shape = self._shape
        parts = Components(*(np.require(values, requirements="W") for values in parts))
        work = np.empty((3, parts.mean.shape[2] * max(1, len(shape.node_weights)) + probabilities.LANES))
        out = np.empty((*parts.mean.shape[:2], lower.shape[2]))
        call(probabilities.log_mass, parts, shape, *self._callbacks, lower, upper, work, out)
        return out


class OtherErrors(Errors):
    """Of any law, skewed or not."""

    centred = False

    @cached_property
    def _moments(self) -> np.ndarray:
        """The mean and the variance in each draw. scipy would integrate a law that it lacks far more slowly."""
        distinct, which = np.unique(self.options, axis=0, return_inverse=True)
        errors, draw = np.tile(ERROR_NODES, len(distinct)), np.arange(len(distinct)).repeat(ERROR_NODES.size)
        logs = evaluate(noise.log_pdf(self.law), errors, options=distinct, draw=draw).reshape(len(distinct), -1)
        masses = np.nan_to_num(np.exp(logs)) * ERROR_WEIGHTS
        mean = masses @ ERROR_NODES
        return np.array([mean, masses @ ERROR_NODES**2 - mean**2])[:, which.ravel()]

    @property
    def mean(self) -> np.ndarray | float:
        return self._moments[0] if self.law.has_moment(1) else 0.0

    @property
    def variance(self) -> np.ndarray | float:
        return self._moments[1] if self.law.has_moment(2) else 1.0

    def log_mass(self, parts: Components, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        between, finite_lower, finite_upper = lower < upper, np.isfinite(lower), np.isfinite(upper)
        density = self._expected(noise.log_pdf(self.law), parts, lower, (lower == upper) & finite_lower, per_unit=True)
        below_upper = self._expected(noise.log_cdf(self.law), parts, upper, between & finite_upper)
        above_lower = self._expected(noise.log_sf(self.law), parts, lower, between & finite_lower)
        both = between & finite_lower & finite_upper
        on_left = below_upper < above_lower  # the difference is taken in whichever tail is the smaller
        below_lower = self._expected(noise.log_cdf(self.law), parts, lower, both & on_left)
        above_upper = self._expected(noise.log_sf(self.law), parts, upper, both & ~on_left)
        tail, beyond = np.fmin(below_upper, above_lower), np.fmin(below_lower, above_upper)
        with np.errstate(invalid="ignore", divide="ignore"):
            inside = np.where(both & (beyond > -np.inf), np.log(-np.expm1(np.minimum(beyond - tail, -1e-300))), 0.0)
        probability = np.fmin(tail, 0.0) + inside
        return np.where(between, probability, np.where((lower == upper) & ~finite_lower, -np.inf, density))

    def _expected(
        self, function: Callback, parts: Components, y: np.ndarray, wanted: np.ndarray, per_unit: bool = False
    ) -> np.ndarray:
        def log_given(cells: Cells, eta: np.ndarray) -> np.ndarray:
            logs = evaluate(function, (cells.y - eta) / cells.sd, options=self.options, draw=cells.draw)
            return logs - np.log(cells.sd) if per_unit else logs

        return log_expected(parts, np.where(wanted, y, np.nan), log_given, lambda cells: (cells.y, cells.sd))


def errors_of(law: noise.Noise | None, options: np.ndarray) -> Errors:
    if law is None:
        return Errors(noise.Noise(), options)
    return (NormalMixtureErrors if law.normal_mixture else OtherErrors)(law, options)

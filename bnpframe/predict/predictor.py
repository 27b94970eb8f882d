"""The law of the latent response of some rows in each draw, as a finite mixture."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from ..draws.fit import Fit, Kept
from ..engine.jit import Callback
from ..errors import BnpframeError
from ..formula import Design
from ..protocols import noise
from ..samplers.partitions.random_measure import DIFFUSE, FRESH
from .probabilities import Components, Shape

NODES = np.arange(-7, 7.01, 0.5)
"""Normal scores of the quantiles at which the noise's scale is integrated, by the trapezoid rule."""

MOST_COMPONENTS = 200_000


@dataclass(frozen=True)
class Part:
    """What one term adds, as rows x draws x components. Any axis may have length 1."""

    weight: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    sigma2: np.ndarray | None = None


class Query:
    """Rows to predict, and how."""

    def __init__(self, fit: Fit, design: Design, weight: np.ndarray | float, *, own_cluster: bool = False) -> None:
        self.fit, self.design, self.own_cluster = fit, design, own_cluster
        self.size, self.weight = design.n_rows, np.broadcast_to(np.asarray(weight, dtype=float), design.n_rows)
        self.known = [
            (term.codes >= 0) & (not term.over_rows or (own_cluster and bar.prior.clusters))
            for term, bar in zip(design.terms, fit.model.terms, strict=True)
        ]

    @classmethod
    def observed(cls, fit: Fit, design: Design, own_cluster: bool = False) -> Self:
        """Rows with their own weights."""
        return cls(fit, design, 1.0 if design.weights is None else design.weights, own_cluster=own_cluster)

    @property
    def stride(self) -> int:
        """Known units need their effects or labels, which may have been kept for only every so many draws."""
        needed = []
        for term, known in zip(self.fit.model.terms, self.known, strict=True):
            if known.any() and not term.design.over_rows:
                needed.append(f"{term.scope}.effect")
            if known.any() and (term.design.over_rows or term.carries_variance):
                needed.append(f"{term.scope}.labels")
        return max(map(self.fit.stride, needed), default=1)

    def width(self, moments_only: bool = False) -> int:
        """About how many components each row has in each draw."""
        terms = zip(self.fit.model.terms, self.known, strict=True)
        counted = [
            t for t, known in terms if t.prior.clusters and not known.all() and (t.prior.mixes or not moments_only)
        ]
        width = math.prod(int(self.fit[f"{term.scope}.n_atoms"].max()) for term in counted)
        if width > MOST_COMPONENTS:
            raise BnpframeError(
                f"New groups of {len(counted)} mixture terms give each row {width:,} components, and the limit is "
                f"{MOST_COMPONENTS:,}. Predict for known groups of some of them, or use simulate()."
            )
        return width


class Predictor:
    """Some rows at some draws. Arrays are rows x draws."""

    def __init__(self, rows: Query, positions: np.ndarray) -> None:
        self.rows, self.fit, self.model, self.positions = rows, rows.fit, rows.fit.model, positions
        self.draws = self.fit.chains * len(positions)
        self.kept = Kept(self.fit, "", positions)
        self.terms = [(term, self.fit.scope(term, positions)) for term in self.model.terms]
        self.x = self.model.fixed_matrix(rows.design)
        self._covs: dict[str, np.ndarray] = {}

    @cached_property
    def options(self) -> np.ndarray:
        if self.model.link.discrete:
            return np.tile(noise.fixed_options(self.model.noise), (self.draws, 1))
        return self.kept["kernel.options"]

    @cached_property
    def callbacks(self) -> tuple[Callback, Callback]:
        return noise.log_pdf(self.model.noise), noise.log_cdf(self.model.noise)

    @cached_property
    def shape(self) -> Shape:
        if self.model.noise.gaussian:
            return Shape(self.options, np.zeros((1, 0)), np.zeros(0))
        distinct, which = np.unique(self.options, axis=0, return_inverse=True)
        law, tails = noise.scale_law(self.model.noise, distinct[:, None]), special.ndtr(-np.abs(NODES))
        nodes = np.hstack([np.atleast_2d(law.ppf(tails[NODES <= 0])), np.atleast_2d(law.isf(tails[NODES > 0]))])
        nodes = np.clip(nodes, 1e-100, 1e100)
        return Shape(self.options, nodes[which.ravel()] if len(nodes) > 1 else nodes, special.softmax(-(NODES**2) / 2))

    @cached_property
    def noise_variance(self) -> np.ndarray | float:
        if self.model.noise.gaussian or not self.model.noise.has_moment(2):
            return 1.0  # where it is infinite, a stand-in that serves only as a width
        law = noise.scale_law(self.model.noise, self.options)
        return law.var() + law.mean() ** 2

    @cached_property
    def cuts(self) -> np.ndarray:
        """Draws x (categories + 1), on the scale of `location`."""
        if not self.model.ordinal:
            return np.array([[-np.inf, 0.0, np.inf]])
        return self.kept["cuts"] - self._ordinal_shift[:, None]

    @cached_property
    def _ordinal_shift(self) -> np.ndarray:
        """The reported cutpoints absorb the intercept, so the latent response must do without it."""
        return self.fit.coefficients[self.fit.flat(self.positions), 0]

    def location(self, rows: slice) -> np.ndarray:
        """The fixed part and the offset."""
        location = self.x[rows] @ self.kept["beta"].T
        location += self.rows.design.offset[rows, None] + self.model.pilot.centre
        return location - self._ordinal_shift if self.model.ordinal else location

    def z(self, place: int, rows: slice) -> np.ndarray:
        return self.rows.design.terms[place].z.values[rows] - self.model.terms[place].means

    def part(self, place: int, rows: slice, moments_only: bool = False) -> Part:
        """A term's part: its own atom for a known unit, and G for a new one."""
        known = self.rows.known[place][rows, None, None]
        if known.all():
            return self.own(place, rows)
        summed = moments_only and self.model.terms[place].exchangeable
        new = self._summed(place, rows) if summed else self._new(place, rows)
        if not known.any():
            return new
        own, first = self.own(place, rows), np.arange(new.mean.shape[2]) == 0
        sigma2 = None if own.sigma2 is None or new.sigma2 is None else np.where(known, own.sigma2, new.sigma2)
        return Part(
            np.where(known, first, new.weight), np.where(known, own.mean, new.mean), new.spread * ~known, sigma2
        )

    def own(self, place: int, rows: slice) -> Part:
        (term, kept), z = self.terms[place], self.z(place, rows)
        codes, draws = np.maximum(self.rows.design.terms[place].codes[rows], 0), np.arange(self.draws)
        slots = kept["labels"][:, codes].T if term.design.over_rows or term.carries_variance else None
        atoms = kept["atoms"][draws, slots] if term.design.over_rows else kept["effect"][:, codes].swapaxes(0, 1)
        sigma2 = kept["variances"][draws, slots][..., None] if term.carries_variance else None
        return Part(np.ones((1, 1, 1)), atoms @ z[..., None], np.zeros((1, 1, 1)), sigma2)

    def _new(self, place: int, rows: slice) -> Part:
        (term, kept), z = self.terms[place], self.z(place, rows)
        spread = _quadratic(z, kept["cov"])[..., None]
        if not term.prior.clusters:
            return Part(np.ones((1, 1, 1)), np.zeros((1, 1, 1)), spread)
        weight = self.weights(place, rows)
        mean = (z @ kept["atoms"].reshape(-1, z.shape[1]).T).reshape(len(z), self.draws, -1)
        return Part(
            weight,
            mean,
            spread * (kept["sizes"] == DIFFUSE),
            kept["variances"][None] if term.carries_variance else None,
        )

    def _summed(self, place: int, rows: slice) -> Part:
        """One component with the first two moments of G."""
        (term, kept), z = self.terms[place], self.z(place, rows)
        if term.scope not in self._covs:
            self._covs[term.scope] = self.fit.cov_of_g(term, self.positions)
        mean = z @ self.fit.mean_of_g(term)[self.fit.flat(self.positions)].T
        sigma2 = np.sum(kept["shares"] * kept["variances"], axis=1)[None, :, None] if term.carries_variance else None
        return Part(np.ones((1, 1, 1)), mean[..., None], _quadratic(z, self._covs[term.scope])[..., None], sigma2)

    def weights(self, place: int, rows: slice) -> np.ndarray:
        """Of G's atoms. Of the mass that tagged atoms leave, the untagged one takes enough to vary as they would."""
        term, kept = self.terms[place]
        if not term.prior.mixes:
            return kept["shares"][None]
        assert self.rows.design.on is not None
        present = np.arange(kept["tags"].shape[1]) < kept["n_atoms"]
        untagged, diffuse = np.isnan(kept["tags"]), kept["sizes"] == DIFFUSE
        on = self.rows.design.on.values[rows]
        weight, tie = term.prior.weights(kept, np.nan_to_num(kept["tags"]), on, term.info)  # type: ignore[attr-defined]
        weight = weight * (present & ~untagged)
        left = np.maximum(1 - weight.sum(axis=2, keepdims=True), 0)
        spare = left * np.where(left < 1e-3, 1, np.sqrt(tie)[..., None])
        weight += spare * (untagged & (kept["sizes"] == FRESH))
        return weight + (left - spare) * (diffuse / diffuse.sum(axis=1, keepdims=True))

    def sigma2(self) -> np.ndarray:
        """The common variance, or 1 where the atoms bring their own."""
        return np.ones((1, 1)) if self.model.variance_group else self.kept["sigma2"].T

    def components(self, rows: slice) -> Components:
        """One for each way of taking an atom from every term."""
        weight, mean, spread = np.ones((1, 1, 1)), self.location(rows)[..., None], np.zeros((1, 1, 1))
        weights = self.rows.weight[rows]
        sigma2 = (self.sigma2() / (weights[:1] if (weights == weights[0]).all() else weights)[:, None])[..., None]
        for place in range(len(self.terms)):
            part = self.part(place, rows)
            counts = mean.shape[2], part.mean.shape[2]
            mean, spread = _pair(np.add, mean, part.mean, counts), _pair(np.add, spread, part.spread, counts)
            weight = _pair(np.multiply, weight, part.weight, counts)
            sigma2 = _pair(np.multiply, sigma2, np.ones((1, 1, 1)) if part.sigma2 is None else part.sigma2, counts)
        return Components(
            *(np.ascontiguousarray(values, dtype=float) for values in (weight, mean, np.sqrt(sigma2), spread))
        )

    def moments(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """The latent response's mean and variance. The terms are independent, so theirs add up."""
        mean, variance, sigma2 = self.location(rows), np.zeros((1, 1)), self.sigma2()
        for place in range(len(self.terms)):
            part = self.part(place, rows, moments_only=True)
            centre = _average(part, part.mean)
            scatter = part.spread + (part.mean - centre[..., None]) ** 2 if part.mean.shape[2] > 1 else part.spread
            mean, variance = mean + centre, variance + _average(part, scatter)
            sigma2 = sigma2 if part.sigma2 is None else _average(part, part.sigma2)
        return mean, np.broadcast_to(variance + sigma2 * self.noise_variance / self.rows.weight[rows, None], mean.shape)


def _average(part: Part, values: np.ndarray) -> np.ndarray:
    return values[..., 0] if values.shape[2] == 1 else np.einsum("...c,...c->...", part.weight, values)


def _quadratic(z: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """z'Mz for each row and draw."""
    return np.maximum((z[:, :, None] * z[:, None]).reshape(len(z), -1) @ matrices.reshape(len(matrices), -1).T, 0)


def _pair(combine: np.ufunc, left: np.ndarray, right: np.ndarray, counts: tuple[int, int]) -> np.ndarray:
    """Combine every component on the left with every one on the right."""
    paired = combine(left[..., :, None], right[..., None, :])
    return np.broadcast_to(paired, (*paired.shape[:2], *counts)).reshape(*paired.shape[:2], -1)

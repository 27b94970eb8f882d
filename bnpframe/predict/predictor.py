"""The law of the latent response of some rows in each draw, as a finite mixture."""

import math
from functools import cached_property
from typing import Self

import numpy as np

from ..errors import BnpframeError
from ..fitting.fit import Fit
from ..formula import Design
from ..responses.laws import Components, Moments
from ..terms.base import AskedRows, Part
from .errors import errors_of

MOST_COMPONENTS = 200_000


class Query:
    """Rows to predict, and how."""

    def __init__(self, fit: Fit, design: Design, weight: np.ndarray | float, *, own_cluster: bool = False) -> None:
        self.fit = fit
        self.design = design
        self.asked = AskedRows(fit, design, own_cluster)
        self.size = design.n_rows
        self.weight = np.broadcast_to(np.asarray(weight, dtype=float), design.n_rows)

    @classmethod
    def observed(cls, fit: Fit, design: Design, own_cluster: bool = False) -> Self:
        """Rows with their own weights."""
        return cls(fit, design, fit.model.response.row_weights(design), own_cluster=own_cluster)

    @property
    def stride(self) -> int:
        """Known units need their effects or labels, which may have been kept for only every so many draws."""
        return max(term.stride(self.asked) for term in self.fit.model.terms)

    @cached_property
    def new_units(self) -> np.ndarray:
        """The rows for which some bar term has no atom in the draws."""
        return np.any([np.zeros(self.size, bool), *(~term.known(self.asked) for term in self.fit.model.bars)], axis=0)

    def width(self, moments_only: bool = False) -> int:
        """About how many components each row has in each draw."""
        errors = self.fit.model.response.noise
        moments_only &= errors is None or errors.normal_mixture
        widths = [term.width(self.asked, moments_only) for term in self.fit.model.terms]
        if (width := math.prod(widths)) > MOST_COMPONENTS:
            raise BnpframeError(
                f"New groups of {sum(each > 1 for each in widths)} mixture terms give each row {width:,} components, "
                f"and the limit is {MOST_COMPONENTS:,}. Predict for known groups of some of them, or use simulate()."
            )
        return width


class Predictor:
    """Some rows at some draws. Arrays are rows x draws."""

    def __init__(self, rows: Query, positions: np.ndarray) -> None:
        self.rows = rows
        self.fit = fit = rows.fit
        self.response = fit.model.response
        self.draws = fit.chains * len(positions)
        self.kept = fit.kept(positions)
        self.terms = [term.values(rows.asked, positions) for term in fit.model.terms]
        self.drawn = self.response.parameters(self.kept, fit.coefficients[fit.flat(positions)])
        """The response's own parameters."""
        self.errors = errors_of(self.response.noise, self.drawn["options"])
        self.precision = rows.weight if self.response.has_scale else np.ones(rows.size)

    def sigma2(self) -> np.ndarray:
        """The common variance, or 1 where the atoms bring their own. The terms' factors multiply it."""
        return np.ones((1, 1)) if self.fit.model.variance_term else self.kept["sigma2"].T

    def components(self, rows: slice) -> Components:
        """One for each way of taking a component from every term."""
        first, *others = (term.part(rows, False) for term in self.terms)
        weight, mean, spread = first.weight, first.mean, first.spread
        weights = self.precision[rows]
        sigma2 = (self.sigma2() / (weights[:1] if (weights == weights[0]).all() else weights)[:, None])[..., None]
        for part in others:
            counts = mean.shape[2], part.mean.shape[2]
            mean = _pair(np.add, mean, part.mean, counts)
            spread = _pair(np.add, spread, part.spread, counts)
            weight = _pair(np.multiply, weight, part.weight, counts)
            sigma2 = _pair(np.multiply, sigma2, np.ones((1, 1, 1)) if part.sigma2 is None else part.sigma2, counts)
        return Components(
            *(np.ascontiguousarray(each, dtype=float) for each in (weight, mean, np.sqrt(sigma2), spread))
        )

    def moments(self, rows: slice) -> Moments:
        """The latent response's mean and variance. The terms are independent, so theirs add up."""
        if not self.errors.centred:
            return self._moments_of_components(rows)
        first, *others = (term.part(rows, True) for term in self.terms)
        mean, variance, sigma2 = first.mean[..., 0], np.zeros((1, 1)), self.sigma2()
        for part in others:
            centre = _average(part, part.mean)
            scatter = part.spread + (part.mean - centre[..., None]) ** 2 if part.mean.shape[2] > 1 else part.spread
            mean, variance = mean + centre, variance + _average(part, scatter)
            sigma2 = sigma2 if part.sigma2 is None else sigma2 * _average(part, part.sigma2)
        return mean, np.broadcast_to(variance + sigma2 * self.errors.variance / self.precision[rows, None], mean.shape)

    def _moments_of_components(self, rows: slice) -> Moments:
        """Skewed errors shift each component by its own scale, which ties the errors to the term that sets it."""
        weight, mean, sd, spread = self.components(rows)
        error_mean, error_variance = (np.reshape(each, (-1, 1)) for each in (self.errors.mean, self.errors.variance))
        means = mean + sd * error_mean
        centre = np.sum(weight * means, axis=2)
        return centre, np.sum(weight * (spread + sd**2 * error_variance + (means - centre[..., None]) ** 2), axis=2)

    def simulate(self, rng: np.random.Generator) -> np.ndarray:
        """A response for each row in each draw."""
        latent, sigma2 = np.zeros((self.rows.size, self.draws)), self.sigma2()
        for term in self.terms:
            values, variances = term.simulate(rng)
            latent += values
            sigma2 = sigma2 if variances is None else sigma2 * variances
        errors = self.response.draw_errors(self.drawn["options"], latent.shape, rng)
        latent += errors * np.sqrt(sigma2 / self.precision[:, None])
        return self.response.simulate(latent, self.drawn, self.rows.design.response, rng)


def _average(part: Part, values: np.ndarray) -> np.ndarray:
    return values[..., 0] if values.shape[2] == 1 else np.einsum("...c,...c->...", part.weight, values)


def _pair(combine: np.ufunc, left: np.ndarray, right: np.ndarray, counts: tuple[int, int]) -> np.ndarray:
    """Combine every component on the left with every one on the right."""
    paired = combine(left[..., :, None], right[..., None, :])
    return np.broadcast_to(paired, (*paired.shape[:2], *counts)).reshape(*paired.shape[:2], -1)

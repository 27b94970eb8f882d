"""A number that piles up at a limit: `bounded(y, lower=0)`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..errors import BnpframeError
from ..formula import Arguments, Recorded, Spelling
from ..formula.response import check_informative
from ..protocols.binding import title
from ..protocols.coef import verbatim
from . import clipping
from .base import Likelihood, Observed, Response, first_wrong
from .bounds import to_latent
from .censored import Censored
from .continuous import ThroughLink
from .functionals import AT_VALUES, GRID_POINTS, MOMENTS, Functional, Values
from .grids import numbers
from .laws import Law, Moments, RowLaw

USAGE = "Write bounded(y, lower=0), bounded(y, upper=100) or bounded(y, lower=0, upper=100)."


def _read_limit(given: Arguments, role: str, absent: float) -> np.ndarray:
    limit = given.numbers(role) if role in given.parts else np.full(len(given.table), absent)
    limit[np.isnan(limit)] = absent
    if (other := limit != limit[:1]).any():
        raise BnpframeError(
            f"In {given.name}, {role} must be one number, but it is {limit[0]:g} in the first row and "
            f"{limit[other][0]:g} in {given.row(other)}. For limits that differ by row, write interval(lower, upper)."
        )
    return limit


def _read(given: Arguments) -> Recorded:
    parts = {"lower": _read_limit(given, "lower", -math.inf), "upper": _read_limit(given, "upper", math.inf)}
    return given.recorded(parts=parts | {"y": given.numbers("y")})


def check_values(recorded: Recorded) -> None:
    check_informative(replace(recorded, values=pd.Series(recorded.parts["y"])))


def _censored(recorded: Recorded, lower: float, upper: float) -> Recorded:
    y = recorded.parts["y"]
    if (outside := (y < lower) | (y > upper)).any():
        raise BnpframeError(
            f"The response {recorded.name!r} is {first_wrong(recorded, outside, y)}, which is beyond its limit. "
            "Correct the value or the limit. If such values stand for the limit, clip them to it first."
        )
    return replace(recorded, lower=np.where(y == lower, -np.inf, y), upper=np.where(y == upper, np.inf, y))


class Bounded(Censored):
    """It is fitted as if censored at its limits, and its answers are about the value as recorded."""

    spellings: ClassVar[tuple[Spelling, ...]] = (
        Spelling(
            name="bounded",
            function="bounded",
            required=("y",),
            optional=("lower", "upper"),
            usage=USAGE,
            read=_read,
            allows_gaps=("lower", "upper"),
            check=check_values,
        ),
    )
    residuals_are_latent = False

    def read(self) -> None:
        name, (least, most) = self.recorded.name, self.link.support
        lower, upper = self.limits = float(self.recorded.parts["lower"][0]), float(self.recorded.parts["upper"][0])
        if not lower < upper or (math.isinf(lower) and math.isinf(upper)):
            raise BnpframeError(f"{name} needs a limit, or a lower one that is below an upper one. {USAGE}")
        self.recorded = _censored(self.recorded, lower, upper)
        y = self.recorded.parts["y"]
        if (unreachable := np.isin(y, self.limits) & ((y <= least) | (y >= most))).any():
            raise BnpframeError(
                f"The response {name!r} is {first_wrong(self.recorded, unreachable, y)}, which {title(self.link)} "
                "never reaches. Use link='identity', or put the limit at the least value that could be recorded."
            )
        super().read()
        self.support = max(lower, least), min(upper, most)
        self.is_latent = False

    @property
    def piles(self) -> list[float]:
        """The limits that the response can reach."""
        return [limit for limit in self.limits if self.link.support[0] < limit < self.link.support[1]]

    def observe(self, recorded: Recorded) -> Observed:
        return Observed(self.argument(0), recorded.parts["y"], recorded.parts["y"])

    def equation(self) -> str:
        held = f", and {self.observed.name} is y held within [{self.limits[0]:g}, {self.limits[1]:g}]"
        return self.law_of("y") + verbatim(held)

    def row_counts(self) -> tuple[str, str]:
        counts = [f"{np.sum(self.observed.lower == limit):,} at {limit:g}" for limit in self.piles]
        return "Limits", ", ".join([*counts, f"{self.bounds.exact.sum():,} within"])

    def notes(self) -> list[str]:
        recorded = f"Read the effects on {self.observed.name} as recorded from result.average_effects()."
        return [
            *super().notes(),
            f"The coefficients are those of the latent response, which goes on past the limits. {recorded}",
        ]

    def statistics_remark(self) -> str:
        return ""

    def missing_moment(self, order: int, latent: bool) -> str | None:
        return None if not latent and np.isfinite(self.support).all() else super().missing_moment(order, latent)

    @property
    def heavy_tailed(self) -> bool:
        return self.link.heavy_tailed and not np.isfinite(self.support).all()

    def default_functional(self) -> str:
        return "median" if self.heavy_tailed or self.missing_moment(1, latent=False) else "mean"

    def functional(self, name: str, y: Any, levels: np.ndarray | None) -> Functional:
        if name != "prob":
            return self.on_a_line(AsRecorded, name, y, levels, latent=False)
        points = np.array(self.piles) if y is None else numbers(y, "y")
        if not len(points) or not np.isin(points, self.piles).all():
            raise BnpframeError(
                f"Only a limit of {self.recorded.name} has a probability of its own. Use what='pdf' or what='cdf'."
            )
        return AsRecorded(self, name, False, "y", points)

    def grid(self, latent: bool) -> np.ndarray:
        if latent:
            return Response.grid(self, latent)
        start, stop = np.clip(super().grid(latent)[[0, -1]], *self.limits)
        return np.linspace(start, stop, GRID_POINTS)

    @property
    def _closed_form(self) -> bool:
        return self.noise.gaussian and self.link.linear

    @property
    def moments_cost(self) -> int:
        return clipping.NORMAL_COST if self._closed_form else 2 * clipping.NODES * self.evaluation_cost

    def moments(self, law: RowLaw) -> Moments:
        if self._closed_form:
            return clipping.normal_moments(law.components, *self.limits)
        return clipping.moments_by_quadrature(law, self.link, *to_latent(self.link, np.array(self.limits)))

    def log_likelihood(self, recorded: Recorded) -> Likelihood:
        return super().log_likelihood(_censored(recorded, *self.limits) if recorded.lower is None else recorded)

    @property
    def residual_values(self) -> np.ndarray:
        return self.observed.values

    def watch(self, law: RowLaw, rows: np.ndarray) -> dict[str, np.ndarray]:
        logs = law.log_mass(self.bounds.lower[rows, None, None], self.bounds.upper[rows, None, None])
        found = {"mean": self.moments(law)[0]} if self.default_functional() == "mean" else {}
        return found | {"likelihood": np.exp(logs[..., 0] + self.bounds.log_slope[rows, None])}

    def simulate(
        self, latent: np.ndarray, drawn: Mapping[str, np.ndarray], recorded: Recorded | None, rng: np.random.Generator
    ) -> np.ndarray:
        return np.clip(super().simulate(latent, drawn, recorded, rng), *self.limits)


class AsRecorded(ThroughLink):
    """`pdf` is the density between the limits, and `prob` the mass on each of them."""

    @property
    def median_over_draws(self) -> bool:
        return self.name in MOMENTS and self.response.heavy_tailed

    @property
    def evaluations(self) -> int:
        return self.response.moments_cost if self.name in MOMENTS else super().evaluations

    def __call__(self, law: Law) -> Values:
        lower, upper = self.response.limits
        if self.name == "prob":
            at, below = to_latent(self.response.link, self.points)[None, None], self.points == lower
            draws = np.exp(law.log_mass(np.where(below, -np.inf, at), np.where(below, at, np.inf)))
            return draws.mean(axis=1), draws
        estimate, draws = super().__call__(law)
        if self.name in (*MOMENTS, *AT_VALUES):
            return estimate, draws
        return np.clip(estimate, lower, upper), np.clip(draws, lower, upper)

    def at_values(self, law: Law, latent: np.ndarray, log_slope: np.ndarray) -> Values:
        lower, upper = self.response.limits
        beyond = self.points > upper if self.name == "pdf" else self.points >= upper
        with np.errstate(invalid="ignore"):  # nothing survives the upper limit, so there is no hazard from there on
            return super().at_values(
                law, np.select([self.points < lower, beyond], [-np.inf, np.inf], latent), log_slope
            )

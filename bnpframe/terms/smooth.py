"""`s(x)`, `s(x, z)` and `s(x, by=g)`: penalized curves whose smoothness is learnt."""

from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Self

import numpy as np
import xarray as xr

from ..draws.posterior import Posterior, Quantity
from ..draws.records import Draws
from ..engine.plan import Plan
from ..errors import BnpframeError
from ..formula import Call, Design, FunctionSpelling
from ..protocols.coef import verbatim
from ..protocols.resolved import Resolved
from ..samplers.smooths.curves import SD_DF
from .base import AskedRows, CoefficientStep, Context, Drawn
from .function import Function, FunctionTerm, as_drawn, call_scope
from .smooth_basis import SmoothBasis

USAGE = "Write s(x), s(x, z) or s(x, by=g), with k= for the size of the basis."

MOST_COVARIATES, MOST_K, MOST_COEFFICIENTS = 4, 500, 1500
"""In one smooth, one curve, and all the curves of the mean or of the scale. A sweep costs the cube of the last."""

SHARED_K, LEAST_K, GREATEST_K = 100, 10, 20
"""By default the curves share this many basis functions, with so many each: mgcv's default, up to twice that."""

SURFACE_FACTOR = 3
"""A smooth of several covariates has this many times as many, as in mgcv."""


def _count_curves(call: Call) -> int:
    by = call.named.get("by")
    return 1 if by is None or by.levels is None else len(by.levels)


def _linear_part(call: Call) -> Iterator[tuple[str, ...]]:
    """The planes that the penalty does not reach."""
    _check(call)
    by = call.named.get("by")
    if by is None or by.levels is not None:
        yield from ((column.name,) for column in call.arguments)
    if by is not None:
        yield (by.name,)
        yield from ((column.name, by.name) for column in call.arguments)


def _check(call: Call) -> None:
    if (d := len(call.arguments)) > MOST_COVARIATES:
        raise BnpframeError(
            f"{call.text} has {d} covariates, and one smooth takes at most {MOST_COVARIATES}. "
            "Add several smooths, as in s(x) + s(z), or use bart()."
        )
    for column in call.arguments:
        if column.levels is not None:
            raise BnpframeError(
                f"{call.text} needs numbers, but {column.name!r} is a factor. For a curve in each of its levels write "
                "s(x, by=g), and for an effect of each, (1 | g)."
            )
        if np.ptp(column.values) <= 1e-14 * np.abs(column.values).max():
            raise BnpframeError(f"{column.name!r} is constant, so {call.text} has no curve to fit. Leave it out.")
        if "by" in call.named and call.named["by"].name == column.name:
            raise BnpframeError(f"In {call.text}, by= must be another column than {column.name!r}.")
    k = call.options.get("k")
    if k is not None and not (isinstance(k, Integral) and d + 2 <= int(k) <= MOST_K):
        raise BnpframeError(f"In {call.text}, k must be a whole number from {d + 2} to {MOST_K}, not {k!r}.")


def _basis(design: Design, place: int, resolved: Resolved) -> SmoothBasis:
    call = design.calls[place]

    def learn() -> SmoothBasis:
        peers = [each for each in design.calls if (each.function, each.on_scale) == (call.function, call.on_scale)]
        usual = min(max(SHARED_K // sum(map(_count_curves, peers)), LEAST_K), GREATEST_K)

        def k_of(each: Call) -> int:
            return int(each.options.get("k") or usual * (SURFACE_FACTOR if len(each.arguments) > 1 else 1))

        if (total := sum(k_of(each) * _count_curves(each) for each in peers)) > MOST_COEFFICIENTS:
            raise BnpframeError(
                f"The smooths would have {total:,} coefficients, and the limit is {MOST_COEFFICIENTS:,}. Lower k, or "
                "for a factor with many levels write one curve and a bar, as in s(x) + (x | g)."
            )
        basis = SmoothBasis.learn(call, k_of(call))
        if not basis.loadings.any():
            raise BnpframeError(
                f"{call.text} has too few distinct values to bend: a straight line passes through them all. "
                "Write its covariates as linear terms."
            )
        return basis

    return resolved.scope(call_scope(place)).record("basis", SmoothBasis, learn)


class Smooth(FunctionTerm):
    """Its coefficients follow the linear ones of its side of the model, whose `CurveSet` draws and reports them."""

    spelling = FunctionSpelling("s", USAGE, named=("by",), options=("k",), linear_part=_linear_part)
    centred = joins_coefficients = True

    @classmethod
    def rough_basis(cls, design: Design, place: int, resolved: Resolved) -> np.ndarray:
        return _basis(design, place, resolved).columns(design.calls[place])

    @classmethod
    def find(cls, context: Context) -> list[Self]:
        smooths, sigma = super().find(context), context.design.sigma
        ends = {False: len(context.fixed_matrix.columns), True: len(sigma.columns) - 1 if sigma else 0}
        for smooth in smooths:
            smooth.first = ends[smooth.on_scale]
            ends[smooth.on_scale] += smooth.basis.size * len(smooth.curves)
        return smooths

    def __init__(self, context: Context, place: int) -> None:
        super().__init__(context, place)
        self.basis = _basis(context.design, place, context.resolved)
        self.first = 0
        """Its place among the coefficients."""
        by, text = self.call.named.get("by"), self.call.text
        self.curves = [text] if by is None or by.levels is None else [f"{text}[{each}]" for each in by.levels.tolist()]
        self.linear_degrees = len(self.call.arguments) + (by is not None and by.levels is None)
        """Those of each curve that stand among the linear coefficients, but for an intercept."""
        self.sd_scale = self.resolved.value("sd_scale", lambda: 1.0 if self.on_scale else context.response.pilot.spread)

    def declare(self, plan: Plan, fixed: CoefficientStep) -> Callable[[], None]:
        return lambda: None

    def draw_from_prior(self, sigma2: float, rng: np.random.Generator) -> Drawn:
        sds = np.repeat(self.sd_scale * np.abs(rng.standard_t(SD_DF, len(self.curves))), self.basis.size)
        return as_drawn(self.basis.columns(self.call) @ rng.normal(0, sds), self.on_scale)

    def sections(self) -> dict[str, list[str]]:
        each = f" for each of {len(self.curves)} curves" if len(self.curves) > 1 else ""
        about = verbatim(f", with {self.basis.size} basis functions B beyond the linear ones{each}")
        lines = [f"{self.symbols()[0]} = B[i]'u{about}", "u ~ Normal(0, sd^2)"]
        return {f"Smooth {self.label}": [*lines, f"sd ~ HalfT({SD_DF:g}, {self.sd_scale:.4g})"]}

    def notes(self) -> list[str]:
        return [
            "A smooth's edf, its effective degrees of freedom, is 1 for a straight line. "
            "result.plot.effects() shows the curve."
        ]

    def report(self, draws: Draws, posterior: Posterior) -> None:
        pass

    def quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        return []

    def function(self, asked: AskedRows, positions: np.ndarray) -> Function:
        beta = asked.draws.take("sigma.beta" if self.on_scale else "beta", positions)
        own = beta[:, self.first : self.first + self.basis.size * len(self.curves)]
        return lambda call: self.basis.columns(call) @ own.T

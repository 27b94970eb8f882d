"""What all function terms share: a call such as `s(x)` adds a function of its columns to eta, or to the log scale."""

import re
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..formula import INTERCEPT, Call, Design, FunctionSpelling
from ..protocols.coef import verbatim
from ..protocols.resolved import Resolved
from .base import AdditiveTerm, AskedRows, Context, Drawn, Part

Function = Callable[[Call], np.ndarray]
"""Takes a call with the columns of some rows, and gives the term's value there: rows x draws."""

MOST_LOG_SCALE = 100.0
"""Keeps a variance finite however far a row lies from the data."""


def as_drawn(values: np.ndarray, on_scale: bool) -> Drawn:
    """A term of the log scale adds nothing, and multiplies the variance."""
    if not on_scale:
        return values, None
    factor = np.clip(values, -MOST_LOG_SCALE, MOST_LOG_SCALE)
    factor *= 2
    return np.zeros((1,) * values.ndim), np.exp(factor, out=factor)


def mentions(text: str, name: str) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text))


def call_scope(place: int) -> str:
    """The prefix of a function term in the plan and among the resolved defaults."""
    return f"function{place}"


class FunctionTerm(AdditiveTerm):
    """A subclass gives its `spelling`, and its `function` in given draws.

    Its steps add what it changes to `predictor`. If it is `on_scale` they pass that to `samplers.scale.rescale`.
    """

    spelling: ClassVar[FunctionSpelling]
    hides_effects = True
    centred: ClassVar[bool] = False
    """Whether it sums to 0 over the fitted rows, which identifies the intercept."""
    joins_coefficients: ClassVar[bool] = False
    """Whether it is exactly a regression on its `rough_basis`, to be drawn together with the linear coefficients."""

    @classmethod
    def find(cls, context: Context) -> list[Self]:
        calls = enumerate(context.design.calls)
        return [cls(context, place) for place, call in calls if call.function == cls.spelling.function]

    @classmethod
    def rough_basis(cls, design: Design, place: int, resolved: Resolved) -> np.ndarray:
        """Rows x columns, on which a ridge regression roughly fits it. That fit gives default priors their units."""
        return np.zeros((design.n_rows, 0))

    def __init__(self, context: Context, place: int) -> None:
        self.context = context
        self.call_place = place
        self.place = len(context.design.terms) + place
        self.call = context.design.calls[place]
        self.on_scale = self.call.on_scale
        self.scope = call_scope(place)
        self.resolved = context.resolved.scope(self.scope)
        """Whatever it learns from the data goes here, so that a saved fit need not learn it again."""
        self.label = f"sigma: {self.call.text}" if self.on_scale else self.call.text

    def symbols(self) -> list[str]:
        return [f"{verbatim(self.call.text)}[i]"]

    def obscures(self, coefficient: str) -> bool:
        """Those of its own columns, and the intercept unless it is centred."""
        if self.on_scale or coefficient == INTERCEPT:
            return not (self.on_scale or self.centred)
        return any(mentions(coefficient, column.name) for column in self.call.columns)

    @abstractmethod
    def function(self, asked: AskedRows, positions: np.ndarray) -> Function: ...

    def values(self, asked: AskedRows, positions: np.ndarray) -> "FunctionValues":
        call, function = asked.design.calls[self.call_place], self.function(asked, positions)
        return FunctionValues(lambda rows: call.take(rows).apply(function), self.on_scale)


@dataclass(frozen=True)
class FunctionValues:
    at: Callable[[slice], np.ndarray]
    on_scale: bool

    def part(self, rows: slice, moments_only: bool) -> Part:
        return Part.certain(*as_drawn(self.at(rows), self.on_scale))

    def simulate(self, rng: np.random.Generator) -> Drawn:
        return as_drawn(self.at(slice(None)), self.on_scale)

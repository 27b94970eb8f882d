"""One class for each additive piece of the latent response. A new one is a file here, and an entry in `KINDS`."""

from collections.abc import Mapping
from typing import Any

from .. import registry
from ..formula import Call, FunctionSpelling
from .base import AdditiveTerm, Context
from .cell_effects import CellEffects
from .dependent_mixture import DependentMixture
from .exchangeable_mixture import ExchangeableMixture
from .fixed import FixedPart
from .function import FunctionTerm
from .normal_effects import NormalEffects
from .normal_mixture import NormalMixture
from .scale import ScalePart
from .smooth import Smooth
from .trees import Forest

__all__ = ["KINDS", "AdditiveTerm", "Context", "find_functions", "find_terms", "kind_of"]

KINDS: tuple[type[AdditiveTerm], ...] = (
    NormalEffects,
    CellEffects,
    ExchangeableMixture,
    NormalMixture,
    DependentMixture,
    Smooth,
    Forest,
)
"""All but the linear parts of the mean and of the log scale."""


def find_terms(context: Context) -> tuple[FixedPart, list[AdditiveTerm]]:
    """The fixed part, and the other terms in the formula's order."""
    others = sorted((term for kind in KINDS for term in kind.find(context)), key=lambda term: term.place)
    if context.design.sigma:
        others.append(ScalePart(context, others))
    return FixedPart(context, others), others


def _function_kinds() -> dict[str, type[FunctionTerm]]:
    return {kind.spelling.function: kind for kind in KINDS if issubclass(kind, FunctionTerm)}


def find_functions(context: Mapping[str, Any]) -> list[FunctionSpelling]:
    """A script's own function, or a transform, keeps its name."""
    theirs = {*registry.names_in_force("transform"), *(name for name, value in context.items() if callable(value))}
    return [kind.spelling for name, kind in _function_kinds().items() if name not in theirs]


def kind_of(call: Call) -> type[FunctionTerm]:
    return _function_kinds()[call.function]

"""One class for each additive piece of the latent response. A new one is a file here, and an entry in `KINDS`."""

from .base import AdditiveTerm, Context
from .dependent_mixture import DependentMixture
from .exchangeable_mixture import ExchangeableMixture
from .fixed import FixedPart
from .normal_effects import NormalEffects

__all__ = ["KINDS", "AdditiveTerm", "Context", "find_terms"]

KINDS: tuple[type[AdditiveTerm], ...] = (NormalEffects, ExchangeableMixture, DependentMixture)
"""All but the fixed part, which every model has."""


def find_terms(context: Context) -> tuple[FixedPart, list[AdditiveTerm]]:
    """The fixed part, and the other terms in the formula's order."""
    others = sorted((term for kind in KINDS for term in kind.find(context)), key=lambda term: term.place)
    return FixedPart(context, others), others

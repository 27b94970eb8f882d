"""Priors that reweight the cells of their base distribution."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.core import types

from ..engine.jit import FLOAT, GENERATOR, VECTOR, Callback, call
from .binding import bind, draw_parameters, learnt
from .plugin import own_fields
from .prior import Prior, Term, describe_options

MOST_CELLS = 1024


@dataclass(frozen=True)
class CellPrior(Prior, ABC):
    """A G with a density, for a term with one coefficient. It has no clusters.

    N(0, T) is cut into `cells()` cells of equal probability, from left to right. G gives each a random weight, and
    follows the normal within it. Define three compiled functions, whose further parameters are named after options:

    - `log_law(counts, ...)`, the log of the mean of prod weights[c]^counts[c] under the prior;
    - `draw_weights(rng, counts, weights, ...)`, which fills `weights` given that many units in each cell;
    - `mean_weights(counts, weights, ...)`, which fills it with the mean of those draws.
    """

    @abstractmethod
    def cells(self) -> int:
        """How many there are."""

    def simulate(self, term: Term, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
        """The labels are the units' cells."""
        values, weights = draw_parameters(self, rng), np.zeros(self.cells())
        options = np.array(list(values.values()), dtype=float)
        call(draw_weights(self).function, rng, np.zeros_like(weights), weights, options)
        cells = rng.choice(len(weights), term.n_units, p=weights / weights.sum())
        return cells, {name: values[name] for name in learnt(self)}

    def describe(self, term: Term) -> list[str]:
        arguments = ", ".join([*(declared.name for declared in own_fields(self)), "Normal(0, T)"])
        return [f"G ~ {type(self).__name__}({arguments})", *describe_options(self)]


def is_mixture(prior: Prior) -> bool:
    """Whether G is learnt, so that over single rows it gives the errors their shape."""
    return prior.clusters or isinstance(prior, CellPrior)


def log_law(prior: CellPrior) -> Callback:
    return bind(prior, "log_law", FLOAT, VECTOR)


def draw_weights(prior: CellPrior) -> Callback:
    return bind(prior, "draw_weights", types.none, GENERATOR, VECTOR, VECTOR)


def mean_weights(prior: CellPrior) -> Callback:
    return bind(prior, "mean_weights", types.none, VECTOR, VECTOR)

"""The protocol of a term: one additive piece of the latent response."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import xarray as xr

from ..draws.posterior import Posterior, Quantity
from ..draws.records import Draws
from ..engine.plan import Plan, Variable
from ..formula import Design, Matrix
from ..protocols.coef import CoefPrior
from ..protocols.prior import Prior
from ..protocols.resolved import Resolved
from ..responses import Response


@dataclass(eq=False)
class Context:
    """What a term is told about the rest of the model. The sampler sees x centred, when there is an intercept."""

    design: Design
    response: Response
    priors: Mapping[str, Prior]
    coef: CoefPrior
    fixed_matrix: Matrix
    means: np.ndarray
    """What was subtracted from each of its columns."""
    shards: int
    resolved: Resolved
    summarized: bool
    """Whether each unit's cross-products are all that the sampler needs of the rows."""
    x: np.ndarray
    """The columns whose coefficients are drawn together: the fixed part, centred, and then the smooths' bases."""
    n_spares: int = 0
    """How many of the last rows are not the data's, but the response's `Spares`."""

    @property
    def n_rows(self) -> int:
        return self.design.n_rows


@dataclass(frozen=True)
class AskedRows:
    """Rows at which terms are to be evaluated."""

    draws: Draws
    design: Design
    own_cluster: bool
    """Whether a fitted row keeps its own atom of a mixture over rows."""


@dataclass(frozen=True)
class Part:
    """What one term adds, as a finite mixture: rows x draws x components. Any axis may have length 1."""

    weight: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    """The variance of a normal about each mean."""
    sigma2: np.ndarray | None = None
    """The term's factor of the errors' squared scale, if it has one."""

    @classmethod
    def certain(cls, values: np.ndarray, sigma2: np.ndarray | None = None) -> Self:
        """From rows x draws."""
        return cls(
            np.ones((1, 1, 1)), values[..., None], np.zeros((1, 1, 1)), None if sigma2 is None else sigma2[..., None]
        )


Drawn = tuple[np.ndarray, np.ndarray | None]
"""What a term adds to each row, and its factor of the errors' squared scale there, if it has one."""


class TermValues(Protocol):
    """A term at some rows, in some draws."""

    def part(self, rows: slice, moments_only: bool) -> Part:
        """With `moments_only`, any law with the right mean and variance will do."""

    def simulate(self, rng: np.random.Generator) -> Drawn:
        """Rows x draws."""


class AdditiveTerm(ABC):
    """A subclass owns its default priors, its steps, what it keeps, and its value at new rows."""

    place = 0
    """Where it stands among the formula's terms."""
    extra_cost: float = 0
    """What its value at one row in one draw costs, in normal probabilities, if that is worth counting."""
    hides_effects = False
    """Whether covariates act through it, so that the coefficients are not their effects."""
    draws_coefficients = False
    """Whether its steps draw the fixed part's coefficients too."""
    on_scale = False
    """Whether it adds to the log of the errors' scale, and not to the latent response."""

    @classmethod
    def find(cls, context: Context) -> list[Self]:
        """The terms of this kind that a model has."""
        return []

    # Sampling

    @abstractmethod
    def declare(self, plan: Plan, fixed: "CoefficientStep") -> Callable[[], None]:
        """Declare its arrays. Returns the function that adds its steps, once the response has added its own."""

    @abstractmethod
    def draw_from_prior(self, sigma2: float, rng: np.random.Generator) -> Drawn:
        """For the fitted rows."""

    # The model in words

    @abstractmethod
    def symbols(self) -> list[str]:
        """What it adds to the equation for eta[i], or for the log scale."""

    @abstractmethod
    def sections(self) -> dict[str, list[str]]:
        """Its equations, by heading."""

    def facts(self) -> list[tuple[str, str]]:
        """Its lines at the head of the summary."""
        return []

    def notes(self) -> list[str]:
        """What a reader of the summary must be told."""
        return []

    # The posterior

    @abstractmethod
    def report(self, draws: Draws, posterior: Posterior) -> None:
        """Add its variables, in the user's terms and free of any labels."""

    @abstractmethod
    def quantities(self, draws: Draws, posterior: xr.Dataset) -> list[Quantity]:
        """Its lines of the summary."""

    def findings(self, draws: Draws) -> list[str]:
        """Sentences for the summary about what its draws show, beyond its quantities."""
        return []

    def obscures(self, coefficient: str) -> bool:
        """Whether it leaves this coefficient unidentified, or only a part of an effect. A summary then omits it."""
        return self.hides_effects

    def mixed_columns(self) -> np.ndarray:
        """The places of the coefficients that it also varies."""
        return np.zeros(0, int)

    def add_means(self, draws: Draws, coefficients: np.ndarray) -> None:
        """Add to the reported coefficients the part of it that they take up."""

    # New rows

    def steps_in(self, covariate: str) -> bool:
        """Whether it is a step function of this column, so that a slope must be taken over a wide step."""
        return False

    def stride(self, asked: AskedRows) -> int:
        """What it needs for these rows may have been kept for only every so many draws."""
        return 1

    def width(self, asked: AskedRows, moments_only: bool) -> int:
        """How many components its part has."""
        return 1

    @abstractmethod
    def values(self, asked: AskedRows, positions: np.ndarray) -> TermValues: ...


CoefficientStep = Callable[[str, Variable | None], list[Variable]]
"""Adds the coefficient prior's step, given the scope of the term that is drawn jointly with the coefficients.

Where the step is a Metropolis proposal it is also given its reach. It returns what the smooths' steps change.
"""

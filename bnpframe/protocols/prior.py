"""The protocol of a mixing prior: a law of the units' effects."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..dist import Distribution, HalfT, InverseWishart, Uniform, _covariance
from ..engine.plan import Phase, Plan
from ..errors import BnpframeError
from .binding import learnt
from .plugin import Plugin, own_fields, shared_option, shared_value
from .resolved import Resolved


@dataclass(frozen=True)
class Term:
    """What a prior is told about the bar term that it serves."""

    n_units: int
    on: np.ndarray
    """The covariates of the weights, units by columns, with an intercept first. No columns if weights are constant."""
    on_names: tuple[str, ...]
    allocation: Phase = Phase.EFFECTS
    """The phase in which units are allocated."""
    work: int = 0
    """How many rows or units one pass over the model's steps touches."""
    shards: int = 1
    conjugate: bool = True
    """Whether latent variables make the rows' likelihood normal. If not, `features` only approximate it."""
    _resolved: Resolved = field(default_factory=Resolved, repr=False, compare=False)

    def remember(self, name: str, value: Any) -> Any:
        """A default that was worked out from the data. A saved fit gets back the value that it was fitted under."""
        return self._resolved.value(name, lambda: value)

    @cached_property
    def standardizer(self) -> np.ndarray:
        """`on @ standardizer` has the intercept, and then columns with mean 0 and sd 1."""
        return self._resolved.value("standardizer", self._standardize, before=self._standardize)

    def _standardize(self) -> np.ndarray:
        means, sds = self.on.mean(axis=0), self.on.std(axis=0)
        sds = np.where(sds > 1e-14 * np.abs(means), sds, 1.0)
        matrix = np.diag(1 / sds)
        matrix[0, 1:] = -means[1:] / sds[1:]
        return matrix

    def passes(self, budget: int, most: int) -> int:
        """How many passes a sweep can afford, if it may touch `budget` rows in all."""
        return int(np.clip(budget // max(self.work, 1), 1, most))


@dataclass(frozen=True)
class Prior(Plugin):
    """A law G of unit effects. As it stands G is its base distribution N(0, T): every unit has an atom of its own."""

    cov: Any = shared_option("T, the base distribution's covariance: a number, a matrix or InverseWishart")
    sd: float | Uniform | HalfT | None = shared_option(
        "independent sds in place of cov: a number, Uniform or HalfT", above=0
    )
    within: Any = shared_option("for a mixture over groups: their covariance about their cluster's atom, or True")
    expected_clusters: float | None = shared_option(
        "for a mixture: sets its last option so that this many clusters are expected", above=1
    )

    clusters: ClassVar[bool] = False
    """Whether units share atoms."""
    mixes: ClassVar[str | None] = None
    """For weights that depend on covariates: what the term over rows mixes, "intercept" or "all"."""

    def __post_init__(self) -> None:
        if self.cov is not None and not isinstance(self.cov, InverseWishart):
            object.__setattr__(self, "cov", _covariance(self.cov, f"{type(self).__name__}: the option cov"))
        if self.cov is not None and self.sd is not None:
            raise BnpframeError(f"{type(self).__name__}: give cov or sd, not both.")
        within = shared_value(self, "within")
        if isinstance(within, bool | np.bool_):
            object.__setattr__(self, "within", True if within else None)
        elif within is not None and not isinstance(within, InverseWishart):
            object.__setattr__(self, "within", _covariance(within, f"{type(self).__name__}: the option within"))
        for name in idle_options(type(self)):
            if shared_value(self, name) is not None:
                raise BnpframeError(
                    f"{type(self).__name__}: the option {name} is for mixtures whose units fall into clusters with "
                    "the same weights for all, such as 'dp'."
                )
        super().__post_init__()

    def build(self, plan: Plan, term: Term) -> None:
        """Declare the arrays and steps that update the partition and the prior's own parameters."""

    def simulate(self, term: Term, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
        """A draw from the prior: a label for each unit, and the learnt parameters under their reported names."""
        return np.arange(term.n_units), {}

    def report(self, kept: Mapping[str, np.ndarray], term: Term) -> dict[str, np.ndarray]:
        """The posterior's variables, from the arrays that `build` kept. Draws run along the first axis.

        A second axis, if there is one, runs over `term.on_names`.
        """
        return {name: kept["options"][:, place] for name, place in learnt(self).items()}

    def describe(self, term: Term) -> list[str]:
        """The lines of the model's equations that define G."""
        if not self.clusters:
            return ["G = Normal(0, T)"]
        arguments = ", ".join([*(declared.name for declared in own_fields(self)), "Normal(0, T)"])
        return [f"G ~ {type(self).__name__}({arguments})", *describe_options(self)]


def idle_options(kind: Any) -> tuple[str, ...]:
    """The options that this class of plugin inherits, but has no use for."""
    if not issubclass(kind, Prior) or (kind.clusters and not kind.mixes):
        return ()
    return tuple({"within", "expected_clusters"} - {declared.name for declared in own_fields(kind)})


def describe_options(plugin: Plugin) -> list[str]:
    values = {declared.name: getattr(plugin, declared.name) for declared in own_fields(plugin)}
    return [describe_value(name, value) for name, value in values.items()]


def describe_value(name: str, value: Any) -> str:
    """`name ~ law` or `name = number`."""
    if isinstance(value, Distribution | InverseWishart):
        return f"{name} ~ {value}"
    return f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"

"""A plan: the arrays of a chain's state, the steps that update them, and what is kept of each draw."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import BnpframeError, did_you_mean
from .jit import parameters

State = dict[str, NDArray[Any]]
Starter = Callable[[Mapping[str, Any], np.random.Generator], None]

PROVIDED = ("rng", "shard")
"""Parameters that the scheduler fills in."""


class Phase(IntEnum):
    """A sweep runs the phases in this order, and the steps of a phase in the order they were declared."""

    MARGINAL = 1
    """Moves with the latent responses and precisions summed out."""
    LATENT = 2
    """Fresh latent responses and precisions."""
    EFFECTS = 3
    """Term by term: the partition, then the coefficients and atoms."""
    HYPER = 4
    """Variances and other hyperparameters."""
    KEEP = 5
    """Quantities that are only reported. These steps run for kept draws alone."""


@dataclass(frozen=True, eq=False)
class Variable:
    """A named value. Each chain has its own copy if it is `mutable`."""

    name: str
    value: Any
    mutable: bool = False
    full: "Variable | None" = None
    """A flag that a step raises to have this array's first axis doubled and the work done again."""


@dataclass(frozen=True)
class Bundle:
    """A named tuple of variables, which a step takes as one argument."""

    kind: Any
    members: tuple["Variable | Bundle", ...]


@dataclass(frozen=True)
class Step:
    function: Any
    phase: Phase
    arguments: tuple[Variable | Bundle | str, ...]
    scope: str
    shards: int

    @property
    def name(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}"


@dataclass(frozen=True)
class Record:
    """An array that is kept for each draw."""

    variable: Variable
    count: Variable | None
    """If given, only this many leading rows are kept."""
    bulky: bool
    """Whether it may be kept for a subset of the draws, beside its exact mean."""


@dataclass
class Contents:
    """What the scopes of one plan share."""

    variables: dict[str, Variable] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    records: dict[str, Record] = field(default_factory=dict)
    starters: list[tuple["Plan", Starter]] = field(default_factory=list)
    passes: int = 1


class Plan:
    """Declares arrays and steps. A step's parameter names say which arrays it takes."""

    def __init__(self, prefix: str = "", parent: "Plan | None" = None) -> None:
        self._prefix, self._parent = prefix, parent
        self._own: dict[str, Variable] = {}
        self._contents: Contents = parent._contents if parent else Contents()

    def scope(self, name: str) -> "Plan":
        """A plan that sees this one's names and keeps its own apart."""
        return Plan(f"{self._prefix}{name}.", self)

    def constant(self, **values: Any) -> None:
        """Declare numbers, arrays or callbacks that no step changes. All chains share them."""
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value = np.require(value, requirements=["C", "W"])
            self._declare(name, value if isinstance(value, Variable) else Variable(self._prefix + name, value))

    def state(self, *, grows: bool = False, **arrays: ArrayLike) -> None:
        """Declare arrays that steps change. If they `grow`, setting `full[0] = 1` doubles their first axis."""
        if grows and "full" not in self._own:
            self.state(full=np.zeros(1, np.int64))
        for name, value in arrays.items():
            array = np.ascontiguousarray(value)
            self._declare(name, Variable(self._prefix + name, array, True, self._own["full"] if grows else None))

    def step(self, function: Callable[..., None], phase: Phase, *, shards: int = 1, **renamed: str) -> None:
        """Add a compiled step. `renamed` maps a parameter to an array of another name.

        With several `shards`, the step is called once for each `shard`, side by side.
        """
        hints = get_type_hints(getattr(function, "py_func", function))
        try:
            arguments = tuple(
                name if name in PROVIDED else self._bind(name, hints.get(name), renamed)
                for name in parameters(function)
            )
        except BnpframeError as error:
            raise BnpframeError(f"The step {function.__module__}.{function.__name__}: {error}") from None
        self._contents.steps.append(Step(function, phase, arguments, self._prefix.rstrip("."), shards))

    def keep(self, *names: str, count: str | None = None, bulky: bool = False) -> None:
        """Keep these arrays for each draw, or their first `count[0]` rows."""
        for name in names:
            record = Record(self[name], self[count] if count else None, bulky)
            self._contents.records[self._prefix + name] = record

    def start(self, starter: Starter) -> None:
        """Have `starter(arrays, rng)` set starting values in place, once for each chain."""
        self._contents.starters.append((self, starter))

    def repeat(self, passes: int) -> None:
        """Ask that a sweep make at least this many passes over the steps."""
        self._contents.passes = max(self._contents.passes, passes)

    def __getitem__(self, name: str) -> Variable:
        visible = self._visible()
        if name not in visible:
            raise BnpframeError(f"nothing named {name!r} has been declared. {did_you_mean(name, visible)}")
        return visible[name]

    def _visible(self) -> dict[str, Variable]:
        return (self._parent._visible() if self._parent else {}) | self._own

    def _declare(self, name: str, variable: Variable) -> None:
        if name in self._own:
            raise BnpframeError(f"{self._prefix + name!r} is declared twice. Give one of them another name.")
        self._own[name] = self._contents.variables[variable.name] = variable

    def _bind(self, name: str, hint: Any, renamed: Mapping[str, str]) -> Variable | Bundle:
        if hasattr(hint, "_fields"):
            members = (self._bind(member, kind, renamed) for member, kind in get_type_hints(hint).items())
            return Bundle(hint, tuple(members))
        return self[renamed.get(name, name)]


def contents(plan: Plan) -> Contents:
    return plan._contents


def initial_state(plan: Plan, rng: np.random.Generator) -> State:
    state = {name: variable.value.copy() for name, variable in plan._contents.variables.items() if variable.mutable}
    for scope, starter in plan._contents.starters:
        starter({name: state.get(found.name, found.value) for name, found in scope._visible().items()}, rng)
    return state

"""A plan: the arrays of a chain's state, the steps that update them, and what is kept of each draw."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..errors import BnpframeError, did_you_mean
from .jit import INTERPRETED, parameters

State = dict[str, NDArray[Any]]
Starter = Callable[[Mapping[str, Any], np.random.Generator], None]

CACHE_LINE = 64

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
    scratch: tuple[int, ...] | None = None
    """The shape of a work array, which is no part of a chain's state. `value` then gives only its type."""


@dataclass(frozen=True)
class Bundle:
    """A named tuple of variables, which a step takes as one argument."""

    kind: Any
    members: tuple["Variable | Bundle", ...]


@dataclass(frozen=True)
class Owner:
    """A plugin, as the plan knows it."""

    title: str
    host: "Plan"
    """The core's plan that it joins."""
    prefix: str
    """What the names of its own arrays begin with."""
    may_write: Mapping[str, Collection[Phase]]
    """The host's arrays that are this plugin's to update, and in which phases."""
    reserved: frozenset[str]
    """The host's names that are promised to this kind of plugin, so that it cannot take them for arrays of its own."""
    current: Mapping[str, Phase]
    """The host's arrays that are worked out for one phase, and are out of date in the others."""


@dataclass(frozen=True)
class Step:
    function: Any
    phase: Phase
    arguments: tuple[Variable | Bundle | str, ...]
    scope: str
    shards: int
    owner: str | None = None
    """The plugin that added it."""
    writable: frozenset[Variable] = frozenset()
    """What a plugin's step may change."""

    @property
    def name(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}"

    def takes(self, variable: Variable) -> bool:
        return variable in leaves(self.arguments)

    def passes_on(self, variable: Variable) -> bool:
        """Whether it takes this inside one of the core's bundles, which only the core's functions open."""
        return variable in leaves(each for each in self.arguments if isinstance(each, Bundle) and is_core(each.kind))


@dataclass(frozen=True)
class Duty:
    """An array that would never be drawn unless one of these steps writes it."""

    owner: str
    variable: Variable
    steps: tuple[Step, ...]


def leaves(arguments: Iterable[Variable | Bundle | str]) -> Iterator[Variable | str]:
    for argument in arguments:
        yield from leaves(argument.members) if isinstance(argument, Bundle) else [argument]


def is_core(definition: Any) -> bool:
    """Whether this function or class is one of bnpframe's own."""
    return definition.__module__.partition(".")[0] == __name__.partition(".")[0]


@dataclass(frozen=True)
class Record:
    """An array that is kept for each draw."""

    variable: Variable
    count: Variable | None
    """If given, only this many leading rows are kept."""
    bulky: bool
    """Whether it may be kept for a subset of the draws, beside its exact mean."""


@dataclass
class Declarations:
    """What the scopes of one plan share."""

    variables: dict[str, Variable] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    records: dict[str, Record] = field(default_factory=dict)
    starters: list[tuple["Plan", Starter]] = field(default_factory=list)
    duties: list[Duty] = field(default_factory=list)
    passes: int = 1


class Plan:
    """Declares arrays and steps. A step's parameter names say which arrays it takes."""

    def __init__(self, prefix: str = "", parent: "Plan | None" = None) -> None:
        self._prefix = prefix
        self._parent = parent
        self._taken: set[str] = set()
        self._own: dict[str, Variable] = {}
        self._contents: Declarations = parent._contents if parent else Declarations()
        self._owner: Owner | None = parent._owner if parent else None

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
            self._declare("full", Variable(f"{self._prefix}full", np.zeros(1, np.int64), True))
        for name, value in arrays.items():
            array = np.ascontiguousarray(value)
            self._declare(name, Variable(self._prefix + name, array, True, self._own["full"] if grows else None))

    def step(
        self,
        function: Callable[..., None],
        phase: Phase,
        *,
        shards: int = 1,
        writes: Iterable[str] | None = None,
        **renamed: str,
    ) -> None:
        """Add a compiled step. `renamed` maps a parameter to an array of another name.

        `writes` names the arrays that it changes, beside the plugin's own state. By default those are all that this
        kind of plugin may change. With several `shards`, the step is called once for each `shard`, side by side.
        """
        hints = get_type_hints(getattr(function, "py_func", function))
        names = parameters(function)
        try:
            if "self" in names:
                raise BnpframeError("it takes self, but a step is not a method. Define it outside the class.")
            if not (INTERPRETED or hasattr(function, "py_func")):
                raise BnpframeError("it needs @compiled above it.")
            if shards > 1 and "shard" not in names:
                raise BnpframeError("it has several shards, so it must take `shard` and do only that part of the work.")
            arguments = tuple(
                name if name in PROVIDED else self._bind(name, hints.get(name), renamed) for name in names
            )
            step = Step(function, phase, arguments, self._prefix.rstrip("."), shards)
            if self._owner:
                _check_current(self._owner, step)
                step = replace(step, owner=self._owner.title, writable=self._writable(self._owner, phase, writes))
        except BnpframeError as error:
            raise BnpframeError(f"The step {function.__module__}.{function.__name__}: {error}") from None
        self._contents.steps.append(step)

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
        if (owner := self._owner) and name in self._visible():
            if name in owner.reserved and self._parent is owner.host:
                raise BnpframeError(
                    f"An array of {owner.title} is named {name!r}, which would hide the model's own {name!r}. "
                    "Give it another name."
                )
            if name in self._taken:
                raise BnpframeError(
                    f"A step of {owner.title} took {name!r} before it was declared, and so got another array of that "
                    "name. Declare arrays before the steps that take them."
                )
        self._own[name] = self._contents.variables[variable.name] = variable

    def _bind(self, name: str, hint: Any, renamed: Mapping[str, str]) -> Variable | Bundle:
        if hasattr(hint, "_fields"):
            source = host(self) if is_core(hint) else self
            members = (source._bind(member, kind, renamed) for member, kind in get_type_hints(hint).items())
            return Bundle(hint, tuple(members))
        self._taken.add(renamed.get(name, name))
        return self[renamed.get(name, name)]

    def _writable(self, owner: Owner, phase: Phase, writes: Iterable[str] | None) -> frozenset[Variable]:
        hosts = owner.host._visible()
        own = {variable for name, variable in self._contents.variables.items() if name.startswith(owner.prefix)}
        own |= {variable.full for variable in own if variable.full}
        allowed = {name: hosts[name] for name, phases in owner.may_write.items() if name in hosts and phase in phases}
        if writes is None:
            return frozenset(variable for variable in {*own, *allowed.values()} if variable.mutable)
        listed = {name: self[name] for name in ([writes] if isinstance(writes, str) else writes)}
        for name, variable in listed.items():
            if variable not in own and variable not in allowed.values():
                raise BnpframeError(
                    f"{owner.title} may not write {name!r} in Phase.{phase.name}. "
                    f"Beside its own state it may write {', '.join(sorted(allowed)) or 'nothing'} there."
                )
        return frozenset(variable for variable in {*own, *listed.values()} if variable.mutable)


def _check_current(owner: Owner, step: Step) -> None:
    """A later phase may still read what does not change, but the core's moves would weigh old residuals."""
    for name, phase in owner.current.items():
        variable = owner.host[name]
        if (step.phase < phase and step.takes(variable)) or (step.phase > phase and step.passes_on(variable)):
            raise BnpframeError(
                f"it takes {name!r}, which is out of date in Phase.{step.phase.name}. Add it to Phase.{phase.name}."
            )


def namespace(
    plan: Plan,
    name: str,
    title: str,
    may_write: Mapping[str, Collection[Phase]],
    promised: Iterable[str],
    **current: Phase,
) -> Plan:
    """A plugin's own plan. It sees the host's arrays, and the host's steps never see its own."""
    own = plan.scope(name)
    own._owner = Owner(title, plan, own._prefix, may_write, frozenset({*may_write, *promised}), current)
    if "full" in plan._own:  # a plugin's arrays grow together with the clusters that they describe
        own._own["full"] = plan._own["full"]
    return own


def host(plan: Plan) -> Plan:
    """Where a base class adds the core's own arrays and steps on a plugin's behalf."""
    return plan._owner.host if plan._owner else plan


@contextmanager
def shadowed(plan: Plan, **constants: Any) -> Iterator[None]:
    """The steps that are added meanwhile take these in place of the outer plan's values."""
    plan.constant(**constants)
    yield
    for name in constants:
        del plan._own[name]


def keep_instead(plan: Plan, name: str, variable: Variable) -> None:
    """Have a record hold another array than the one that it is named for."""
    records = plan._contents.records
    records[plan._prefix + name] = replace(records[plan._prefix + name], variable=variable)


def contents(plan: Plan) -> Declarations:
    return plan._contents


def owner_of(plan: Plan) -> Owner | None:
    return plan._owner


def visible(plan: Plan) -> dict[str, Variable]:
    return plan._visible()


def scratch(plan: Plan, dtype: DTypeLike, **shapes: tuple[int, ...]) -> None:
    """Declare work arrays that carry nothing from one sweep to the next, and so are neither copied nor saved."""
    for name, shape in shapes.items():
        plan._declare(name, Variable(plan._prefix + name, np.zeros((0,) * len(shape), dtype), True, scratch=shape))


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """They start on a cache line, where vectors are read sooner, and take no memory until they are used."""
    room = np.zeros(math.prod(shape) * dtype.itemsize + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % CACHE_LINE)


def work_arrays(plan: Plan) -> State:
    variables = plan._contents.variables.items()
    return {name: aligned_zeros(each.scratch, each.value.dtype) for name, each in variables if each.scratch}


def state_variables(plan: Plan) -> dict[str, Variable]:
    return {name: each for name, each in plan._contents.variables.items() if each.mutable and not each.scratch}


def initial_state(plan: Plan, rng: np.random.Generator) -> State:
    state = {name: variable.value.copy() for name, variable in state_variables(plan).items()}
    for scope, starter in plan._contents.starters:
        starter({name: state.get(found.name, found.value) for name, found in scope._visible().items()}, rng)
    return state

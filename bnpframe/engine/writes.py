"""Holds a plugin to what it may write, by giving its code every other array read-only."""

import re
from collections.abc import Container
from typing import Any

import numpy as np

from ..errors import BnpframeError
from .calls import argument_type, compile_entry
from .jit import INTERPRETED, specialize
from .plan import Duty, Plan, Step, Variable, contents, leaves, owner_of, visible

_WRITE = re.compile(r"Cannot modify readonly|setitem>?\)?\(readonly|output that is read-only")
"""How Numba refuses a write. It may refuse a read-only array for other reasons, such as a helper's fixed signature."""


def check_writes(step: Step) -> None:
    """Refuse a step that does not compile, or that writes what it may only read."""
    if INTERPRETED:
        return
    compile_entry(step)  # first, because a helper may allocate or not as its first caller does
    arrays = (leaf for leaf in leaves(step.arguments) if isinstance(leaf, Variable))
    guarded = [each for each in arrays if isinstance(each.value, np.ndarray) and each not in step.writable]
    if not _complaint(step, guarded):
        return
    if names := [repr(_short_name(each)) for each in guarded if _WRITE.search(_complaint(step, [each]))]:
        raise BnpframeError(
            f"The step {step.name} of {step.owner} writes {' and '.join(names)}, which it may only read in "
            f"Phase.{step.phase.name}. A step may change what the plugin declared with plan.state, and those of the "
            "model's arrays that its kind of plugin updates in that phase and that writes= lists. "
            "A prior may change the atoms only if it sets clusters = True."
        )


def check_duty(duty: Duty) -> None:
    def writes(step: Step) -> bool:
        return INTERPRETED or not step.owner or step.passes_on(duty.variable) or bool(_complaint(step, [duty.variable]))

    if not any(writes(step) for step in duty.steps if step.takes(duty.variable)):
        name = _short_name(duty.variable)
        raise BnpframeError(
            f"No step of {duty.owner} writes {name!r}, so it would never be drawn. "
            f"Add a step that takes it and sets its entries, as in {name}[i] = ..."
        )


def check_starters(plan: Plan, owners: Container[str], derived: Container[str]) -> None:
    """Refuse a starter that changes a constant, or one of the `derived` arrays, which follow from the others."""
    state = {name: each.value.copy() for name, each in contents(plan).variables.items() if each.mutable}
    rng = np.random.default_rng(0)
    for scope, starter in contents(plan).starters:
        arrays = {name: state.get(each.name, each.value) for name, each in visible(scope).items()}
        owner = owner_of(scope)
        if owner is None or owner.title not in owners:
            starter(arrays, rng)
            continue
        for name, each in visible(scope).items():
            if not each.mutable or (each.name in derived and name not in owner.may_write):
                arrays[name] = _read_only(arrays[name])
        try:
            starter(arrays, rng)
        except ValueError as error:
            if "read-only" not in str(error):
                raise
            raise BnpframeError(
                f"A starter of {owner.title} writes a constant, or an array that the model works out for itself. "
                "Set starting values only in arrays that steps draw, and declare your own with plan.state."
            ) from error


def _read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value


def _short_name(variable: Variable) -> str:
    return variable.name.rpartition(".")[2]


def _compile(step: Step, read_only: Container[Variable]) -> None:
    kinds = tuple(argument_type(each, read_only) for each in step.arguments)
    specialize(step.function, kinds, f"the step {step.name} of {step.owner}")


def _complaint(step: Step, read_only: Container[Variable]) -> str:
    """What Numba says against the step when these arrays are read-only, if anything."""
    try:
        _compile(step, read_only)
    except BnpframeError as error:
        return str(error.__context__)
    except AttributeError:  # Numba's typing of `array += ...` trips over a read-only array, where it should refuse it
        return "Cannot modify readonly array"
    return ""

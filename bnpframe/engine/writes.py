"""Holds a plugin's step to what it may write, by compiling it with every other array read-only."""

import re

import numpy as np

from ..errors import BnpframeError
from .calls import argument_type
from .jit import INTERPRETED, specialize
from .plan import Step, Variable, leaves

_WRITE = re.compile(r"Cannot modify readonly|setitem>?\)?\(readonly")
"""How Numba refuses a write. It may refuse a read-only array for other reasons, such as a helper's fixed signature."""


def check_writes(step: Step) -> None:
    arrays = (leaf for leaf in leaves(step.arguments) if isinstance(leaf, Variable))
    guarded = [each for each in arrays if isinstance(each.value, np.ndarray) and each not in step.writable]
    if INTERPRETED or not guarded or not _writes_any(step, guarded):
        return
    names = [repr(each.name.rpartition(".")[2]) for each in guarded if _writes_any(step, [each])]
    raise BnpframeError(
        f"The step {step.name} of {step.owner} writes {' and '.join(names) or 'an array'}, which it may only read. "
        "A step may change the plugin's own state, and those of the model's arrays that its kind of plugin updates "
        "and that writes= lists. A prior may change the atoms only if it sets clusters = True."
    )


def _writes_any(step: Step, arrays: list[Variable]) -> bool:
    try:
        specialize(step.function, tuple(argument_type(each, arrays) for each in step.arguments), step.name)
    except BnpframeError as error:
        return bool(_WRITE.search(str(error)))
    return False

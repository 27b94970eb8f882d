"""A sweep as bytes, for another process.

The plan itself travels, rather than a recipe for it: a worker's BLAS may have fewer threads, round the plan's
constants differently, and so give other draws.
"""

import io
import pickle
import sys
from dataclasses import replace
from functools import partial, reduce
from importlib import import_module
from typing import Any

import cloudpickle
import numpy as np
from numba.core.dispatcher import Dispatcher

from ..errors import BnpframeError
from .jit import compile_with
from .plan import Plan, Variable, contents
from .scheduler import Sweep


def _find(module: str, name: str) -> Any:
    return reduce(getattr, name.split("."), import_module(module))


def _is_importable(function: Dispatcher) -> bool:
    module, name = function.py_func.__module__, function.py_func.__qualname__
    if module == "__main__" or module not in sys.modules or module in cloudpickle.list_registry_pickle_by_value():
        return False
    try:
        return _find(module, name) is function
    except AttributeError:
        return False


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Dispatcher):  # Numba's own pickle would lose the disk cache
            if _is_importable(value):
                return _find, (value.py_func.__module__, value.py_func.__qualname__)
            return partial(compile_with, **value.targetoptions), (value.py_func,)
        if isinstance(value, Variable) and value.mutable:  # each chain brings its own; only the type is needed
            return Variable, (value.name, np.empty((0,) * value.value.ndim, value.value.dtype), True, value.full)
        return super().reducer_override(value)


def pack(sweep: Sweep) -> bytes:
    """Enough to advance chains that have been started."""
    stream = io.BytesIO()
    try:
        _Pickler(stream).dump(replace(contents(sweep.plan), starters=[]))
    except (pickle.PicklingError, TypeError) as error:
        raise BnpframeError(
            f"The model cannot be sent to another process: {error}. Leave out executor= to use threads."
        ) from None
    return stream.getvalue()


def unpack(parcel: bytes) -> Sweep:
    plan = Plan()
    try:
        plan._contents = pickle.loads(parcel)
    except (ImportError, AttributeError) as error:
        raise BnpframeError(
            f"A worker cannot find the model's code: {error}. Install the same packages and plugins on every worker."
        ) from None
    return Sweep(plan)

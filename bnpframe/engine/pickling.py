"""Pickles compiled functions so that they keep their disk cache, which Numba's own pickle would lose."""

import io
import sys
from functools import partial, reduce
from importlib import import_module
from typing import Any

import cloudpickle
from numba.extending import is_jitted

from .jit import compile_with


def _find(module: str, name: str) -> Any:
    return reduce(getattr, name.split("."), import_module(module))


def is_importable(function: Any) -> bool:
    module, name = function.py_func.__module__, function.py_func.__qualname__
    if module == "__main__" or module not in sys.modules or module in cloudpickle.list_registry_pickle_by_value():
        return False
    try:
        return _find(module, name) is function
    except AttributeError:
        return False


class Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if not is_jitted(value):
            return super().reducer_override(value)
        if is_importable(value):
            return _find, (value.py_func.__module__, value.py_func.__qualname__)
        return partial(compile_with, **value.targetoptions), (value.py_func,)


def dumps(value: Any) -> bytes:
    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()

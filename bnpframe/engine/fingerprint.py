"""A hash of everything that a compiled function is made of."""

import hashlib
import sys
from collections.abc import Iterator
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import is_jitted

_VERSIONED = {"bnpframe", "numba", "numpy", *sys.stdlib_module_names}
"""Their versions name the cache's folder, so their plain functions need not be read."""


def fingerprint(value: object) -> str:
    """A hash of a compiled function's code, options and constants, and of those of all that it calls."""
    return hashlib.sha256("\0".join(_ingredients(value, set())).encode()).hexdigest()[:24]


def size_of(function: Any) -> int:
    """The bytecode of a compiled function and of all those that it calls, which says how long it takes to compile."""
    found, pending = {}, [function]
    while pending:
        if is_jitted(each := pending.pop()) and id(each) not in found:
            found[id(each)] = len(each.py_func.__code__.co_code)
            pending += _references(each.py_func)
    return sum(found.values())


def _ingredients(value: Any, seen: set[int]) -> Iterator[str]:
    if is_jitted(value):
        yield f"{value.py_func.__module__}.{value.py_func.__qualname__}"
        if id(value) not in seen:
            seen.add(id(value))
            yield from _ingredients(value.targetoptions, seen)
            for part in (value.py_func.__code__, value.py_func.__defaults__, *_references(value.py_func)):
                yield from _ingredients(part, seen)
    elif isinstance(value, FunctionType):
        if not _is_versioned(value) and id(value) not in seen:  # as `register_jitable` and `overload` leave them
            seen.add(id(value))
            yield from _ingredients((value.__code__, value.__defaults__, *_references(value), *_overloads(value)), seen)
    elif wrapped := _wrapped(value):
        yield from _ingredients(wrapped, seen)
    elif isinstance(value, types.Dispatcher):
        yield from _ingredients(value.dispatcher, seen)
    elif isinstance(value, types.BaseTuple):  # its own text leaves out the order of a named tuple's fields
        yield from _ingredients((getattr(value, "instance_class", None), *cast(Any, value)), seen)
    elif isinstance(value, types.FunctionType):
        yield from _ingredients((value.signature.args, value.signature.return_type), seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames))
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, dict | set | frozenset):
        yield from _ingredients(sorted(value.items() if isinstance(value, dict) else value, key=repr), seen)
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items"
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, int | float | complex | str | Enum | np.generic | types.Type):
        yield repr(value)
    elif isinstance(value, type):
        yield repr((value.__module__, value.__qualname__, getattr(value, "_fields", ())))


def _is_versioned(function: Any) -> bool:
    """One that `exec` made may belong to no module."""
    return (function.__module__ or "").partition(".")[0] in _VERSIONED


def _wrapped(value: Any) -> Any:
    """What one of Numba's other decorators was given."""
    if not type(value).__module__.startswith("numba."):
        return None
    held = getattr(value, "__dict__", {})
    if "_defn" in held:  # intrinsic
        return held["_defn"].__code__ if _is_versioned(held["_defn"]) else held["_defn"]
    if "class_type" in held:  # jitclass
        return held["class_type"].jit_methods
    if hasattr(value, "ufunc") or "_pyfunc" in held:  # vectorize, guvectorize and cfunc
        return getattr(value, "__wrapped__", None), held.get("_pyfunc"), getattr(value, "_frozen", 0) and value.types
    return None


def _overloads(function: FunctionType) -> list[Any]:
    """The definitions that `overload` has given to a plain function, which are compiled in its place."""
    templates = sys.modules.get("numba.core.typing.templates")
    known = getattr(getattr(templates, "builtin_registry", None), "functions", ())
    return [getattr(each, "_overload_func", None) for each in known if getattr(each, "key", None) is function]


def _references(function: Any) -> Iterator[object]:
    """The globals, module attributes and closure variables that Numba freezes into a function."""
    names = list(_names(function.__code__))
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    pending, modules = [function.__globals__[name] for name in names if name in function.__globals__] + captured, set()
    while pending:
        if not isinstance(value := pending.pop(0), ModuleType):
            yield value
        elif value not in modules:  # as in `package.module.function(...)`
            modules.add(value)
            pending[:0] = [vars(value)[name] for name in names if name in vars(value)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)

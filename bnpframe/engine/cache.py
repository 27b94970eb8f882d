"""A disk cache for compiled functions, keyed by everything that a function is made of.

Numba's own cache misses an edit to a callee in another file, fails at import where nothing is writable, and
keeps an index that concurrent processes can corrupt. Here each entry is one file, written atomically.
"""

import contextlib
import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, cast

import numba
import numpy as np
import platformdirs
from numba.core import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature


def directory() -> Path:
    root = os.environ.get("BNPFRAME_CACHE") or platformdirs.user_cache_dir("bnpframe")
    return Path(root) / f"{sys.implementation.cache_tag}-numba-{numba.__version__}-numpy-{np.__version__}"


def fingerprint(value: object) -> str:
    """A hash of a compiled function's code, options and constants, and of those of all that it calls."""
    return hashlib.sha256("\0".join(_ingredients(value, set())).encode()).hexdigest()[:24]


def _ingredients(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, Dispatcher):
        yield f"{value.py_func.__module__}.{value.py_func.__qualname__}"
        if id(value) not in seen:
            seen.add(id(value))
            yield from _ingredients(value.targetoptions, seen)
            for part in (value.py_func.__code__, value.py_func.__defaults__, *_references(value.py_func)):
                yield from _ingredients(part, seen)
    elif isinstance(value, _Intrinsic):
        yield from _ingredients(value._defn.__code__, seen)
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
    elif isinstance(value, int | float | complex | str | np.generic | types.Type):
        yield repr(value)
    elif isinstance(value, type):
        yield repr((value.__module__, value.__qualname__, getattr(value, "_fields", ())))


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


class DiskCache(NullCache):
    """Any failure to read or write costs a compilation and nothing else."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def _path(self, signature: Any) -> Path:
        arguments, result = normalize_signature(signature)
        machine = self._function.targetctx.codegen().magic_tuple()
        checked = vars(numba.config)["BOUNDSCHECK"]
        key = (self._function, tuple(arguments), result, machine, checked)
        return directory() / f"{self._function.__name__[:40]}-{fingerprint(key)}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with contextlib.suppress(Exception):
            entry = self._path(sig).read_bytes()
            if hashlib.sha256(entry[:-32]).digest() != entry[-32:]:  # damaged machine code would load, and crash
                return None
            loaded = CompileResult._rebuild(target_context, *pickle.loads(entry[:-32]))
            # A script's own classes come back as copies, which are other types.
            if loaded.signature.args == tuple(normalize_signature(sig)[0]):
                return loaded
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return
        with contextlib.suppress(Exception):
            path, payload = self._path(sig), dumps(cres._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{secrets.token_hex(4)}.partial")
            try:
                partial.write_bytes(payload + hashlib.sha256(payload).digest())
                partial.chmod(0o644)  # it is code: others may read it, and never write it
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

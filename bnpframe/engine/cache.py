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
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs

from .._version import __version__
from .fingerprint import fingerprint


def directory() -> Path:
    root = os.environ.get("BNPFRAME_CACHE") or platformdirs.user_cache_dir("bnpframe")
    return Path(root) / f"{__version__}-{sys.implementation.cache_tag}-numba-{numba.__version__}-numpy-{np.__version__}"


def _outside_symbols(library: Any) -> list[str] | None:
    """None if this Numba keeps them elsewhere."""
    if (module := getattr(library, "_final_module", None)) is None:
        return None
    values = [*module.functions, *module.global_variables]
    return [value.name for value in values if value.is_declaration and not value.name.startswith("llvm.")]


def _provide(symbols: list[str] | None, target_context: Any) -> None:
    """Loading all of Numba's library takes a quarter of a second, so it waits until some code needs it."""
    from numba.core.runtime import rtsys

    rtsys.initialize(target_context)
    if symbols is None or not all(map(llvm.address_of_symbol, symbols)):
        target_context.refresh()


class DiskCache:
    """Any failure to read or write costs a compilation and nothing else.

    That holds for Numba's private names too, which is why they are imported where they are used.
    """

    cache_path = None

    def __init__(self, function: Any) -> None:
        self._function = function
        self._paths: dict[Any, str] = {}

    def flush(self) -> None:
        """Numba calls this before it recompiles. An entry's key holds its code, so none is stale."""
        self._paths.clear()

    def _path(self, signature: Any) -> Path:
        if signature not in self._paths:
            self._paths[signature] = self._name(signature)
        return directory() / self._paths[signature]

    def _name(self, signature: Any) -> str:
        from numba.core.sigutils import normalize_signature

        arguments, result = normalize_signature(signature)
        machine = self._function.targetctx.codegen().magic_tuple()
        checked = vars(numba.config)["BOUNDSCHECK"]
        key = (self._function, tuple(arguments), result, machine, checked)
        return f"{self._function.__name__[:40]}-{fingerprint(key)}.bin"

    def holds(self, signature: Any) -> bool:
        with contextlib.suppress(Exception):
            return self._path(signature).exists()
        return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.sigutils import normalize_signature

            entry = self._path(sig).read_bytes()
            if hashlib.sha256(entry[:-32]).digest() != entry[-32:]:  # damaged machine code would load, and crash
                return None
            symbols, parts = pickle.loads(entry[:-32])
            _provide(symbols, target_context)
            loaded = CompileResult._rebuild(target_context, *parts)
            # A script's own classes come back as copies, which are other types.
            if loaded.signature.args == tuple(normalize_signature(sig)[0]):
                return loaded
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            if cres.library.has_dynamic_globals:
                return
            path, payload = self._path(sig), dumps((_outside_symbols(cres.library), cres._reduce()))
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{secrets.token_hex(4)}.partial")
            try:
                partial.write_bytes(payload + hashlib.sha256(payload).digest())
                partial.chmod(0o644)  # it is code: others may read it, and never write it
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

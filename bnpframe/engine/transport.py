"""A sweep as bytes, for another process.

The plan itself travels, rather than a recipe for it: a worker's BLAS may have fewer threads, round the plan's
constants differently, and so give other draws.
"""

import io
import pickle
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from typing import Any

import cloudpickle
import numpy as np
from numba.extending import is_jitted

from .. import registry
from ..errors import BnpframeError
from .pickling import Pickler
from .plan import Plan, Variable, contents
from .scheduler import Sweep


def _top_module(definition: Any) -> str:
    return (getattr(definition, "__module__", None) or "").partition(".")[0]


class _Versions:
    """Unpickling this refuses a worker with other releases. The check travels as code, which any release can run."""

    def __init__(self, packages: Iterable[str]) -> None:
        self._wanted = {package: registry.version_of(package) for package in packages}

    def __reduce__(self) -> Any:
        def check(wanted: dict[str, str | None]) -> None:
            from importlib import metadata

            bnpframe = import_module("bnpframe")
            for package, ours in wanted.items():
                try:
                    theirs = bnpframe.__version__ if package == "bnpframe" else metadata.version(package)
                except metadata.PackageNotFoundError:
                    theirs = None
                if theirs != ours:
                    raise bnpframe.BnpframeError(
                        f"A worker has {f'{package} {theirs}' if theirs else f'no {package}'}, and this process has "
                        f"{package} {ours}. Install the same version on every worker, and start them again."
                    )

        return check, (self._wanted,)


class _Pickler(Pickler):
    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.modules: set[str] = set()
        """The top-level modules of the compiled functions that it has met."""

    def reducer_override(self, value: Any) -> Any:
        if is_jitted(value):
            self.modules.add(_top_module(value.py_func))
        if isinstance(value, Variable) and value.mutable:  # each chain brings its own; only the type is needed
            empty = np.empty((0,) * value.value.ndim, value.value.dtype)
            return Variable, (value.name, empty, True, value.full, value.scratch)
        return super().reducer_override(value)


def pack(sweep: Sweep) -> bytes:
    """Enough to advance chains that have been started."""
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    try:
        pickler.dump(replace(contents(sweep.plan), starters=[]))
    except (pickle.PicklingError, TypeError) as error:
        raise BnpframeError(
            f"The model cannot be sent to another process: {error}. Leave out executor= to use threads."
        ) from None
    plugins = {entry.package for entry in registry.entries() if _top_module(entry.plugin) in pickler.modules}
    return cloudpickle.dumps(_Versions(sorted({"bnpframe", *plugins}))) + stream.getvalue()


def unpack(parcel: bytes) -> Sweep:
    plan, stream = Plan(), io.BytesIO(parcel)
    pickle.load(stream)  # the versions
    try:
        plan._contents = pickle.load(stream)
    except (ImportError, AttributeError) as error:
        raise BnpframeError(
            f"A worker cannot find the model's code: {error}. Install the same packages and plugins on every worker."
        ) from None
    return Sweep(plan)

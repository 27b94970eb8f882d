"""The decorators that compile a function, and functions handed to compiled code as values."""

import inspect
import threading
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import types
from numba.core.errors import NumbaError, NumbaExperimentalFeatureWarning

from ..errors import BnpframeError
from .cache import DiskCache
from .fingerprint import fingerprint


def _ordinary_dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return numba.jit(**options)(function)


try:
    from .linking import dispatcher
except (ImportError, AttributeError):  # this Numba lacks a private name, so functions compile the ordinary, slower way
    dispatcher = _ordinary_dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
"""Whether NUMBA_DISABLE_JIT is set, so that steps run as plain Python."""

FLOAT, INT = types.float64, types.int64
VECTOR, MATRIX = types.float64[::1], types.float64[:, ::1]
GENERATOR = numba.typeof(np.random.default_rng(0))

_filtering = threading.RLock()
"""Warning filters are shared by all threads."""


def compile_with(function: Function, **options: Any) -> Function:
    if INTERPRETED:
        return function
    made = dispatcher(function, {"nopython": True, "nogil": True, "error_model": "numpy"} | options)
    made._cache = DiskCache(made)
    return cast(Function, made)


def compiled(function: Function) -> Function:
    """Compile a function with Numba on first use, and keep the result on disk."""
    return compile_with(function)


def bare(function: Function) -> Function:
    """Compile with no reference counting. The function cannot allocate, and is quicker to compile and to call."""
    return compile_with(function, _nrt=False)


def vectorized(function: Function) -> Function:
    """As `bare`, and sums may be reordered so that loops vectorize. NaN and infinity keep their meaning."""
    return compile_with(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: Function) -> Function:
    """As `bare`, for a short function that must melt into its caller's loop."""
    return compile_with(function, _nrt=False, forceinline=True, fastmath={"contract"})


def template(function: Function) -> Function:
    """For a function that takes another as an argument: its body is pasted into each caller."""
    return compile_with(function, inline="always")


@cache
def _generate(source: str, references: tuple[tuple[str, Any], ...]) -> Any:
    # The name must be unique to the code, or two cached functions could share a symbol.
    name = f"generated_{fingerprint((source, references))}"
    namespace = {"__name__": __name__, **dict(references)}
    exec(source.replace("def generated(", f"def {name}(", 1), namespace)
    return compile_with(namespace[name], _nrt=False)


def generate(source: str, references: Mapping[str, Any]) -> Any:
    """Compile the source of a function called `generated`. The source never holds a user's text."""
    return _generate(source, tuple(references.items()))


def parameters(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(getattr(function, "py_func", function)).parameters)


def specialize(function: Any, signature: Any, owner: str) -> Any:
    """Compile for one signature now, blaming `owner` for a mistake. Returns the function's Numba type."""
    arguments = tuple(signature if isinstance(signature, tuple) else signature.args)
    try:
        if arguments not in function.overloads:
            with _filtering, warnings.catch_warnings():
                warnings.simplefilter("ignore", NumbaExperimentalFeatureWarning)
                function.compile(signature)
    except (NumbaError, TypeError) as error:
        reason = str(error).replace("Failed in nopython mode pipeline (step: nopython frontend)\n", "")
        if "NRT required" in reason or "Only accept returning of array" in reason:
            reason = (
                "It makes a new array, as np.zeros, ravel, sort or arithmetic on whole arrays does, and a sweep "
                "cannot allocate. Loop over the entries, and declare any scratch array with plan.state."
            )
        raise BnpframeError(f"Numba cannot compile {owner}:\n{reason.partition('During:')[0].strip()}") from None
    return types.FunctionType(function.overloads[arguments].signature)


@dataclass(frozen=True)
class Callback:
    """A compiled function that a step takes as an argument, so that the step compiles once for all of them."""

    function: Any
    signature: Any
    owner: str

    @property
    def type(self) -> Any:
        return specialize(self.function, self.signature, self.owner)


def numba_type(value: Any) -> Any:
    return value.type if isinstance(value, Callback) else numba.typeof(value)


def call(function: Any, *arguments: Any) -> Any:
    """Call a compiled function from Python with arguments that may be callbacks."""
    values = [argument.function if isinstance(argument, Callback) else argument for argument in arguments]
    if INTERPRETED:
        return function(*values)
    signature = tuple(numba_type(argument) for argument in arguments)
    specialize(function, signature, function.__name__)
    return function.overloads[signature].entry_point(*values)

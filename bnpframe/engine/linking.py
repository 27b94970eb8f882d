"""Compiles a function together with all that it calls, as one piece.

Left to itself, Numba optimizes each callee, wraps it for Python and emits its machine code, and then does most of that
again inside every caller. Here a callee is only translated, and its outermost caller does the rest once.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from .._collector import collector_paused

LAST_TESTED_NUMBA = (0, 68)
"""This module reaches into Numba's compiler. Under a later release, its first failure makes it stand aside, and
functions then compile the ordinary, slower way.
"""

_RELIED_ON = {
    JITCodeLibrary: (
        "_optimize_functions",
        "_optimize_final_module",
        "_finalize_final_module",
        "_get_module_for_linking",
    ),
    Compiler: ("compile_extra",),
    CPUDispatcher: ("get_call_template", "get_overload"),
}

_CONSTANTS = numba.types.IntegerLiteral, numba.types.BooleanLiteral


class _Whole(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                function.linkage = "internal"  # so that the fields of a bundle that go unused are never passed
        super()._optimize_final_module()


class _Part(_Whole):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Set the code aside for callers, and emit only the pointers to its Python environments."""
        self._finalized = True
        code = self._get_module_for_linking()
        self._final_module = JITCodeLibrary(self.codegen, self.name)._final_module
        names = [variable.name for variable in code.global_variables if variable.name.startswith("_ZN08NumbaEnv")]
        self._final_module.link_in(llvm.parse_assembly("\n".join(f'@"{n}" = common global i8* null' for n in names)))
        super()._finalize_final_module()


def _pipeline(library: type) -> type:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Pipeline


_WHOLE, _PART = _pipeline(_Whole), _pipeline(_Part)


class _Function(CPUDispatcher):
    stands_aside = False
    _compiler: Any

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, collector_paused():
            try:
                return super().compile(sig)
            except Exception:
                if numba.version_info.short <= LAST_TESTED_NUMBA or self._compiler.pipeline_class is Compiler:
                    raise
                _Function.stands_aside = True
                self._compiler = type(self._compiler)(self.py_func, self.targetdescr, self.targetoptions, {}, Compiler)
                return super().compile(sig)

    @cached_property
    def _part(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        return CPUDispatcher(self.py_func, {}, options, _PART)

    def _callee(self) -> Any:
        return self if self.stands_aside else self._part

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Or a call with the constant 0 would compile a version of its own.
        if (self.py_func.__module__ or "").startswith("bnpframe."):
            args = tuple(each.literal_type if isinstance(each, _CONSTANTS) else each for each in args)
        return CPUDispatcher.get_call_template(self._callee(), args, kws)

    def get_overload(self, sig: Any) -> Any:
        return CPUDispatcher.get_overload(self._callee(), sig)


def dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """As `numba.jit(function, **options)`."""
    has_names = all(hasattr(owner, name) for owner, names in _RELIED_ON.items() for name in names)
    if not has_names:
        return numba.jit(**options)(function)
    return _Function(function, {}, dict(options), _WHOLE)

"""Vectors that live in registers, for the few loops whose innermost trip count is too short to vectorize.

A vector holds 128 bytes of floats: 16 doubles or 32 singles. LLVM splits it to suit the processor. Arithmetic mixes
vectors with numbers. The Python bodies say what each function does, and are what runs when the JIT is off.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

BYTES = 128
DOUBLES, SINGLES = BYTES // 8, BYTES // 4

Vector = Any


def load(row: Any, start: int) -> Vector:
    """The entries of a contiguous row from `start` on, with zeros past its end."""
    part = row[start : start + BYTES // row.itemsize]
    return np.pad(part, (0, BYTES // row.itemsize - part.size))


def store(row: Any, start: int, values: Vector) -> None:
    """Write as many of the values as fit."""
    part = row[start : start + values.size]
    part[:] = values[: part.size]


def spread(like: Any, value: float) -> Vector:
    """One value in every place, in the precision of the array `like`."""
    return np.full(BYTES // like.itemsize, value, like.dtype)


def if_less(a: Vector, b: Vector, then: Vector, otherwise: Vector) -> Vector:
    return np.where(a < b, then, otherwise)


def nearest(values: Vector) -> Vector:
    return np.rint(values)


def two_to(whole: Vector) -> Vector:
    """For whole numbers whose powers of two are normal floats."""
    return np.exp2(whole)


class _Type(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"vector({dtype})")


@register_model(_Type)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Type) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


class _Emitter:
    """Each method emits the LLVM instructions of the function of its name."""

    def __init__(self, context: Any, builder: Any, kind: _Type, first: Any) -> None:
        self.context, self.builder, self.kind, self.first = context, builder, kind, first
        self.vector, self.bits = context.get_value_type(kind), kind.dtype.bitwidth

    def widen(self, value: Any) -> Any:
        count = self.kind.count
        empty = ir.VectorType(value.type, count)(ir.Undefined)
        one = self.builder.insert_element(empty, value, ir.IntType(32)(0))
        return self.builder.shuffle_vector(one, empty, ir.VectorType(ir.IntType(32), count)(None))

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        name = name.format(f"v{self.kind.count}f{self.bits}")
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments)

    def locate(self, row: Any, start: Any) -> tuple[Any, Any, Any]:
        """The pointer, whether a whole vector fits there, and which of its places do."""
        builder, row = self.builder, self.context.make_array(self.first)(self.context, self.builder, row)
        left, places = builder.sub(row.nitems, start), [start.type(i) for i in range(self.kind.count)]
        inside = builder.icmp_signed("<", ir.VectorType(start.type, len(places))(places), self.widen(left))
        pointer = builder.bitcast(builder.gep(row.data, [start]), self.vector.as_pointer())
        return pointer, builder.icmp_signed(">=", left, start.type(len(places))), inside

    def load(self, row: Any, start: Any) -> Any:
        (pointer, whole, inside), align = self.locate(row, start), ir.IntType(32)(self.bits // 8)
        result = cgutils.alloca_once(self.builder, self.vector)
        with self.builder.if_else(whole, likely=True) as (fits, overhangs):
            with fits:
                self.builder.store(self.builder.load(pointer, align=self.bits // 8), result)
            with overhangs:
                part = self.call("llvm.masked.load.{}.p0", self.vector, pointer, align, inside, self.vector(None))
                self.builder.store(part, result)
        return self.builder.load(result)

    def store(self, row: Any, start: Any, values: Any) -> Any:
        (pointer, whole, inside), align = self.locate(row, start), ir.IntType(32)(self.bits // 8)
        with self.builder.if_else(whole, likely=True) as (fits, overhangs):
            with fits:
                self.builder.store(values, pointer, align=self.bits // 8)
            with overhangs:
                self.call("llvm.masked.store.{}.p0", ir.VoidType(), values, pointer, align, inside)
        return self.context.get_dummy_value()

    def spread(self, like: Any, value: Any) -> Any:
        return value

    def if_less(self, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered("<", a, b), then, otherwise)

    def nearest(self, values: Any) -> Any:
        return self.call("llvm.rint.{}", self.vector, values)

    def two_to(self, whole: Any) -> Any:
        """Adding 2^digits leaves the biased exponent in the lowest bits, from where it is shifted into place."""
        info, integer = np.finfo(str(self.kind.dtype)), ir.IntType(self.bits)
        biased = self.builder.fadd(whole, self.widen(self.vector.element(2.0**info.nmant + info.maxexp - 1)))
        bits = self.builder.bitcast(biased, ir.VectorType(integer, self.kind.count))
        return self.builder.bitcast(self.builder.shl(bits, self.widen(integer(info.nmant))), self.vector)


def _teach(function: Callable[..., Any], method: str, *patterns: tuple[Any, ...]) -> None:
    """Have Numba compile `function` to this method, where its arguments fit a pattern. Floats become vectors."""

    def kind_of(arguments: Any) -> Any:
        return _Type(next(argument.dtype for argument in arguments if hasattr(argument, "dtype")))

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, named: Any) -> Any:
            if not any(len(p) == len(arguments) and all(map(isinstance, arguments, p)) for p in patterns):
                return None
            kind = kind_of(arguments)
            if any(getattr(argument, "dtype", kind.dtype) != kind.dtype for argument in arguments):
                return None
            if function in (load, store) and not (arguments[0].ndim == 1 and arguments[0].layout == "C"):
                return None
            return (types.none if function is store else kind)(*arguments)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = kind_of(signature.args)
        emitter, given = _Emitter(context, builder, kind, signature.args[0]), list(values)
        for i, argument in enumerate(signature.args):
            if isinstance(argument, types.Number) and function in (load, store):
                given[i] = context.cast(builder, given[i], argument, types.intp)
            elif isinstance(argument, types.Number):
                given[i] = emitter.widen(context.cast(builder, given[i], argument, kind.dtype))
        return getattr(emitter if hasattr(emitter, method) else builder, method)(*given)

    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


_teach(load, "load", (types.Array, types.Integer))
_teach(store, "store", (types.Array, types.Integer, _Type))
_teach(spread, "spread", (types.Array, types.Number))
_teach(if_less, "if_less", (_Type, types.Type, types.Type, types.Type))
for _function in (nearest, two_to):
    _teach(_function, _function.__name__, (_Type,))
for _name, _method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _teach(
            getattr(operator, _prefix + _name), _method, (_Type, _Type), (_Type, types.Number), (types.Number, _Type)
        )

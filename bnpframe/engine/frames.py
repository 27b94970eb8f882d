"""Calls laid out in memory, so that one compiled loop can run any steps.

Each value is written to a cell, in Numba's own layout. A frame lists addresses of cells: that of a step's `entry`,
and then those of its arguments. So a new combination of steps is new data, and needs no new code.
"""

import itertools
from array import array
from collections.abc import Iterator
from typing import Any, cast

from numba import extending
from numba.core import cgutils, types
from numba.core.errors import TypingError

from .jit import INT, Callback, bare, call, generate, inlined, numba_type

intrinsic: Any = extending.intrinsic

ENTRY = types.FunctionType(types.none(INT))
WORD, CELL_WORDS = 8, 64


def _pointer(context: Any, builder: Any, address: Any, kind: Any) -> Any:
    return builder.inttoptr(address, context.get_data_type(kind).as_pointer())


@intrinsic
def _pack(typing_context: Any, address: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if context.get_abi_sizeof(context.get_data_type(value)) > WORD * CELL_WORDS:
            raise TypingError(f"A value of the type {value} is too large to pass to a step.")
        context.pack_value(builder, value, arguments[1], _pointer(context, builder, arguments[0], value))

    return types.none(INT, value), lower


@intrinsic
def unpack(typing_context: Any, addresses: Any, kind: Any) -> Any:
    """The value of this type in the cells that are listed at `addresses`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, places = _pointer(context, builder, arguments[0], INT), itertools.count()

        def read(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [read(member) for member in cast(Any, kind)])
            address = builder.load(cgutils.gep(builder, first, next(places)))
            return context.unpack_value(builder, kind, _pointer(context, builder, address, kind))

        return read(signature.return_type)

    return kind.instance_type(INT, kind), lower


@bare
def _write(address: int, value: Any) -> None:
    _pack(address, value)


@inlined
def perform(frame: int) -> None:
    """Make the call that is laid out at this address."""
    unpack(frame, ENTRY)(frame + WORD)


def entry(function: Any, kinds: tuple[Any, ...], owner: str) -> Callback:
    """The function as one that finds its arguments, of these types, in a frame."""
    source = "def generated(addresses):\n    function(*unpack(addresses, kinds))"
    references = {"function": function, "unpack": unpack, "kinds": types.Tuple.from_types(kinds)}
    return Callback(generate(source, references), ENTRY.signature, owner)


def writer_of(value: Any) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """The functions, with their argument types, that put this value in its cells."""
    if isinstance(value, tuple):
        for member in value:
            yield from writer_of(member)
    else:
        yield _write, (INT, numba_type(value))


class Memory:
    """Cells and frames. Their addresses hold for as long as this object lives."""

    def __init__(self) -> None:
        self._frames: list[array[int]] = []
        self._written: dict[int, tuple[int, Any]] = {}

    def cells(self, value: Any) -> list[int]:
        """One cell for the value, or one for each innermost member of a tuple."""
        if isinstance(value, tuple):
            return [address for member in value for address in self.cells(member)]
        if id(value) not in self._written:
            address = self.frame([0] * CELL_WORDS)
            call(_write, address, value) if isinstance(value, Callback) else _write(address, value)
            self._written[id(value)] = address, value
        return [self._written[id(value)][0]]

    def frame(self, addresses: list[int]) -> int:
        self._frames.append(words := array("q", addresses))
        return words.buffer_info()[0]

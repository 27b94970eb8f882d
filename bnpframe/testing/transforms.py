"""`check_transform`."""

import copy
import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .. import registry
from ..errors import BnpframeError
from ..formula import calling
from ..io.fits.learnt import can_be_saved
from ..protocols.transform import ColumnTransform, Memory
from .contract import require


def check_transform(transform: str | Callable[..., Any], data: pd.DataFrame, /, *args: Any, **options: Any) -> None:
    """Hold a transform to its rules, when it is called as `bnp.transform.name(data, *args, **options)`.

    Every transform must give the same answer twice. A column transform must also leave its columns as they were,
    keep only what a saved fit can store in `memory`, and once that is filled, treat each row on its own.
    """
    plugin: Any = registry.find("transform", transform).plugin if isinstance(transform, str) else transform
    require(inspect.getdoc(getattr(plugin, "function", plugin)), plugin, "it needs a docstring.")
    if isinstance(plugin, ColumnTransform):
        _check_columns(plugin, data, args, options)
    else:
        _check_table(plugin, data, args, options)


def _check_table(plugin: Any, data: pd.DataFrame, args: tuple[Any, ...], options: dict[str, Any]) -> None:
    def names(parameter: inspect.Parameter, value: Any) -> Any:
        return [value] if isinstance(value, str) and "several" in calling.marks(parameter.annotation) else value

    signature = inspect.signature(plugin, eval_str=True)
    table, *rest = signature.parameters.values()
    require(not calling.marks(table.annotation), plugin, "it takes a column first, so it needs @column_transform.")
    bound = calling.bind(plugin.__name__, signature.replace(parameters=rest), args, options, names)
    first, again = (plugin(data.copy(), *bound.args, **bound.kwargs) for _ in range(2))
    require(first is not None, plugin, "it returns nothing. Return the new frame.")
    if isinstance(first, pd.DataFrame | pd.Series):
        require(_identical(first, again), plugin, "two calls gave different answers. Seed any random numbers.")


def _check_columns(plugin: Any, data: pd.DataFrame, args: tuple[Any, ...], options: dict[str, Any]) -> None:
    name, signature = plugin.__name__, calling.public_signature(plugin)
    used: list[str] = []
    calling.bind(name, signature, args, options, lambda _, column: used.append(column))
    table = data[list(dict.fromkeys(used))]
    table = table if plugin.ordered else table.dropna()

    def run(rows: np.ndarray, memory: Memory) -> pd.DataFrame:
        part = table.iloc[rows]
        bound = calling.bind(name, signature, args, options, lambda _, column: part[column].copy())
        return pd.DataFrame(calling.call(name, _watched(plugin), memory, part.index, *bound.args, **bound.kwargs))

    every = np.arange(len(table))
    memory: Memory = {}
    other: Memory = {}
    first, again = run(every, memory), run(every, other)
    for key, value in memory.items():
        problem = f"memory[{key!r}] cannot be saved. Keep numbers, text, arrays, tables, and lists and dicts of them."
        require(can_be_saved({key: value}), plugin, problem)
    same = _identical(first, again) and _identical(memory, other)
    require(same, plugin, "two calls gave different answers. Seed any random numbers.")
    if plugin.ordered:
        return
    require(first.notna().all(axis=None), plugin, "it returns missing values for complete rows.")
    shuffled = np.random.default_rng(0).permutation(every)
    for rows in (every, shuffled[: (len(every) + 1) // 2], every[:1], every[-1:], shuffled[[0, 0, -1]]):
        recalled = copy.deepcopy(memory)
        try:
            found = run(rows, recalled)
        except BnpframeError as error:
            raise AssertionError(f"{name}: with its memory filled, it refuses some fitted rows. {error}") from None
        require(_identical(recalled, memory), plugin, "it learns again from new rows. Fill memory only if it is empty.")
        problem = "a row's result depends on the other rows. Keep all that it learns from them in memory."
        require(_close(found, first.iloc[rows]), plugin, problem)


def _watched(plugin: ColumnTransform) -> ColumnTransform:
    @functools.wraps(plugin.function)
    def function(*args: Any, **options: Any) -> Any:
        columns = [each for each in (*args, *options.values()) if isinstance(each, pd.Series)]
        before = [each.copy() for each in columns]
        result = plugin(*args, **options)
        require(_identical(columns, before), plugin, "it changes a column that it was given. Work on a copy.")
        return result

    return ColumnTransform(function, plugin.ordered)


def _identical(one: Any, other: Any) -> bool:
    if isinstance(one, pd.DataFrame | pd.Series | pd.Index):
        return bool(one.equals(other))
    if isinstance(one, dict):
        return _identical(list(one.items()), list(other.items()))
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(_identical, one, other))
    return np.array_equal(one, other, equal_nan=np.asarray(one).dtype.kind == "f")


def _close(found: pd.DataFrame, expected: pd.DataFrame) -> bool:
    """To rounding error, since a product of matrices may be summed in another order for fewer rows."""
    if list(found.columns) != list(expected.columns):
        return False
    for (_, ours), (_, theirs) in zip(found.items(), expected.items(), strict=True):
        if pd.api.types.is_float_dtype(theirs):
            if not np.allclose(ours, theirs, rtol=1e-7, atol=1e-9 * theirs.abs().max()):
                return False
        elif ours.tolist() != theirs.tolist():
            return False
    return True

"""`bnp.transform.<name>(data, ...)` runs a transform plugin on a table and returns a new frame.

`dir(bnp.transform)` lists them, and `help(bnp.transform.lag)` describes one.
"""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from . import registry
from .errors import BnpframeError
from .formula import calling
from .formula.table import Table, as_frame, plain
from .protocols.transform import ColumnTransform

_DATA = inspect.Parameter("data", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=pd.DataFrame)
_NAME = inspect.Parameter("name", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=str | None)


class _UnknownTransform(BnpframeError, AttributeError):
    """A refusal that `hasattr` understands too."""


def __dir__() -> list[str]:
    return registry.names("transform")


def __getattr__(name: str) -> Callable[..., Any]:
    if name.startswith("_"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        plugin = registry.find("transform", name).plugin
    except BnpframeError as error:
        if name in registry.names("transform"):
            raise
        raise _UnknownTransform(*error.args) from None
    if isinstance(plugin, ColumnTransform):
        inner = calling.public_signature(plugin)
        signature = inner.replace(parameters=[_DATA, *inner.parameters.values(), _NAME], return_annotation=pd.DataFrame)
    else:
        signature = inspect.signature(plugin, eval_str=True)

    def transform(data: Any, *args: Any, **options: Any) -> Any:
        run = _add_columns if isinstance(plugin, ColumnTransform) else _run_on_table
        return run(name, plugin, _table(data), args, options)

    transform.__name__ = transform.__qualname__ = name
    transform.__doc__ = plugin.__doc__
    transform.__signature__ = signature  # type: ignore[attr-defined]
    return transform


def _table(data: Any) -> Table:
    if isinstance(data, str | os.PathLike):
        raise BnpframeError(f"A transform takes a table first, not {data!r}. Read a file with bnp.read_table.")
    return Table(as_frame(data))


def _names(table: Table, parameter: inspect.Parameter, value: Any) -> Any:
    """An argument that names columns, checked. Where several are wanted, one name will do."""
    if "several" in calling.marks(parameter.annotation):
        if isinstance(value, Mapping):
            return {key: _names(table, parameter, item) for key, item in value.items()}
        names = [_one_name(table, parameter, item) for item in _listed(value)]
        if not names or len(set(names)) < len(names):
            raise BnpframeError(f"{parameter.name!r} must name one or more columns, each once, not {names}.")
        return names
    return _one_name(table, parameter, value)


def _one_name(table: Table, parameter: inspect.Parameter, value: Any) -> str:
    if not isinstance(value, str | int | np.integer) or (not isinstance(value, str) and str(value) not in table.names):
        shown = "its values" if isinstance(value, pd.Series | np.ndarray) else f"{value!r:.40}"
        raise BnpframeError(
            f"{parameter.name!r} must be the name of a column, not {shown}. Options after columns need their names."
        )
    table.require([str(value)])
    return str(value)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | pd.Index) else [value]


def _run_on_table(name: str, plugin: Any, table: Table, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    signature = inspect.signature(plugin, eval_str=True)
    rest = signature.replace(parameters=list(signature.parameters.values())[1:])
    bound = calling.bind(name, rest, args, options, lambda parameter, value: _names(table, parameter, value))
    return plugin(table.frame.copy(), *bound.args, **bound.kwargs)


def _add_columns(
    name: str, plugin: ColumnTransform, table: Table, args: tuple[Any, ...], options: dict[str, Any]
) -> pd.DataFrame:
    label = options.pop("name", None)
    signature = calling.public_signature(plugin)
    if any(parameter.kind is parameter.VAR_POSITIONAL for parameter in signature.parameters.values()):
        args = tuple(item for argument in args for item in _listed(argument))
    used: list[str] = []

    def note(parameter: inspect.Parameter, value: Any) -> None:
        used.append(_one_name(table, parameter, value))

    calling.bind(name, signature, args, options, note)
    kept = np.ones(len(table), dtype=bool) if plugin.ordered else table.complete(list(dict.fromkeys(used)))
    if not kept.any():
        raise BnpframeError(f"{name}() has no row in which all of {used} are present. Impute them or use others.")
    rows = Table(table.select(list(dict.fromkeys(used)))).take(kept)
    bound = calling.bind(name, signature, args, options, lambda _, value: rows.column(str(value)))
    made = calling.call(name, plugin, {}, rows.index, *bound.args, **bound.kwargs)
    required = [p for p in signature.parameters.values() if calling.marks(p.annotation) and p.default is p.empty]
    of_one = made.ndim == 1 and len(required) == 1 and required[0].kind is not inspect.Parameter.VAR_POSITIONAL
    made = _named(made, label, default=f"{name}_{used[0]}" if of_one else name)
    if taken := [column for column in made.columns if column in table.names]:
        raise BnpframeError(
            f"The data already has a column {taken[0]!r}. Pass name= to call the new one something else."
        )
    made = made.set_axis(np.flatnonzero(kept)).reindex(range(len(table))).apply(plain).set_axis(table.index)
    return pd.concat([table.frame, made], axis=1).copy()


def _named(made: pd.Series | pd.DataFrame, label: str | None, default: str) -> pd.DataFrame:
    """Numbered columns get a prefix. Those that the plugin has named get one only when the caller asks."""
    prefix = label or re.sub(r"\W+", "_", default)
    if isinstance(made, pd.Series):
        return made.to_frame(prefix)
    return made.rename(columns=lambda part: part if isinstance(part, str) and not label else f"{prefix}_{part}")

"""Calling a transform plugin: its arguments are checked against its annotations, so that no plugin has to."""

import inspect
import numbers
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
import pandas as pd

from ..errors import BnpframeError, did_you_mean
from ..protocols.transform import ColumnTransform, Memory
from .table import as_numbers, check_finite, plain

_KINDS: dict[Any, tuple[Any, str]] = {
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    bool: ((bool, np.bool_), "True or False"),
    str: (str, "text"),
    type(None): (type(None), "None"),
}


def _choices(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, types.UnionType) else (annotation,)


def marks(annotation: Any) -> set[str]:
    """Which of "column", "numbers" and "several" an annotation says."""
    found: set[str] = set()
    for choice in _choices(annotation):
        if get_origin(choice) is Annotated:
            found |= {mark for mark in get_args(choice)[1:] if isinstance(mark, str)}
        elif get_origin(choice) in (Sequence, list, Mapping, dict) and (inner := marks(get_args(choice)[-1])):
            found |= inner | {"several"}
    return found


def _check_option(function: str, parameter: inspect.Parameter, value: Any) -> None:
    wanted: list[str] = []
    for choice in _choices(parameter.annotation):
        if get_origin(choice) is Literal:
            if isinstance(value, str | int) and value in get_args(choice):
                return
            wanted += map(repr, get_args(choice))
        elif choice not in _KINDS or isinstance(value, _KINDS[choice][0]):
            return
        else:
            wanted.append(_KINDS[choice][1])
    shown = "a column" if isinstance(value, pd.Series) else f"{value!r:.60}"
    raise BnpframeError(f"The option {parameter.name!r} of {function}() must be {' or '.join(wanted)}, not {shown}.")


def bind(
    function: str,
    signature: inspect.Signature,
    args: Sequence[Any],
    options: dict[str, Any],
    column: Callable[[inspect.Parameter, Any], Any],
) -> inspect.BoundArguments:
    """Match arguments to a signature, check the options, and pass each column through `column`."""
    parameters = signature.parameters
    named = [name for name, parameter in parameters.items() if parameter.kind is not parameter.VAR_POSITIONAL]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in options:
            if name not in named:
                raise BnpframeError(f"{function}() has no option {name!r}. {did_you_mean(name, named)}")
    try:
        bound = signature.bind(*args, **options)
    except TypeError as error:
        raise BnpframeError(f"{function}() takes {', '.join(parameters)}: {error}.") from None
    for name, parameter in parameters.items():
        value, is_column = bound.arguments.get(name), "column" in marks(parameter.annotation)
        if parameter.kind is parameter.VAR_POSITIONAL and is_column:
            if not value:
                raise BnpframeError(f"{function}() needs at least one column.")
            bound.arguments[name] = tuple(column(parameter, item) for item in value)
        elif name not in bound.arguments or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        elif not is_column:
            _check_option(function, parameter, value)
        elif value is not None or parameter.default is not None:
            bound.arguments[name] = column(parameter, value)
    return bound


def public_signature(transform: ColumnTransform) -> inspect.Signature:
    parameters = [parameter for name, parameter in transform.signature.parameters.items() if name != "memory"]
    return transform.signature.replace(parameters=parameters)


def call(name: str, transform: ColumnTransform, memory: Memory, index: pd.Index, /, *args: Any, **options: Any) -> Any:
    """Run a column transform on columns whose rows have the labels `index`."""

    def column(parameter: inspect.Parameter, value: Any) -> pd.Series:
        if np.ndim(value) != 1 or len(value) != len(index):
            raise BnpframeError(
                f"The argument {parameter.name!r} of {name}() must be a column, not {value!r:.40}. In a formula, "
                "write a column's name without quotes; options that follow the columns need their names."
            )
        series = plain(pd.Series(value))
        label = str(series.name or parameter.name)
        if "numbers" in marks(parameter.annotation):
            series = pd.Series(as_numbers(label, series, index), name=series.name)
            checked = series.fillna(0.0) if transform.ordered else series
            check_finite(checked.to_numpy()[:, None], [label], index)
        return series.set_axis(index)

    bound = bind(name, public_signature(transform), args, options, column)
    remembered = {"memory": memory} if "memory" in transform.signature.parameters else {}
    result = transform(*bound.args, **bound.kwargs, **remembered)
    if np.ndim(result) not in ((1,) if transform.ordered else (1, 2)) or len(result) != len(index):
        raise BnpframeError(f"The transform {name!r} must return one value for each row, not shape {np.shape(result)}.")
    return (pd.Series(result) if np.ndim(result) == 1 else pd.DataFrame(result)).reset_index(drop=True)

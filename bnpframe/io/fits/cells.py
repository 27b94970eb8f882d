"""Single values as JSON: a table's cells and a plugin's options. Decoding builds only the types listed here."""

import datetime
import math
from collections.abc import Callable
from dataclasses import astuple
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from ... import dist


class Unsavable(Exception):
    """The argument says what was met."""


def zone_name(zone: Any) -> str | None:
    if zone is None:
        return None
    try:
        pd.DatetimeTZDtype(tz=str(zone))
    except (KeyError, TypeError, ValueError):
        raise Unsavable(f"the time zone {zone!r}, which has no standard name") from None
    return str(zone)


def _moment(text: str, zone: str | None, unit: str) -> pd.Timestamp:
    moment = pd.Timestamp(text).as_unit(unit)
    return moment if zone is None else moment.tz_convert(zone)


def _text(value: Any) -> list[str]:
    return [str(value)]


def _numpy_scalar(kind: str, value: Any) -> Any:
    return np.array(value, plain_dtype(kind))[()]


def plain_dtype(name: str) -> np.dtype:
    dtype = np.dtype(name)
    if dtype.kind not in "fiubmMU":
        raise ValueError(f"{name!r} is not a type of the format")
    return dtype


_LAWS = (dist.Gamma, dist.InverseGamma, dist.Beta, dist.Uniform, dist.HalfT, dist.InverseWishart)
_TYPES: dict[str, tuple[type, Callable[[Any], Any], Callable[..., Any]]] = {
    # tag: the type, its parts, and how to build it from them
    "float": (float, _text, float),
    "list": (list, list, lambda *items: list(items)),
    "tuple": (tuple, list, lambda *items: items),
    "dict": (
        dict,
        lambda v: [part for pair in v.items() for part in pair],
        lambda *p: dict(zip(p[::2], p[1::2], strict=True)),
    ),
    "bytes": (bytes, lambda v: [v.hex()], bytes.fromhex),
    "Decimal": (Decimal, _text, Decimal),
    "Fraction": (Fraction, lambda v: v.as_integer_ratio(), Fraction),
    "UUID": (UUID, _text, UUID),
    "date": (datetime.date, _text, datetime.date.fromisoformat),
    "time": (datetime.time, _text, datetime.time.fromisoformat),
    "datetime": (datetime.datetime, lambda v: [pd.Timestamp(v)], lambda moment: moment.to_pydatetime()),
    "timedelta": (datetime.timedelta, lambda v: [v.days, v.seconds, v.microseconds], datetime.timedelta),
    "NA": (type(pd.NA), lambda v: [], lambda: pd.NA),
    "NaT": (type(pd.NaT), lambda v: [], lambda: pd.NaT),
    "Timestamp": (pd.Timestamp, lambda v: [v.isoformat(), zone_name(v.tz), v.unit], _moment),
    "Timedelta": (pd.Timedelta, lambda v: [v.to_timedelta64()], pd.Timedelta),
    "Period": (pd.Period, lambda v: [v.ordinal, v.freqstr], lambda n, freq: pd.Period(ordinal=n, freq=freq)),
    "Interval": (pd.Interval, lambda v: [v.left, v.right, v.closed], pd.Interval),
    **{law.__name__: (law, astuple, law) for law in _LAWS},
}
_TAGS = {kind: tag for tag, (kind, _, _) in _TYPES.items()}


def encode_cell(value: Any) -> Any:
    """What JSON holds exactly stays as it is. The rest becomes `[tag, *parts]`."""
    kind = type(value)
    if value is None or kind in (str, int, bool) or (kind is float and math.isfinite(value)):
        return value
    if kind in _TAGS:
        return [_TAGS[kind], *map(encode_cell, _TYPES[_TAGS[kind]][1](value))]
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "fiubmMU":
        items = (value.astype(np.int64) if value.dtype.kind in "mM" else value).tolist()
        if not isinstance(items, np.generic):  # a long double has no Python type
            return ["numpy", value.dtype.str, encode_cell(items)]
    raise Unsavable(f"{value!r}, of the type {kind.__name__}")


def decode_cell(node: Any) -> Any:
    if not isinstance(node, list):
        return node
    build = _numpy_scalar if node[0] == "numpy" else _TYPES[node[0]][2]
    return build(*map(decode_cell, node[1:]))

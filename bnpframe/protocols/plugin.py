"""What all plugins share: options that are dataclass fields, and are checked when the plugin is made."""

import inspect
import math
import operator
from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Self, Union, get_args, get_origin, get_type_hints

import numpy as np

from ..dist import Distribution
from ..errors import BnpframeError

Hyper = float | Distribution
"""The type of an option that is fixed by a number, or learnt under a distribution."""

_BOUNDS = {"above": operator.gt, "at_least": operator.ge, "below": operator.lt, "at_most": operator.le}
_WORDS = {float: "a number", int: "a whole number", bool: "True or False", str: "text", NoneType: "None"}


def option(
    default: Any,
    help: str = "",
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> Any:
    """Declare an option with a line of help, and bounds on a number or on a distribution's support."""
    bounds = dict(zip(_BOUNDS, (above, at_least, below, at_most), strict=True))
    return field(default=default, metadata={"help": help, "bounds": {k: v for k, v in bounds.items() if v is not None}})


def support(value: Hyper) -> tuple[float, float]:
    """The least and the greatest value that an option can take."""
    return value.support if isinstance(value, Distribution) else (value, value)


def accepted_types(plugin: type, name: str) -> tuple[Any, ...]:
    hint = get_type_hints(plugin)[name]
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    return tuple(get_origin(member) or member for member in members)


def _in_words(kind: Any) -> str:
    if kind is Distribution:
        return "a distribution from bnp.dist"
    return _WORDS.get(kind, "a dict" if kind in (dict, Mapping) else f"bnp.dist.{kind.__name__}")


def _coerce(value: Any, kinds: tuple[Any, ...], what: str) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Real) and not isinstance(value, bool):
        if int in kinds and isinstance(value, Integral):
            return int(value)
        if float in kinds and not math.isnan(value):
            return float(value)
    if Any in kinds or any(isinstance(value, kind) for kind in kinds if kind not in (int, float)):
        return dict(value) if isinstance(value, Mapping) else value
    wanted = " or ".join(_in_words(kind) for kind in kinds if kind is not NoneType)
    raise BnpframeError(f"{what} must be {wanted}, not {value!r}.")


def _check_bounds(value: Any, bounds: Mapping[str, float], what: str) -> None:
    if isinstance(value, Mapping):
        for key, item in value.items():
            _check_bounds(_coerce(item, (float,), f"{what}[{key!r}]"), bounds, f"{what}[{key!r}]")
        return
    if isinstance(value, float) and math.isinf(value) and bounds.get("at_most") != value:
        raise BnpframeError(f"{what} must be finite, not {value}.")
    for word, bound in bounds.items() if isinstance(value, int | float | Distribution) else ():
        end = support(value)[word in ("below", "at_most")]
        if not (_BOUNDS[word](end, bound) or (end == bound and isinstance(value, Distribution))):
            got = f"but {value} reaches {end:g}" if isinstance(value, Distribution) else f"not {value:g}"
            raise BnpframeError(f"{what} must be {word.replace('_', ' ')} {bound:g}, {got}.")


@dataclass(frozen=True)
class Plugin:
    """Subclasses are frozen dataclasses. The first line of the docstring is the plugin's summary."""

    def __new__(cls, *args: Any, **options: Any) -> Self:
        surplus = len(args) > sum(not declared.kw_only for declared in fields(cls))
        check_decorated(cls, [*options, *(inspect.get_annotations(cls) if surplus else ())])
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for declared in fields(self):
            what = f"{type(self).__name__}: the option {declared.name}"
            value = _coerce(getattr(self, declared.name), accepted_types(type(self), declared.name), what)
            _check_bounds(value, declared.metadata.get("bounds", {}), what)
            object.__setattr__(self, declared.name, value)
        self.check()

    def check(self) -> None:
        """Raise a `BnpframeError` if the options, each valid alone, do not go together."""

    def parameters(self) -> dict[str, Hyper]:
        """What the plugin's compiled functions may take by name: its own numeric options.

        Add an entry with a distribution to have a latent variable learnt along with them.
        """
        values = {declared.name: getattr(self, declared.name) for declared in own_fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, int | float | Distribution)}


def check_decorated(plugin: Any, used: Iterable[str] = ()) -> None:
    """Refuse a class whose options have no effect for want of the decorator. `used` are names taken for options."""
    used = set(used)
    for kind in (kind for kind in plugin.__mro__ if issubclass(kind, Plugin)):
        annotated = inspect.get_annotations(kind)
        options = {declared.name for declared in fields(kind)}
        options |= {name for name, value in vars(kind).items() if isinstance(value, Field)}
        for name in annotated if "__dataclass_fields__" not in vars(kind) else ():
            if name in options | used:
                raise BnpframeError(
                    f"{kind.__name__} declares the option {name}, so it needs @dataclass(frozen=True) above it."
                )
        for name in sorted(options.intersection(vars(kind)).difference(annotated)):
            raise BnpframeError(
                f"{kind.__name__} sets the option {name} without a type, which has no effect. "
                f"Write it as in `{name}: float = ...`, with @dataclass(frozen=True) above the class."
            )


def by_name(plugin: Plugin, options: np.ndarray) -> dict[str, np.ndarray]:
    """Vectors of parameters that run along the last axis, as an array for each name."""
    return {name: options[..., place] for place, name in enumerate(plugin.parameters())}


def own_fields(plugin: Any) -> list[Field[Any]]:
    """The options that a plugin adds to those of its kind."""
    return [declared for declared in fields(plugin) if not declared.metadata.get("shared")]


def shared_option(help: str, **bounds: float) -> Any:
    """An option of every plugin of a kind. Its default, None, is resolved from the data."""
    return field(default=None, kw_only=True, metadata={"help": help, "bounds": bounds, "shared": True})


def shared_value(plugin: Plugin, name: str) -> Any:
    """Such an option's value. It is None if the plugin has taken the name for an option of its own."""
    return next(
        (getattr(plugin, name) for each in fields(plugin) if each.name == name and "shared" in each.metadata), None
    )

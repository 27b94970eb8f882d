"""The data as it is opened and changed, each state with the Python that leads to it."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from ... import registry, transform
from ...views.source import Name, call
from .edits import EDITS, check_covariates

FORMULA_OPTIONS = ("formula", "on")
"""A transform's options with these names are right-hand sides."""


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    frame: pd.DataFrame
    lines: tuple[str, ...]
    steps: tuple[str, ...]

    @classmethod
    def opened(cls, name: str, frame: pd.DataFrame, statement: str) -> Self:
        return cls(name, frame, (statement,), (f"Open {name}",))

    def then(self, step: str, frame: pd.DataFrame, statement: str) -> "Stage":
        return Stage(self.name, frame, (*self.lines, statement), (*self.steps, step))

    @property
    def columns(self) -> list[str]:
        return [str(column) for column in self.frame.columns]


def changes() -> dict[str, Callable[..., Any]]:
    """The plain edits, and then every transform plugin."""
    return EDITS | {name: getattr(transform, name) for name in registry.names("transform")}


def apply(stage: Stage, name: str, args: Sequence[Any], options: Mapping[str, Any]) -> Any:
    """The next stage; or, from a transform that reports on the data, its table or figure."""
    shown = [", ".join(map(str, arg)) if isinstance(arg, list) else str(arg) for arg in args]
    step = f"{name}: {', '.join([*shown, *(f'{key}={value}' for key, value in options.items())])}".removesuffix(": ")
    if name in EDITS:
        return stage.then(step, *EDITS[name](stage.frame, *args, **options))
    function = getattr(transform, name)
    given = inspect.signature(function).bind_partial(None, *args, **options).arguments
    for key in FORMULA_OPTIONS:
        if isinstance(given.get(key), str):
            check_covariates(given[key], stage.columns)
    made = function(stage.frame, *args, **options)
    if not isinstance(made, pd.DataFrame) or _is_report(made, stage.frame):
        return made
    return stage.then(step, made, call(f"data = bnp.transform.{name}", Name("data"), *args, **options))


def _is_report(made: pd.DataFrame, data: pd.DataFrame) -> bool:
    """A table about the data has rows that are labelled otherwise."""
    return not (made.index.equals(data.index) or pd.api.types.is_integer_dtype(made.index))

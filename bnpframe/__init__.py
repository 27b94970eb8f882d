"""Bayesian nonparametric regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BnpframeError, BnpframeWarning, ConvergenceWarning

if TYPE_CHECKING:
    from . import datasets, explore, transform
    from .data.describing import describe
    from .data.reading import read_table
    from .registry import plugins
    from .ridge_regression import ridge

__version__ = "0.1.0"

__all__ = [
    "BnpframeError",
    "BnpframeWarning",
    "ConvergenceWarning",
    "datasets",
    "describe",
    "explore",
    "plugins",
    "read_table",
    "ridge",
    "transform",
]

# Names load on first use, so that importing the package and `bnpframe --help` are instant.
_MODULES: set[str] = {"explore", "transform", "datasets", "dist"}
_HOMES = {
    "ridge": "ridge_regression",
    "describe": "data.describing",
    "read_table": "data.reading",
    "plugins": "registry",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

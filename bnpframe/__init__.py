"""Bayesian nonparametric regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BnpframeError, BnpframeWarning, ConvergenceWarning

if TYPE_CHECKING:
    from . import datasets, transform
    from .data.reading import read_table
    from .registry import plugins

__version__ = "0.1.0"

__all__ = [
    "BnpframeError",
    "BnpframeWarning",
    "ConvergenceWarning",
    "datasets",
    "plugins",
    "read_table",
    "transform",
]

# Names load on first use, so that importing the package and `bnpframe --help` are instant.
_MODULES: set[str] = {"transform", "datasets", "dist"}
_HOMES = {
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

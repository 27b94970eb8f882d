"""Bayesian nonparametric regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BnpframeError, BnpframeWarning, ConvergenceWarning

if TYPE_CHECKING:
    from . import datasets, dist, explore, transform
    from .assembly.choices import coef, kernel, link, prior
    from .choosing import calibrate, cluster_law
    from .data.describing import describe
    from .data.reading import read_table
    from .many import cross_validate, fit_many
    from .model import Model
    from .precompiling import precompile
    from .registry import plugins
    from .results.comparison import compare
    from .results.pooling import pool
    from .results.results import Results
    from .ridge_regression import ridge
    from .storage import load

__version__ = "0.1.0"

__all__ = [
    "BnpframeError",
    "BnpframeWarning",
    "ConvergenceWarning",
    "Model",
    "Results",
    "calibrate",
    "cluster_law",
    "coef",
    "compare",
    "cross_validate",
    "datasets",
    "describe",
    "dist",
    "explore",
    "fit_many",
    "kernel",
    "link",
    "load",
    "plugins",
    "pool",
    "precompile",
    "prior",
    "read_table",
    "ridge",
    "transform",
]

# Names load on first use, so that importing the package and `bnpframe --help` are instant.
_MODULES: set[str] = {"explore", "transform", "datasets", "dist"}
_HOMES = {
    "Model": "model",
    "Results": "results.results",
    "prior": "assembly.choices",
    "kernel": "assembly.choices",
    "link": "assembly.choices",
    "coef": "assembly.choices",
    "compare": "results.comparison",
    "load": "storage",
    "pool": "results.pooling",
    "cross_validate": "many",
    "fit_many": "many",
    "cluster_law": "choosing",
    "calibrate": "choosing",
    "precompile": "precompiling",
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

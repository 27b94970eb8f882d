"""Bayesian nonparametric regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._collector import collector_paused
from ._version import __version__ as __version__
from .errors import BnpframeError, BnpframeWarning, ConvergenceWarning

if TYPE_CHECKING:
    from . import datasets, dist, explore, transform
    from .assembly.choices import coef, kernel, link, prior
    from .io.tables.describing import describe
    from .io.tables.reading import read_table
    from .model import Model
    from .registry import plugins
    from .results import Results
    from .workflows.cluster_counts import calibrate, cluster_law
    from .workflows.comparison import compare
    from .workflows.cross_validation import cross_validate
    from .workflows.loading import load
    from .workflows.many import fit_many
    from .workflows.pooling import pool
    from .workflows.precompiling import precompile
    from .workflows.ridge import ridge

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
    "Results": "results",
    "prior": "assembly.choices",
    "kernel": "assembly.choices",
    "link": "assembly.choices",
    "coef": "assembly.choices",
    "compare": "workflows.comparison",
    "load": "workflows.loading",
    "pool": "workflows.pooling",
    "cross_validate": "workflows.cross_validation",
    "fit_many": "workflows.many",
    "cluster_law": "workflows.cluster_counts",
    "calibrate": "workflows.cluster_counts",
    "precompile": "workflows.precompiling",
    "ridge": "workflows.ridge",
    "describe": "io.tables.describing",
    "read_table": "io.tables.reading",
    "plugins": "registry",
}


def _load(module: str) -> Any:
    with collector_paused():
        return import_module(f".{module}", __name__)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return _load(name)
    if name in _HOMES:
        return getattr(_load(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""Discovery of plugins through pluggy and the `bnpframe` entry point, and look-up by name."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import pandas as pd
import pluggy

from .errors import BnpframeError, did_you_mean, warn

KINDS = ("prior", "coef", "kernel", "link", "transform")

hookimpl = pluggy.HookimplMarker("bnpframe")
_hookspec = pluggy.HookspecMarker("bnpframe")


class _Hooks:
    @_hookspec
    def bnpframe_priors(self) -> Any:
        """Mixing priors: subclasses of `Prior`, by name."""

    @_hookspec
    def bnpframe_coefs(self) -> Any:
        """Coefficient priors: subclasses of `CoefPrior`, by name."""

    @_hookspec
    def bnpframe_kernels(self) -> Any:
        """Kernels: subclasses of `Kernel`, by name."""

    @_hookspec
    def bnpframe_links(self) -> Any:
        """Links: subclasses of `Link`, by name."""

    @_hookspec
    def bnpframe_transforms(self) -> Any:
        """Data transforms, by name."""


@dataclass(frozen=True)
class Entry:
    """One registered plugin."""

    kind: str
    name: str
    package: str
    plugin: Any

    @property
    def summary(self) -> str:
        return (self.plugin.__doc__ or "").strip().partition("\n")[0]


def _offers(module: object, package: str) -> list[Entry]:
    """What one package registers. A manager of its own keeps a broken package from harming the others."""
    manager = pluggy.PluginManager("bnpframe")
    manager.add_hookspecs(_Hooks)
    manager.register(module)
    manager.check_pending()
    return [
        Entry(kind, name, package, plugin)
        for kind in KINDS
        for offer in getattr(manager.hook, f"bnpframe_{kind}s")()
        for name, plugin in offer.items()
    ]


@cache
def entries() -> tuple[Entry, ...]:
    """Every installed plugin."""
    found: list[Entry] = []
    for point in entry_points(group="bnpframe"):
        package = point.dist.name if point.dist else point.module
        try:
            found += _offers(point.load(), package)
        except Exception as error:
            warn(f"The plugin package {package!r} is broken and was left out: {type(error).__name__}: {error}")
    return tuple(found)


def names(kind: str) -> list[str]:
    return sorted({entry.name for entry in entries() if entry.kind == kind})


def find(kind: str, name: str) -> Entry:
    """The one plugin of this kind and name."""
    matches = [entry for entry in entries() if (entry.kind, entry.name) == (kind, name)]
    if not matches:
        raise BnpframeError(f"There is no {kind} named {name!r}. {did_you_mean(name, names(kind))}")
    if len(matches) > 1:
        packages = " and ".join(repr(entry.package) for entry in matches)
        raise BnpframeError(f"The packages {packages} both register a {kind} named {name!r}. Uninstall one of them.")
    return matches[0]


def entry_of(plugin: object) -> Entry | None:
    """The entry that registers this class or function, if any does."""
    return next((entry for entry in entries() if entry.plugin is plugin), None)


def is_built_in(plugin: object) -> bool:
    entry = entry_of(plugin)
    return entry is not None and entry.package == "bnpframe"


def plugins() -> pd.DataFrame:
    """A table of the installed plugins: `kind`, `name`, `package` and `summary`."""
    listed = [find(kind, name) for kind in KINDS for name in names(kind)]
    rows = [(entry.kind, entry.name, entry.package, entry.summary) for entry in listed]
    return pd.DataFrame(rows, columns=["kind", "name", "package", "summary"])

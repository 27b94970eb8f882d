"""Discovery of plugins through pluggy and the `bnpframe` entry point, and look-up by name."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, entry_points, version
from typing import Any

import pandas as pd
import pluggy

from ._collector import collector_paused
from ._version import __version__
from .errors import BnpframeError, did_you_mean, warn

KINDS = ("prior", "coef", "kernel", "link", "transform")

_RESERVED = {
    "prior": "normal dp pitman_yor stable beta_two geometric nig infinite_probits logit_sticks",
    "coef": "normal conjugate spike_slab",
    "kernel": "normal student_t laplace",
    "link": "identity log probit logit ordered_probit ordered_logit",
    "transform": """balance balance_plot cubic discontinuity dummies fisher_z hedges_g hot_deck item_dummies lag
        log_odds_ratio log_risk_ratio mds missing_codes pca plausible_values poly propensity reliability
        risk_difference scale score spatial_weights stack stack_categories terms tps""",
}
"""The built-in names of the first release. The list never grows: another package may have had any later name first."""

_preferred: ContextVar[frozenset[tuple[str, str, str]] | None] = ContextVar("preferred", default=None)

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

    @property
    def yields(self) -> bool:
        """Whether it gives its name up to another package's plugin."""
        return self.package == "bnpframe" and self.name not in _RESERVED[self.kind].split()


def _offers(module: object, package: str) -> list[Entry]:
    """What one package registers. A manager of its own keeps a broken package from harming the others."""
    manager = pluggy.PluginManager("bnpframe")
    manager.add_hookspecs(_Hooks)
    manager.register(module)
    hooks = [f"bnpframe_{kind}s" for kind in KINDS]
    for caller in manager.get_hookcallers(module) or ():
        if caller.name not in hooks and not all(each.optionalhook for each in caller.get_hookimpls()):
            warn(
                f"The plugin package {package!r} has a hook {caller.name!r} that bnpframe does not know, "
                f"so what it returns was left out. {did_you_mean(caller.name, hooks)}"
            )
    return [
        Entry(kind, name, package, plugin)
        for kind in KINDS
        for offer in getattr(manager.hook, f"bnpframe_{kind}s")()
        for name, plugin in offer.items()
    ]


@cache
@collector_paused()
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


def _named(kind: str, name: str) -> list[Entry]:
    return [entry for entry in entries() if (entry.kind, entry.name) == (kind, name)]


@contextmanager
def preferring(plugins: Iterable[tuple[str, str, str]]) -> Iterator[None]:
    """Meanwhile each of these kinds and names means that package's plugin, whoever else offers one."""
    token = _preferred.set(frozenset(plugins))
    try:
        yield
    finally:
        _preferred.reset(token)


def names_in_force(kind: str) -> list[str]:
    """While some plugins are preferred, only theirs: a package installed since has no say in a formula's meaning."""
    preferred = _preferred.get()
    return names(kind) if preferred is None else [name for its_kind, name, _ in preferred if its_kind == kind]


def is_installed(kind: str, name: str, package: str) -> bool:
    """A package may have been renamed, but a built-in plugin that came later is not the one that was meant."""
    return any(entry.package == package or not entry.yields for entry in _named(kind, name))


def version_of(package: str) -> str | None:
    try:
        return __version__ if package == "bnpframe" else version(package)
    except PackageNotFoundError:
        return None


def find(kind: str, name: str) -> Entry:
    """The one plugin of this kind and name."""
    named = _named(kind, name)
    preferred = [entry for entry in named if (kind, name, entry.package) in (_preferred.get() or ())]
    matches = preferred or [entry for entry in named if not entry.yields] or named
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

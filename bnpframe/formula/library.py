"""The functions and constants that every formula knows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from .. import registry
from ..errors import BnpframeError
from ..protocols.transform import ColumnTransform


@dataclass(frozen=True)
class Labels:
    """A column that is to be a factor, and how to code it."""

    values: Any
    contrasts: Any = None
    levels: Any = None
    spans_intercept: bool = True


def _categorical(data: Any, contrasts: Any = None, *, levels: Any = None, spans_intercept: bool = True) -> Labels:
    return Labels(data, contrasts, None if levels is None else list(levels), spans_intercept)


def _hashed(data: Any, levels: int, contrasts: Any = None, *, spans_intercept: bool = False) -> Labels:
    return Labels(np.asarray(TRANSFORMS["hashed"](data, levels)), contrasts, range(levels), spans_intercept)


def _identity(data: Any) -> Any:
    return data


def _exp10(x: Any) -> Any:
    return np.power(10.0, x)  # Formulaic's own computes x**10.


_CONTRAST_NAMES = ("treatment", "SAS", "sum", "helmert", "diff", "poly", "custom")
CONTRASTS: dict[str, Any] = {
    **{name: TRANSFORMS[name] for name in ("Treatment", "Poly", "Sum", "Helmert", "Diff")},
    **{f"contr.{name}": getattr(TRANSFORMS["contr"], name) for name in _CONTRAST_NAMES},
}
VALUES: dict[str, Any] = {**CONTRASTS, "np.pi": np.pi, "np.e": np.e, "np.inf": np.inf, "np.nan": np.nan}
STATEFUL: dict[str, Any] = {
    name: TRANSFORMS[name] for name in ("bs", "cc", "cr", "cs", "center", "poly", "scale", "standardize")
}
_UFUNCS = {
    **{f"np.{name}": f for name, f in vars(np).items() if isinstance(f, np.ufunc) and f.nout == 1 and not f.signature},
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "exp2", "sqrt", "abs")},
}
ELEMENTWISE: dict[str, Any] = {**_UFUNCS, "exp10": _exp10, "np.clip": np.clip, "np.round": np.round}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ELEMENTWISE,
    **STATEFUL,
    **CONTRASTS,
    "np.where": np.where,
    "np.isin": np.isin,
    "C": _categorical,
    "hashed": _hashed,
    "I": _identity,
    "offset": _identity,
}
ARITY = {name: f.nin for name, f in _UFUNCS.items()} | {"np.clip": 3, "np.round": 2, "np.where": 3, "np.isin": 2}
"""How many arguments numpy's functions read. The next one would be written to."""

PLACES = {
    "Surv": "as the response, as in 'Surv(time, event) ~ x'",
    "interval": "as the response, as in 'interval(lower, upper) ~ x'",
    "rows": "after a bar, as in 'y ~ x + (1 | rows())'",
    "Q": "round a column's name in quotes, as in Q('a b')",
}
"""Words that look like functions but belong to the grammar, and where they go."""

_R_FUNCTIONS = {
    **dict.fromkeys(["factor", "as.factor", "as.character"], "C(g)"),
    "relevel": "C(g, Treatment('b'))",
    "ordered": "C(g, levels=['low', 'high'])",
    "ns": "cr(x, df=4, constraints='center') for a natural spline, or s(x) for one whose smoothness is learnt",
    "ifelse": "np.where(x > 0, a, b)",
    "c": "a list, as in [1, 2]",
    "is.na": "np.isnan(x)",
    "pmin": "np.minimum(a, b)",
    "pmax": "np.maximum(a, b)",
    **dict.fromkeys(["as.numeric", "as.integer"], "the column itself, or for a factor's codes g.cat.codes"),
    **dict.fromkeys(["te", "ti"], "s(x, z)"),
}
_R_VALUES = {"TRUE": "True", "FALSE": "False", "NA": "np.nan", "Inf": "np.inf", "pi": "np.pi"}


def refuse_r_spelling(name: str, where: str, *, called: bool) -> None:
    """For a name that means nothing else here."""
    if ours := (_R_FUNCTIONS if called else _R_VALUES).get(name):
        raise BnpframeError(f"In {where}, {name}{'()' * called} is R's spelling. Write {ours}.")


def find_function(name: str) -> Callable[..., Any] | None:
    """A function of the library, or a transform plugin."""
    if name in FUNCTIONS:
        return FUNCTIONS[name]
    if name in PLACES:
        raise BnpframeError(f"{name}() can only be used {PLACES[name]}.")
    if name not in registry.names("transform"):
        return None
    plugin = registry.find("transform", name).plugin
    return plugin if isinstance(plugin, ColumnTransform) else None


def function_names() -> list[str]:
    return [*FUNCTIONS, *PLACES, *filter(find_function, set(registry.names("transform")) - set(PLACES))]

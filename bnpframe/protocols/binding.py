"""Hands a plugin's compiled functions and parameters to the shared steps.

A plugin writes `open(n, k, alpha)`. The steps call `open(n, k, options)`, through a generated adapter.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import astuple, fields
from functools import cache
from typing import Any

import numpy as np

from .. import dist
from ..engine.jit import FLOAT, INTERPRETED, MATRIX, VECTOR, Callback, bare, generate, parameters, specialize
from ..engine.plan import Phase, Plan, keep_instead
from ..errors import BnpframeError, did_you_mean
from ..registry import entry_of
from ..samplers import hyperparameters
from .plugin import Hyper, Plugin, check_decorated

_FAMILIES = {
    dist.Gamma: hyperparameters.GAMMA,
    dist.InverseGamma: hyperparameters.INVERSE_GAMMA,
    dist.Beta: hyperparameters.BETA,
    dist.Uniform: hyperparameters.UNIFORM,
    dist.HalfT: hyperparameters.HALF_T,
}


def title(plugin: object) -> str:
    """How messages name a plugin."""
    entry = entry_of(type(plugin))
    return f"the {entry.kind} {entry.name!r}" if entry else f"the plugin {type(plugin).__name__}"


def name_of(plugin: object) -> str:
    entry = entry_of(type(plugin))
    return entry.name if entry else type(plugin).__name__


def bind(plugin: Plugin, name: str, result: Any, *leading: Any) -> Callback:
    """The compiled function `name`, taking arguments of the `leading` types and then the vector of parameters.

    If the plugin has a `table`, that vector must end with `packed_table`.
    """
    kind: type = type(plugin)
    return _bind(kind, title(plugin), tuple(plugin.parameters()), name, result, leading)


@cache
def _bind(
    kind: type, called: str, known: tuple[str, ...], name: str, result: Any, leading: tuple[Any, ...]
) -> Callback:
    function, entry = getattr(kind, name, None), entry_of(kind)
    owner = f"{name}() of {called}{f' from the package {entry.package!r}' if entry else ''}"
    if function is None or not (hasattr(function, "py_func") or INTERPRETED):
        raise BnpframeError(f"{owner} must be defined in the class, under @compiled.")
    refuse_self(function, owner)
    wanted = parameters(function)[len(leading) :]
    check_decorated(kind, wanted)
    sources: dict[str, tuple[Any, str]] = {
        parameter: (FLOAT, f"options[{place}]") for place, parameter in enumerate(known)
    }
    if has_table(kind):
        at = len(known)
        sources["table"] = MATRIX, f"options[{at + 2}:].reshape((int(options[{at}]), int(options[{at + 1}])))"
    for parameter in wanted:
        if parameter not in sources:
            raise BnpframeError(
                f"{owner} takes {parameter!r}, which is not an option. {did_you_mean(parameter, known)}"
            )
    if hasattr(function, "py_func"):
        specialize(function, (*leading, *(sources[parameter][0] for parameter in wanted)), owner)
    given = [f"a{i}" for i in range(len(leading))]
    passed = given + [sources[parameter][1] for parameter in wanted]
    source = f"def generated({', '.join(given)}, options):\n    return function({', '.join(passed)})"
    return Callback(generate(source, {"function": function}), result(*leading, VECTOR), owner)


def has_table(kind: Any) -> bool:
    return callable(getattr(kind, "table", None)) and hasattr(kind, "further_units")


def packed_table(plugin: Any, n_units: int) -> np.ndarray:
    """What follows an urn's parameters in their vector: the shape of its `table`, and the entries."""
    if not has_table(plugin):
        return np.zeros(0)
    table = np.asarray(plugin.table(n_units), dtype=float)
    if table.ndim != 2:
        raise BnpframeError(f"table() of {title(plugin)} must return a matrix, not an array of shape {table.shape}.")
    return np.concatenate([table.shape, table.ravel()])


def refuse_self(function: Any, owner: str) -> None:
    if "self" in parameters(function):
        raise BnpframeError(f"{owner} takes self, but a compiled function is not a method. Leave self out.")


def encode_hyperpriors(values: Iterable[Hyper]) -> np.ndarray:
    """A row for each value, as `log_hyperprior` takes it."""
    rows = [(_FAMILIES[type(v)], *astuple(v)) if isinstance(v, dist.Distribution) else (0, 0, 0) for v in values]
    return np.array(rows, dtype=float).reshape(-1, 3)


def starting_value(value: Hyper, rng: np.random.Generator) -> float:
    """A draw from the middle of the prior. Vague priors on a positive number are started near 1."""
    if not isinstance(value, dist.Distribution):
        return float(value)
    draws = np.sort([value.draw(rng) for _ in range(9)])
    return math.exp(rng.normal(0, 0.5)) if value.support[1] == math.inf and draws[8] > 1e6 * draws[0] else draws[4]


def typical_options(plugin: Plugin, rng: np.random.Generator) -> np.ndarray:
    """A vector of parameters from the middle of their priors."""
    return np.array([starting_value(value, rng) for value in plugin.parameters().values()], dtype=float)


def draw_parameters(plugin: Plugin, rng: np.random.Generator) -> dict[str, float]:
    return {k: v.draw(rng) if isinstance(v, dist.Distribution) else float(v) for k, v in plugin.parameters().items()}


def learnt(plugin: Plugin) -> dict[str, int]:
    """The options that are learnt, with their places in the vector of parameters."""
    options = {declared.name for declared in fields(plugin)}
    values = enumerate(plugin.parameters().items())
    return {name: place for place, (name, value) in values if isinstance(value, dist.Distribution) and name in options}


@bare
def copy_parameters(options: np.ndarray, kept_options: np.ndarray) -> None:
    """Set the parameters apart from the table, which is not kept. Nothing is drawn."""
    for j in range(kept_options.size):
        kept_options[j] = options[j]


def declare_parameters(plugin: Plugin, plan: Plan, n_units: int = 0) -> bool:
    """Declare and keep `options`, the vector of parameters, and `hyperpriors`. Returns whether any is learnt."""
    values, table = plugin.parameters(), packed_table(plugin, n_units)
    plan.state(options=np.concatenate([np.zeros(len(values)), table]))
    plan.constant(hyperpriors=encode_hyperpriors(values.values()))
    plan.keep("options")
    if table.size:
        plan.state(kept_options=np.zeros(len(values)))
        plan.step(copy_parameters, Phase.KEEP)
        keep_instead(plan, "options", plan["kept_options"])

    def start(arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
        arrays["options"][: len(values)] = [starting_value(value, rng) for value in values.values()]

    plan.start(start)
    return any(isinstance(value, dist.Distribution) for value in values.values())

"""Python source that repeats an analysis. Users' text enters it through `repr` alone."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import numpy as np

from .. import dist, registry
from ..answers.answers import Answers
from ..assembly.choices import Choices
from ..formula import parse
from ..protocols.plugin import Plugin

WIDTH = 100


def literal(value: Any) -> str:
    """An expression for exactly this value."""
    if isinstance(value, np.generic) or hasattr(value, "__array__"):
        return literal(np.asarray(value).tolist())
    if isinstance(value, str):
        return f'"{repr(value)[1:-1]}"' if not set(value) & set("'\"") else repr(value)
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(key)}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, Plugin):
        return _plugin(value)
    if is_dataclass(value) and type(value).__module__ == dist.__name__:
        return f"bnp.dist.{type(value).__name__}({_arguments([getattr(value, f.name) for f in fields(value)], {})})"
    return repr(value)


class Name(str):
    """Source that `literal` must leave as it is, such as a variable's name."""


def _argument(value: Any) -> str:
    return str(value) if isinstance(value, Name) else literal(value)


def _arguments(args: Any, options: Mapping[str, Any], between: str = ", ") -> str:
    return between.join([*map(_argument, args), *(f"{key}={_argument(value)}" for key, value in options.items())])


def call(function: str, /, *args: Any, **options: Any) -> str:
    """A call, on one line if it fits."""
    line = f"{function}({_arguments(args, options)})"
    between = ",\n    "
    return line if len(line) <= WIDTH else f"{function}(\n    {_arguments(args, options, between)},\n)"


def _plugin(plugin: Plugin) -> str:
    changed = {
        declared.name: getattr(plugin, declared.name)
        for declared in fields(plugin)
        if declared.default is MISSING or literal(getattr(plugin, declared.name)) != literal(declared.default)
    }
    entry = registry.entry_of(type(plugin))
    if entry is None:
        return f"{type(plugin).__name__}({_arguments((), changed)})"
    return f"bnp.{entry.kind}({_arguments([entry.name], changed)})" if changed else literal(entry.name)


def _prior(formula: str, priors: Mapping[str, Any]) -> Any:
    """One prior, if that says the same as the dict."""
    groups = parse(formula).groups
    for one in priors.values():
        if literal(Choices.resolve(groups, one, "normal", "identity", None).priors) == literal(priors):
            return one
    return priors or "normal"


def run_settings(result: Answers) -> dict[str, Any]:
    """The arguments of `Model.fit` that give the same draws."""
    run = result._fit.run
    lengths = {"draws": run.draws, "burn": run.schedule.burn, "thin": run.schedule.thin}
    return lengths | {"chains": len(run.chains), "seed": run.seed}


def fit_lines(result: Answers, name: str = "result") -> list[str]:
    """Statements that make the fit from `data`. A run that was stopped or extended equals one run of its length."""
    spec, formula = result._fit.spec, result._fit.spec.encoder.formula
    choices = spec.choices
    given = {"prior": _prior(formula, choices.priors), "kernel": choices.kernel, "link": choices.link}
    given |= {"coef": choices.coef, "sigma": choices.sigma, "weights": spec.encoder.weights, "missing": spec.missing}
    defaults = {
        "link": Choices.resolve((), "normal", choices.kernel, None, None).link,
        "sigma": None,
        "weights": None,
        "missing": "drop",
    }
    options = {key: value for key, value in given.items() if literal(value) != literal(defaults.get(key, "normal"))}
    plugins = [*choices.priors.values(), choices.kernel, choices.link, choices.coef]
    own = [type(plugin).__name__ for plugin in plugins if registry.entry_of(type(plugin)) is None]
    own += [name for name in spec.context if name not in result._fit.spec.encoder.data]
    return [
        *([f"# Define these as the original script did: {', '.join(dict.fromkeys(own))}"] if own else []),
        call("model = bnp.Model", formula, Name("data"), **options),
        call(f"{name} = model.fit", **run_settings(result)),
        f"print({name}.summary())",
    ]


def saved_data_line(filename: str) -> str:
    return f"data = bnp.load({literal(filename)}).model.data"

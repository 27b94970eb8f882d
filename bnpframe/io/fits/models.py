"""A model as JSON, and the way back to a `Specification`."""

import ast
import warnings
from dataclasses import fields
from typing import Any

import pandas as pd

from ... import registry
from ...assembly.choices import Choices, make
from ...assembly.specification import Specification, check_shareable
from ...errors import BnpframeError
from ...formula.code import dotted, read_weights
from ...formula.syntax import parse, parse_covariates
from .cells import Unsavable, decode_cell, encode_cell

Tree = dict[str, Any]

_SINGLE = ("kernel", "link", "coef")


def encode_model(spec: Specification) -> Tree:
    encoder, choices = spec.encoder, spec.choices
    check_shareable(
        encoder.formula, weights=encoder.weights, on=choices.on, columns=encoder.data.columns, context=spec.context
    )
    return {
        "formula": encoder.formula,
        "weights": encoder.weights,
        "missing": spec.missing,
        "priors": {group: _encode_plugin("prior", prior) for group, prior in choices.priors.items()},
        **{kind: _encode_plugin(kind, getattr(choices, kind)) for kind in _SINGLE},
        "transforms": [
            {"name": name, "package": registry.find("transform", name).package} for name in _transforms(spec)
        ],
    }


def _encode_plugin(kind: str, plugin: Any) -> Tree:
    entry = registry.entry_of(type(plugin))
    if entry is None:
        raise BnpframeError(
            f"A fit with the {kind} {type(plugin).__name__} cannot be saved: no installed package registers that "
            f"class, so bnp.load could not find it. Return it from a package's bnpframe_{kind}s hook."
        )
    options = {}
    for name in (declared.name for declared in fields(plugin) if declared.init):
        try:
            options[name] = encode_cell(getattr(plugin, name))
        except Unsavable as found:
            raise BnpframeError(
                f"The option {name} of the {kind} {entry.name!r} cannot be saved: it holds {found}. "
                "Use numbers, text, arrays or the distributions of bnp.dist."
            ) from None
    return {"name": entry.name, "package": entry.package, "options": options}


def _transforms(spec: Specification) -> list[str]:
    encoder, on = spec.encoder, spec.choices.on
    factors = [*parse(encoder.formula).written, *(parse_covariates(on).written if isinstance(on, str) else ())]
    if encoder.weights is not None:
        factors.append(read_weights(encoder.weights, encoder.data.columns))
    nodes = (node for factor in factors if factor.tree for node in ast.walk(factor.tree))
    called = {dotted(node.func) for node in nodes if isinstance(node, ast.Call)}
    return [name for name in registry.names("transform") if name in called]


def plugins_of(model: Tree) -> list[tuple[str, str, str]]:
    """The kind, name and package of each plugin that it uses."""
    used = [("prior", prior) for prior in model["priors"].values()] + [(kind, model[kind]) for kind in _SINGLE]
    used += [("transform", transform) for transform in model["transforms"]]
    return list(dict.fromkeys((kind, plugin["name"], plugin["package"]) for kind, plugin in used))


def _decode_plugin(kind: str, tree: Tree) -> Any:
    return make(kind, tree["name"], {name: decode_cell(value) for name, value in tree["options"].items()})


def decode_model(model: Tree, data: pd.DataFrame) -> Specification:
    """No text of the model is evaluated before it has passed the allowlist."""
    formula, weights = model["formula"], model["weights"]
    check_shareable(formula, weights=weights, columns=data.columns)
    priors = {group: _decode_plugin("prior", prior) for group, prior in model["priors"].items()}
    choices = Choices(priors, *(_decode_plugin(kind, model[kind]) for kind in _SINGLE))
    check_shareable(formula, weights=weights, on=choices.on, columns=data.columns)
    with warnings.catch_warnings(action="ignore"):  # they were given when the model was first built
        return Specification(formula, data, choices, weights, model["missing"], {})

"""A model as JSON, and the way back to a `Specification`."""

import warnings
from dataclasses import fields
from typing import Any

import pandas as pd

from ... import registry
from ...assembly.choices import Choices, make
from ...assembly.specification import Specification, check_shareable
from ...errors import BnpframeError
from .cells import Unsavable, decode_cell, encode_cell
from .learnt import decode_learnt

Tree = dict[str, Any]

_SINGLE = ("kernel", "link", "coef")


def encode_model(spec: Specification) -> Tree:
    encoder, choices = spec.encoder, spec.choices
    with registry.preferring(encoder.plugins):
        check_shareable(
            encoder.formula,
            weights=encoder.weights,
            on=choices.on,
            sigma=choices.sigma,
            columns=encoder.data.columns,
            context=spec.context,
        )
    return {
        "formula": encoder.formula,
        "weights": encoder.weights,
        "sigma": choices.sigma,
        "missing": spec.missing,
        "priors": {group: _encode_plugin("prior", prior) for group, prior in choices.priors.items()},
        **{kind: _encode_plugin(kind, getattr(choices, kind)) for kind in _SINGLE},
        "transforms": [{"name": name, "package": package} for _, name, package in encoder.plugins],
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


def plugins_of(model: Tree) -> list[tuple[str, str, str]]:
    """The kind, name and package of each plugin that it uses."""
    used = [("prior", prior) for prior in model["priors"].values()] + [(kind, model[kind]) for kind in _SINGLE]
    used += [("transform", transform) for transform in model["transforms"]]
    return list(dict.fromkeys((kind, plugin["name"], plugin["package"]) for kind, plugin in used))


def _decode_plugin(kind: str, tree: Tree) -> Any:
    return make(kind, tree["name"], {name: decode_cell(value) for name, value in tree["options"].items()})


def with_added_options(model: Tree) -> Tree:
    """The model as this release would write it, with the options that its plugins have gained since."""

    def again(kind: str, tree: Tree) -> Tree:
        return _encode_plugin(kind, _decode_plugin(kind, tree))

    with registry.preferring(plugins_of(model)):
        priors = {group: again("prior", prior) for group, prior in model["priors"].items()}
        return {"sigma": None} | model | {"priors": priors} | {kind: again(kind, model[kind]) for kind in _SINGLE}


def decode_choices(model: Tree, data: pd.DataFrame) -> Choices:
    """No text of the model is to be evaluated before this has passed it through the allowlist."""
    formula, weights = model["formula"], model["weights"]
    check_shareable(formula, weights=weights, columns=data.columns)
    priors = {group: _decode_plugin("prior", prior) for group, prior in model["priors"].items()}
    kernel, link, coef = (_decode_plugin(kind, model[kind]) for kind in _SINGLE)
    choices = Choices(priors, kernel, link, coef, model.get("sigma"))
    check_shareable(formula, weights=weights, on=choices.on, sigma=choices.sigma, columns=data.columns)
    return choices


def decode_model(model: Tree, data: pd.DataFrame, learnt: Tree) -> Specification:
    # Any warnings were given when the model was first built.
    with registry.preferring(plugins_of(model)), warnings.catch_warnings(action="ignore"):
        choices = decode_choices(model, data)
        return Specification(
            model["formula"], data, choices, model["weights"], model["missing"], {}, *decode_learnt(learnt)
        )

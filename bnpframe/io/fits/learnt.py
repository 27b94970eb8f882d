"""What a model took from its data, as a tree: its default priors, the rows used, and its transforms' memories."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...errors import BnpframeError
from ...formula import Learnt
from ...protocols.resolved import Resolved
from .cells import Unsavable, decode_cell, encode_cell
from .columns import Tree, decode_frame, decode_index, decode_values, encode_frame, encode_index, encode_values

_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset, dict)}


def encode_learnt(priors: Mapping[str, Any], learnt: Learnt) -> Tree:
    """A memory that holds what the format cannot is left out, and its transform learns again."""
    tree: Tree = {"priors": {}, "kept": learnt.kept, "memories": []}
    for name, value in sorted(priors.items()):
        try:
            tree["priors"][name] = _encode(value)
        except Unsavable as found:
            raise BnpframeError(
                f"The default {name!r} cannot be saved: it holds {found}. "
                "A plugin may remember numbers, text, arrays and the distributions of bnp.dist."
            ) from None
    for place, memory in learnt.memories.items():
        with suppress(Unsavable, BnpframeError, RecursionError):
            tree["memories"].append({"place": list(place), "memory": _encode(memory)})
    return tree


def decode_learnt(tree: Tree) -> tuple[Resolved, Learnt]:
    priors = {name: _decode(value) for name, value in tree["priors"].items()}
    memories = {tuple(entry["place"]): _decode(entry["memory"]) for entry in tree["memories"]}
    return Resolved(priors, saved=True), Learnt(tree["kept"], memories)


def can_be_saved(value: Any) -> bool:
    try:
        _encode(value)
    except (Unsavable, BnpframeError, RecursionError):
        return False
    return True


def _encode(value: Any) -> Any:
    """A dict for a collection, an array or a table, and otherwise a cell."""
    kind = type(value)
    if kind in _COLLECTIONS.values():
        return {"type": kind.__name__, "items": list(map(_encode, value.items() if kind is dict else value))}
    if kind is np.ndarray:
        # A matrix product rounds differently for each layout, and an extended run must not.
        order: Any = "F" if value.ndim > 1 and abs(value.strides[0]) < abs(value.strides[-1]) else "C"
        flat = encode_values(value.ravel(order))
        return {"type": "array", "flat": flat, "shape": list(value.shape), "order": order}
    if kind is pd.DataFrame:
        return {"type": "frame", "frame": encode_frame(value)}
    if kind is pd.Series:
        return {"type": "series", "frame": encode_frame(value.to_frame(0)), "name": encode_cell(value.name)}
    if isinstance(value, pd.Index):
        return {"type": "index", "index": encode_index(value)}
    return encode_cell(value)


def _decode(node: Any) -> Any:
    if not isinstance(node, dict):
        return decode_cell(node)
    match node["type"]:
        case "array":
            return decode_values(node["flat"]).reshape(node["shape"], order=node["order"]).copy("K")
        case "frame":
            return decode_frame(node["frame"])
        case "series":
            return decode_frame(node["frame"])[0].rename(decode_cell(node["name"]))
        case "index":
            return decode_index(node["index"])
    return _COLLECTIONS[node["type"]](map(_decode, node["items"]))

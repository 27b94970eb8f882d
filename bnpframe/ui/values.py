"""Values as people type them in a terminal or a form. They are parsed, never evaluated."""

import ast
import inspect
import math
import re
from collections.abc import Mapping
from dataclasses import fields
from types import NoneType
from typing import Any

from .. import dist, registry
from ..assembly.choices import make
from ..errors import BnpframeError, did_you_mean
from ..protocols.plugin import accepted_types
from .numerals import ungrouped, ungrouped_list

_WORDS = {"true": True, "false": False, "none": None, "inf": math.inf}
_DISTRIBUTIONS = {name: getattr(dist, name) for name in dist.__all__ if name != "Distribution"}
_QUOTED = r"""(?<!\w)(?:"[^"]*"|'[^']*'|`[^`]*`)"""


class _NotAValue(Exception):
    pass


def parse_value(text: str) -> Any:
    """A number, true, false, none, a list, a dict, or a distribution such as Gamma(2, 1). The rest stays text."""
    text = ungrouped(text).strip()
    if "#" in re.sub(_QUOTED, "", text) or re.fullmatch(r"0\d+|0[xXoObB]\w+|[\d_]*_[\d_]*", text):
        return text  # Python would read a comment or a number into what is a label
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return text
    try:
        return _value(tree, outermost=True)
    except (_NotAValue, RecursionError, TypeError):
        return text


def _value(node: ast.expr | None, outermost: bool = False) -> Any:
    match node:
        case ast.Constant(value=int() | float() | str() | None):
            return node.value
        case ast.Name(id=word) if word.lower() in _WORDS:
            return _WORDS[word.lower()]
        case ast.Name(id=word) if not outermost:
            return word
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()) if isinstance(number := _value(node.operand), int | float):
            return -number if isinstance(node.op, ast.USub) else number
        case ast.List() | ast.Tuple():
            return [_value(item) for item in node.elts]
        case ast.Dict():
            return {_value(key): _value(item) for key, item in zip(node.keys, node.values, strict=True)}
        case ast.Call(func=ast.Name(id=name)) if name in _DISTRIBUTIONS:
            args, options = map(_value, node.args), {str(each.arg): _value(each.value) for each in node.keywords}
            signature = inspect.signature(_DISTRIBUTIONS[name])
            try:
                bound = signature.bind(*args, **options)
            except TypeError:
                raise BnpframeError(f"Write {name}({', '.join(signature.parameters)}).") from None
            return _DISTRIBUTIONS[name](*bound.args, **bound.kwargs)
    raise _NotAValue


def parse_text(text: str) -> str:
    """Text as it stands. Quotes round the whole of it allow spaces at its ends, escapes, or nothing at all."""
    text = text.strip()
    value = parse_value(text) if text[:1] in ("'", '"') else text
    return value if isinstance(value, str) else text


def split_commas(text: str) -> list[str]:
    """The parts between those commas that are outside brackets and quotes."""
    parts, depth, start = [], 0, 0
    for match in re.finditer(rf"{_QUOTED}|[][(){{}},]", text):
        depth += (match[0] in ("(", "[", "{")) - (match[0] in (")", "]", "}"))
        if match[0] == "," and depth == 0:
            parts.append(text[start : match.start()].strip())
            start = match.end()
    return [*parts, text[start:].strip()]


def parse_list(text: str) -> Any:
    """Values between commas, with or without brackets round them. A dict stays a dict."""
    if text.lstrip().startswith(("[", "{")) and isinstance(value := parse_value(text), list | dict):
        return value
    return [parse_value(part) for part in split_commas(ungrouped_list(text))]


def make_plugin(kind: str, name: str, typed: Mapping[str, str]) -> Any:
    """A prior, kernel, link or coefficient prior from its name and the text of its options."""
    plugin, options = registry.find(kind, name).plugin, dict[str, Any](typed)
    for option in typed.keys() & {declared.name for declared in fields(plugin)}:
        kinds = set(accepted_types(plugin, option)) - {NoneType}
        value = options[option] = (parse_text if kinds == {str} else parse_value)(typed[option])
        call = re.match(r"(\w+)\(", value) if isinstance(value, str) and str not in kinds else None
        if call and call[1] not in _DISTRIBUTIONS:
            raise BnpframeError(
                f"{option}: there is no distribution {call[1]!r}. {did_you_mean(call[1], _DISTRIBUTIONS)}"
            )
    return make(kind, name, options)


def reading_options(typed: Mapping[str, str]) -> dict[str, Any]:
    """The options of `read_table` from their text."""
    parsers: dict[str, Any] = dict.fromkeys(("sep", "decimal", "thousands", "encoding", "quote", "ragged"), parse_text)
    parsers |= dict.fromkeys(("header", "sheet", "labels", "types", "dayfirst"), parse_value)
    parsers |= {"na_values": parse_list, "skip": parse_list}
    parsers |= {"names": lambda text: [parse_text(part) for part in split_commas(text.strip().strip("[]"))]}
    for name in typed:
        if name not in parsers:
            raise BnpframeError(f"There is no reading option {name!r}. {did_you_mean(name, parsers, most=20)}")
    options = {name: parsers[name](text) for name, text in typed.items()}
    return options | ({"sep": "\t"} if options.get("sep") in ("tab", r"\t") else {})

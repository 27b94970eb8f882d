"""What a form asks for, worked out from a plugin's options or a function's signature, and what its answers mean."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from ... import registry
from ...errors import BnpframeError
from ...formula.calling import marks
from ...protocols.plugin import accepted_types
from ...protocols.prior import idle_options
from ..values import parse_list, parse_text, parse_value

Kind = Literal["choice", "several", "flag", "value", "list", "text", "area"]


class Incomplete(BnpframeError):
    """Not a mistake: the form has yet to be filled in."""


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    kind: Kind
    choices: Mapping[str, str] = field(default_factory=dict)
    """Labels by value. For a typed field they are suggestions."""
    default: Any = ""
    placeholder: str = ""
    help: str = ""
    required: bool = False
    advanced: bool = False

    def settle(self, raw: Any) -> Any:
        """A control's value, less whatever is no longer on offer."""
        if self.kind == "several":
            return tuple(item for item in (raw if isinstance(raw, list | tuple) else ()) if item in self.choices)
        if self.kind == "choice":
            return next((item for item in (raw, self.default) if item in self.choices), next(iter(self.choices), ""))
        return bool(raw) if self.kind == "flag" else str(raw or "")


def named(values: Iterable[Any], blank: str | None = None) -> dict[str, str]:
    """Choices that are their own labels, perhaps after one for nothing."""
    return ({} if blank is None else {"": blank}) | {str(value): str(value) for value in values}


def title(name: str) -> str:
    return name.replace("_", " ").capitalize()


def first_line(documented: Any) -> str:
    return (inspect.getdoc(documented) or "").partition("\n\n")[0].replace("\n", " ").replace("`", "")


def plugin_fields(kind: str, name: str) -> list[Field]:
    """A field for each option. Blank means the plugin's own default."""
    plugin, found = registry.find(kind, name).plugin, []
    for option in (each for each in fields(plugin) if each.name not in idle_options(plugin)):
        kinds, default = accepted_types(plugin, option.name), option.default
        required = default is MISSING and option.default_factory is MISSING
        shared: dict[str, Any] = {"help": option.metadata.get("help", ""), "advanced": "shared" in option.metadata}
        if kinds == (bool,):
            found.append(Field(option.name, option.name, "flag", default=default is True, **shared))
            continue
        placeholder = "" if required else "automatic" if default is None or default is MISSING else str(default)
        hints = named(["true", "false"] if bool in kinds else [])
        found.append(Field(option.name, option.name, "text", hints, "", placeholder, required=required, **shared))
    return found


def option_answer(each: Field, typed: Mapping[str, str]) -> Any:
    """What the control for a plugin's option shows, given the text of the options."""
    if each.name not in typed:
        return each.default
    return typed[each.name].lower() == "true" if each.kind == "flag" else typed[each.name]


def typed_options(form: Sequence[Field], answers: Mapping[str, Any]) -> dict[str, str]:
    """The text of each answer that is not the default."""
    _require(form, answers)
    return {each.name: str(answers[each.name]) for each in form if _is_given(each, answers[each.name])}


def _is_given(each: Field, answer: Any) -> bool:
    return (
        answer != each.default if each.kind == "flag" else bool(answer.strip() if isinstance(answer, str) else answer)
    )


def _require(form: Sequence[Field], answers: Mapping[str, Any]) -> None:
    if blank := [each.label for each in form if each.required and answers[each.name] in ("", ())]:
        raise Incomplete(f"Fill in: {', '.join(blank)}.")


def _members(annotation: Any) -> list[Any]:
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    return [member for member in members if member is not NoneType]


class Signature:
    """A function as a form.

    `offers` gives the choices of the parameters whose annotations do not, as (choices, whether several are allowed).
    """

    def __init__(
        self,
        function: Callable[..., Any],
        columns: Sequence[str],
        offers: Mapping[str, tuple[Sequence[str], bool]] | None = None,
        *,
        skip_first: bool = True,
        hidden: Sequence[str] = (),
    ) -> None:
        self.columns, self.offers = columns, offers or {}
        self.helps = {
            name: text.replace("`", "")
            for names, text in re.findall(r"^(\w+(?:, \w+)*): (.+)$", inspect.getdoc(function) or "", re.MULTILINE)
            for name in names.split(", ")
        }
        self.parameters = [
            parameter
            for parameter in list(inspect.signature(function).parameters.values())[skip_first:]
            if parameter.name not in ("ax", *hidden) and parameter.kind is not parameter.VAR_KEYWORD
        ]
        self.fields = [self._field(parameter) for parameter in self.parameters]

    def _field(self, parameter: inspect.Parameter) -> Field:
        name, members, marked = parameter.name, _members(parameter.annotation), marks(parameter.annotation)
        required, origins = parameter.default is parameter.empty, {get_origin(member) or member for member in members}
        default = "" if required or parameter.default is None else parameter.default
        kind: Kind
        choices: dict[str, str] = {}
        if name in self.offers or ("column" in marked and not origins & {Mapping, dict}):
            many = "several" in marked or parameter.kind is parameter.VAR_POSITIONAL
            offered, several = self.offers.get(name, (self.columns, many))
            kind, choices = "several" if several else "choice", named(offered, None if several or default else "")
        elif origins == {Literal}:
            kind, choices = "choice", named((v for m in members for v in get_args(m)), "" if default == "" else None)
        elif members == [bool] and isinstance(default, bool):
            kind = "flag"
        else:
            kind = "text" if members == [str] else "list" if origins <= {Sequence, list, tuple} else "value"
        typed = kind in ("text", "list", "value")
        placeholder = "" if required else "automatic" if default == "" else str(default)
        initial = "" if typed else default if kind == "flag" else str(default)
        return Field(name, title(name), kind, choices, initial, placeholder, self.helps.get(name, ""), required)

    def arguments(self, answers: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        """The call that the answers stand for. Defaults are left out."""
        _require(self.fields, answers)
        args, options = [], {}
        star = next((i for i, each in enumerate(self.parameters) if each.kind is each.VAR_POSITIONAL), -1)
        for place, (parameter, each) in enumerate(zip(self.parameters, self.fields, strict=True)):
            answer = answers[each.name]
            given = each.required or (_is_given(each, answer) and answer != each.default)
            value = self._value(parameter, each, answer) if given else parameter.default
            if place == star:
                args += value if isinstance(value, list) else [value]
            elif place < star or (each.required and parameter.kind is not parameter.KEYWORD_ONLY):
                args.append(value)
            elif given:
                options[each.name] = value
        return args, options

    def _value(self, parameter: inspect.Parameter, each: Field, answer: Any) -> Any:
        if each.kind == "choice":
            literals = [v for m in _members(parameter.annotation) if get_origin(m) is Literal for v in get_args(m)]
            return next((value for value in literals if str(value) == answer), answer)
        parsers: dict[str, Any] = {"several": list, "flag": bool, "text": parse_text, "list": parse_list}
        return parsers.get(each.kind, parse_value)(answer)

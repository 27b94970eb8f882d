"""Function terms: calls such as `s(x)` that a kind of term has registered, and that are handed their columns whole."""

import ast
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import BnpframeError, did_you_mean
from .code import DOT, Factor, dotted, from_tree
from .coding import Coding, LabelCoding
from .design import Call, Column
from .expression import Expression
from .syntax import Interaction, Parsed
from .table import Table, check_finite

TRUTH = pd.Index([False, True])


@dataclass(frozen=True)
class FunctionSpelling:
    """How a function term is written. Its positional arguments are columns, and `.` stands for all the others."""

    function: str
    usage: str
    named: tuple[str, ...] = ()
    """The keywords that take a column."""
    options: tuple[str, ...] = ()
    """The keywords that take a constant."""
    linear_part: Callable[[Call], Iterable[tuple[str, ...]]] = lambda call: ()
    """The products of its columns, by name, that it leaves to the linear coefficients. It may refuse the call."""


@dataclass
class WrittenCall:
    """A function term as a formula has it."""

    text: str
    function: str
    on_scale: bool
    arguments: list[Factor] = field(default_factory=list)
    named: dict[str, Factor] = field(default_factory=dict)
    options: dict[str, Factor] = field(default_factory=dict)
    removed: list[Factor] = field(default_factory=list)
    """What was taken from a `.`."""
    constants: dict[str, Any] = field(default_factory=dict)
    """The options' values."""
    truths: frozenset[Factor] = frozenset()
    """The columns of truth values, which are handed over as factors."""

    @property
    def factors(self) -> list[Factor]:
        return [*self.arguments, *self.named.values()]

    def evaluate_options(self, table: Table, context: Mapping[str, Any]) -> None:
        for name, factor in self.options.items():
            option = Expression(factor, table, context)
            if option.columns:
                raise BnpframeError(f"In {self.text}, {name}= takes one value, but {factor.text} is a column.")
            self.constants[name] = option.evaluate(table)

    def learn_truths(self, table: Table, values: Mapping[Factor, Any]) -> None:
        columns = {factor: values[factor] if factor in values else table.column(factor.text) for factor in self.factors}
        self.truths = frozenset(f for f, column in columns.items() if getattr(column, "dtype", None) == np.bool_)

    def fill(self, table: Table, values: Mapping[Factor, Any], codings: Mapping[Factor, Coding]) -> Call:
        def column(factor: Factor) -> Column:
            name, coding = factor.text, codings.get(factor)
            if isinstance(coding, LabelCoding):
                codes = coding.codes(values[factor], table.index) if len(table) else np.empty(0, np.int64)
                return Column(name, codes, coding.levels)
            if coding and coding.fields is not None:
                raise BnpframeError(f"Each argument of {self.text} must be one column, but {name} makes several.")
            if not len(table):
                numbers = np.empty((0, 1))
            else:
                numbers = coding.encode(values[factor], False, table.index) if coding else table.numbers([name])
            check_finite(numbers, [name], table.index)
            if factor not in self.truths:
                return Column(name, numbers[:, 0])
            if not np.isin(numbers, [0, 1]).all():
                raise BnpframeError(f"{name!r} was true or false in the fit, so {self.text} has no other value of it.")
            return Column(name, numbers[:, 0].astype(np.int64), TRUTH)

        named = {role: column(factor) for role, factor in self.named.items()}
        return Call(self.text, self.function, self.on_scale, tuple(map(column, self.arguments)), named, self.constants)

    def linear_terms(self, call: Call, spellings: Sequence[FunctionSpelling]) -> list[Interaction]:
        spelling = next(each for each in spellings if each.function == self.function)
        by_name = {factor.text: factor for factor in self.factors}
        return [tuple(by_name[name] for name in product) for product in spelling.linear_part(call)]


def read_call(
    factor: Factor, spellings: Sequence[FunctionSpelling], dot: Sequence[str] = (), on_scale: bool = False
) -> WrittenCall | None:
    """None unless the factor is a function term. Nothing is evaluated."""
    spelling = next((each for each in spellings if each.function == factor.function), None)
    if spelling is None or not isinstance(tree := factor.tree, ast.Call):
        return None
    if not tree.args or any(isinstance(argument, ast.Starred) for argument in tree.args):
        raise BnpframeError(f"{factor.text} has the wrong arguments. {spelling.usage}")
    call = WrittenCall(factor.text, spelling.function, on_scale)
    for argument in tree.args:
        first, taken = argument, []
        while isinstance(first, ast.BinOp) and isinstance(first.op, ast.Sub):
            taken.append(from_tree(first.right))
            first = first.left
        if dotted(first) == DOT:
            call.arguments += [Factor(name) for name in dot if Factor(name) not in taken]
            call.removed += taken
        else:
            call.arguments.append(from_tree(argument))
    call.arguments = list(dict.fromkeys(call.arguments))
    for keyword in tree.keywords:
        if keyword.arg in spelling.named:
            call.named[keyword.arg] = from_tree(keyword.value)
        elif keyword.arg in spelling.options:
            call.options[keyword.arg] = Factor(from_tree(keyword.value).text, keyword.value, is_code=True)
        else:
            raise BnpframeError(
                f"{spelling.function}() has no option {keyword.arg!r}. "
                f"{did_you_mean(keyword.arg, [*spelling.named, *spelling.options])} {spelling.usage}"
            )
    return call


def take_calls(
    parsed: Parsed, spellings: Sequence[FunctionSpelling], dot: Sequence[str], on_scale: bool = False
) -> list[WrittenCall]:
    """Move the function terms out of the fixed part."""
    found = [read_call(term[0], spellings, dot, on_scale) if len(term) == 1 else None for term in parsed.fixed]
    parsed.fixed = tuple(term for term, call in zip(parsed.fixed, found, strict=True) if not call)
    calls = [call for call in found if call]
    for call in calls:
        parsed.removed += call.removed
        if not call.arguments:
            raise BnpframeError(f"The data has no column left for the . in {call.text} to stand for.")
    refuse_calls(parsed, spellings, [factor for call in calls for factor in call.factors])
    parsed.removed = [factor for factor in parsed.removed if not read_call(factor, spellings)]
    return calls


def refuse_calls(parsed: Parsed, spellings: Sequence[FunctionSpelling], others: Iterable[Factor] = ()) -> None:
    """A function term is not a column, so it cannot be crossed, put in a bar or passed on."""
    usages = {spelling.function: spelling.usage for spelling in spellings}
    terms = [*parsed.fixed, *(term for bar in parsed.bars for term in (*bar.terms, bar.by)), (*parsed.offsets, *others)]
    for factor in (factor for term in terms for factor in term if factor.tree):
        for node in ast.walk(factor.tree):  # type: ignore[arg-type]
            if isinstance(node, ast.Call) and (name := dotted(node.func)) in usages:
                raise BnpframeError(
                    f"{from_tree(node).text} can only be added to a model's formula or to sigma=. It cannot be "
                    f"crossed, nor stand in a bar, in on= or inside another function. {usages[name]}"
                )

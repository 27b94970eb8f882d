"""A formula's text as terms and bars. Formulaic's full parser calls `eval`, so only its two safe stages are used."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultOperatorResolver
from formulaic.parser.algos import tokenize, tokens_to_ast
from formulaic.parser.types import ASTNode, Operator, Token

from ..errors import BnpframeError
from .code import Factor, hide_brackets, read_code
from .design import ROWS

Interaction = tuple[Factor, ...]
"""A product of factors. The empty product is the intercept."""

_BARS = ("|", "||")
_MOST_PRODUCTS = 250_000


@dataclass(frozen=True)
class Bar:
    """`(terms | by)`, for one grouping factor."""

    group: str
    by: Interaction
    terms: tuple[Interaction, ...]
    correlated: bool


@dataclass
class Parsed:
    """What a formula says."""

    response: Factor | None = None
    fixed: tuple[Interaction, ...] = ()
    bars: list[Bar] = field(default_factory=list)
    offsets: list[Factor] = field(default_factory=list)
    removed: list[Factor] = field(default_factory=list)
    """Whatever follows a minus sign: not used, but still not to be misspelt."""
    written: list[Factor] = field(default_factory=list)
    has_dot: bool = False

    @property
    def groups(self) -> tuple[str, ...]:
        """The grouping factors, in written order."""
        return tuple(dict.fromkeys(bar.group for bar in self.bars))


class _Resolver(DefaultOperatorResolver):
    @property
    def operators(self) -> list[Operator]:
        bars = [Operator(symbol, arity=2, precedence=-50, associativity="left") for symbol in _BARS]
        return [operator for operator in super().operators if operator.symbol != "|"] + bars


def parse(formula: str, dot: Sequence[str] = ()) -> Parsed:
    """Read a two-sided formula, in which `.` stands for the columns `dot`."""
    tree = _tree(formula)
    if _symbol(tree) != "~" or len(tree.args) != 2:
        raise BnpframeError(f"The formula {formula!r} has no response. Write it as in 'y ~ x'.")
    reader = _Reader(formula, dot)
    left, right = tree.args
    if not isinstance(left, Token) or left.kind is Token.Kind.VALUE:
        raise BnpframeError(
            f"The left of {formula!r} must be one response. Put arithmetic in I(), as in 'I(a - b) ~ x', and odd "
            "names in backticks; several responses can be stacked with bnp.transform.stack."
        )
    reader.parsed.response = reader.factor(left)
    reader.parsed.fixed = reader.side(right, outermost=True)
    return reader.parsed


def parse_covariates(text: str, dot: Sequence[str] = ()) -> Parsed:
    """Read a right-hand side without bars or offsets. It always gets an intercept."""
    tree = _tree(text)
    if _symbol(tree) == "~":
        if len(tree.args) == 2:
            raise BnpframeError(f"{text!r} must list covariates only, as in 'x + z'. Leave out the response.")
        tree = tree.args[0]
    reader = _Reader(text, dot)
    reader.parsed.fixed = with_intercept(reader.side(tree, outermost=True))
    if reader.parsed.bars or reader.parsed.offsets:
        raise BnpframeError(f"{text!r} must list covariates only, as in 'x + z'. Leave out bars and offsets.")
    return reader.parsed


def with_intercept(terms: Iterable[Interaction]) -> tuple[Interaction, ...]:
    return ((), *filter(None, terms))


def _tree(formula: str) -> Any:
    if not isinstance(formula, str) or not formula.strip():
        raise BnpframeError(f"A formula is text such as 'y ~ x + (1 | g)', not {formula!r:.60}.")
    try:
        tree = tokens_to_ast(_tokens(formula), _Resolver())
    except (FormulaicError, AttributeError, RecursionError) as error:
        reason = str(error).partition("\n")[0] if isinstance(error, FormulaicError) else "Its brackets do not match."
        raise BnpframeError(
            f"Cannot read the formula {formula!r}. {reason} Terms are joined by +, and odd names go in backticks."
        ) from None
    if tree is None:
        raise BnpframeError(f"The formula {formula!r} is empty. Write it as in 'y ~ x'.")
    return tree


def _tokens(formula: str) -> Iterator[Token]:
    depth = 0
    for token in tokenize(hide_brackets(formula)):
        if token.kind is Token.Kind.CONTEXT:
            depth += 1 if token.token in "([" else -1
        if token.kind is not Token.Kind.OPERATOR or token.token == "in":
            yield token
            continue
        for symbol in re.findall(r"\*\*|\|\||[+-]+|.", token.token):
            if symbol in _BARS and depth == 0:
                raise BnpframeError(
                    f"The bar in {formula!r} needs parentheses. Write 'y ~ x + (1 | g)' for an intercept in each "
                    "group, or 'y ~ x + (x | g)' for a slope too."
                )
            yield token.copy_with_attrs(token="+-"[symbol.count("-") % 2] if symbol[0] in "+-" else symbol)


def _symbol(node: Any) -> str | None:
    return node.operator.symbol if isinstance(node, ASTNode) else None


def _value(node: Any) -> str | None:
    return node.token if isinstance(node, Token) and node.kind is Token.Kind.VALUE else None


def _summands(node: Any) -> list[tuple[bool, Any]]:
    """The parts of a sum, each with whether it is added. A loop, since a sum may have thousands."""
    parts: list[tuple[bool, Any]] = []
    while _symbol(node) in ("+", "-"):
        *left, right = node.args
        added = _symbol(node) == "+"
        inner = _summands(right)
        parts += reversed(inner) if added and all(sign for sign, _ in inner) else [(added, right)]
        if not left:
            return parts[::-1]
        node = left[0]
    return [(True, node), *reversed(parts)]


def distinct(terms: Iterable[Interaction]) -> list[Interaction]:
    found: dict[frozenset[Factor], Interaction] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
    return list(found.values())


class _Reader:
    """Expands a syntax tree by Wilkinson's rules."""

    def __init__(self, formula: str, dot: Sequence[str]) -> None:
        self.formula, self.dot, self.parsed = formula, dot, Parsed()

    def refuse(self, problem: str) -> BnpframeError:
        return BnpframeError(f"In the formula {self.formula!r}, {problem}")

    def factor(self, token: Token) -> Factor:
        factor = read_code(token.token) if token.kind is Token.Kind.PYTHON else Factor(token.token)
        self.parsed.written.append(factor)
        return factor

    def side(self, node: Any, *, outermost: bool) -> tuple[Interaction, ...]:
        try:
            return tuple(sorted(self.total(node, [()], outermost), key=len))
        except RecursionError:
            raise self.refuse("the brackets are nested too deeply. Simplify it.") from None

    def total(self, node: Any, terms: list[Interaction], outermost: bool = False) -> list[Interaction]:
        for added, part in _summands(node):
            if _value(part) == "0":
                terms = [*terms, ()] if not added else list(filter(None, terms))
            elif outermost and added and _symbol(part) in _BARS:
                self.bar(part)
            elif outermost and added and (offset := self.offset(part)):
                self.parsed.offsets += [offset] * (offset not in self.parsed.offsets)
            elif added:
                terms += self.expand(part)
            else:
                unwanted = self.expand(part)
                self.parsed.removed += [factor for term in unwanted for factor in term]
                keys = set(map(frozenset, unwanted))
                terms = [term for term in terms if frozenset(term) not in keys]
        return distinct(terms)

    def offset(self, node: Any) -> Factor | None:
        is_code = isinstance(node, Token) and node.kind is Token.Kind.PYTHON
        return self.factor(node) if is_code and read_code(node.token).function == "offset" else None

    def expand(self, node: Any) -> list[Interaction]:
        if isinstance(node, Token):
            return self.leaf(node)
        symbol = _symbol(node)
        if symbol in ("+", "-"):
            return self.total(node, [])
        if symbol in _BARS or symbol == "~":
            raise self.refuse("a bar term can only be added. For a slope of x in each group, write 'x + (x | g)'.")
        if symbol in ("**", "^"):
            return self.power(*node.args)
        left, right = map(self.expand, node.args)
        if symbol == "in":
            left, right = right, left
        if symbol == ":":
            return self.product(left, right)
        if symbol == "*":
            return distinct(left + right + self.product(left, right))
        return distinct(left + self.product([tuple(itertools.chain(*left))], right))

    def leaf(self, token: Token) -> list[Interaction]:
        if _value(token) == "1":
            return [()]
        if _value(token) == ".":
            self.parsed.has_dot = True
            return [(Factor(name),) for name in self.dot]
        if _value(token):
            raise self.refuse(
                f"{token.token} is not a term. Put arithmetic in I(), as in 'I(x / 2)', and odd names in backticks."
            )
        factor = self.factor(token)
        if factor.function == "offset":
            raise self.refuse(f"{factor.text} can only be added to the fixed part, as in 'y ~ x + {factor.text}'.")
        return [(factor,)]

    def product(self, left: list[Interaction], right: list[Interaction]) -> list[Interaction]:
        if len(left) * len(right) > _MOST_PRODUCTS:
            raise self.refuse(f"an interaction has {len(left) * len(right):,} terms. Cross fewer columns.")
        return distinct(tuple(dict.fromkeys(a + b)) for a in left for b in right)

    def power(self, base: Any, exponent: Any) -> list[Interaction]:
        order = _value(exponent) or ""
        if isinstance(base, Token) and not _value(base):
            wanted = f"I({base.token}**{order or 2})"
            raise self.refuse(f"a power crosses terms, and leaves {base.token} as it is. Write {wanted} or use poly().")
        if not re.fullmatch("[1-9][0-9]?", order):
            raise self.refuse("the order of interactions must be a whole number from 1 to 99, as in '(a + b + c)**2'.")
        terms = crossed = self.expand(base)
        for _ in range(min(int(order), len(terms)) - 1):
            crossed = self.product(crossed, terms)
        return crossed

    def bar(self, node: Any) -> None:
        left, right = node.args
        had_dot, self.parsed.has_dot = self.parsed.has_dot, False
        factors = self.expand(right)
        if self.parsed.has_dot or not factors or not all(factors):
            raise self.refuse("a grouping column must follow the bar, as in '(1 | g)'.")
        terms = self.side(left, outermost=False)
        is_empty = not terms and not self.parsed.has_dot
        self.parsed.has_dot |= had_dot
        for by in factors:
            by = next((bar.by for bar in self.parsed.bars if set(bar.by) == set(by)), by)
            group = ":".join(factor.text for factor in by)
            if is_empty:
                raise self.refuse(f"nothing varies by {group}. Write '(1 | {group})' or '(0 + x | {group})'.")
            if group != ROWS and any(factor.function == "rows" for factor in by):
                raise self.refuse(f"rows() takes no arguments and cannot be nested, as it is in {group}.")
            self.parsed.bars.append(Bar(group, by, terms, correlated=_symbol(node) == "|"))

"""The Python inside a formula, as syntax trees whose names may be any column's. Nothing here evaluates."""

import ast
import copy
import functools
import keyword
import re
from collections.abc import Container
from dataclasses import dataclass, field

from ..errors import BnpframeError

_STRING = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
_PIECE = re.compile(
    rf"(?P<string>{_STRING})|`(?P<quoted>[^`]*)`|(?P<word>(?<![\w.])[^\W\d][\w.]*)|\^"
    r"|(?<=[(,])\s*(?P<dot>\.)(?=\s*[-,)])"
)
_OPERATOR_WORDS = frozenset({"and", "or", "not", "in", "is", "if", "else", "for", "True", "False", "None"})
_DEEPEST = 100

DOT = ". "
"""The name that a lone `.` has as an argument. The space tells it from a column of that name."""


@dataclass(frozen=True)
class Factor:
    """One operand of a formula: a column's name, or code."""

    text: str
    tree: ast.expr | None = field(default=None, compare=False)
    is_code: bool = False

    @property
    def function(self) -> str | None:
        """The name of the outermost function called."""
        return dotted(self.tree.func) if isinstance(self.tree, ast.Call) else None


def quote(column: object) -> str:
    """A column's name as it must be written in a formula."""
    name = str(column)
    if name.isascii() and name.isidentifier() and not keyword.iskeyword(name):
        return name
    if name and name.isprintable() and not set(name) & set("`\\"):
        return f"`{name}`"
    escaped = "".join(c if c.isalnum() or c == " " else f"\\U{ord(c):08x}" for c in name)
    return f"Q('{escaped}')"


def hide_brackets(formula: str) -> str:
    """Escape the brackets in string literals such as "(0, 5]", which formulaic's tokenizer would try to match."""

    def escape(match: re.Match[str]) -> str:
        has_prefix = formula[: match.start()][-1:].isalpha()
        if not match["string"] or has_prefix:
            return match[0]
        return re.sub(r"\\.|([][(){}`])", lambda part: f"\\x{ord(part[1]):02x}" if part[1] else part[0], match[0])

    return _PIECE.sub(escape, formula)


def read_code(source: str) -> Factor:
    """Parse Python in which backticks quote names, keywords such as `class` are names, and `^` is a power."""
    for reserved in (_OPERATOR_WORDS | {"lambda"}, _OPERATOR_WORDS):
        try:
            tree = _parse(source, reserved)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            continue
        return from_tree(tree)
    advice = "Check its brackets, and put odd names in backticks."
    if "%in%" in source:
        advice = "For R's k %in% c(1, 2), write np.isin(k, [1, 2])."
    elif re.search(r"!(?!=)|&&|\|\|", source):
        advice = "For R's !, && and ||, write ~, & and |, as in I(~(x > 0) & (z == 1))."
    raise BnpframeError(f"Cannot read {source!r} in the formula. {advice}")


def read_weights(text: str, columns: Container[str]) -> Factor:
    """The `weights` option: a column's name as it stands, or an expression."""
    return Factor(text) if text in columns else read_code(text)


def _parse(source: str, reserved: Container[str]) -> ast.expr:
    prefix = "_name"
    while prefix in source:
        prefix += "_"
    names: dict[str, str] = {}

    def disguise(match: re.Match[str]) -> str:
        if match[0] == "^":
            return "**"  # Python's exclusive or would silently give nonsense for integers.
        name, word = DOT if match["dot"] else match["quoted"], match["word"]
        if word and word not in reserved and not all(map(_is_plain, word.split("."))):
            name = word
        if name is None:
            return match[0]
        names[alias := f"{prefix}{len(names)}"] = name
        return f" {alias} "

    tree = _with_loose_logic(_PIECE.sub(disguise, source).strip())
    level: list[ast.AST] = [tree]
    for _ in range(_DEEPEST):
        for node in level:
            if isinstance(node, ast.Name):
                node.id = names.get(node.id, node.id)
            elif isinstance(node, ast.keyword) and node.arg:
                node.arg = names.get(node.arg, node.arg)
        if not (level := [child for node in level for child in ast.iter_child_nodes(node)]):
            return tree
    raise RecursionError


def _with_loose_logic(source: str) -> ast.expr:
    """`&` and `|` bind less tightly than comparisons, as in R. Python would read `x > 0 & z` as `x > (0 & z)`."""
    tree = ast.parse(source, mode="eval").body
    if not set("&|") & set(source) or any(isinstance(node, ast.BoolOp) for node in ast.walk(tree)):
        return tree
    words = {"&": " and ", "|": " or "}
    loose = ast.parse(re.sub(rf"{_STRING}|[&|]", lambda match: words.get(match[0], match[0]), source), mode="eval").body
    for node in ast.walk(loose):
        if isinstance(node, ast.Compare) and not any(isinstance(each, ast.Name) for each in ast.walk(node)):
            return tree  # `flags & 4 > 0` tests a bit
    return ast.fix_missing_locations(_Elementwise().visit(loose))


class _Elementwise(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return functools.reduce(lambda left, right: ast.BinOp(left, operator, right), map(self.visit, node.values))


def _is_plain(word: str) -> bool:
    return word.isidentifier() and not keyword.iskeyword(word)


def from_tree(tree: ast.expr) -> Factor:
    """The factor for a piece of code, named as formulaic would name it."""
    if isinstance(tree, ast.Name):
        return Factor(tree.id)
    shown = copy.deepcopy(tree)
    for node in ast.walk(shown):
        if isinstance(node, ast.Name) and not node.id.isidentifier():
            node.id = "." if node.id == DOT else f"`{node.id}`"
    return Factor(ast.unparse(shown), tree, is_code=True)


def dotted(node: ast.AST) -> str | None:
    """`a.b.c` for a chain of attributes on a name."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute) and (stem := dotted(node.value)) is not None:
        return f"{stem}.{node.attr}"
    return None


def quoted_name(node: ast.AST) -> str | None:
    """The column that `Q("name")` stands for."""
    match node:
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))], keywords=[]):
            return name
    return None

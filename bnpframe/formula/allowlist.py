"""What a formula from a saved file or a web form may contain. Checking evaluates nothing."""

import ast
from collections.abc import Iterable, Sequence

from ..errors import BnpframeError, did_you_mean
from . import library
from .code import Factor, dotted, from_tree, quoted_name, read_weights
from .design import ROWS
from .functions import FunctionSpelling, read_call
from .response import Spelling, find_arguments
from .syntax import parse, parse_covariates

_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.BitAnd, ast.BitOr)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_LARGEST_EXPONENT = 100


def check_allowlist(
    formula: str,
    *,
    weights: str | None = None,
    on: bool | str | None = None,
    sigma: str | None = None,
    columns: Iterable[object],
    spellings: Sequence[Spelling] = (),
    functions: Sequence[FunctionSpelling] = (),
) -> None:
    """Refuse anything but columns, literals, arithmetic, comparisons and the functions that every formula knows."""
    names = dict.fromkeys(map(str, columns))
    parsed = parse(formula)
    assert parsed.response is not None
    factors = [*find_arguments(parsed.response, spellings)[1].values()]
    for factor in parsed.written[1:] + ([] if sigma is None else parse_covariates(sigma).written):
        call = read_call(factor, functions)
        factors += [*call.factors, *call.removed, *call.options.values()] if call else [factor]
    if isinstance(on, str):
        factors += parse_covariates(on).written
    if weights is not None:
        factors.append(read_weights(weights, names))
    for factor in factors:
        if not (factor.is_code and factor.text == ROWS):
            _Checker(factor, names).check(factor.tree or ast.Name(factor.text))


def _literal(node: ast.expr) -> float | None:
    """The size of a signed number, or a bound on that of a fraction such as 1/3."""
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return abs(number)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return _literal(node.operand)
        case ast.BinOp(op=ast.Div()) if _literal(node.right) is not None:
            return _literal(node.left)
    return None


class _Checker:
    def __init__(self, factor: Factor, columns: dict[str, None]) -> None:
        self.factor, self.columns = factor, columns

    def refuse(self, what: str) -> BnpframeError:
        return BnpframeError(
            f"{self.factor.text} cannot be part of a saved or shared formula: it uses {what}. Such a formula may hold "
            "only columns, literals, arithmetic, comparisons, numpy's elementwise functions and installed transforms. "
            "Compute the value as a column of the data, or register the function as a transform plugin."
        )

    def check(self, node: ast.expr) -> bool:
        """Check a number or a column, and say whether it reads a column."""
        if (name := dotted(node) or quoted_name(node)) is not None:
            if name in self.columns:
                return True
            if name in library.VALUES and self.factor.is_code and not isinstance(node, ast.Call):
                return False
            library.refuse_r_spelling(name, self.factor.text, called=False)
            raise self.refuse(f"{name!r}, which is not a column ({did_you_mean(name, self.columns)})")
        match node:
            case ast.Constant(value=int() | float()):
                return False
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Invert()):
                return self.check(node.operand)
            case ast.BinOp() if isinstance(node.op, _ARITHMETIC):
                return self.arithmetic(node)
            case ast.Compare() if all(isinstance(operator, _COMPARISONS) for operator in node.ops):
                return self.arguments([node.left, *node.comparators])
            case ast.Call():
                return self.call(node)
        raise self.refuse(f"the expression {from_tree(node).text}")

    def arithmetic(self, node: ast.BinOp) -> bool:
        reads = self.check(node.left) | self.check(node.right)
        if isinstance(node.op, ast.Pow) and not reads:  # Python's integers grow without limit.
            base, exponent = _literal(node.left), _literal(node.right)
            is_constant = dotted(node.left) in library.VALUES
            if (base is None and not is_constant) or exponent is None or exponent > _LARGEST_EXPONENT:
                raise self.refuse(f"the power {from_tree(node).text}, which may be huge")
        return reads

    def arguments(self, nodes: Iterable[ast.expr | None], depth: int = 1) -> bool:
        """Text and lists are harmless as arguments, though not under `*` or `%`. Nested lists could broadcast."""
        reads = False
        for node in nodes:
            match node:
                case None:
                    raise self.refuse("unpacking")
                case ast.Constant(value=str() | None):
                    pass
                case ast.List() | ast.Tuple() if depth:
                    self.arguments(node.elts, depth - 1)
                case ast.Dict() if depth > 1:
                    self.arguments([*node.keys, *node.values], depth - 1)
                case _:
                    reads |= self.check(node)
        return reads

    def call(self, node: ast.Call) -> bool:
        name = dotted(node.func)
        if name is None or library.find_function(name) is None:
            library.refuse_r_spelling(name or "", self.factor.text, called=True)
            raise self.refuse(f"the function {from_tree(node.func).text}")
        is_numpy = name in library.ARITY
        if is_numpy and len(node.args) > library.ARITY[name]:
            raise self.refuse(f"more arguments than {name} reads")
        for option in node.keywords:
            if option.arg is None or option.arg.startswith("_") or (is_numpy and option.arg != "decimals"):
                raise self.refuse(f"the option {option.arg or '**'} of {name}")
        given = [*node.args, *(option.value for option in node.keywords)]
        if name in library.ELEMENTWISE or name in ("I", "offset"):
            # These hand their argument on, so text or a list could reach `*` or `%` through them.
            plain = [a for a in given if not (name == "np.clip" and isinstance(a, ast.Constant) and a.value is None)]
            return any([self.check(argument) for argument in plain])  # noqa: C419 (every one must be checked)
        return self.arguments(given, depth=2 if name in ("C", "hashed", *library.CONTRASTS) else 1)

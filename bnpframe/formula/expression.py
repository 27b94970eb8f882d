"""A factor bound to columns and functions, with what its transforms have learnt."""

import ast
import builtins
import copy
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import registry
from ..errors import BnpframeError, did_you_mean
from ..protocols.transform import ColumnTransform, Memory
from . import calling, library
from .code import Factor, dotted, from_tree, quoted_name
from .library import Labels
from .table import Table, as_days, as_numbers, check_finite, is_number, not_numbers, plain

_SEES_MISSING = {"isna", "isnull", "notna", "notnull", "fillna", "isnan", "isfinite", "nan_to_num", "fmax", "fmin"}
_OF_DAYS = {"log", "log2", "log10", "log1p", "sqrt"}
"""These take a duration as its number of days."""
_SIZES = {"degree": 50, "df": 1000, "levels": 5000}

Place = tuple[str, ...]
"""Where a call stands in a formula: the texts of what encloses it, and then its own."""


class Expression:
    """One factor, ready to be evaluated on any table. The first evaluation after `forget` is the one that learns."""

    def __init__(self, factor: Factor, table: Table, context: Mapping[str, Any]) -> None:
        self.text = factor.text
        self.columns: dict[str, str] = {}
        """The columns read, by their names in `tree`."""
        self.labelled: set[str] = set()
        """Those of them that serve as labels."""
        self.compared: set[str] = set()
        """Those of them that are compared with some value, so that a misspelt level would quietly be false."""
        self.ordered: dict[str, Ordered] = {}
        """Those of them that must first be made from the whole table."""
        self.functions: dict[str, str] = {}
        self.calls: dict[str, str] = {}
        """The text of each function's call."""
        self.plugins: set[tuple[str, str, str]] = set()
        """The kind, name and package of each transform plugin that it was bound to."""
        self.script: dict[str, Any] = {}
        self.memory: dict[str, Memory] = {}
        self.is_foreign = self.sees_missing = self.makes_missing = False
        self.tree: ast.Expression | None = None
        if factor.tree is None:
            table.require([factor.text])
            self.columns[""] = factor.text
        else:
            body = _Binder(self, table, context).visit(copy.deepcopy(factor.tree))
            self.tree = ast.fix_missing_locations(ast.Expression(body))

    def require_column(self) -> "Expression":
        """Refuse a constant, since it is most likely a misspelt column that some variable happens to match."""
        if not self.columns:
            raise BnpframeError(
                f"{self.text} uses no column of the data. Check the spelling, and write names without quotes."
            )
        return self

    @property
    def needs(self) -> list[str]:
        """The columns in which a missing value makes the row missing."""
        return [] if self.sees_missing else list(self.columns.values())

    def forget(self) -> None:
        self.memory = {}

    def memories(self, within: Place) -> Iterator[tuple[Place, Memory]]:
        """The memory of each call in it, which may be filled in place."""
        place = (*within, self.text)
        for slot, call in self.calls.items():
            yield (*place, call), self.memory.setdefault(slot, {})
        for ordered in self.ordered.values():
            yield (*place, ordered.text), ordered.memory
            for argument in ordered.inputs:
                yield from argument.memories((*place, ordered.text))

    def evaluate(self, table: Table) -> Any:
        """A plain Series, a frame, `Labels` or one of formulaic's bases; a constant if no column is read."""
        if self.tree is None:
            return table.column(self.text)
        names: dict[str, Any] = {slot: table.column(name).copy() for slot, name in self.columns.items()}
        names |= {slot: self._function(slot, table.index) for slot in self.functions}
        names |= {"_values": library.VALUES, "_operand": functools.partial(_operand, table.index), "np": np}
        for slot, value in self.script.items():
            stateful = getattr(value, "__is_stateful_transform__", False) is True
            names[slot] = functools.partial(value, _state=self.memory.setdefault(slot, {})) if stateful else value
        try:
            with np.errstate(all="ignore"):
                value = eval(compile(self.tree, "<formula>", "eval"), names)
        except BnpframeError as error:
            raise BnpframeError(f"In {self.text}: {error}") from None
        except Exception as error:
            raise BnpframeError(f"Cannot compute {self.text}. {self._explain(error, table)}") from error
        return self._shaped(value, len(table)) if self.columns else value

    def evaluate_with_gaps(self, table: Table) -> Any:
        """One column with a value for every row of a table that has missing values."""
        if self.tree is None or not self.columns:
            return self.evaluate(table)
        complete = table.complete(self.needs)
        if not complete.any():
            return pd.Series(np.full(len(table), np.nan))
        values = self.series(self.evaluate(table.take(complete)))
        if values.dtype == np.int64:
            values = values.astype("Int64")  # Gaps would otherwise round long identifiers.
        return plain(values.set_axis(np.flatnonzero(complete)).reindex(range(len(table))))

    def series(self, value: Any) -> pd.Series:
        """An evaluated value that has to be a single column."""
        value = value.values if isinstance(value, Labels) else value
        if not isinstance(value, pd.Series):
            raise BnpframeError(f"{self.text} must give one value for each row here. Use a single column.")
        return value

    def _shaped(self, value: Any, n: int) -> Any:
        if isinstance(value, Labels):
            values = self.series(self._shaped(value.values, n))
            return Labels(values, value.contrasts, value.levels, value.spans_intercept)
        if isinstance(value, dict):
            return value
        if np.ndim(value) not in (1, 2) or len(value) != n:
            raise BnpframeError(f"{self.text} must give a value for each of {n} rows, but has shape {np.shape(value)}.")
        if np.ndim(value) == 2:
            return value
        series = pd.Series(getattr(value, "__wrapped__", value))
        if not series.index.equals(pd.RangeIndex(n)) and series.index.sort_values().equals(pd.RangeIndex(n)):
            series = series.sort_index()
        return plain(series.reset_index(drop=True))

    def _explain(self, error: Exception, table: Table) -> str:
        for name in self.columns.values():
            if isinstance(error, TypeError) and name not in self.labelled and not is_number(table.column(name).dtype):
                return f"{error}. {not_numbers(name, table.column(name), table.index)}"
        return f"{type(error).__name__}: {error}"

    def _function(self, slot: str, index: pd.Index) -> Callable[..., Any]:
        name = self.functions[slot]
        with registry.preferring(self.plugins):
            function = library.find_function(name)
        if function is None:
            raise BnpframeError(f"{self.text} needs the transform {name!r}. Install the package that provides it.")
        if isinstance(function, ColumnTransform):
            return functools.partial(calling.call, name, function, self.memory.setdefault(slot, {}), index)
        if name in library.STATEFUL:
            return functools.partial(_stateful, function, self.memory.setdefault(slot, {}), index)
        if name.removeprefix("np.") in _OF_DAYS:
            return lambda x: function(_operand(index, _in_days(x), True))
        if name in library.ELEMENTWISE:
            return lambda *args, **options: function(*(_operand(index, arg, True) for arg in args), **options)
        return function


def _in_days(value: Any) -> Any:
    return pd.Series(as_days(value)) if isinstance(value, pd.Series) and value.dtype.kind == "m" else value


def _operand(index: pd.Index, value: Any, widen: bool, text_allowed: bool = False) -> Any:
    """Make arithmetic safe: integers would overflow, truth values would add as `or`, and text would be repeated."""
    if not isinstance(value, pd.Series | np.ndarray) or value.ndim > 1:
        return value
    if not is_number(value.dtype):
        if text_allowed or value.dtype.kind in "mM":
            return value
        series = plain(pd.Series(value))
        return pd.Series(as_numbers(str(series.name or "The value"), series, index), name=series.name)
    if value.dtype.kind == "b":
        return value.astype(np.float64 if widen else np.int64)
    return value.astype(np.float64) if widen else value


def _stateful(function: Any, state: dict[str, Any], index: pd.Index, x: Any, *args: Any, **options: Any) -> Any:
    """Call one of formulaic's transforms, which one bad value would spoil for every row."""
    for name, value in inspect.signature(function).bind(x, *args, **options).arguments.items():
        if isinstance(value, int | float) and value > _SIZES.get(name, np.inf):
            raise BnpframeError(f"{name}={value} is too large. Use at most {_SIZES[name]}.")
    if np.ndim(x) == 1:
        label = str(getattr(x, "name", None) or "The argument")
        x = as_numbers(label, plain(pd.Series(x)), index)
        check_finite(x[:, None], [label], index)
        if not state and np.ptp(x) == 0 and function in (library.STATEFUL["scale"], library.STATEFUL["standardize"]):
            state["scale"] = None  # It stays a constant column, and is reported as one.
        degree = options.get("degree", args[0] if args else 1) if function is library.STATEFUL["poly"] else 0
        if degree and not state and not options.get("raw", args[1:2] == (True,)) and len(np.unique(x)) <= degree:
            raise BnpframeError(f"{label!r} has only {len(np.unique(x))} distinct values. Lower the degree.")
    return function(x, *args, **options, _state=state)


class Ordered:
    """A call such as `lag(y, 1, by=id)`, which needs every row of the table in its order."""

    def __init__(self, name: str, node: ast.Call, table: Table, context: Mapping[str, Any]) -> None:
        def bound(argument: ast.expr) -> Expression:
            return Expression(Factor(from_tree(argument).text, argument, is_code=True), table, context)

        self.name = name
        self.text = from_tree(node).text
        self.package = registry.find("transform", name).package
        self.args = [bound(argument) for argument in node.args]
        self.options = {str(option.arg): bound(option.value) for option in node.keywords}
        self.memory: dict[str, Any] = {}

    @property
    def inputs(self) -> list[Expression]:
        return [*self.args, *self.options.values()]

    def add_to(self, table: Table) -> Table:
        """The table with this column, unless it has one of the name already."""
        if self.text in table.names:
            return table
        for expression in self.inputs:
            for inner in expression.ordered.values():
                table = inner.add_to(table)
        args = [expression.evaluate_with_gaps(table) for expression in self.args]
        options = {name: expression.evaluate_with_gaps(table) for name, expression in self.options.items()}
        with registry.preferring([("transform", self.name, self.package)]):
            transform = registry.find("transform", self.name).plugin
        return table.plus(self.text, calling.call(self.name, transform, self.memory, table.index, *args, **options))


class _Binder(ast.NodeTransformer):
    """Settles what each name means. A called name is a function first, and any other a column first."""

    def __init__(self, target: Expression, table: Table, context: Mapping[str, Any]) -> None:
        self.target, self.table, self.context = target, table, context
        self.local: set[str] = set()
        self.in_labels = False

    def slot(self, slots: dict[str, Any], kind: str, value: Any) -> ast.Name:
        slots[name := f"_{kind}_{len(slots)}"] = value
        return ast.Name(name, ast.Load())

    def column(self, name: str) -> ast.Name:
        if self.in_labels:
            self.target.labelled.add(name)
        return self.slot(self.target.columns, "column", name)

    def from_script(self, name: str) -> ast.Name:
        value = self.context[name]
        if isinstance(value, pd.DataFrame) or (
            isinstance(value, pd.Series | np.ndarray | list) and np.shape(value) == (len(self.table),)
        ):
            raise BnpframeError(
                f"{name!r} in {self.target.text} is a variable of the script, not a column of the data. "
                f"A formula reads rows from the data alone. {did_you_mean(name, self.table.frame.columns)}"
            )
        self.target.is_foreign |= callable(value) or inspect.ismodule(value)
        return self.slot(self.target.script, "script", value)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return node if node.id in self.local else self.value(node.id) or self.unknown(node.id)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.target.sees_missing |= node.attr in _SEES_MISSING
        if node.attr in ("isin", "eq", "ne", "cat"):
            self.note_compared(node.value)
        name = dotted(node)
        if name and (known := self.value(name)):
            return known
        self.target.is_foreign = True
        if isinstance(node.value, ast.Name) and node.value.id == "np":
            return node
        stems = [name.rsplit(".", cut)[0] for cut in range(name.count(".") + 1)] if name else []
        if stems and not any(s in self.table.names or s in self.context or s in {*self.local, "np"} for s in stems):
            return self.unknown(stems[0])
        return self.generic_visit(node)

    def value(self, name: str) -> ast.expr | None:
        if name in self.table.names:
            return self.column(name)
        if name in library.VALUES:
            self.target.makes_missing |= name == "np.nan"
            return ast.Subscript(ast.Name("_values", ast.Load()), ast.Constant(name), ast.Load())
        return self.from_script(name) if name in self.context else None

    def unknown(self, name: str) -> ast.expr:
        library.refuse_r_spelling(name, self.target.text, called=False)
        if name not in ("int", "float", "str", "bool"):
            self.table.require([name])
        return self.slot(self.target.script, "script", getattr(builtins, name))

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        self.target.makes_missing |= node.value == "na"  # As in bs(x, extrapolation="na").
        return node

    def note_compared(self, *nodes: ast.expr) -> None:
        self.target.compared |= {dotted(node) or quoted_name(node) or "" for node in nodes} & self.table.names

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.note_compared(node.left, *node.comparators)
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.op, ast.BitAnd | ast.BitOr):
            widen = isinstance(node.op, ast.Pow | ast.Mult) and not self.in_labels
            flags = [ast.Constant(widen), ast.Constant(isinstance(node.op, ast.Add | ast.Sub))]
            node.left, node.right = (
                ast.Call(ast.Name("_operand", ast.Load()), [side, *flags], []) for side in (node.left, node.right)
            )
        return node

    def scoped(self, node: ast.AST) -> ast.AST:
        outer = self.local
        self.local = outer | {n.arg for n in ast.walk(node) if isinstance(n, ast.arg)}
        self.local |= {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        self.generic_visit(node)
        self.local, self.target.is_foreign = outer, True
        return node

    visit_Lambda = visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = scoped

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.target.is_foreign = True
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if (column := quoted_name(node)) is not None:
            self.table.require([column])
            return self.column(column)
        name = dotted(node.func) or ""
        function = library.find_function(name)
        text = from_tree(node).text
        if isinstance(function, ColumnTransform):
            self.target.plugins.add(("transform", name, registry.find("transform", name).package))
        if isinstance(function, ColumnTransform) and function.ordered:
            if text not in self.table.names:
                ordered = self.target.ordered[text] = Ordered(name, node, self.table, self.context)
                self.target.plugins.update(*(argument.plugins for argument in ordered.inputs))
            return self.column(text)
        if len(node.args) > library.ARITY.get(name, len(node.args)):
            raise BnpframeError(
                f"{name}() takes {library.ARITY[name]} argument(s), but has more in {self.target.text}."
            )
        self.target.sees_missing |= name.removeprefix("np.") in _SEES_MISSING
        if name == "np.isin":
            self.note_compared(*node.args[:1])
        if function:
            node.func = self.slot(self.target.functions, "function", name)
            self.target.calls[node.func.id] = text
        else:
            node.func = self.callee(node.func)
        outer = self.in_labels
        self.in_labels |= name in ("C", "hashed")
        node.args = [self.visit(argument) for argument in node.args]
        for option in node.keywords:
            self.in_labels = outer or _takes_labels(function, option.arg or "")
            option.value = self.visit(option.value)
        self.in_labels = outer
        return node

    def callee(self, node: ast.expr) -> Any:
        self.target.is_foreign = True
        if not isinstance(node, ast.Name) or node.id in self.local:
            return self.visit(node)
        if callable(self.context.get(node.id)):
            return self.from_script(node.id)
        if node.id in registry.names("transform"):
            raise BnpframeError(
                f"{node.id}() works on a whole table, not in a formula. Call bnp.transform.{node.id}(data, ...) first."
            )
        library.refuse_r_spelling(node.id, self.target.text, called=True)
        if not hasattr(builtins, node.id):
            hint = did_you_mean(node.id, sorted(library.function_names(), key=lambda name: "." in name))
            raise BnpframeError(f"There is no function {node.id!r}, as used in {self.target.text}. {hint}")
        return node


def _takes_labels(function: Any, option: str) -> bool:
    if not isinstance(function, ColumnTransform) or option not in function.signature.parameters:
        return False
    return calling.marks(function.signature.parameters[option].annotation) == {"column"}

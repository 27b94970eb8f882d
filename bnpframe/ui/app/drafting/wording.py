"""Between the Model tab's lists and a formula's text, in both directions."""

import ast
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ....errors import BnpframeError
from ....formula import parse, quote
from ....formula.code import quoted_name
from ....formula.response import find_arguments
from ....responses import find_spellings
from ....views.source import literal
from ...values import parse_value

_QUOTED = r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_NAME = r"`[^`]*`|Q\('[^']*'\)|\w+"


@dataclass(frozen=True)
class Left:
    """The response, as the lists give it."""

    response: str = ""
    kind: str = "number"
    event: str = ""
    observed: tuple[str, ...] = ()
    entry: str = ""
    trials: str = ""
    failures: str = ""
    lower: str = ""
    upper: str = ""
    open: str = ""
    least: str = ""
    most: str = ""
    step: str = ""

    def text(self, frame: pd.DataFrame) -> str:
        """Nothing while it is half chosen, which must not fit as if it were a plain number."""
        y = self.response and quote(self.response)
        if self.kind == "bounds":
            parts = [quote(self.lower), quote(self.upper), *_options(missing=self.open), *[f"exact={y}"] * bool(y)]
            return f"interval({', '.join(parts)})" if self.lower and self.upper else ""
        if not y:
            return ""
        if self.kind == "time":
            event = self._event(frame)
            return event and f"Surv({', '.join([*[quote(self.entry)] * bool(self.entry), y, event])})"
        if self.kind == "trials":
            failures = f"{quote(self.trials)} - {y}" if self.trials else self.failures and quote(self.failures)
            return failures and f"cbind({y}, {failures})"
        if self.kind == "bounded":
            limits = _options(lower=self.least, upper=self.most)
            return f"bounded({', '.join([y, *limits])})" if limits else ""
        return f"rounded({y}, {_options(step=self.step.strip() or '1')[0]})" if self.kind == "rounded" else y

    def _event(self, frame: pd.DataFrame) -> str:
        if self.event not in frame:
            return ""
        labels = labels_of(frame[self.event])
        values = [labels[label] for label in self.observed if label in labels]
        if len(values) > 1:
            return f"np.isin({quote(self.event)}, {literal(values)})"
        if values:
            return f"{quote(self.event)} == {literal(values[0])}"
        return quote(self.event) if set(labels.values()) <= {0, 1} else ""


def labels_of(column: pd.Series, most: int | None = None) -> dict[str, object]:
    """A column's values, in order, by the text that stands for each in a list."""
    values = pd.factorize(column, sort=True)[1][:most].tolist()
    return {f"{value:.15g}" if isinstance(value, float) else str(value): value for value in values}


def _options(**typed: str) -> list[str]:
    return [f"{name}={literal(parse_value(text))}" for name, text in typed.items() if text.strip()]


def read_left(text: str, columns: Sequence[str]) -> Left:
    """The lists that write this response. They are blank if none does."""
    with suppress(BnpframeError, ValueError, TypeError):
        factor = parse(f"{text} ~ 1").response
        assert factor is not None
        spelling, parts = find_arguments(factor, find_spellings({}))
        trees = {role: part.tree or ast.Name(part.text) for role, part in parts.items()}
        return _left_of(spelling.function if spelling else "", trees, columns)
    return Left()


def _left_of(function: str, trees: dict[str, ast.expr], columns: Sequence[str]) -> Left:
    def column(node: ast.expr | None) -> str:
        name = node and (node.id if isinstance(node, ast.Name) else quoted_name(node))
        if node is not None and name not in columns:
            raise ValueError("not a column")
        return name or ""

    def number(role: str) -> str:
        return str(ast.literal_eval(trees[role])) if role in trees else ""

    y = column(next((trees[role] for role in ("y", "time", "successes", "exact") if role in trees), None))
    match function, trees.get("event") or trees.get("failures"):
        case "Surv", event:
            values = []
            match event:
                case ast.Compare(left=event, ops=[ast.Eq()], comparators=[value]):
                    values = [ast.literal_eval(value)]
                case ast.Call(func=ast.Attribute(attr="isin"), args=[event, listed]):
                    values = list(ast.literal_eval(listed))
            observed = tuple(labels_of(pd.Series(values)))
            return Left(y, "time", column(event), observed, column(trees.get("entry")))
        case "cbind", ast.BinOp(left=total, op=ast.Sub(), right=successes) if column(successes) == y:
            return Left(y, "trials", trials=column(total))
        case "cbind", failures:
            return Left(y, "trials", failures=column(failures))
        case "interval", _:
            return Left(y, "bounds", lower=column(trees["lower"]), upper=column(trees["upper"]), open=number("missing"))
        case "bounded", _:
            return Left(y, "bounded", least=number("lower"), most=number("upper"))
        case "rounded", _:
            return Left(y, "rounded", step=number("step"))
    return Left(y)


@dataclass(frozen=True)
class Right:
    """The terms, as the lists give them."""

    covariates: tuple[str, ...] = ()
    interactions: tuple[str, ...] = ()
    """As a formula writes them."""
    smooths: tuple[str, ...] = ()
    trees: tuple[str, ...] = ()
    exposure: str = ""
    groups: tuple[str, ...] = ()
    slopes: tuple[str, ...] = ()
    nested: bool = False

    def moved(self, names: Sequence[str], source: str, target: str) -> "Right":
        """With these columns taken from one list to another."""
        lists: dict[str, Any] = {source: tuple(name for name in getattr(self, source) if name not in names)}
        lists[target] = tuple(dict.fromkeys([*getattr(self, target), *names]))
        return replace(self, **lists)

    def terms(self) -> list[str]:
        fixed = [*map(quote, self.covariates), *self.interactions, *(f"s({quote(name)})" for name in self.smooths)]
        fixed += [f"bart({', '.join(map(quote, self.trees))})"] * bool(self.trees)
        fixed += [f"offset(log({quote(self.exposure)}))"] * bool(self.exposure)
        varying, groups = " + ".join(["1", *map(quote, self.slopes)]), [quote(name) for name in self.groups]
        return fixed + [f"({varying} | {by})" for by in (["/".join(groups)] if groups and self.nested else groups)]


def read_right(text: str, columns: Sequence[str]) -> Right:
    """The lists that write as many of these terms as lists can."""
    known = {quote(name): name for name in columns} | {f"`{name}`": name for name in columns}

    def names(listed: str, between: str) -> tuple[str, ...]:
        found = re.findall(_NAME, listed)
        return tuple(known[name] for name in found) if between.join(found) == listed and {*found} <= {*known} else ()

    right = Right()
    for key in map(_key, summands(text)):
        function, _, inside = key.removesuffix(")").partition("(")
        if key in known:
            right = replace(right, covariates=(*right.covariates, known[key]))
        elif len(crossed := names(key, ":")) > 1:
            right = replace(right, interactions=(*right.interactions, ":".join(map(quote, crossed))))
        elif function == "s" and inside in known:
            right = replace(right, smooths=(*right.smooths, known[inside]))
        elif function == "bart" and not right.trees:
            right = replace(right, trees=names(inside, ","))
        elif function == "offset" and inside.startswith("log(") and inside[4:-1] in known:
            right = replace(right, exposure=known[inside[4:-1]])
        elif not function and "|" in inside:
            varying, _, by = inside.partition("|")
            slopes, groups = names(varying, "+"), names(by, "/")
            alike = not right.groups or (slopes == right.slopes and len(groups) == 1 and not right.nested)
            if groups and alike and (slopes or varying == "1"):
                right = replace(right, groups=right.groups + groups, slopes=slopes, nested=len(groups) > 1)
    return right


def _cuts(text: str, marks: str) -> list[int]:
    """Where the marks stand outside brackets and quotes."""
    depth, found = 0, []
    for match in re.finditer(rf"{_QUOTED}|.", text):
        depth += (match[0] in ("(", "[", "{")) - (match[0] in (")", "]", "}"))
        if depth == 0 and match[0] in set(marks):
            found.append(match.start())
    return found


def sides(formula: str) -> tuple[str, str]:
    at = next(iter(_cuts(formula, "~")), len(formula))
    return formula[:at].strip(), formula[at + 1 :].strip()


def summands(text: str) -> list[str]:
    """The terms of a right-hand side as they were typed. One that is taken away keeps its minus sign."""
    cuts = _cuts(text, "+-")
    parts = (text[a:b].removeprefix("+").strip() for a, b in zip([0, *cuts], [*cuts, len(text)], strict=True))
    return [part for part in parts if part]


def _key(term: str) -> str:
    """The same for two spellings of one term that differ in spaces, needless backticks or a bar's `1 +`."""
    bare = re.sub(rf"({_QUOTED})|\s+", lambda match: match[1] or "", term)
    bare = re.sub(r"`([^`]*)`", lambda match: quote(match[1]), bare)
    return re.sub(r"^\(1\+(?=.*\|)", "(", bare)


def _is_bar(term: str) -> bool:
    return term.startswith("(") and bool(_cuts(term[1:], "|"))


def edit_terms(text: str, old: Sequence[str], new: Sequence[str]) -> str:
    """A right-hand side with the lists' `old` terms changed to their `new` ones. Whatever else was typed stays."""
    gone = set(map(_key, old)) - set(map(_key, new))
    terms = [term for term in summands(text) if _key(term) not in gone]
    for term in new:
        if _key(term) not in map(_key, terms):
            bars = [place for place, each in enumerate(terms) if _is_bar(each) and not _is_bar(term)]
            terms.insert(min(bars, default=len(terms)), term)
    if "1" in terms and not any(term.startswith(("0", "-")) for term in terms):
        terms.remove("1")
    terms = ["1"] * all(map(_is_bar, terms)) + terms
    return " ".join(term if term.startswith("-") else f"+ {term}" for term in terms).removeprefix("+ ")

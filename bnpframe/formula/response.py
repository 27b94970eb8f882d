"""The left-hand side: a plain response, `Surv(time, event)` or `interval(lower, upper)`."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import BnpframeError, did_you_mean, warn
from .code import Factor, from_tree, quote
from .design import Response
from .expression import Expression
from .library import Labels
from .table import Table, as_numbers, cells, check_finite, check_labels, is_number, is_text, row_name

_ARGUMENTS = {"Surv": ("time", "event"), "interval": ("lower", "upper", "exact", "missing")}
_USAGE = {
    "Surv": "Write Surv(time, event), or interval(lower, upper) for other kinds of censoring.",
    "interval": "Write interval(lower, upper), or interval(LB, UB, exact=y, missing=-9999).",
}


def arguments(factor: Factor) -> dict[str, Factor]:
    """The parts of a response by their roles."""
    kind = factor.function
    if kind not in _ARGUMENTS or not isinstance(factor.tree, ast.Call):
        return {"y": factor}
    roles = _ARGUMENTS[kind]
    given = dict(zip(roles[:2], factor.tree.args, strict=False))
    for option in factor.tree.keywords:
        if option.arg not in roles:
            raise BnpframeError(f"{kind}() has no option {option.arg!r}. {did_you_mean(option.arg, roles)}")
        given[option.arg] = option.value
    if len(given) != len(factor.tree.args) + len(factor.tree.keywords) or not set(roles[:2]) <= set(given):
        raise BnpframeError(f"{factor.text} has the wrong arguments. {_USAGE[kind]}")
    return {role: Factor(from_tree(tree).text, tree, is_code=True) for role, tree in given.items()}


class LeftSide:
    """Makes the `Response`."""

    def __init__(self, factor: Factor, table: Table, context: Mapping[str, Any]) -> None:
        self.name = factor.text
        self.parts = {role: Expression(part, table, context) for role, part in arguments(factor).items()}
        bounds = [part for part in self.parts.values() if part.columns] or [*self.parts.values()]
        for part in self.complete or bounds:  # A bound may be a constant, as in interval(0, upper).
            part.require_column()

    @property
    def complete(self) -> list[Expression]:
        """The parts without which a row is dropped. A missing bound is only open."""
        return [] if "lower" in self.parts else list(self.parts.values())

    def encode(self, table: Table, values: Mapping[Expression, Any]) -> Response:
        if not len(table):
            if "y" in self.parts:
                return Response(self.name, table.index, values=pd.Series([], dtype=float, name=self.name))
            return Response(self.name, table.index, lower=np.empty(0), upper=np.empty(0))
        if "y" in self.parts:
            return Response(self.name, table.index, values=self._plain(table, values[self.parts["y"]]))
        lower, upper = self._survival(table, values) if "time" in self.parts else self._interval(table)
        return Response(self.name, table.index, lower=lower, upper=upper)

    def _plain(self, table: Table, value: Any) -> pd.Series:
        y = self.parts["y"].series(value)
        if isinstance(value, Labels):
            listed = value.levels is not None
            if listed and (unknown := ~y.isin(value.levels).to_numpy()).any():
                raise BnpframeError(f"{self.name} does not list {cells(y, unknown, table.index)}. List every level.")
            y = pd.Series(pd.Categorical(y, categories=value.levels, ordered=listed or None))
        if is_number(y.dtype):
            check_finite(y.to_numpy(dtype=np.float64)[:, None], [self.name], table.index)
        else:
            check_labels(self.name, y, table.index)
            if is_text(y):
                y = y.astype(object).infer_objects()
        return y.set_axis(table.index).rename(self.name)

    def _numbers(self, role: str, value: Any, table: Table) -> NDArray[np.float64]:
        part = self.parts[role]
        if value is None or isinstance(value, int | float):
            return np.full(len(table), np.nan if value is None else float(value))
        return as_numbers(part.text, part.series(value), table.index).copy()

    def _survival(self, table: Table, values: Mapping[Expression, Any]) -> tuple[Any, Any]:
        time = self._numbers("time", values[self.parts["time"]], table)
        check_finite(time[:, None], [self.parts["time"].text], table.index)
        part = self.parts["event"]
        event = part.series(values[part]).astype(object)
        if (other := ~event.isin([0, 1]).to_numpy()).any():
            seen = set(event)
            label = 2 if seen <= {1, 2} else 1 if 1 in seen else event[other].tolist()[0]
            raise BnpframeError(
                f"In {self.name}, the event must be 1 or true where it was observed and 0 or false where censored, "
                f"but {part.text!r} is {cells(event, other, table.index)}. Say which value is the event, as in "
                f"Surv({self.parts['time'].text}, {quote(next(iter(part.columns.values())))} == {label!r})."
            )
        return time, np.where(event.to_numpy(dtype=bool), time, np.inf)

    def _interval(self, table: Table) -> tuple[Any, Any]:
        given = {role: self._bound(role, table) for role in self.parts}
        code = given.pop("missing", None)
        marker = -9999 if code is None else code
        coded = (given["lower"] == marker) & (given["upper"] == marker)
        if coded.any() and (code is None or "exact" not in given):
            value = given["lower"][coded][0]
            raise BnpframeError(
                f"In {self.name}, both bounds are {value:g} in {row_name(table.index, coded.argmax())}. "
                f"If that marks an uncensored row, write interval(LB, UB, exact=y, missing={value:g})."
            )
        if code is not None:
            for values in given.values():
                values[values == code] = np.nan
        lower = np.where(np.isnan(given["lower"]), -np.inf, given["lower"])
        upper = np.where(np.isnan(given["upper"]), np.inf, given["upper"])
        if "exact" in given:
            exact = np.isneginf(lower) & np.isposinf(upper) & ~np.isnan(given["exact"])
            lower[exact] = upper[exact] = given["exact"][exact]
        if (wrong := (lower > upper) | np.isposinf(lower) | np.isneginf(upper)).any():
            row = wrong.argmax()
            is_code = -9999 in (lower[row], upper[row])
            raise BnpframeError(
                f"In {self.name}, no value lies between the lower bound {lower[row]:g} and the upper bound "
                f"{upper[row]:g} of {row_name(table.index, row)}. "
                + (
                    "If -9999 marks an open bound, add missing=-9999."
                    if is_code
                    else "Correct the bounds or swap them."
                )
            )
        return lower, upper

    def _bound(self, role: str, table: Table) -> NDArray[np.float64]:
        part = self.parts[role]
        values = self._numbers(role, part.evaluate_with_gaps(table), table)
        if not (part.makes_missing or part.is_foreign) and part.columns:
            # The log of a negative bound is a mistake, not an open bound.
            undefined = np.isnan(values) & table.complete(part.needs)
            check_finite(np.where(undefined, np.nan, 0.0)[:, None], [part.text], table.index)
        return values


def check_informative(response: Response) -> None:
    """Refuse a response that a fit could learn nothing from."""
    if response.values is not None:
        first = response.values.iloc[:1].tolist()[0]
        constant = bool((response.values == first).all())
    else:
        assert response.lower is not None and response.upper is not None
        empty = np.isneginf(response.lower) & np.isposinf(response.upper)
        if empty.all():
            raise BnpframeError(f"The response {response.name!r} has no bound in any row. Check its columns.")
        if empty.any():
            warn(
                f"{response.name} has neither bound in {empty.sum()} row(s), the first being "
                f"{row_name(response.rows, empty.argmax())}. They are kept, but say nothing about the response."
            )
        if np.isposinf(response.upper).all():
            warn(f"Every row of {response.name} is right-censored, so only the prior bounds it. Check the coding.")
        first = response.lower[~empty][0].item()
        constant = bool((response.lower[~empty] == first).all() and (response.upper[~empty] == first).all())
    if constant:
        raise BnpframeError(
            f"The response {response.name!r} is constant: it is {first!r} in all {len(response.rows)} row(s) used. "
            "There is nothing to model; check the column and which rows are missing."
        )

"""Descriptive statistics of a table."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...errors import BnpframeError, did_you_mean
from ...formula.table import Table
from ..summary import Summary
from .columns import is_numeric, levels, name_of, names_of, numbers, numeric_names, open_table

MAX_LEVELS = 1000
MAX_GROUPS = 50
MAX_MATRIX = 500
_FEW = 20
_BIN_FIRST = "Group its values first, as with pandas.cut."
_QUANTILES = {"min": 0, "25%": 0.25, "50%": 0.5, "75%": 0.75, "max": 1}

_Part = tuple[dict[str, pd.DataFrame], list[str]]


def describe(
    data: Any,
    columns: str | Sequence[str] | None = None,
    what: Literal["summary", "frequencies", "crosstab", "correlations", "covariances"] = "summary",
    *,
    by: str | None = None,
) -> Summary:
    """Describe columns, by default all that suit `what`. The result prints, and has its frames in `.tables`.

    Args:
        data: A pandas or polars frame, a dict of columns, or a file's path.
        columns: One name or several; exactly two for `"crosstab"`.
        what: Which tables to make.
        by: A column for each of whose values the tables are repeated.
    """
    if not isinstance(what, str) or what not in _MAKERS:
        raise BnpframeError(f"what={what!r} is not a kind of description. {did_you_mean(what, _MAKERS)}")
    title, make = _MAKERS[what]
    table = open_table(data)
    by = None if by is None else name_of(by)
    names = _choose(table, columns, what, by)
    table.require(names)
    facts = [("Rows", f"{len(table):,}"), ("Complete rows", f"{table.complete(names).sum():,}")]
    tables: dict[str, pd.DataFrame] = {}
    notes = []
    for group, rows in _groups(table, by).items():
        made, remarks = make(rows, names)
        tables |= {f"{name} ({group})" if group else name: frame for name, frame in made.items()}
        notes += [f"{group}: {remark}" if group else remark for remark in remarks]
    return Summary(title, facts, tables, notes)


def _choose(table: Table, columns: Any, what: str, by: str | None) -> list[str]:
    if what in ("correlations", "covariances"):
        names = numeric_names(table, columns, but=by)
        if len(names) > MAX_MATRIX:
            raise BnpframeError(
                f"{len(names):,} columns are over the limit of {MAX_MATRIX}. Choose some with columns=."
            )
        return names
    names = [name for name in table.frame.columns if name != by] if columns is None else names_of(columns)
    if what == "crosstab" and len(names) != 2:
        raise BnpframeError(f"A cross-tabulation takes two columns, not {len(names)}. Pass columns=['a', 'b'].")
    if what == "frequencies" and columns is None:
        names = [name for name in names if table.column(name).nunique() <= _FEW]
        if not names:
            raise BnpframeError(f"Every column has more than {_FEW} different values. Name those to count in columns=.")
    return names


def _groups(table: Table, by: str | None) -> dict[str, Table]:
    if by is None:
        return {"": table}
    codes, labels = levels(table, by, MAX_GROUPS, "Use pandas' groupby(...).describe() instead.")
    groups = {f"{by} = {label}": table.take(codes == i) for i, label in enumerate(labels)}
    return groups | ({f"{by} is missing": table.take(codes < 0)} if (codes < 0).any() else {})


def _summary(table: Table, names: list[str]) -> _Part:
    parts: dict[str, dict[str, dict[str, Any]]] = {"Numbers": {}, "Dates": {}, "Labels": {}}
    notes = []
    for name in names:
        column = table.column(name)
        seen = column.dropna()
        row: dict[str, Any] = {"n": len(seen), "missing": len(column) - len(seen)}
        if is_numeric(column):
            finite = seen[np.isfinite(seen)]
            if len(finite) < len(seen):
                notes.append(
                    f"{name!r} has {len(seen) - len(finite)} infinite value(s), which its statistics leave out."
                )
            quantiles = dict(zip(_QUANTILES, finite.astype(float).quantile(list(_QUANTILES.values())), strict=True))
            parts["Numbers"][name] = row | {"mean": finite.mean(), "sd": finite.std()} | quantiles
        elif column.dtype.kind in "mM":
            parts["Dates"][name] = row | {"first": seen.min(), "last": seen.max()}
        else:
            counts = (seen.map(str) if seen.dtype == object else seen).value_counts()  # Lists cannot be counted.
            top = (counts.index[0], counts.iloc[0]) if len(seen) else (None, 0)
            parts["Labels"][name] = row | {"levels": (counts > 0).sum(), "commonest": top[0], "its count": top[1]}
    return {title: pd.DataFrame.from_dict(rows, orient="index") for title, rows in parts.items() if rows}, notes


def _frequencies(table: Table, names: list[str]) -> _Part:
    tables = {}
    for name in names:
        codes, labels = levels(table, name, MAX_LEVELS, _BIN_FIRST)
        missing, *counts = np.bincount(codes + 1, minlength=len(labels) + 1)
        percent = 100 * np.array(counts) / max(sum(counts), 1)
        frame = pd.DataFrame({"count": counts, "percent": percent, "cumulative": percent.cumsum()}, labels)
        tables[name] = pd.concat([frame, pd.DataFrame({"count": [missing]}, ["(missing)"])]) if missing else frame
        tables[name].attrs["decimals"] = {"percent": 1, "cumulative": 1}
    return tables, []


def _crosstab(table: Table, names: list[str]) -> _Part:
    from scipy.stats import chi2_contingency

    complete = table.take(table.complete(names))
    (rows, row_labels), (columns, column_labels) = (levels(complete, name, MAX_LEVELS, _BIN_FIRST) for name in names)
    counts = np.zeros((len(row_labels), len(column_labels)), np.int64)
    np.add.at(counts, (rows, columns), 1)
    notes = [f"{left:,} row(s) with a missing value are left out."] if (left := len(table) - len(complete)) else []
    if min(counts.shape) > 1:
        test = chi2_contingency(counts, correction=False)
        rough = " Some expected counts are below 5, so p is rough." if test.expected_freq.min() < 5 else ""
        notes.append(f"Pearson's chi-square is {test.statistic:.2f} on {test.dof} df, p = {test.pvalue:.3g}.{rough}")
    counts = np.column_stack([counts, counts.sum(axis=1)])
    frame = pd.DataFrame(np.vstack([counts, counts.sum(axis=0)]), [*row_labels, "(all)"], [*column_labels, "(all)"])
    return {" by ".join(names): frame}, notes


def _pairwise(table: Table, names: list[str], *, correlations: bool) -> _Part:
    frame = pd.DataFrame({name: numbers(table, name) for name in names})
    present = frame.notna().to_numpy(dtype=float)
    pairs = present.T @ present
    notes = []
    if pairs.min() < len(frame):
        notes.append(f"Each pair uses the rows where both are present: {pairs.min():,.0f} to {pairs.max():,.0f} rows.")
    if not correlations:
        return {"Covariance": frame.cov(min_periods=2)}, notes
    matrix = frame.corr()
    matrix.attrs["decimals"] = dict.fromkeys(names, 3)
    return {"Pearson's r": matrix}, notes


_MAKERS: dict[str, tuple[str, Any]] = {
    "summary": ("Descriptive statistics", _summary),
    "frequencies": ("Frequencies", _frequencies),
    "crosstab": ("Cross-tabulation", _crosstab),
    "correlations": ("Correlations", lambda table, names: _pairwise(table, names, correlations=True)),
    "covariances": ("Covariances", lambda table, names: _pairwise(table, names, correlations=False)),
}

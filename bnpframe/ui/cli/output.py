"""Results on standard output, as text, CSV or JSON."""

import json
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import click
import numpy as np
import pandas as pd

from ...io.summary import Summary, format_number, safe_csv
from .messages import for_terminal


def _plain(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if pd.isna(value) is True:
        return None
    if isinstance(value, float) and math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return value


def _records(columns: Iterable[Any], rows: Iterable[tuple[Any, ...]]) -> list[dict[str, Any]]:
    names = list(map(str, columns))
    return [dict(zip(names, map(_plain, row), strict=True)) for row in rows]


def _json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2, default=str, allow_nan=False))


def print_summary(summary: Summary, form: str, **extra: Any) -> None:
    """`extra` goes into JSON alone: the other forms say it in their notes."""
    summary = replace(summary, notes=[for_terminal(note) for note in summary.notes])
    if form == "json":
        tables = {
            title: {
                "index": [_plain(label) for label in frame.index],
                "columns": [_plain(label) for label in frame.columns],
                "data": [list(map(_plain, row)) for row in frame.itertuples(index=False, name=None)],
            }
            for title, frame in summary.tables.items()
        }
        _json({"title": summary.title, **extra, "facts": summary.facts, "tables": tables, "notes": summary.notes})
    else:
        click.echo(summary.as_csv() if form == "csv" else f"{summary.as_text()}\n", nl=False)


def print_table(frame: pd.DataFrame, form: str) -> None:
    """Every row and column. The index is not printed."""
    if form == "json":
        _json(_records(frame.columns, frame.itertuples(index=False, name=None)))
    elif form == "csv":
        click.echo(safe_csv(frame, index=False), nl=False)
    else:
        columns = [_aligned(str(name), column) for name, column in frame.items()]
        click.echo("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))


def _aligned(name: str, column: pd.Series) -> list[str]:
    if column.dtype.kind != "f":
        cells = [str(value) for value in column]
    elif (column == column.round(3)).all() and (column.abs() < 1e9).all():
        cells = [f"{value:.12g}" for value in column]  # a grid, as it was typed
    else:
        cells = [format_number(value, 5) or "NA" for value in column]
    width = max(map(len, [name, *cells]))
    return [cell.rjust(width) if column.dtype.kind in "iuf" else cell.ljust(width) for cell in [name, *cells]]

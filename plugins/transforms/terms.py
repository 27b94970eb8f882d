"""Formulaic's own transforms, as columns of a table. In a formula, write scale(x), C(g), poly(x, 2) or a:b."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bnpframe.sdk import BnpframeError, ColumnName, did_you_mean, model_columns

from ._shared import indicators, levels_of, numbers, standardizer, with_columns


def terms(data: pd.DataFrame, formula: str) -> pd.DataFrame:
    """Add the columns of any right-hand side, such as the interactions "a * b" or the spline "bs(x, df=5)".

    formula: covariates as a model's formula has them. The columns get the names that a model would give them.
    """
    made = model_columns(data, formula)
    return with_columns(data, made[[name for name in made.columns if not _is_copy(made[name], data)]])


def _is_copy(column: pd.Series, data: pd.DataFrame) -> bool:
    if column.name not in data.columns:
        return False
    known = column.notna().to_numpy()
    return bool((data[column.name].to_numpy()[known] == column.to_numpy()[known]).all())


def scale(data: pd.DataFrame, columns: Sequence[ColumnName]) -> pd.DataFrame:
    """Add z-scores, named scale_<column>: mean 0 and standard deviation 1."""
    made = {f"scale_{name}": _of_one(data[name], "scale(x)").iloc[:, 0].to_numpy() for name in columns}
    return with_columns(data, pd.DataFrame(made))


def poly(data: pd.DataFrame, column: ColumnName, degree: int = 2, raw: bool = False) -> pd.DataFrame:
    """Add orthogonal polynomials, named poly_<column>_<degree>.

    raw: give plain powers instead.
    """
    distinct = data[column].nunique()
    if not 1 <= degree < distinct:
        raise BnpframeError(f"degree={degree} must be at least 1, and below the {distinct} values of {column!r}.")
    made = _of_one(data[column], f"poly(x, {degree}, raw={bool(raw)})")
    return with_columns(data, made.set_axis([f"poly_{column}_{k}" for k in range(1, degree + 1)], axis=1))


def _of_one(column: pd.Series, code: str) -> pd.DataFrame:
    x = pd.Series(numbers(column), name=column.name)
    if x.isna().all():
        raise BnpframeError(f"{column.name!r} has no values. Leave it out.")
    standardizer([x.dropna()])
    return model_columns(x.to_frame("x"), code)


def dummies(data: pd.DataFrame, column: ColumnName, baseline: str | float | None = None) -> pd.DataFrame:
    """Add a 0/1 column for each level, named <column>_<level>. A missing label is missing in all of them.

    baseline: a level that gets no column.
    """
    levels, known = levels_of(data[column]), data[column].notna().to_numpy()
    if not levels:
        raise BnpframeError(f"{column!r} has no values. Leave it out.")
    if baseline is not None and baseline not in levels:
        raise BnpframeError(f"The baseline {baseline!r} is not a level of {column!r}. {did_you_mean(baseline, levels)}")
    coded = indicators(data[column][known], levels)
    values = np.full((len(data), len(levels)), np.nan)
    values[known] = coded
    spelt = [int(level) if isinstance(level, float) and level.is_integer() else level for level in levels]
    made = pd.DataFrame(values, columns=[f"{column}_{level}" for level in spelt])
    return with_columns(data, made.loc[:, [level != baseline for level in levels]])

"""Checks and small steps that several transforms need."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bnpframe.sdk import BnpframeError

Array = NDArray[np.float64]


def refuse_where(wrong: Any, column: pd.Series, rule: str) -> None:
    """Refuse the first cell that breaks a rule, which reads "<column> must <rule>"."""
    if (wrong := np.asarray(wrong, dtype=bool)).any():
        first = column.iloc[[int(wrong.argmax())]]
        raise BnpframeError(
            f"{column.name or 'The value'!r} must {rule}, but is {first.tolist()[0]!r} in row "
            f"{first.index.tolist()[0]!r}. Correct or drop that row."
        )


def refuse_taken(data: pd.DataFrame, names: Iterable[str], advice: str = "Rename or drop it first.") -> None:
    seen = set(data.columns)
    for name in names:
        if name in seen:
            raise BnpframeError(f"There is already a column {name!r}. {advice}")
        seen.add(name)


def with_columns(data: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    refuse_taken(data, new.columns)
    return pd.concat([data, new.set_axis(data.index)], axis=1)


def is_numeric(column: pd.Series) -> bool:
    kinds = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
    return pd.api.types.infer_dtype(column, skipna=True) in kinds


def numbers(column: pd.Series) -> Array:
    """A column of a table as floats, NaN where missing."""
    if not is_numeric(column):
        cells = column.astype(object)
        unread = pd.to_numeric(cells, errors="coerce").isna() & cells.notna()
        refuse_where(unread if unread.any() else cells.notna(), column, "hold numbers, not text or labels")
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    refuse_where(np.isinf(values), column, "be finite")
    return values


def levels_of(column: pd.Series) -> list[Any]:
    """The values that occur: sorted, or in a categorical's own order."""
    return list(pd.Categorical(column).remove_unused_categories().categories.tolist())


def indicators(column: pd.Series, levels: Sequence[Any]) -> Array:
    """A 0/1 column for each level. A value that is none of them is refused."""
    if len(levels) > 5000 or len(column) * len(levels) > 250_000_000:
        raise BnpframeError(
            f"{column.name!r} has {len(levels):,} levels, whose dummies would take "
            f"{8e-9 * len(column) * len(levels):,.1f} GB. Use a group term such as (1 | g), or merge levels."
        )
    codes = pd.Index(levels).get_indexer(column.astype(object))
    refuse_where(codes < 0, column, f"be one of the levels already seen, such as {levels[0]!r}")
    return (codes[:, None] == np.arange(len(levels))).astype(np.float64)


def standardizer(columns: Sequence[pd.Series]) -> tuple[Array, Array]:
    """The columns' means and standard deviations."""
    for column in columns:
        if column.min() == column.max():
            raise BnpframeError(f"{column.name or 'A column'!r} is constant at {column.iloc[0]:g}. Leave it out.")
    values = np.column_stack(columns)
    return values.mean(axis=0), values.std(axis=0, ddof=1)


def fix_signs(vectors: Array) -> Array:
    """Eigenvectors' signs are arbitrary. Make the first clearly non-zero entry of each positive."""
    first = (np.abs(vectors) > 1e-3 * np.abs(vectors).max(axis=0)).argmax(axis=0)
    return vectors * np.sign(vectors[first, np.arange(vectors.shape[1])])


def numbered(values: Array) -> pd.DataFrame:
    return pd.DataFrame(values, columns=range(1, values.shape[1] + 1))

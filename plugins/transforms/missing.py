"""Missing values: marking them, filling them, and imputations made elsewhere."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bnpframe.sdk import BnpframeError, ColumnName, warn

from ._shared import Array, is_numeric, numbers, refuse_taken

_CHUNK_CELLS = 2_000_000


def missing_codes(
    data: pd.DataFrame, codes: Sequence[float | str], columns: Sequence[ColumnName] | None = None
) -> pd.DataFrame:
    """Make the cells that hold a code, such as -99 or "refused", missing.

    A text column in which only numbers remain becomes numeric.

    columns: where to look, by default everywhere.
    """
    listed = list(codes) if pd.api.types.is_list_like(codes) else [codes]
    spelt = [*listed, *(f"{code:.15g}" for code in listed if isinstance(code, int | float))]
    found = False
    for position in np.flatnonzero(data.columns.isin(data.columns if columns is None else columns)):
        column = data.iloc[:, position]
        coded = column.astype(object).isin(spelt).to_numpy() & (column.dtype.kind != "b")
        if coded.any():
            found = True
            data.isetitem(position, _without(column, coded).array)
    if not found:
        warn(f"No cell holds any of the codes {listed}, so nothing has changed.")
    return data


def _without(column: pd.Series, coded: np.ndarray) -> pd.Series:
    if column.dtype == "category":
        return column.cat.remove_categories(column[coded].unique().tolist())
    column = column.mask(coded)
    if is_numeric(column):
        return column.infer_objects()
    parsed = pd.to_numeric(column.astype(object), errors="coerce")
    is_identifier = column.dropna().astype(str).str.match(r"0\d|\d{16}").any()
    return parsed if parsed.count() == column.count() and not is_identifier else column


def hot_deck(
    data: pd.DataFrame,
    columns: Sequence[ColumnName] | None = None,
    using: Sequence[ColumnName] | None = None,
    by: ColumnName | None = None,
) -> pd.DataFrame:
    """Fill each missing cell with the value of the nearest row that has one.

    The distance is the mean squared difference over the columns that both rows have: of z-scores for numbers, and
    1 for labels that differ. Ties are broken at random, in the same way on every call.

    columns: the columns to fill, by default all.
    using: the columns that say which rows are near, by default all.
    by: take donors from the same group only.
    """
    if not data.columns.is_unique:
        raise BnpframeError(f"Several columns are named {data.columns[data.columns.duplicated()][0]!r}. Rename them.")
    names = [name for name in using or data.columns if data[name].nunique() > 1]
    features = {name: _feature(data[name]) for name in names}
    groups = np.zeros(len(data), dtype=np.int64) if by is None else pd.factorize(data[by], use_na_sentinel=False)[0]
    members = pd.Series(groups).groupby(groups).indices.values()
    random = np.random.default_rng(0)
    for name in columns or data.columns:
        absent = data[name].isna().to_numpy()
        others = [feature for other, feature in features.items() if other != name]
        source = np.arange(len(data))
        for rows in members:
            takers, donors = rows[absent[rows]], rows[~absent[rows]]
            if len(takers) and not len(donors):
                where = "" if by is None else f" where {by!r} is {data[by].iloc[rows].tolist()[0]!r}"
                raise BnpframeError(f"{name!r} has no value to copy{where}. Leave it out of columns=, or change by=.")
            if len(takers):
                source[takers] = _nearest(takers, donors, others, random)
        data[name] = data[name].array[source]
    return data


def _feature(column: pd.Series) -> tuple[Array, bool]:
    """Values to compare, and whether they are labels."""
    if column.dtype.kind in "mM":
        column = (column - column.min()) / (column.max() - column.min())
    if is_numeric(column):
        values = numbers(column)
        return (values - np.nanmean(values)) / np.nanstd(values, ddof=1), False
    codes = pd.factorize(column)[0]
    return np.where(codes < 0, np.nan, codes), True


def _nearest(
    takers: np.ndarray, donors: np.ndarray, features: list[tuple[Array, bool]], random: np.random.Generator
) -> np.ndarray:
    found = []
    step = max(1, _CHUNK_CELLS // len(donors))
    for rows in np.split(takers, range(step, len(takers), step)):
        total, shared = np.zeros((2, len(rows), len(donors)))
        for values, are_labels in features:
            squares = (values[rows, None] - values[donors]) ** 2
            shared += ~np.isnan(squares)
            total += squares > 0 if are_labels else np.fmax(squares, 0)
        distance = np.divide(total, shared, out=np.full_like(total, np.inf), where=shared > 0)
        tied = distance <= distance.min(axis=1, keepdims=True) * (1 + 1e-9)
        # Always taking the first of equally near donors would copy one value many times.
        pick = random.integers(tied.sum(axis=1))
        found.append(donors[(tied.cumsum(axis=1) > pick[:, None]).argmax(axis=1)])
    return np.concatenate(found)


def plausible_values(data: pd.DataFrame, columns: Mapping[str, Sequence[ColumnName]]) -> list[pd.DataFrame]:
    """Split plausible values into a list of frames, to be fitted one by one and joined by `bnp.pool`.

    columns: each new column's versions, as in {"read": ["pv1", "pv2", "pv3"]}. Frame i takes every i-th version.
    """
    if not isinstance(columns, Mapping) or not columns:
        raise BnpframeError(
            f"columns must map a new name to its versions, as in {{'y': ['pv1', 'pv2']}}, not {columns}."
        )
    counts = {name: len(versions) for name, versions in columns.items()}
    if len(set(counts.values())) > 1 or min(counts.values()) < 2:
        raise BnpframeError(f"Every column needs the same number of versions, two or more, but they have {counts}.")
    rest = data.drop(columns=[version for versions in columns.values() for version in versions])
    refuse_taken(rest, columns, "Choose another name.")
    return [
        pd.concat([rest, data[list(versions)].set_axis(list(columns), axis=1)], axis=1).copy()
        for versions in zip(*columns.values(), strict=True)
    ]

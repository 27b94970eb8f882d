"""The five treatments of the covariates that are not focal."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import BnpframeError, did_you_mean
from ..formula import Design, Encoder, Matrix

TREATMENTS = ("mean", "zero", "partial", "clustered", "marginal")

KMEANS_ROWS = 20_000
"""The centres are fitted to at most this many rows."""


@dataclass(frozen=True)
class Background:
    """Rows that stand for the other covariates. They are encoded, and then averaged into weighted profiles."""

    table: pd.DataFrame
    shares: np.ndarray
    """Of the profiles."""
    averaging: Any = None
    """A sparse matrix of profiles x rows. Without one, each row is a profile and keeps its groups."""

    def encode(self, encoder: Encoder, points: pd.DataFrame) -> Design:
        """The profiles at each point of the focal covariates, point after point."""
        size = len(self.table)
        frame = self.table.iloc[np.tile(np.arange(size), len(points))].reset_index(drop=True)
        for name in points:
            frame[name] = points[name].array.repeat(size)
        design = encoder.encode(frame)
        if not design.kept.all():
            point = points.iloc[np.argmin(design.kept) // size].to_dict()
            raise BnpframeError(
                f"The formula gives a missing value at {point}. Keep the focal values within the data's."
            )
        if self.averaging is None:
            return design
        matrix = sparse.kron(sparse.eye(len(points)), self.averaging, format="csr")
        first = matrix.indices[matrix.indptr[:-1]]

        def average(columns: Any) -> Any:
            return columns and Matrix(matrix @ columns.values, columns.columns)

        terms = tuple(
            replace(term, z=average(term.z), codes=term.codes[first] if _is_focal(term.group, points) else -1 - first)
            for term in design.terms
        )
        calls = tuple(replace(call, averaging=matrix) for call in design.calls)
        matrices = {name: average(getattr(design, name)) for name in ("x", "on", "sigma")}
        return replace(design, **matrices, offset=matrix @ design.offset, terms=terms, calls=calls)


def _is_focal(group: str, points: pd.DataFrame) -> bool:
    return group in points or all(part in points for part in group.split(":"))


def background(encoder: Encoder, others: str, focal: Mapping[str, Any], rows: pd.DataFrame) -> Background:
    if others not in TREATMENTS:
        raise BnpframeError(f"others={others!r} is not an option. {did_you_mean(others, TREATMENTS)}")
    table = rows.reset_index(drop=True)
    kinds = {name: kind for name, kind in encoder.covariates.items() if name not in focal}
    numeric, factors = ([name for name in kinds if kinds[name] == kind] for kind in ("numeric", "factor"))
    if others in ("partial", "marginal"):
        first, counts = distinct_rows(table[[name for name in table if name not in focal]])
        return Background(table.iloc[first], counts / len(table))
    if others == "zero":
        row = _at_zero(encoder, table.iloc[:1], numeric)
        for name in factors:
            row[name] = pd.array([baseline(encoder, name)], encoder.table[name].dtype)
        return Background(row, np.ones(1), sparse.eye(1))
    profile = _kmeans(table, numeric, factors) if others == "clustered" else np.zeros(len(table), int)
    sizes = np.bincount(profile)
    for name in numeric:
        table[name] = (np.bincount(profile, table[name].to_numpy(dtype=float)) / sizes)[profile]
    first, counts = distinct_rows(pd.concat([table[factors], pd.Series(profile)], axis=1))
    averaging = sparse.csr_array((counts / sizes[profile[first]], (profile[first], np.arange(len(first)))))
    return Background(table.iloc[first], sizes / len(table), averaging)


def distinct_rows(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The first place and the count of each distinct row."""
    key = np.zeros(len(frame), np.int64)
    for place in range(frame.shape[1]):
        key = pd.factorize(key * len(frame) + pd.factorize(frame.iloc[:, place])[0])[0]
    return np.unique(key, return_index=True, return_counts=True)[1:]


def _at_zero(encoder: Encoder, row: pd.DataFrame, numeric: list[str]) -> pd.DataFrame:
    row = row.assign(**dict.fromkeys(numeric, 0.0))
    try:
        encoder.encode(row)
    except BnpframeError as error:
        raise BnpframeError(
            f"others='zero' puts {', '.join(map(repr, numeric))} at 0, where the formula cannot be worked out. "
            "Use others='mean', or give values among the focal covariates."
        ) from error
    return row


def levels_of(column: pd.Series) -> list[Any]:
    distinct = column.drop_duplicates()
    return distinct.sort_values(key=(lambda v: v.astype(str)) if column.dtype == object else None).tolist()


def baseline(encoder: Encoder, name: str) -> Any:
    """The level whose dummies are zero, whatever the coding, or else the first."""
    levels = levels_of(encoder.table[name])
    trial = encoder.table.iloc[[0] * len(levels)].copy()
    trial[name] = pd.array(levels, encoder.table[name].dtype)
    design = encoder.encode(trial)
    used = sum(np.count_nonzero(matrix.values, axis=1) for matrix in design.matrices)
    return levels[np.flatnonzero(design.kept)[np.argmin(used)]]


def _kmeans(table: pd.DataFrame, numeric: list[str], factors: list[str]) -> np.ndarray:
    """Labels of sqrt(n / 2) clusters of the standardized covariates."""
    from scipy.cluster import vq

    columns = [
        table[numeric].to_numpy(dtype=float),
        *(pd.get_dummies(table[name]).to_numpy(dtype=float) for name in factors),
    ]
    values = np.hstack(columns)
    if not values.size:
        return np.zeros(len(table), int)
    values = (values - values.mean(axis=0)) / np.where(values.std(axis=0) > 0, values.std(axis=0), 1)
    rng = np.random.default_rng(0)
    sample = rng.permutation(values)[:KMEANS_ROWS]
    distinct = rng.permutation(np.unique(sample, axis=0))
    centres = vq.kmeans(sample, distinct[: max(1, round(np.sqrt(len(table) / 2)))])[0]
    return np.unique(vq.vq(values, centres)[0], return_inverse=True)[1]

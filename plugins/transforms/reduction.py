"""A few coordinates in place of many columns."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from bnpframe.sdk import BnpframeError, Memory, Numbers, column_transform

from ._shared import Array, fix_signs, numbered, standardizer

_LANDMARKS = 1000
_CHUNK = 5000


def _centred(columns: Sequence[pd.Series], standardize: bool, memory: Memory) -> Array:
    values = np.column_stack(columns)
    if not memory:
        memory["centre"], memory["spread"] = standardizer(columns) if standardize else (values.mean(axis=0), 1.0)
    return (values - memory["centre"]) / memory["spread"]


def _check_rank(k: int, variances: Array) -> None:
    rank = int((variances > 1e-12 * variances[0]).sum())
    if not 1 <= k <= rank:
        raise BnpframeError(f"k={k} must be at least 1, and these columns span {rank} dimension(s). Choose another k.")


@column_transform
def pca(*columns: Numbers, k: int = 2, standardize: bool = True, memory: Memory) -> pd.DataFrame:
    """Scores on the first k principal components. Each one's variance is its eigenvalue.

    standardize: use the correlations, and not the covariances.
    """
    values = _centred(columns, standardize, memory)
    if "loadings" not in memory:
        _, singular, directions = np.linalg.svd(values, full_matrices=False)
        _check_rank(k, singular**2)
        memory["loadings"] = fix_signs(directions[:k].T)
    return numbered(values @ memory["loadings"])


@column_transform
def mds(
    *columns: Numbers,
    k: int = 2,
    metric: Literal["euclidean", "cityblock", "chebyshev"] = "euclidean",
    standardize: bool = True,
    memory: Memory,
) -> pd.DataFrame:
    """Classical multidimensional scaling: k coordinates whose distances are close to those between the rows.

    Beyond 1,000 rows the map is drawn from 1,000 of them, and the others, like new rows, are placed on it.

    metric: the distance between two rows. With "euclidean" the coordinates are the principal components.
    standardize: z-score the columns first.
    """
    from scipy.spatial.distance import cdist

    values = _centred(columns, standardize, memory)
    if "landmarks" not in memory:
        chosen = np.linspace(0, len(values) - 1, min(len(values), _LANDMARKS)).round().astype(int)
        landmarks = values[np.lexsort(values.T[::-1])[chosen]]
        squared = cdist(landmarks, landmarks, metric) ** 2
        means = squared.mean(axis=0)
        variances, vectors = np.linalg.eigh(-0.5 * (squared - means - means[:, None] + means.mean()))
        variances, vectors = variances[::-1], vectors[:, ::-1]
        _check_rank(k, variances)
        memory.update(landmarks=landmarks, means=means, axes=fix_signs(vectors[:, :k]) / np.sqrt(variances[:k]))
    # Gower's formula for an added point, which gives a landmark its own coordinates back.
    chunks = np.split(values, range(_CHUNK, len(values), _CHUNK))
    inner = (0.5 * (memory["means"] - cdist(chunk, memory["landmarks"], metric) ** 2) for chunk in chunks)
    return numbered(np.vstack([products @ memory["axes"] for products in inner]))

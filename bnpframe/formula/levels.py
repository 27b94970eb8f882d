"""Labels as integer codes."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .table import label_text


def find_levels(column: pd.Series) -> pd.Index:
    """The labels that occur, sorted, or in a categorical's own order."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.categories[np.unique(column.cat.codes)]
    return pd.Index(column.unique().tolist()).sort_values()


def find_codes(column: pd.Series, levels: pd.Index) -> NDArray[np.int64]:
    """Each label's position in `levels`. Others count down from -1, one number for each label."""
    codes, labels = pd.factorize(column)
    labels = pd.Index(labels.tolist(), tupleize_cols=False)
    positions = levels.get_indexer(labels).astype(np.int64)
    if (unseen := positions < 0).any() and labels.dtype != levels.dtype:
        # A file may give 7 on one day and "7" on the next.
        spelt = {label_text(level): position for position, level in enumerate(levels.tolist())}
        positions[unseen] = [spelt.get(label_text(label), -1) for label in labels[unseen].tolist()]
    unseen = positions < 0
    positions[unseen] = -1 - np.arange(unseen.sum())
    return positions[codes]

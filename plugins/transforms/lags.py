"""Earlier values, for autoregression."""

import numpy as np
import pandas as pd

from bnpframe.sdk import Column, column_transform

from ._shared import refuse_where


@column_transform(ordered=True)
def lag(x: Column, k: int = 1, *, by: Column | None = None, order: Column | None = None) -> pd.Series:
    """The value k rows earlier, missing where there is none.

    k: how many rows to look back. A negative number looks ahead.
    by: look only within this group.
    order: the column, such as a time, that puts the rows in order. By default they are taken as they stand.
    """
    groups = np.zeros(len(x), dtype=np.int64) if by is None else pd.factorize(by)[0]
    times = np.arange(len(x)) if order is None else pd.factorize(order, sort=True)[0]
    placed = np.flatnonzero((groups >= 0) & (times >= 0))
    placed = placed[np.lexsort((times[placed], groups[placed]))]
    if order is not None:
        tied = np.zeros(len(x), dtype=bool)
        tied[placed[1:]] = (np.diff(groups[placed]) == 0) & (np.diff(times[placed]) == 0)
        refuse_where(tied, order, "not repeat" if by is None else f"not repeat within {by.name!r}")
    shifted = x.iloc[placed].set_axis(placed).groupby(groups[placed]).shift(k)
    return shifted.reindex(range(len(x)))

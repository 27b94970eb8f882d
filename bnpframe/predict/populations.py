"""The rows that an effect is averaged over: the fitted ones or others, whole or by subgroup."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import BnpframeError, did_you_mean
from ..fitting.fit import Fit
from ..io.tables.columns import load_frame
from .background import levels_of
from .prediction import require_groups

MOST_SUBGROUPS = 200


def subgroup_names(by: Any) -> list[str]:
    names = [] if by is None else [by] if isinstance(by, str) else by
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise BnpframeError(f"by= takes a column's name, or a list of them, not {by!r:.60}.")
    return list(dict.fromkeys(names))


def populations(fit: Fit, data: Any, by: list[str]) -> dict[tuple[Any, ...], pd.DataFrame]:
    """The complete rows of each subgroup that has any, in the order of the levels. With no `by`, the key is ()."""
    encoder = fit.spec.encoder
    frame = rows = encoder.table
    if data is not None:
        frame = load_frame(data)
        require_groups(encoder, frame, "")
        kept, rows = encoder.like_table(frame)
        frame = frame[kept]
    for name in by:
        if name not in frame:
            advice = " For a column that the model does not use, pass data= too." if data is None else ""
            raise BnpframeError(f"by={name!r} is not a column of the rows. {did_you_mean(name, frame)}{advice}")
    keys = frame[by].reset_index(drop=True).dropna()
    if not len(keys):
        raise BnpframeError("There is no complete row to average over. Check how the data was filtered.")
    if not by:
        return {(): rows}
    levels = [levels_of(keys[name]) for name in by]
    codes = np.column_stack([pd.Index(each).get_indexer(keys[name]) for name, each in zip(by, levels, strict=True)])
    cells, which = np.unique(codes, axis=0, return_inverse=True)
    if len(cells) > MOST_SUBGROUPS:
        raise BnpframeError(
            f"by= makes {len(cells):,} subgroups, and the limit is {MOST_SUBGROUPS}. Bin a number with pd.cut, "
            "and pass that table as data=."
        )
    return {
        tuple(each[code] for each, code in zip(levels, cell, strict=True)): rows.iloc[keys.index[which.ravel() == i]]
        for i, cell in enumerate(cells)
    }

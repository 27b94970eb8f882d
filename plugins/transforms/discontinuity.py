"""The treatment indicator of a regression discontinuity."""

from typing import Literal

import numpy as np
import pandas as pd

from bnpframe.sdk import BnpframeError, Memory, Numbers, column_transform

_RULES = {">=": np.greater_equal, ">": np.greater, "<=": np.less_equal, "<": np.less}


@column_transform
def discontinuity(
    x: Numbers, cutoff: float = 0.0, treated: Literal[">=", ">", "<=", "<"] = ">=", *, memory: Memory
) -> pd.Series:
    """1 where an assignment variable is on the treated side of a cutoff, else 0.

    treated: how x compares with the cutoff in the treated rows.
    """
    indicator = _RULES[treated](x, cutoff).astype(np.int64)
    if not memory and indicator.nunique() < 2:
        raise BnpframeError(
            f"{x.name or 'x'!r} runs from {x.min():g} to {x.max():g}, so every row is on one side of "
            f"cutoff={cutoff:g}. Give the cutoff in the column's own units."
        )
    memory["checked"] = True
    return indicator

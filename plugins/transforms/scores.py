"""Classical test theory: scores from items, and how reliable they are."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from bnpframe.sdk import BnpframeError, ColumnName, Memory, Numbers, column_transform

from ._shared import Array, numbers


def _covariance(items: Array) -> Array:
    if min(items.shape) < 2 or np.ptp(items.sum(axis=1)) == 0:
        raise BnpframeError(
            f"Cronbach's alpha needs two or more items and a total that varies, but has {items.shape[1]} item(s) "
            f"with {len(items)} complete row(s). Add items, or impute the missing answers."
        )
    return np.cov(items, rowvar=False)


def _alpha(covariance: Array) -> float:
    k, total = len(covariance), covariance.sum()
    return float(k / (k - 1) * (1 - np.trace(covariance) / total)) if k > 1 and total > 0 else np.nan


@column_transform
def score(*items: Numbers, kind: Literal["sum", "mean", "true"] = "sum", memory: Memory) -> Array:
    """A test score from its items, missing where any item is.

    kind: their sum, their mean, or Kelley's true score: the sum shrunk towards its mean by Cronbach's alpha.
    """
    values = np.column_stack(items)
    total = values.sum(axis=1)
    if kind != "true":
        return total if kind == "sum" else total / len(items)
    if not memory:
        alpha = _alpha(_covariance(values))
        if alpha <= 0:
            raise BnpframeError(
                f"Cronbach's alpha of these items is {alpha:.2f}, so they have no true score. "
                "See bnp.transform.reliability for items that need reversing."
            )
        memory.update(alpha=alpha, mean=total.mean())
    return memory["mean"] + memory["alpha"] * (total - memory["mean"])


def reliability(data: pd.DataFrame, items: Sequence[ColumnName]) -> pd.DataFrame:
    """A table of Cronbach's alpha over the complete rows: a row for each item, and a last for the total.

    An item's `alpha` is that of the test without it, and `item_rest` its correlation with the sum of the others.
    """
    values = np.column_stack([numbers(data[item]) for item in items])
    values = values[~np.isnan(values).any(axis=1)]
    covariance = _covariance(values)
    rests = [np.delete(np.delete(covariance, j, axis=0), j, axis=1) for j in range(len(items))]
    variances = np.diag(covariance)
    with np.errstate(invalid="ignore", divide="ignore"):
        item_rest = (covariance.sum(axis=1) - variances) / np.sqrt(variances * [rest.sum() for rest in rests])
    table = {
        "n": len(values),
        "mean": [*values.mean(axis=0), values.sum(axis=1).mean()],
        "sd": np.sqrt([*variances, covariance.sum()]),
        "item_rest": [*item_rest, np.nan],
        "alpha": [*map(_alpha, rests), _alpha(covariance)],
    }
    return pd.DataFrame(table, index=pd.Index([*items, "total"], name="item"))

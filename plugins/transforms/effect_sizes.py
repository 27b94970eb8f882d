"""Effect sizes `yi` and their sampling variances `vi`, for meta-analysis. Each compares group 1 with group 2."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from bnpframe.sdk import BnpframeError, Numbers, column_transform

from ._shared import refuse_where

Only = Literal["yi", "vi"] | None
Sizes: TypeAlias = pd.DataFrame | pd.Series


def _sizes(effect: pd.Series, variance: pd.Series, only: Only) -> Sizes:
    both = pd.DataFrame({"yi": effect.to_numpy(), "vi": variance.to_numpy()})
    return both[only] if only else both


@column_transform
def hedges_g(
    mean1: Numbers, sd1: Numbers, n1: Numbers, mean2: Numbers, sd2: Numbers, n2: Numbers, *, only: Only = None
) -> Sizes:
    """Hedges' g, the unbiased standardized difference of two means, and its large-sample variance.

    only: give just the effect "yi" or its variance "vi", as a formula needs.
    """
    from scipy.special import gammaln

    for sd, n in ((sd1, n1), (sd2, n2)):
        refuse_where(sd < 0, sd, "not be negative")
        refuse_where(n < 2, n, "be at least 2")
    df = n1 + n2 - 2
    pooled = np.sqrt(((n1 - 1) * sd1**2 + (n2 - 1) * sd2**2) / df)
    refuse_where(pooled == 0, sd1, "be positive where the other group's is 0")
    g = np.exp(gammaln(df / 2) - gammaln((df - 1) / 2)) / np.sqrt(df / 2) * (mean1 - mean2) / pooled
    return _sizes(g, 1 / n1 + 1 / n2 + g**2 / (2 * (n1 + n2)), only)


@column_transform
def fisher_z(r: Numbers, n: Numbers, *, only: Only = None) -> Sizes:
    """Fisher's z of a correlation, and its variance 1 / (n - 3).

    only: give just the effect "yi" or its variance "vi", as a formula needs.
    """
    refuse_where(r.abs() >= 1, r, "lie strictly between -1 and 1")
    refuse_where(n <= 3, n, "be more than 3")
    return _sizes(np.arctanh(r), 1 / (n - 3), only)


def _cells(events1: pd.Series, n1: pd.Series, events2: pd.Series, n2: pd.Series, correction: float) -> list[pd.Series]:
    """The 2 x 2 table, with the correction added to every cell of a table that has an empty one."""
    if correction < 0:
        raise BnpframeError(f"correction={correction} must not be negative. The usual value is 0.5.")
    for events, n in ((events1, n1), (events2, n2)):
        refuse_where(n <= 0, n, "be positive")
        refuse_where((events < 0) | (events > n), events, f"lie between 0 and the group's size {n.name!r}")
    cells = [events1, n1 - events1, events2, n2 - events2]
    empty = (np.column_stack(cells) == 0).any(axis=1)
    return [cell + correction * empty for cell in cells]


@column_transform
def log_odds_ratio(
    events1: Numbers, n1: Numbers, events2: Numbers, n2: Numbers, *, correction: float = 0.5, only: Only = None
) -> Sizes:
    """The log odds ratio of two groups' events, and its variance.

    n1, n2: the groups' sizes, events included.
    correction: added to each cell of a study that has an empty cell.
    only: give just the effect "yi" or its variance "vi", as a formula needs.
    """
    a, b, c, d = _cells(events1, n1, events2, n2, correction)
    for events, cell in ((events1, a * b), (events2, c * d)):
        refuse_where(cell == 0, events, "be neither 0 nor the group's size when correction=0")
    return _sizes(np.log(a * d / (b * c)), 1 / a + 1 / b + 1 / c + 1 / d, only)


@column_transform
def log_risk_ratio(
    events1: Numbers, n1: Numbers, events2: Numbers, n2: Numbers, *, correction: float = 0.5, only: Only = None
) -> Sizes:
    """The log risk ratio of two groups' events, and its variance.

    n1, n2: the groups' sizes, events included.
    correction: added to each cell of a study that has an empty cell.
    only: give just the effect "yi" or its variance "vi", as a formula needs.
    """
    a, b, c, d = _cells(events1, n1, events2, n2, correction)
    for events, cell in ((events1, a), (events2, c)):
        refuse_where(cell == 0, events, "not be 0 when correction=0")
    return _sizes(np.log(a / (a + b) * (c + d) / c), 1 / a - 1 / (a + b) + 1 / c - 1 / (c + d), only)


@column_transform
def risk_difference(
    events1: Numbers, n1: Numbers, events2: Numbers, n2: Numbers, *, correction: float = 0.5, only: Only = None
) -> Sizes:
    """The difference of two groups' risks, and its variance.

    n1, n2: the groups' sizes, events included.
    correction: added to each cell of a study that has an empty cell, for the variance alone, which might else be 0.
    only: give just the effect "yi" or its variance "vi", as a formula needs.
    """
    a, b, c, d = _cells(events1, n1, events2, n2, correction)
    return _sizes(events1 / n1 - events2 / n2, a * b / (a + b) ** 3 + c * d / (c + d) ** 3, only)

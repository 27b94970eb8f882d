"""The SDK's helpers that need formulaic or matplotlib. Each loads when called, so that finding plugins stays quick."""

from typing import Any

import pandas as pd


def model_columns(data: pd.DataFrame, formula: str) -> pd.DataFrame:
    """The columns of a right-hand side such as "a * b", less the intercept, with NaN in the incomplete rows."""
    from .formula import model_columns

    return model_columns(data, formula)


def plot_axes(ax: Any = None, size: tuple[float, float] = (6.4, 4.2)) -> tuple[Any, Any]:
    """The figure and axes to draw on: the caller's `ax`, or else new ones in the style of bnpframe's plots."""
    from .plots.style import axes

    return axes(ax, size=size)

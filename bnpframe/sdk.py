"""Everything a plugin may import. Nothing else is promised to plugins."""

from .deferred import model_columns, plot_axes
from .errors import BnpframeError, BnpframeWarning, did_you_mean, warn
from .protocols.transform import Column, ColumnName, Memory, Numbers, column_transform
from .registry import hookimpl

__all__ = [
    "BnpframeError",
    "BnpframeWarning",
    "Column",
    "ColumnName",
    "Memory",
    "Numbers",
    "column_transform",
    "did_you_mean",
    "hookimpl",
    "model_columns",
    "plot_axes",
    "warn",
]

"""Everything a plugin may import. Nothing else is promised to plugins."""

from .errors import BnpframeError, BnpframeWarning
from .registry import hookimpl

__all__ = [
    "BnpframeError",
    "BnpframeWarning",
    "hookimpl",
]

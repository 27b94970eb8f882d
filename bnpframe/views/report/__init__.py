"""One self-contained file about a fit."""

from .files import FORMATS, check_suffix, write
from .page import render

__all__ = ["FORMATS", "check_suffix", "render", "write"]

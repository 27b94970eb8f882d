"""One self-contained HTML file about a fit."""

from .page import render, write

__all__ = ["render", "write"]

"""Saved fits: one netCDF file, with no pickle. docs/saving.md describes the format."""

from .checkpoint import Checkpoint
from .loading import load
from .saving import save

__all__ = ["Checkpoint", "load", "save"]

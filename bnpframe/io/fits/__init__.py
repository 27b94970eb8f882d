"""Saved fits: one netCDF file, with no pickle. docs/saving.md describes the format."""

from .checkpoint import Checkpoint
from .loading import SavedDraws, read
from .saving import save

__all__ = ["Checkpoint", "SavedDraws", "read", "save"]

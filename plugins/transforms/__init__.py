"""The built-in data transforms."""

from typing import Any

TRANSFORMS: dict[str, Any] = {}

"""The built-in plugins. They register as any other package would."""

from typing import Any

from bnpframe.sdk import hookimpl

from .transforms import TRANSFORMS


@hookimpl
def bnpframe_transforms() -> dict[str, Any]:
    return TRANSFORMS

"""A report's file, in the format that its suffix names."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from ...answers.answers import Answers
from ...errors import BnpframeError
from ...io.retrying import patiently
from . import documents
from .page import render


def _html(result: Answers, data_lines: Sequence[str] | None) -> bytes:
    return render(result, data_lines).encode()


FORMATS: dict[str, Callable[[Answers, Sequence[str] | None], bytes]] = {
    ".html": _html,
    ".docx": documents.word,
    ".xlsx": documents.excel,
    ".tex": documents.latex,
}


def check_suffix(path: Path) -> str:
    """The key of its format. A name with no suffix gets HTML."""
    suffix = path.suffix.lower()
    if suffix in ("", ".htm") or suffix[1:].isdigit():
        return ".html"
    if suffix not in FORMATS:
        pdf = " For a PDF, print the .html file from a browser." * (suffix == ".pdf")
        raise BnpframeError(
            f"A report cannot be written as {suffix}. End its name in .html or .docx, or for the tables alone in "
            f".xlsx or .tex.{pdf}"
        )
    return suffix


def write(result: Answers, path: str | os.PathLike[str], data_lines: Sequence[str] | None = None) -> None:
    if not isinstance(path, str | os.PathLike):
        raise BnpframeError(f"report takes a file's path, such as 'report.html', not a {type(path).__name__}.")
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        why = "it is a folder" if target.is_dir() else f"there is no folder {str(target.parent)!r}"
        raise BnpframeError(f"Cannot write the report to {str(target)!r}: {why}.")
    content = FORMATS[check_suffix(target)](result, data_lines)
    try:
        patiently(lambda: target.write_bytes(content))
    except OSError as error:
        raise BnpframeError(f"Cannot write the report to {str(target)!r}: {error.strerror}.") from None

"""The report's page: its head, its contents list and its file."""

import os
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

from ..._version import __version__
from ...answers.answers import Answers
from ...errors import BnpframeError
from ...io.retrying import patiently
from ..markup import stylesheet
from . import sections

# Whatever the data hold, the reader's browser runs nothing and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render(result: Answers, data_lines: Sequence[str] | None = None) -> str:
    """The report. `data_lines` are statements that make `data`, if the caller knows where it came from."""
    summary = result.summary()
    parts = {
        "Model": sections.model(result, summary),
        "Data": sections.data(result),
        "Estimates": sections.estimates(summary),
        "Convergence": sections.convergence(result, summary),
        "Fit": sections.fit(result),
        "Plots": sections.plots(result),
        "Code": sections.code(result, data_lines),
    }
    links = "".join(f'<a href="#{title.lower()}">{title}</a>' for title in parts)
    body = "\n".join(
        f'<section id="{title.lower()}"><h2>{title}</h2>\n{html}</section>' for title, html in parts.items()
    )
    style = stylesheet() + files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    formula = escape(result._fit.spec.encoder.formula)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{formula}</title>
<style>{style}</style>
</head>
<body>
<header><p class="aside">{escape(summary.title)}</p><h1>{formula}</h1>
{sections.verdict(result, summary)}{sections.cautions(result)}<nav>{links}</nav></header>
<main>{body}</main>
<footer class="aside">Made with bnpframe {__version__}. Its models follow Karabatsos (2015).</footer>
</body>
</html>
"""


def write(result: Answers, path: str | os.PathLike[str], data_lines: Sequence[str] | None = None) -> None:
    if not isinstance(path, str | os.PathLike):
        raise BnpframeError(f"report takes a file's path, such as 'report.html', not a {type(path).__name__}.")
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        why = "it is a folder" if target.is_dir() else f"there is no folder {str(target.parent)!r}"
        raise BnpframeError(f"Cannot write the report to {str(target)!r}: {why}.")
    page = render(result, data_lines)
    try:
        patiently(lambda: target.write_text(page, encoding="utf-8"))
    except OSError as error:
        raise BnpframeError(f"Cannot write the report to {str(target)!r}: {error.strerror}.") from None

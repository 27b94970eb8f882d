"""The report's page: its head and its contents list."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files

from ..._version import __version__
from ...answers.answers import Answers
from ..markup import stylesheet
from ..plots.selection import checks, pictures
from . import sections

# Whatever the data hold, the reader's browser runs nothing and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render(result: Answers, data_lines: Sequence[str] | None = None) -> str:
    """The report. `data_lines` are statements that make `data`, if the caller knows where it came from."""
    summary = result.summary()
    parts = {
        "Answer": sections.answer(result),
        "Plots": sections.plots(pictures(result)),
        "Model": sections.model(result, summary),
        "Estimates": sections.estimates(summary),
        "Data": sections.data(result),
        "Convergence": sections.convergence(result, summary),
        "Fit": sections.fit(result) + sections.plots(checks(result)),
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
<nav>{links}</nav></header>
<main>{body}</main>
<footer class="aside">Made with bnpframe {__version__}. Its models follow Karabatsos (2015).</footer>
</body>
</html>
"""

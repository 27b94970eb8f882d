"""A model's equations, as text and as LaTeX."""

import re

from ..protocols.coef import CLOSE, OPEN, verbatim
from ..protocols.prior import describe_options
from .structure import Structure

MOST_LINES = 30
"""In one section."""

_SYMBOLS = {name: f"\\{name} " for name in ("alpha", "beta", "gamma", "eta", "Phi", "sum")} | {
    "sigma2": r"\sigma^2 ",
    "~": r"\sim ",
}
_SYMBOLS |= {"<=": r"\le ", "<": r"\lt ", ">": r"\gt "}
_TOKEN = re.compile(f"{OPEN}(?P<text>.*?){CLOSE}|(?P<power>(?<=\\d)e[+-]\\d+)|(?P<word>[A-Za-z]\\w*)|<=|.", re.DOTALL)


def sections(model: Structure) -> dict[str, list[str]]:
    """Lines by heading. Users' text in them is marked by `verbatim`."""

    def total(on_scale: bool) -> str:
        return " + ".join(s for term in model.terms if term.on_scale == on_scale for s in term.symbols()) or "0"

    sums = [f"eta[i] = {total(False)}", *[f"log(r[i]) = {total(True)}"] * model.response.setting.scaled]
    found = {"Response": [model.response.equation(), *sums, *describe_options(model.response.link)]}
    for term in model.terms:
        found |= term.sections()
    found |= model.response.sections()
    return {
        heading: lines if len(lines) <= MOST_LINES else [*lines[:10], verbatim(f"... and {len(lines) - 10} more")]
        for heading, lines in found.items()
        if lines
    }


def as_text(model: Structure) -> str:
    blocks = ["\n  ".join([heading, *lines]) for heading, lines in sections(model).items()]
    return "\n".join(blocks).replace(OPEN, "").replace(CLOSE, "")


def _text(text: str) -> str:
    """Characters that TeX or HTML would read are spelt in math mode, where MathJax, KaTeX and LaTeX agree on them."""
    special = {c: f"\\{c}" for c in "&%$#_{}"} | {"\\": r"\backslash ", "^": r"\hat{}", "~": r"\sim ", "`": "'"}
    special |= {"<": r"\lt ", ">": r"\gt ", "\n": r"\ "}
    pieces = re.split(f"([{re.escape(''.join(special))}])", text)
    return "{" + "".join(special.get(piece) or f"\\text{{{piece}}}" for piece in pieces if piece) + "}"


def line_as_latex(line: str) -> str:
    out, depth = [], []
    for match in _TOKEN.finditer(line):
        token = match.group()
        if match["text"] is not None:
            out.append(_text(match["text"]))
        elif match["power"]:
            out.append(f"{{\\times}}10^{{{int(token[1:])}}}")
        elif token == "[":
            depth.append(match.start() > 0 and line[match.start() - 1] not in " (")
            out.append("_{" if depth[-1] else "[")
        elif token == "]" and depth:
            out.append("}" if depth.pop() else "]")
        elif token in _SYMBOLS:
            out.append("{" + _SYMBOLS[token] + "}" if match["word"] else _SYMBOLS[token])
        else:
            out.append(_text(token) if len(token) > 1 or token in "&%$#_{}\\" else token)
    # An exponent's own power would be a double superscript.
    return re.sub(r"([\d.]+\{\\times\}10\^\{-?\d+\})\^", r"(\1)^", "".join(out))


def as_latex(model: Structure) -> str:
    rows = [
        f"{_text(heading) if place == 0 else ''} & {line_as_latex(line)}"
        for heading, lines in sections(model).items()
        for place, line in enumerate(lines)
    ]
    return "\\begin{array}{ll}\n" + " \\\\\n".join(rows) + "\n\\end{array}"

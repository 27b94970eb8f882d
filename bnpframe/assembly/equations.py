"""A model's equations, as text and as LaTeX."""

import re

from ..protocols.coef import CLOSE, OPEN, verbatim
from ..protocols.plugin import own_fields
from ..protocols.prior import describe_options
from .choices import name_of
from .structure import Structure
from .term import BarTerm

MOST_LINES = 30
"""In one section."""

_SYMBOLS = {name: f"\\{name} " for name in ("alpha", "beta", "eta", "Phi", "sum")} | {
    "sigma2": r"\sigma^2 ",
    "~": r"\sim ",
}
_SYMBOLS |= {"<=": r"\le ", "<": r"\lt ", ">": r"\gt "}
_TOKEN = re.compile(f"{OPEN}(?P<text>.*?){CLOSE}|(?P<power>(?<=\\d)e[+-]\\d+)|(?P<word>[A-Za-z]\\w*)|<=|.", re.DOTALL)


def sections(model: Structure) -> dict[str, list[str]]:
    """Lines by heading. Users' text in them is marked by `verbatim`."""
    found = {"Response": _response(model), "Coefficients": model.coef.describe(model.coefs)}
    found |= {f"Effects of {term.group}": _term(model, term) for term in model.terms}
    if model.ordinal:
        found["Cutpoints"] = [f"cut[c] ~ Normal(0, {model.cut_sd:.4g}^2){verbatim(', sorted, at the means of x')}"]
    if not model.link.discrete:
        variance = model.variance.describe("sigma2[k]" if model.variance_group else "sigma2")
        found["Errors"] = variance + describe_options(model.kernel)
    return {
        heading: lines if len(lines) <= MOST_LINES else [*lines[:10], verbatim(f"... and {len(lines) - 10} more")]
        for heading, lines in found.items()
        if lines
    }


def _response(model: Structure) -> list[str]:
    observation = _category(model) if model.link.discrete else _measurement(model)
    return [observation, _predictor(model), *describe_options(model.link)]


def _category(model: Structure) -> str:
    assert model.design.response is not None
    y, link = verbatim(model.design.response.name), name_of(model.link)
    if model.ordinal:
        return f"{link.removeprefix('ordered_')}(P({y}[i] <= c)) = cut[c] - eta[i]"
    return f"{link}(P({y}[i] = {verbatim(str(model.labels[1]))})) = eta[i]"


def _measurement(model: Structure) -> str:
    response = model.design.response
    assert response is not None
    y, remark = verbatim(response.name), ""
    if response.values is None:
        y, remark = "y", verbatim(f", censored as in {response.name}")
    left = f"{y}[i]" if model.link.linear else f"{name_of(model.link)}({y}[i])"
    scale = "sigma2[k[i]]" if model.variance_group else "sigma2"
    if model.design.weights is not None:
        scale += " / weight[i]"
    arguments = ", ".join(["eta[i]", scale, *(declared.name for declared in own_fields(model.kernel))])
    return f"{left} ~ {type(model.kernel).__name__}({arguments}){remark}"


def _predictor(model: Structure) -> str:
    parts = ["x[i]'beta"] if len(model.coefs.names) > model.ordinal else []
    if model.design.offset.any():
        parts.append("offset[i]")
    for term in model.terms:
        unit = "i" if term.design.over_rows else f"{verbatim(term.group)}[i]"
        parts.append(f"b[{unit}]" if term.design.z.has_intercept and len(term.columns) == 1 else f"z[i]'b[{unit}]")
    return f"eta[i] = {' + '.join(parts) or 0}"


def _term(model: Structure, term: BarTerm) -> list[str]:
    atom = "(b, sigma2)" if term.carries_variance else "b"
    centred = ", centred at their means" if term.means.any() else ""
    columns = ", ".join(term.columns[:12]) + (", ..." if len(term.columns) > 12 else "")
    about = verbatim(f", for {term.info.n_units:,} units; z holds {columns}{centred}")
    return [f"{atom} ~ G{about}", *term.prior.describe(term.info), *term.covariance.describe(term.columns)]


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

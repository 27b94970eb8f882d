"""A model's equations as MathML, which browsers typeset with no script and no network."""

import re
from html import escape

from ..assembly.equations import sections
from ..assembly.specification import Specification
from ..protocols.coef import CLOSE, OPEN

_TOKEN = re.compile(
    f"{OPEN}(?P<text>.*?){CLOSE}"
    r"|(?P<number>\d+(?:\.\d+)?)(?:e(?P<power>[+-]\d+))?|(?P<word>[A-Za-z]\w*)|<=|\S",
    re.DOTALL,
)
_GREEK = {"alpha": "&alpha;", "beta": "&beta;", "gamma": "&gamma;", "eta": "&eta;", "Phi": "&Phi;"}
_OPERATORS = {"~": "&sim;", "<=": "&le;", "-": "&minus;", "*": "&sdot;", "sum": "&sum;", "prod": "&prod;"}
_SIGMA = "<mi>&sigma;</mi>"
_SIGMA2 = f"<msup>{_SIGMA}<mn>2</mn></msup>"


def _atom(match: re.Match[str], line: str) -> str:
    token = match[0]
    if match["text"] is not None:
        # MathML trims ordinary spaces from the ends of text.
        return f"<mtext>{escape(match['text']).replace(' ', '&nbsp;')}</mtext>"
    if match["power"]:
        power = str(int(match["power"])).replace("-", "&minus;")
        number = f"<mn>{match['number']}</mn><mo>&times;</mo><msup><mn>10</mn><mn>{power}</mn></msup>"
        return f"<mrow><mo>(</mo>{number}<mo>)</mo></mrow>" if line.startswith("^", match.end()) else number
    if match["number"]:
        return f"<mn>{token}</mn>"
    if token == "sigma2":
        return _SIGMA2
    if token in _OPERATORS:
        is_sign = token == "-" and line[: match.start()].rstrip()[-1:] in "(,=["
        return f"""<mo{' form="prefix"' if is_sign else ""}>{_OPERATORS[token]}</mo>"""
    if match["word"]:
        return f"<mi>{_GREEK.get(token, token)}</mi>"
    if token == "'":
        return '<mo lspace="0" rspace="0">&prime;</mo>'
    return f'<mo stretchy="false">{escape(token)}</mo>'


def line_as_mathml(line: str) -> str:
    """Brackets that follow a symbol are its subscript, and `^` raises the next token."""
    rows: list[list[str]] = [[]]
    subscripts: list[bool] = []
    raised, previous = False, None
    for match in _TOKEN.finditer(line):
        token, row = match[0], rows[-1]
        if token == "[":
            subscripts.append(bool(row) and line[match.start() - 1] not in " (")
            if subscripts[-1]:
                rows.append([])
                continue
        elif token == "]" and subscripts and subscripts.pop():
            below, base = f"<mrow>{''.join(rows.pop())}</mrow>", rows[-1].pop()
            squared = f"<msubsup>{_SIGMA}{below}<mn>2</mn></msubsup>"
            rows[-1].append(squared if base == _SIGMA2 else f"<msub><mrow>{base}</mrow>{below}</msub>")
            continue
        if token == "^" and row:
            raised = True
        elif raised and token not in "([-":
            row[-1], raised = f"<msup><mrow>{row[-1]}</mrow><mrow>{_atom(match, line)}</mrow></msup>", False
        else:
            spaced = match.lastgroup and line[: match.start()].endswith(" ") and previous
            row += ["<mo>^</mo>"] * raised + ['<mspace width="0.25em"></mspace>'] * bool(spaced)
            row.append(_atom(match, line))
            raised = False
        previous = match.lastgroup or token == ")"
    return f"<math>{''.join(item for row in rows for item in row)}</math>"


def _line_html(line: str) -> str:
    """Words that end a line stay out of the MathML, which does not wrap."""
    remark = re.search(f"{OPEN}(, [^{CLOSE}]*){CLOSE}$", line)
    if remark is None:
        return f"<div>{line_as_mathml(line)}</div>"
    return f'<div>{line_as_mathml(line[: remark.start()])}<span class="aside">{escape(remark[1])}</span></div>'


def equations_html(spec: Specification) -> str:
    blocks = [
        f"<dt>{escape(heading)}</dt><dd>{''.join(map(_line_html, lines))}</dd>"
        for heading, lines in sections(spec.structure).items()
    ]
    return f'<dl class="equations">{"".join(blocks)}</dl>'

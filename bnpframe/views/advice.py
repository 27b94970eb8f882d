"""The library's advice names Python's arguments. This puts it in the terms of a reader who writes none."""

import re
from collections.abc import Callable, Mapping

READING = {
    "na_values": "Codes for missing",
    "sep": "Separator",
    "decimal": "Decimal mark",
    "thousands": "Thousands mark",
    "header": "Header's line",
    "names": "Column names",
    "skip": "Lines to skip",
    "ragged": "Short rows",
    "types": "Types",
    "quote": "Quote mark",
    "encoding": "Encoding",
    "sheet": "Sheet",
    "dayfirst": "Day first",
    "labels": "Use value labels",
}
"""The options of `read_table`, and their labels in the workbench."""

Phrases = Mapping[str, str | Callable[[re.Match[str]], str]]

_FOR_ALL: Phrases = {
    r",? or convert the column with pandas\.to_numeric.*?missing\.": ", or make them missing with na_values=.",
    r", or convert the column with pandas\.to_datetime": "",
    r" Convert those that should with pandas\.to_numeric\.": "",
    r", or pass draws=True to see where they differ": "",
    r" bnp\.cross_validate refits, and has no such limit\.": "",
    r",? or use (simulate|mixing_density)\(\)|, or mixing_density\(\)": "",
    r"(?<= )plot\.ppc\(\)": "the posterior predictive check",
    r"(?<= )plot\.(\w+)\(\)": r"the \1 plot",
    r"\bmixing_density\(\)": "the plot of the mixing density",
    r"Use n_clusters\(\) or coclustering\(\)": "Use the plots of the number of clusters and of co-clustering",
    r"\bcoclustering\(\)": "The plot of co-clustering",
    r" (Use partition\(\)|Use bse, conf_int\(\)|All are in params,)[^.]*\.| Use predict\(\)\.": "",
    r"so give predict\(\) the rows": "so give the rows",
    r"\btry k=(\d+)": r"try s(..., k=\1)",
    r"More trees= may": "More trees, as in bart(..., trees=200), may",
    r"\b(heteroscedastic|within)=(True|False)": lambda match: match[0].lower(),
    r"\bTrue or False\b": "true or false",
    r"\bor False for\b": "or false for",
    r" (Or use predict|For the fitted rows, write|For a column that the model does not use)\b.*?[^.]\.(?= |$)": "",
    r"link=bnp\.link\('\w+', scores='labels'\)": "the link's option scores='labels'",
    r"(?:kernel=)?(?:bnp\.)?(coef|kernel|prior)\('\w+', (\w+=[\w.]+)\)": r"the \1's option \2",
    r"a distribution from bnp\.dist": "a distribution such as Gamma(2, 1)",
    r"bnp\.dist\.": "",
    r"\bnp\.inf\b": "inf",
    r"bnp\.ridge": "ridge regression",
    r"pass the frame": "save them as a smaller file",
    r"with pandas or polars": "with another program",
}
_ARGUMENT = re.compile(
    r"""(?P<verbatim>\b(?:s|bart|bounded|rounded|interval|poly|C|Surv|bs|cr|tps)\([^()]*\)|(?<![\w=)])'[^']*')"""
    r"""|(?P<verb>\b[Pp]ass )?(?<![\w(=!<>:-])(?P<name>[a-z][a-z_0-9]*)=(?!=)"""
    r"""(?P<value>'[^']*'|"[^"]*"|\[[^]]*\]|\{[^}]*\}|\([^)]*\)|<[^>]*>|-?[\w.]*\w)?"""
)

Say = Callable[[str, str], str | None]
"""From an argument's name and its value as the user would type it, to how they set it; or None to leave it."""


def _reword(text: str, phrases: Phrases) -> str:
    for pattern, replacement in phrases.items():
        text = re.sub(pattern, replacement, text)
    return text


def _as_typed(value: str) -> str:
    if value in ("True", "False"):
        return value.lower()
    if value in ("''", "' '"):
        return value.replace("'", '"')
    bare = value[1:-1] if value[:1] in ("[", "(") else value
    return re.sub(r"'([^']*)'", r"\1", bare)


def advise(text: str, phrases: Phrases, say: Say, verb: str) -> str:
    """`phrases` are replaced first. Then each argument that is left is put as `say` puts it, after the `verb`.

    A formula's calls are no arguments, nor is the user's own text, which messages put in quotes.
    """

    def argument(match: re.Match[str]) -> str:
        said = None if match["verbatim"] else say(match["name"], _as_typed(match["value"] or ""))
        lead = "" if not match["verb"] else f"{verb.capitalize() if match['verb'][0] == 'P' else verb} "
        return match[0] if said is None else lead + said

    return _ARGUMENT.sub(argument, _reword(_reword(text, _FOR_ALL), phrases))

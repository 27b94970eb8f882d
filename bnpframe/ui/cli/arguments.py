"""The arguments that several subcommands take, and what they stand for."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...errors import BnpframeError, did_you_mean
from ..numerals import ungrouped

if TYPE_CHECKING:
    import pandas as pd


class _Number(click.ParamType):
    """It takes 20,000."""

    def __init__(self, plain: click.ParamType) -> None:
        self.plain, self.name = plain, plain.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return self.plain.convert(ungrouped(value) if isinstance(value, str) else value, param, ctx)


WHOLE, NUMBER = _Number(click.INT), _Number(click.FLOAT)
_OTHER_FORMATS = {".csv", ".tsv", ".txt", ".json", ".html", ".htm", ".pdf", ".doc", ".docx", ".xls", ".xlsx", ".tex"}
_OTHER_FORMATS |= {".png", ".svg", ".rds", ".rdata", ".sav", ".dta", ".parquet", ".pkl", ".pickle", ".zip", ".gz"}

SAVED_FIT = click.Path(exists=True, dir_okay=False)
NEW_FILE = click.Path(dir_okay=False, readable=False, path_type=Path)

fit_file = click.argument("saved", metavar="FIT.nc", type=SAVED_FIT)
force = click.option("--force", is_flag=True, help="Replace the output file if it exists.")
output_format = click.option(
    "--format", "form", type=click.Choice(["text", "csv", "json"]), default="text", help="How to print the result."
)
read = click.option(
    "--read",
    metavar="OPTION=VALUE",
    multiple=True,
    help="Override a guess about the data file, as in decimal=, or na_values=-99 or sheet=1. May be repeated.",
)


def pairs(items: Iterable[str], where: str) -> dict[str, str]:
    """`name=value` items as a dict of text."""
    found: dict[str, str] = {}
    for item in items:
        name, equals, value = item.partition("=")
        if not equals or not name.strip():
            raise BnpframeError(f"{where}: write {item!r} as option=value.")
        if name.strip() in found:
            raise BnpframeError(f"{where}: {name.strip()!r} is given twice.")
        found[name.strip()] = value
    return found


def open_data(name: str, read: Sequence[str]) -> tuple["pd.DataFrame", str]:
    """A file, or else a data set of that name. With it comes the Python statement that opens it."""
    from ... import datasets
    from ...io.tables.reading import read_table
    from ...views.source import call
    from ..values import reading_options

    options = reading_options(pairs(read, "--read"))
    known = list(datasets.available().index) if not os.path.exists(name) or os.path.isdir(name) else None
    if known is None or (os.path.isdir(name) and name not in known):
        return read_table(name, **options), call("data = bnp.read_table", name, **options)
    from_r = re.fullmatch(r"\w[\w.]*/\w+", name) and not Path(name).parent.is_dir()
    if name not in known and not from_r:
        hint = did_you_mean(name, known) if name.isidentifier() else ""
        raise BnpframeError(f"There is no file {name!r}, and no bundled data set of that name. {hint}".strip())
    if options:
        raise BnpframeError(f"--read applies to files, and there is no file {name!r}.")
    try:
        return datasets.load(name), call("data = bnp.datasets.load", name)
    except BnpframeError as error:
        raise BnpframeError(f"There is no file {name!r}. {error}") from None


def plugin(kind: str, text: str) -> Any:
    """From NAME[:option=value,...]."""
    from ..values import make_plugin, split_commas

    name, _, options = text.partition(":")
    return make_plugin(kind, name.strip(), pairs(split_commas(options) if options.strip() else (), f"--{kind}"))


def priors(texts: Sequence[str]) -> Any:
    """One prior for every term, or one for each GROUP=NAME[:option=value,...]."""
    from ...registry import names

    by_group: dict[str, Any] = {}
    for text in texts:
        # In `a:b=dp` the colon is a group's, and in `dp:alpha=1` it starts the options.
        group, equals, rest = text.partition("=")
        is_prior = ":" in group and (group.split(":")[0] in names("prior") or rest.split(":")[0] not in names("prior"))
        if not equals or is_prior:
            if len(texts) > 1:
                raise BnpframeError("Each of several --prior options must name its group, as in --prior school=dp.")
            return plugin("prior", text)
        if group in by_group:
            raise BnpframeError(f"--prior: the group {group!r} is given twice.")
        by_group[group] = plugin("prior", rest)
    return by_group or "normal"


def check_new_file(path: Path, force: bool) -> None:
    """Called before the work, so that a long run does not end with nowhere to go."""
    if os.path.lexists(path) and not force:
        raise BnpframeError(f"{str(path)!r} already exists. Add --force to replace it, or choose another name.")
    if not path.parent.is_dir():
        raise BnpframeError(f"Cannot write {str(path)!r}: there is no folder {str(path.parent)!r}.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise BnpframeError(f"Cannot write {str(path)!r}: permission denied.")


def check_fit_file(path: Path, force: bool) -> None:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise BnpframeError(
            f"A fit is saved as netCDF, not as {path.suffix}: name it {path.with_suffix('.nc').name!r}. "
            "Then 'bnpframe report' writes documents from it, and 'bnpframe summary --format csv' a table."
        )
    check_new_file(path, force)

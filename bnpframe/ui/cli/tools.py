"""The subcommands that need no fit."""

from dataclasses import MISSING, fields, is_dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

import bnpframe as bnp

from ...errors import did_you_mean
from . import arguments


@click.command(short_help="Describe a table's columns.")
@click.argument("data")
@click.argument("columns", nargs=-1)
@click.option(
    "--what",
    type=click.Choice(["summary", "frequencies", "crosstab", "correlations", "covariances"]),
    default="summary",
    help="The kind of table.",
)
@click.option("--by", metavar="COLUMN", help="Describe each of this column's groups.")
@arguments.read
@arguments.output_format
def describe(data: str, columns: tuple[str, ...], what: Any, by: str | None, read: tuple[str, ...], form: str) -> None:
    """Describe the COLUMNS of DATA, a file or a bundled data set.

    \b
    Examples:
      bnpframe describe survey.csv --read na_values=-99
      bnpframe describe pima glu bmi --by type
      bnpframe describe pima --what correlations --format csv
    """
    from .output import print_summary

    print_summary(bnp.describe(arguments.open_data(data, read)[0], list(columns) or None, what, by=by), form)


@click.command(short_help="List priors, kernels, links and transforms.")
@click.argument("name", required=False)
@arguments.output_format
def plugins(name: str | None, form: str) -> None:
    """List the installed plugins, or the options of the one called NAME.

    \b
    Examples:
      bnpframe plugins
      bnpframe plugins pitman_yor
    """
    import pandas as pd

    from ... import registry
    from ...protocols.prior import idle_options
    from .output import print_table

    table = bnp.plugins()
    if name is None:
        print_table(table, form)
        return
    if name not in set(table["name"]):
        raise bnp.BnpframeError(f"There is no plugin named {name!r}. {did_you_mean(name, table['name'].unique())}")
    rows = []
    for entry in (registry.find(kind, name) for kind in table["kind"][table["name"] == name]):
        click.echo(f"{entry.kind} {name}: {entry.summary}", err=True)
        options = fields(entry.plugin) if is_dataclass(entry.plugin) else ()
        for option in (each for each in options if each.name not in idle_options(entry.plugin)):
            default = "" if option.default in (MISSING, None) else str(option.default)
            rows.append((entry.kind, option.name, default, option.metadata.get("help", "")))
    if rows or form != "text":
        print_table(pd.DataFrame(rows, columns=["kind", "option", "default", "help"]), form)


@click.command(short_help="Compile every sampler ahead of time.")
def precompile() -> None:
    """Compile the samplers of every installed plugin, so that no first fit waits. Prints the cache's folder.

    \b
    Example:
      bnpframe precompile
    """
    click.echo(bnp.precompile())


@click.command(short_help="Open the point-and-click workbench.")
@click.argument("data", required=False)
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="By default, any free port.")
@click.option("--no-browser", is_flag=True, help="Print the address without opening it.")
@click.option(
    "--checkpoint",
    metavar="WORK.bnpframe",
    type=arguments.NEW_FILE,
    help="Keep the whole workspace in this file. The same command opens it again.",
)
@arguments.read
def app(data: str | None, port: int, no_browser: bool, checkpoint: Path | None, read: tuple[str, ...]) -> None:
    """Open the workbench in a browser, on DATA or a saved workspace. Only this computer can reach it. Ctrl-C ends it.

    \b
    Examples:
      bnpframe app
      bnpframe app survey.csv
      bnpframe app survey.csv --checkpoint survey.bnpframe
    """
    if find_spec("shiny") is None:
        raise bnp.BnpframeError("The workbench needs Shiny. Install it with: pip install 'bnpframe[app]'")
    if read and data is None:
        raise click.UsageError("--read needs a DATA file.")
    from ..app import keeping
    from ..app.serving import serve
    from ..app.stages import Stage

    start = keeping.Snapshot()
    if checkpoint and checkpoint.exists():
        start = keeping.read(checkpoint)
        click.echo(f"Going on from {checkpoint}{f', so {data} is not read again' * bool(data)}.", err=True)
    elif data is not None and keeping.is_workspace(data):
        start = keeping.read(data)
    elif data is not None:
        frame, statement = arguments.open_data(data, read)
        start = keeping.Snapshot((Stage.opened(click.format_filename(data, shorten=True), frame, statement),))
    if checkpoint:
        arguments.check_new_file(checkpoint, force=True)
    serve(start, port, announce=click.echo, browse=not no_browser, checkpoint=checkpoint)

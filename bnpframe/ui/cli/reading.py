"""The subcommands that read saved fits."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import bnpframe as bnp

from ..numerals import ungrouped_list
from . import arguments

if TYPE_CHECKING:
    import xarray as xr

    from ...results import Results

_FUNCTIONALS = "mean, median, variance, quantile, pdf, cdf, survival, hazard, cumhazard, rmst or prob."


def _functional(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--what", metavar="NAME", help=f"{_FUNCTIONALS}  [default: mean, or median under the log link]"),
        click.option("--q", metavar="VALUES", help="The quantiles' levels, such as 0.1,0.5,0.9."),
        click.option(
            "--y",
            metavar="VALUES",
            type=ungrouped_list,
            help="Where to take a pdf, cdf or hazard: a list, or start:step:stop.",
        ),
        click.option("--level", default=0.95, show_default=True, help="The intervals' probability."),
        click.option(
            "--weight",
            type=arguments.NUMBER,
            help="The rows' precision (inf for no error) or trials.  [default: 1]",
        ),
        click.option("--latent", is_flag=True, help="Describe the latent response, before the link."),
        arguments.output_format,
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _in_labels(saved: str) -> "Results":
    return bnp.load(saved)._in_labels()


def _print_prediction(dataset: "xr.Dataset", form: str) -> None:
    from ...views.frames import caption, tidy
    from .output import print_table

    click.echo(caption(dataset), err=True)
    print_table(tidy(dataset), form)


def _print_averages(
    result: "Results", names: tuple[str, ...], by: tuple[str, ...], form: str, options: dict[str, Any]
) -> None:
    from .output import print_table

    source = click.get_current_context().get_parameter_source
    for name in ("others", "weight", "latent"):
        if source(name) is not click.core.ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name} has no part in --average.")
    asked = {name: options[name] for name in ("what", "q", "y", "level")}
    table = result.average_effects(list(names) or None, by=list(by) or None, **asked)
    click.echo(table.attrs["note"], err=True)
    print_table(table.reset_index(), form)


@click.command(short_help="Print a saved fit's summary.")
@arguments.fit_file
@arguments.output_format
def summary(saved: str, form: str) -> None:
    """Print the estimates of a saved fit, and the verdict on its convergence.

    \b
    Examples:
      bnpframe summary fit.nc
      bnpframe summary fit.nc --format csv > estimates.csv
    """
    from .output import print_summary

    result = bnp.load(saved)
    print_summary(result.summary(), form, converged=result.converged)


@click.command(short_help="Predict for the rows of a table.")
@arguments.fit_file
@click.argument("data", required=False)
@_functional
@click.option(
    "--groups",
    type=click.Choice(["known", "new"]),
    default="known",
    help="Use groups' own effects, or treat all as new.",
)
@arguments.read
def predict(saved: str, data: str | None, read: tuple[str, ...], form: str, **options: Any) -> None:
    """Predict for each row of DATA, or else for the rows that were fitted. Rows count from 0.

    \b
    Examples:
      bnpframe predict fit.nc new.csv --format csv > predictions.csv
      bnpframe predict fit.nc new.csv --q 0.05,0.95 --groups new
    """
    if read and data is None:
        raise click.UsageError("--read needs a DATA file.")
    rows = None if data is None else arguments.open_data(data, read)[0]
    _print_prediction(_in_labels(saved).predict(rows, **_given(options)), form)


@click.command(short_help="Predict over a grid of covariates.")
@arguments.fit_file
@click.argument("focal", metavar="[COVARIATE[=VALUES]]...", nargs=-1)
@_functional
@click.option(
    "--others",
    type=click.Choice(["mean", "zero", "partial", "clustered", "marginal"]),
    default="mean",
    show_default=True,
    help="How to treat the remaining covariates.",
)
@click.option("--average", is_flag=True, help="Give each covariate's effect, averaged over the rows.")
@click.option("--by", metavar="COLUMN", multiple=True, help="With --average: by a column that the model uses.")
def effects(saved: str, focal: tuple[str, ...], average: bool, by: tuple[str, ...], form: str, **options: Any) -> None:
    """Predict as some covariates vary. VALUES are a list or start:step:stop; a name alone spans its data.

    \b
    Examples:
      bnpframe effects fit.nc --average
      bnpframe effects fit.nc IQ
      bnpframe effects fit.nc IQ=6:1:16 SES=10,50 --q 0.1,0.5,0.9
      bnpframe effects fit.nc sex --what survival --y 0:365:3650 --others marginal
    """
    from ..grids import focal_values

    if by and not average:
        raise click.UsageError("--by needs --average.")
    result = _in_labels(saved)
    if average:
        return _print_averages(result, focal, by, form, options)
    data, grid = result.model.data, {}
    for item in focal:
        # A column's own name may hold "=".
        name = max((c for c in data if item == c or item.startswith(f"{c}=")), key=len, default=item.partition("=")[0])
        if name in grid:
            raise bnp.BnpframeError(f"The covariate {name!r} is given twice. List its values together, as in x=1,2.")
        grid[name] = focal_values(data.get(name), item[len(name) + 1 :])
    _print_prediction(result.effects(grid, **_given(options)), form)


@click.command(short_help="Rank saved fits by how well they predict.")
@click.argument("saved", metavar="FIT.nc FIT.nc...", nargs=-1, required=True, type=arguments.SAVED_FIT)
@arguments.output_format
def compare(saved: tuple[str, ...], form: str) -> None:
    """Rank fits to the same rows by leave-one-out cross-validation, the best first.

    An elpd_diff within two diff_se of zero is a tie.

    \b
    Example:
      bnpframe compare linear.nc dp.nc
    """
    from .output import print_table

    if len(set(saved)) < 2:
        raise click.UsageError("Name at least two different fits.")
    table = bnp.compare({path: bnp.load(path) for path in saved})
    if table.attrs["note"]:
        click.echo(table.attrs["note"], err=True)
    print_table(table.reset_index(), form)


@click.command(short_help="Write a saved fit's report.")
@arguments.fit_file
@click.option("--out", metavar="REPORT.html", type=arguments.NEW_FILE, required=True, help="The file to write.")
@arguments.force
def report(saved: str, out: Path, force: bool) -> None:
    """Write a fit's answer, plots, model and checks as .html or .docx, or its tables alone as .xlsx or .tex.

    \b
    Examples:
      bnpframe report fit.nc --out report.html
      bnpframe report fit.nc --out tables.xlsx
    """
    import matplotlib

    from ...views.report import check_suffix, write
    from ...views.source import saved_data_line

    if out.exists() and out.samefile(saved):
        raise bnp.BnpframeError(
            f"The report would replace the fit {saved!r}. Choose another name, such as report.html."
        )
    check_suffix(out)
    arguments.check_new_file(out, force)
    matplotlib.use("Agg")
    write(bnp.load(saved), out, [saved_data_line(Path(saved).name)])
    click.echo(f"Wrote the report to {out}", err=True)

"""The subcommands that sample: `fit` and `extend`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import bnpframe as bnp

from ...errors import warn
from ..building import PATIENCE, make_model
from . import arguments

if TYPE_CHECKING:
    from ...results import Results

Report = Callable[[int, int], None]

_PLUGIN = "NAME[:OPTIONS]"
_progress = click.option(
    "--progress/--no-progress", default=None, help="Show a bar on standard error.  [default: on a terminal]"
)


def _count(name: str, default: int, help: str) -> Any:
    return click.option(name, type=arguments.WHOLE, metavar="N", default=default, show_default=True, help=help)


def _run(
    sample: Callable[[Report], "Results"],
    wanted: int,
    progress: bool | None,
    out: Path | None,
    form: str,
    checkpoint: Path | None = None,
) -> None:
    """Sample, save and print. A closed terminal or SIGTERM stops the run as Ctrl-C does, and its draws are saved."""
    from ...engine.progress import reporter
    from ..ending import on_ending, rescue_path
    from .output import print_summary

    signals: list[int] = []
    with on_ending(signals.append):
        with reporter(progress, "Sampling", "sweeps") as show:

            def report(done: int, total: int) -> None:
                if signals:
                    raise KeyboardInterrupt
                show(done, total)

            result = sample(report)
        stopped = bool(signals) or result.posterior.sizes["draw"] < wanted
        try:
            if stopped and checkpoint:
                click.echo(f"The run so far is in {checkpoint}. The same command goes on with it.", err=True)
            elif out := out or (rescue_path(".nc") if signals else None):
                result.save(out)
                click.echo(f"Saved the fit to {out}", err=True)
        finally:  # a fit that cannot be saved is still shown
            print_summary(result.summary(), form, converged=result.converged)
    if stopped:
        click.get_current_context().exit(128 + signals[0] if signals else 130)


@click.command(short_help="Fit a model and print its summary.")
@click.argument("data")
@click.argument("formula")
@click.option(
    "--prior",
    metavar=_PLUGIN,
    multiple=True,
    help="The mixing prior. For one term, write GROUP=NAME[:OPTIONS] and repeat.  [default: normal]",
)
@click.option("--kernel", metavar=_PLUGIN, default="normal", show_default=True, help="The law of the errors.")
@click.option("--link", metavar=_PLUGIN, help="The kind of response.  [default: identity, or log for counts]")
@click.option("--coef", metavar=_PLUGIN, default="normal", show_default=True, help="The prior on the coefficients.")
@click.option("--sigma", metavar="TERMS", help="Covariates of the log of the errors' scale, such as 'x + s(z)'.")
@click.option("--weights", metavar="EXPRESSION", help="The rows' precisions: a column, or such as 1/vi.")
@click.option(
    "--missing", type=click.Choice(["drop", "raise"]), default="drop", help="Drop incomplete rows, or refuse them."
)
@_count("--draws", 2000, "Kept draws in each chain.")
@click.option(
    "--max-seconds",
    type=arguments.NUMBER,
    metavar="S",
    help=f"Draw more until converged, for at most this long.  [default: {PATIENCE}, or 0 if --draws is given]",
)
@_count("--burn", 1000, "Sweeps discarded at the start.")
@_count("--thin", 1, "Sweeps for each kept draw.")
@_count("--chains", 4, "Independent chains.")
@click.option("--seed", type=arguments.WHOLE, metavar="N", help="Gives the same draws again.")
@click.option("--out", metavar="FIT.nc", type=arguments.NEW_FILE, help="Save the fit, for the other commands.")
@click.option(
    "--checkpoint",
    metavar="RUN.nc",
    type=arguments.NEW_FILE,
    help="Save the run here every few seconds. The same command resumes from it.",
)
@arguments.force
@arguments.read
@arguments.output_format
@_progress
def fit(
    data: str,
    formula: str,
    prior: tuple[str, ...],
    kernel: str,
    link: str | None,
    coef: str,
    sigma: str | None,
    weights: str | None,
    missing: str,
    out: Path | None,
    checkpoint: Path | None,
    progress: bool | None,
    force: bool,
    read: tuple[str, ...],
    form: str,
    **sampling: Any,
) -> None:
    """Fit FORMULA to DATA, a file or a bundled data set, and print the summary.

    OPTIONS are option=value, with commas between. 'bnpframe plugins' lists the names, and 'bnpframe plugins dp' one's
    options. Ctrl-C, a closed terminal and SIGTERM keep the draws so far.

    \b
    Examples:
      bnpframe fit galaxies "velocity ~ 1" --prior dp --seed 1
      bnpframe fit nlschools "lang ~ IQ + (1 | class)" --prior "dp:alpha=Gamma(1,1)" --out fit.nc
      bnpframe fit mcycle "accel ~ s(times)" --sigma "s(times)"
      bnpframe fit melanoma "Surv(time, status == 1) ~ thickness" --link log
      bnpframe fit visits.csv "n ~ age + offset(log(years))" --kernel negative_binomial
      bnpframe fit seeds.csv "cbind(grew, failed) ~ soil" --link logit
      bnpframe fit trials.csv "yi ~ 1 + (1 | study)" --weights 1/vi --kernel normal:sigma2=1
    """
    from ...assembly.specification import check_shareable

    if out:
        arguments.check_fit_file(out, force or out == checkpoint)
    if "~" in data and "~" not in formula and not Path(data).exists():
        raise bnp.BnpframeError("The data come first and the formula second: bnpframe fit DATA FORMULA.")
    named = {"kernel": kernel, "link": link, "coef": coef}
    chosen = {kind: arguments.plugin(kind, text) for kind, text in named.items() if text is not None}
    chosen["prior"] = arguments.priors(prior)
    model = make_model(
        formula, arguments.open_data(data, read)[0], **chosen, sigma=sigma, weights=weights, missing=missing
    )
    if link is None and formula.lstrip().startswith("Surv("):
        warn("Under the identity link, predicted times can be negative. Add --link log, or --link identity to keep it.")
    if out:  # what cannot be saved is refused now, not after the run
        on = model._spec.choices.on
        check_shareable(formula, weights=weights, on=on, sigma=sigma, columns=model.data.columns)
    by_default = click.get_current_context().get_parameter_source("draws") is click.core.ParameterSource.DEFAULT
    if sampling["max_seconds"] is None and by_default:
        sampling["max_seconds"] = PATIENCE
    sampling["checkpoint"] = checkpoint
    _run(lambda report: model.fit(**sampling, progress=report), sampling["draws"], progress, out, form, checkpoint)


@click.command(short_help="Add draws to a saved fit.")
@arguments.fit_file
@_count("--draws", 2000, "Further draws in each chain.")
@click.option("--out", metavar="FIT.nc", type=arguments.NEW_FILE, required=True, help="Where to save the longer fit.")
@arguments.force
@arguments.output_format
@_progress
def extend(saved: str, draws: int, out: Path, force: bool, form: str, progress: bool | None) -> None:
    """Go on with a saved fit, exactly as if it had never stopped, and print the new summary.

    \b
    Examples:
      bnpframe extend fit.nc --draws 4000 --out longer.nc
      bnpframe extend fit.nc --out fit.nc --force
    """
    arguments.check_fit_file(out, force)
    result = bnp.load(saved)
    wanted = result.posterior.sizes["draw"] + draws
    _run(lambda report: result.extend(draws, progress=report), wanted, progress, out, form)

"""The `bnpframe` command. Each subcommand imports what it needs when it runs, so that `--help` is instant."""

import io
import sys
from typing import Any

import click

from ..._version import __version__
from ...errors import BnpframeError
from ...views.notices import listening
from . import fitting, reading, tools
from .messages import for_terminal, show_warning


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, *args: Any, **options: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe may be cp1252, and a column's name anything
            sys.stdout.reconfigure(errors="backslashreplace")
        return super().main(*args, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with listening(show_warning):
                return super().invoke(ctx)
        except BnpframeError as error:
            raise click.ClickException(for_terminal(str(error))) from None
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException("There is not enough memory. Ask for fewer draws, rows or points.") from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(130)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="bnpframe", message="%(prog)s %(version)s")
def main() -> None:
    """Bayesian nonparametric regression.

    \b
    Examples:
      bnpframe describe nlschools
      bnpframe fit nlschools "lang ~ IQ + (1 | class)" --prior dp --out fit.nc
      bnpframe effects fit.nc IQ=6:1:16 --q 0.1,0.5,0.9
      bnpframe report fit.nc --out report.html
      bnpframe app survey.csv

    Each command has examples of its own, as in: bnpframe fit --help
    """


for _command in (
    *(tools.describe, fitting.fit, fitting.extend),
    *(reading.summary, reading.predict, reading.effects, reading.compare, reading.report),
    *(tools.app, tools.plugins, tools.precompile),
):
    main.add_command(_command)

"""The library's advice, in the command's terms."""

import click

from ...views.notices import reword

_READING = "decimal|thousands|sep|encoding|header|names|skip|ragged|sheet|na_values|types|quote|dayfirst"
_PHRASES = {
    r"result = result\.extend\((\d+)\)": r"'bnpframe extend FIT.nc --draws \1'",
    r"Call result\.extend\((\d+)\)": r"Run 'bnpframe extend FIT.nc --draws \1'",
    r"result\.extend\(\)": "'bnpframe extend'",
    r"result\.plot\.trace\(\)": "the traces in 'bnpframe report'",
    r", or pass draws=True to see where they differ": "",
    r"result\.(average_)?effects\(\)": "'bnpframe effects'",
    r"(?<= )latent=True": "--latent",
    r"(?<![\w(])(what|link|kernel|prior|others|groups)='(\w+)'": r"--\1 \2",
    r"(?<![\w(])(burn|q|y)=(?=[ .])": r"--\1",
    rf"(?<= )({_READING})=": r"--read \1=",
}


def for_terminal(text: str) -> str:
    return reword(text, _PHRASES)


def show_warning(warning: Warning) -> None:
    click.echo(f"Warning: {for_terminal(str(warning))}", err=True)

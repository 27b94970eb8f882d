"""The library's advice, in the command's terms."""

import shlex

import click

from ...views.advice import READING, advise

_FLAGS = {"what", "link", "kernel", "prior", "coef", "others", "groups", "burn", "draws", "thin", "chains", "seed"}
_FLAGS |= {"q", "y", "by", "weight", "weights", "sigma", "level", "checkpoint", "max_seconds"}
_PHRASES = {
    r"result = result\.extend\((\d+)\)": r"'bnpframe extend FIT.nc --draws \1'",
    r"Call result\.extend\((\d+)\)": r"Run 'bnpframe extend FIT.nc --draws \1'",
    r"result\.extend\(\)": "'bnpframe extend'",
    r"result\.plot\.trace\(\)": "the traces in 'bnpframe report'",
    r"result\.average_effects\(\)": "'bnpframe effects --average'",
    r"(?:result\.(?:plot\.)?)?\b(effects|contrast)\([^()]*\)": "'bnpframe effects'",
    r"is not a column of the rows": "is not in the fit, which holds only the columns that its model uses",
    r"result\.save\(\); for data, use bnp\.read_table\(\)": "'bnpframe fit --out'",
    r"Give it with pd\.Categorical\(.*?ordered=True\)": "Write the response as C(y, levels=['low', 'high'])",
    r"(,? (as )?with| or bin it with| with) (pd|pandas)\.cut(, and pass that table as data=)?": "",
    r"(?:Call )?bnp\.transform\.(\w+)(\(data, \.\.\.\))?": r"the transform \1 in 'bnpframe app'",
    r"bnp\.plugins\(\)": "'bnpframe plugins'",
    r"bnp\.Model": "'bnpframe fit'",
    r"(?<= )latent=True": "--latent",
    r"missing='(drop|raise)'": r"--missing \1",
}


def _say(name: str, value: str) -> str | None:
    if name in READING:
        return f"--read {shlex.quote(f'{name}={value}')}"
    if name in _FLAGS:
        return f"--{name.replace('_', '-')} {value}".strip()
    return None


def for_terminal(text: str) -> str:
    return advise(text, _PHRASES, _say, "pass")


def show_warning(warning: Warning) -> None:
    click.echo(f"Warning: {for_terminal(str(warning))}", err=True)

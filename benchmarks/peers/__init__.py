"""Runs another package's sampler on a workload, in a process of its own.

A peer's script is given a folder with `settings.csv` (the priors and the sweeps) and `data.csv` (y, the design
x0, x1, ..., and group). It writes `draws.csv`, with the watched quantities in our order, and `run.csv`.
"""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

SCRIPTS = {
    "BNPmix": "bnpmix.R",
    "Bambi": "bambi_nutpie.py",
    "JAGS": "jags.R",
    "MCMCpack": "mcmcpack.R",
    "bayesm": "bayesm.R",
}


class Run(NamedTuple):
    draws: pd.DataFrame
    seconds: float
    compiling: float
    version: str


@cache
def installed(package, bambi_python):
    if package == "Bambi":
        command = [bambi_python, "-c", "import bambi, nutpie"]
    else:
        command = ["Rscript", "-e", f"library({'rjags' if package == 'JAGS' else package})"]
    return bool(shutil.which(command[0])) and not subprocess.run(command, capture_output=True).returncode


def run(package, data, settings, bambi_python):
    """Raises `subprocess.CalledProcessError` if the peer fails."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "data.csv", index=False)
        pd.DataFrame([settings]).to_csv(folder / "settings.csv", index=False)
        command = [bambi_python if package == "Bambi" else "Rscript", SCRIPTS[package], name]
        subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True, check=True)
        facts = pd.read_csv(folder / "run.csv").iloc[0]
        return Run(pd.read_csv(folder / "draws.csv"), facts["seconds"], facts["compiling"], facts["version"])

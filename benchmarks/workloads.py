"""Effective draws per CPU second on each workload, beside whichever peers are installed.

pip install 'bnpframe[datasets]' arviz threadpoolctl
apt-get install r-cran-mcmcpack r-cran-bayesm r-cran-rjags
python -m venv bambi && bambi/bin/pip install bambi nutpie
python benchmarks/workloads.py --data DIR --bambi-python bambi/bin/python

The measure is the least bulk ESS (ArviZ's, for every sampler) among the watched quantities, over the CPU time of
one chain with a burn-in of 10%. Ours is the whole of a warm `fit`. Compilation is timed apart. Only ratios within
one run mean anything, and one is given only to a peer that has an ESS of 100 and agrees with our posterior.
R finds BNPmix as usual, or through R_LIBS.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import arviz
import numpy as np
import peers
from table import header, row
from threadpoolctl import threadpool_limits
from workload_models import WORKLOADS

import bnpframe as bnp

FEW = 100
"""An ESS below this is itself poorly estimated, and a very short chain's is overstated."""

ERRORS = 4
"""Means that are further apart than this many Monte Carlo standard errors differ."""


def ess(draws):
    return draws.apply(lambda column: float(arviz.ess(column.to_numpy()[None], method="bulk")))


def rate(run):
    return ess(run.draws).min() / run.seconds


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def agreement(ours, theirs):
    """Judged by the watched quantity whose means are furthest apart."""
    gaps = (ours.mean() - theirs.mean()).abs() / np.sqrt(ours.var() / ess(ours) + theirs.var() / ess(theirs))
    name = gaps.idxmax()
    verdict = "NO" if gaps[name] > ERRORS else "unclear" if min(ess(ours).min(), ess(theirs).min()) < FEW else "yes"
    return f"{verdict}: {name} {theirs[name].mean():.4g} for our {ours[name].mean():.4g}, {gaps[name]:.1f} se"


def run_ours(workload, data, sweeps):
    model, start = workload.model(data), time.process_time()
    model.fit(20, 20, chains=1, seed=0, progress=False)
    compiling, start = time.process_time() - start, time.process_time()
    result = model.fit(sweeps - sweeps // 10, sweeps // 10, chains=1, seed=1, progress=False)
    seconds = time.process_time() - start
    return peers.Run(workload.watched(result.posterior), seconds, compiling, f"v{version('bnpframe')}")


def report(name, sampler, sweeps, run, same=""):
    sizes = ess(run.draws)
    speed = figure(rate(run)) + (" (rough)" if sizes.min() < FEW else "")
    compiling = "" if np.isnan(run.compiling) else f"{run.compiling:.1f}"
    least = f"{sizes.min():,.0f} ({sizes.idxmin()})"
    row(f"`{name}`", f"{sampler} {run.version}", f"{sweeps:,}", compiling, f"{run.seconds:.2f}", least, speed, same)
    return speed


class Benchmark:
    def __init__(self, options):
        self.options, self.notes = options, {}

    def note(self, text):
        self.notes[text] = None

    def sweeps(self, full):
        return 100 * max(round(full / self.options.shorten / 100), 1)  # MCMChregress wants round numbers

    def run_peer(self, workload, peer):
        if not peers.installed(peer.package, self.options.bambi_python):
            self.note(f"{peer.package} is not installed.")
            return None
        data, settings = workload.for_peers(workload.load(self.options.data))
        settings |= {"sweeps": self.sweeps(peer.sweeps), "method": peer.method}
        try:
            return peers.run(peer.package, data, settings, self.options.bambi_python)
        except subprocess.CalledProcessError as error:
            print(error.stderr, file=sys.stderr)
            self.note(f"{peer.package} FAILED on {workload.data}, so a ratio may be to a slower peer.")
            return None

    def compare(self, name):
        """Prints a row for each sampler, and returns the workload's row of the last table."""
        workload, rates = WORKLOADS[name], {}
        sweeps = self.sweeps(workload.sweeps)
        ours = run_ours(workload, workload.load(self.options.data), sweeps)
        speed = report(name, "bnpframe", sweeps, ours)
        for peer in (peer for peer in workload.peers if peer.package in self.options.peers):
            label = f"{peer.package} {peer.method}".strip()
            if run := self.run_peer(workload, peer):
                run = run._replace(draws=run.draws.set_axis(ours.draws.columns, axis=1).dropna(axis=1, how="all"))
                same = agreement(ours.draws[run.draws.columns], run.draws) + (peer.caveat and f" ({peer.caveat})")
                theirs = report(name, label, self.sweeps(peer.sweeps), run, same)
                if same.startswith("yes"):
                    rates[f"{label} {theirs}"] = rate(run)
        if not rates:
            return f"`{name}`", speed, "none is comparable", ""
        fastest = max(rates, key=rates.get)
        return f"`{name}`", speed, fastest, f"{figure(rate(ours) / rates[fastest])}x"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--peers", nargs="*", choices=peers.SCRIPTS, default=list(peers.SCRIPTS))
    parser.add_argument("--shorten", type=float, default=1, metavar="K", help="divide the sweeps by K")
    parser.add_argument("--data", type=Path, metavar="DIR", help="a folder with cpp_dde.csv, which is BNPmix's CPP")
    parser.add_argument(
        "--bambi-python", type=os.path.abspath, default=sys.executable, help="one with Bambi and nutpie"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", bnp.ConvergenceWarning)  # the table gives the ESS
    threadpool_limits(1)
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")})  # for the peers

    benchmark, ratios = Benchmark(options), []
    header("Workload", "Sampler", "Sweeps", "Compile s", "CPU s", "Least ESS", "ESS a second", "Same posterior")
    for name in options.workloads:
        file = WORKLOADS[name].data
        if file.endswith(".csv") and not (options.data and (options.data / file).exists()):
            benchmark.note(f"`{name}` was skipped: give --data a folder with {file}.")
        else:
            ratios.append(benchmark.compare(name))
    header("Workload", "bnpframe", "Fastest peer", "Ratio")
    for cells in ratios:
        row(*cells)
    print("", *benchmark.notes, sep="\n")


if __name__ == "__main__":
    main()

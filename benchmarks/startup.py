"""How long a newcomer waits, and what a sweep of a DP mixture costs.

pip install threadpoolctl
python benchmarks/startup.py [--parts start sweep]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
from table import header, row
from threadpoolctl import threadpool_limits

import bnpframe as bnp

EXAMPLE = """
import bnpframe as bnp
pupils = bnp.datasets.load("nlschools")
print(bnp.Model("lang ~ IQ + SES + (1 | class)", pupils, prior="dp").fit(seed=1).summary())
"""

FIRST_DRAWS = """
import sys, time
import bnpframe as bnp
pupils = bnp.datasets.load("nlschools")
Model, start = bnp.Model, time.perf_counter()
Model(sys.argv[1], pupils, prior="dp").fit(10, 0, chains=1, seed=1)
print(time.perf_counter() - start)
"""
STICKS = """
import bnpframe as bnp
print(bnp.Model("accel ~ times", bnp.datasets.load("mcycle"), prior="logit_sticks").fit(seed=1).summary())
"""
TWO_TERMS = "lang ~ IQ + (1 | class) + (1 | SES)"
THREE_TERMS = "lang ~ IQ + (1 | class) + (1 | SES) + (1 | GS)"

CLUSTERS, SWEEPS, REPEATS = 10, 300, 3


def python(cache, code, *arguments):
    """The wall time of a new process, and what it printed."""
    start, environment = time.perf_counter(), os.environ | {"BNPFRAME_CACHE": cache}
    command = [sys.executable, "-W", "ignore", "-c", code, *arguments]
    output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    return time.perf_counter() - start, output


def start():
    header("Start", "Cold cache, wall s", f"Warm cache, median of {REPEATS}")
    for label, code in [("The README's example", EXAMPLE), ("`logit_sticks` on mcycle", STICKS)]:
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (python(cache, code)[0] for _ in range(1 + REPEATS))
            row(f"{label}, as a whole process", f"{cold:.1f}", f"{np.median(warm):.1f}")
    with tempfile.TemporaryDirectory() as cache:
        python(cache, FIRST_DRAWS, TWO_TERMS)  # compiles every step that three terms take
        seconds = float(python(cache, FIRST_DRAWS, THREE_TERMS)[1])
        row("A new combination of compiled steps, to its first draws", "", f"{seconds:.1f}")


def sweep():
    header("DP over rows", "Rows", "Clusters", "exp(entropy)", "CPU ns a row and sweep")
    warnings.simplefilter("ignore", bnp.ConvergenceWarning)
    rng = np.random.default_rng(1)
    for formula in ["y ~ 1", "y ~ x"]:
        for n in [10_000, 50_000]:
            data = {"x": rng.normal(size=n), "y": rng.normal(10 * rng.integers(CLUSTERS, size=n))}
            burnt = bnp.Model(formula, data, prior="dp").fit(10, SWEEPS, chains=1, seed=1, progress=False)
            began = time.process_time()
            result = burnt.extend(SWEEPS, progress=False)
            cost = (time.process_time() - began) / (SWEEPS * n)
            # The entropy tells ten equal clusters from a few large ones among many small.
            clusters, effective = result.posterior["n_clusters"].mean(), np.exp(result.posterior["entropy"]).mean()
            row(f"`{formula}`", f"{n:,}", f"{clusters:.1f}", f"{effective:.1f}", f"{cost * 1e9:.0f}")


def main():
    parts = {"start": start, "sweep": sweep}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    with threadpool_limits(1):
        for name in parser.parse_args().parts:
            parts[name]()


if __name__ == "__main__":
    main()

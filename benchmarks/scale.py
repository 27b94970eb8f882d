"""Time and peak memory of large and wide problems, each also at a tenth of its size.

pip install 'bnpframe[datasets]'
python benchmarks/scale.py [--cases rows surface groups covariates insteval] [--data FOLDER] [--shorten 10]

With --data, a folder that holds cps1985.csv and concrete.csv, `y ~ .` under dp is timed on those too.
Each fit has a process of its own. Times cover the model, the fit and its summary, and leave out compilation.
Peak memory is the whole process's, data included. Needs Linux or macOS.
"""

import argparse
import io
import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from table import header, row

import bnpframe as bnp

INSTEVAL = "y ~ service + (1 | s) + (1 | d) + (1 | dept)"
LME4 = f"""
library(lme4)
took <- system.time(fit <- lmer({INSTEVAL}, InstEval))
v <- VarCorr(fit)
cat(took[["elapsed"]], fixef(fit), v$s, v$d, v$dept, sigma(fit)^2)
"""


def rows(n, rng):
    """Three lines that cross, and lie within two error sds of each other at the mean of x."""
    x, line = rng.normal(size=n), rng.integers(3, size=n)
    return "y ~ x", pd.DataFrame({"x": x, "y": 2 * line + (line - 1) * x + rng.normal(size=n)})


def surface(n, rng, formula="y ~ ."):
    """Friedman's function, of five covariates among ten."""
    x = rng.random((n, 10))
    mean = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]
    return formula, pd.DataFrame(x).add_prefix("x").assign(y=rng.normal(mean))


def on_file(path, response, n, rng):
    return f"{response} ~ .", pd.read_csv(path)


def groups(n, rng):
    g, x = np.repeat(np.arange(n), 5), rng.normal(size=5 * n)
    intercept, slope = rng.choice([-2, 0, 2], size=n), rng.choice([0, 1], size=n)
    return "y ~ x + (x | g)", pd.DataFrame({"g": g, "x": x, "y": rng.normal(intercept[g] + slope[g] * x)})


def covariates(p, rng, n=5000):
    data, g = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x"), np.arange(n) % 100
    y = rng.normal(data @ rng.normal(0, p**-0.5, p) + rng.choice([-2, 0, 2], size=100)[g])
    return f"y ~ {' + '.join(data)} + (1 | g)", data.assign(g=g, y=y)


def insteval(n, rng):
    # The rows are sorted by student, so the first tenth keeps each student's ratings together.
    return INSTEVAL, bnp.datasets.load("lme4/InstEval")[:n]


FEWEST = {"draws": 300, "burn": 100, "chains": 4}
FEWER = {"draws": 600, "burn": 200, "chains": 4}
DEFAULT = {"draws": 2000, "burn": 1000, "chains": 4}
CASES = {
    "rows": (rows, 1_000_000, ["dp"], DEFAULT),
    "surface": (surface, 100_000, ["logit_sticks"], FEWEST),
    "trees": (partial(surface, formula="y ~ bart(.)"), 100_000, ["normal"], FEWER),
    "groups": (groups, 100_000, ["normal", "dp"], DEFAULT),
    "covariates": (covariates, 500, ["normal", "dp"], DEFAULT),
    "insteval": (insteval, 73_421, ["normal"], DEFAULT),
}
WIDE = {"cps1985": "wage", "concrete": "y"}


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def prepare(make, size, prior):
    warnings.simplefilter("ignore", bnp.BnpframeWarning)  # the table gives the verdict
    return partial(bnp.Model, *make(size, np.random.default_rng(1)), prior=prior)


def compile_steps(make, size, prior):
    prepare(make, size, prior)().fit(5, 0, chains=1, seed=1, progress=False).summary()


def measure(make, size, prior, settings):
    build = prepare(make, size, prior)
    cpu, clock = time.process_time(), [time.perf_counter()]
    model = build()
    clock.append(time.perf_counter())
    result = model.fit(**settings, seed=1, progress=False)
    clock.append(time.perf_counter())
    result.summary().as_text()
    clock.append(time.perf_counter())
    cpu, peak = time.process_time() - cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    lines = pd.concat(result.summary().tables.values())
    cells = [
        f"{clock[-1] - clock[0]:.1f}",
        " + ".join(f"{seconds:.1f}" for seconds in np.diff(clock)),
        f"{cpu:.1f}",
        f"{peak / (2**20 if sys.platform == 'darwin' else 2**10):,.0f}",
        "yes" if result.converged else "no",
        f"{lines['R-hat'].max():.3f}",
        f"{lines['ESS'].min():,.0f}",
    ]
    return cells, result.posterior[[name for name in result.posterior if not name.startswith("effect")]]


def draws_on(threads):
    with mock.patch.object(os, "cpu_count", return_value=threads):
        model = prepare(rows, CASES["rows"][1], "dp")()
        return model.fit(10, 5, chains=1, seed=1, progress=False).posterior


def check_threads():
    same = apart(draws_on, 1).equals(apart(draws_on, 4))
    print(f"\nOn a million rows, 15 sweeps on 1 thread and on 4 give {'the same' if same else 'DIFFERENT'} draws.")


def compare_with_lme4(posterior):
    done = shutil.which("Rscript") and subprocess.run(["Rscript", "-e", LME4], capture_output=True, text=True)
    if not done or done.returncode:
        print(f"\nNo comparison with lme4: {done.stderr.strip() if done else 'R is not installed.'}")
        return
    seconds, *theirs = np.loadtxt(io.StringIO(done.stdout))
    ours = {name: posterior["beta"].sel(coef=name) for name in posterior["coef"].values}
    ours |= {name: posterior[name] for name in ["cov_s", "cov_d", "cov_dept", "sigma2"]}
    print(f"\nlme4 fitted InstEval by REML in {seconds:.1f} s.")
    header("Quantity", "Posterior mean", "Posterior sd", "lme4", "Gap in sds")
    for (name, draws), estimate in zip(ours.items(), theirs, strict=True):
        mean, sd = float(draws.mean()), float(draws.std())
        row(name, f"{mean:.4f}", f"{sd:.4f}", f"{estimate:.4f}", f"{(mean - estimate) / sd:+.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cases", nargs="*", choices=CASES, default=list(CASES))
    parser.add_argument("--shorten", type=int, default=1, metavar="K", help="divide the sweeps by K")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    options = parser.parse_args()

    posteriors = {}
    costs = "Wall s", "Model + fit + summary", "CPU s", "Peak MiB"
    header("Case", "Size", "Prior", "Chains x sweeps", *costs, "Converged", "Largest R-hat", "Least ESS")
    for name in options.cases:
        make, largest, priors, settings = CASES[name]
        settings = settings | {key: max(settings[key] // options.shorten, 5) for key in ("draws", "burn")}
        sweeps = f"{settings['chains']} x {settings['draws'] + settings['burn']:,}"
        for prior in priors:
            apart(compile_steps, make, largest // 10, prior)
            for size in (largest // 10, largest):
                cells, posteriors[name] = apart(measure, make, size, prior, settings)
                row(name, f"{size:,}", f"`{prior}`", sweeps, *cells)
    for name, response in WIDE.items() if options.data else ():
        make = partial(on_file, options.data / f"{name}.csv", response)
        apart(compile_steps, make, 0, "dp")
        row(name, "all", "`dp`", "4 x 3,000", *apart(measure, make, 0, "dp", DEFAULT)[0])
    if "rows" in posteriors:
        check_threads()
    if "insteval" in posteriors:
        compare_with_lme4(posteriors["insteval"])


if __name__ == "__main__":
    main()

"""Held-out log score per row at the default priors: five folds, row i in fold i mod 5. Higher is better.

Data with one covariate are also scored by mgcv's location-scale smooth, if R has it.
"""

import argparse
import io
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bnpframe as bnp

# Data, formula, and the best figure recorded for a peer. Names with no slash that are not bundled are read from --data.
DENSITIES = [
    ("galaxies", "velocity ~ 1", "-9.401 (kernel estimate)"),
    ("datasets/faithful", "eruptions ~ 1", "-1.006 (BNPmix)"),
    ("acidity", "acidity ~ 1", "-1.214 (BNPmix)"),
    ("enzyme", "enzyme ~ 1", "-0.231 (BNPmix)"),
    ("cpp_dde", "gest ~ dde", "-2.311 (mixture by EM)"),
]
CURVES = [
    ("mcycle", "accel", "times"),
    ("MASS/GAGurine", "GAG", "Age"),
    ("ISLR/Auto", "mpg", "horsepower"),
    ("MASS/Boston", "medv", "lstat"),
    ("datasets/airquality", "Ozone", "Temp"),
    ("geyser", "waiting", "duration"),
    ("wave", "y", "x"),
]
MGCV = """
suppressMessages(library(mgcv)); d <- read.csv(file("stdin")); fold <- (seq_len(nrow(d)) - 1) %% 5; total <- 0
for (k in 0:4) {
  fit <- gam(list(y ~ s(x, k = 20), ~ s(x)), family = gaulss(), data = d[fold != k, ])
  p <- predict(fit, d[fold == k, ], type = "response")
  total <- total + sum(dnorm(d$y[fold == k], p[, 1], 1 / p[, 2], log = TRUE))
}
cat(total / nrow(d))
"""


def load(name, folder):
    if name == "wave":  # normal errors about a smooth mean, with a smooth spread: the peer's own model
        rng = np.random.default_rng(0)
        x = rng.uniform(0, 1, 300)
        return pd.DataFrame({"x": x, "y": np.sin(2 * np.pi * x) + rng.normal(0, 0.1 + 0.4 * x)})
    if folder and (folder / f"{name}.csv").exists():
        return pd.read_csv(folder / f"{name}.csv")
    return bnp.datasets.load(name)


def score(formula, data, prior, sigma=None, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bnp.ConvergenceWarning)
        model = bnp.Model(formula, data, prior=prior, sigma=sigma)
        return bnp.cross_validate(model, np.arange(len(data)) % 5, seed=1, progress=False, **settings).pointwise.mean()


def mgcv(data, y, x):
    if not shutil.which("Rscript"):
        return np.nan
    text = pd.DataFrame({"x": data[x], "y": data[y]}).to_csv(index=False)
    done = subprocess.run(["Rscript", "-e", MGCV], input=text, capture_output=True, text=True)
    return np.loadtxt(io.StringIO(done.stdout)).item() if done.returncode == 0 else np.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with acidity.csv, enzyme.csv and cpp_dde.csv")
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--chains", type=int, default=4)
    arguments = parser.parse_args()
    settings = {"draws": arguments.draws, "chains": arguments.chains}
    print("| Data | Formula | `dp` | Best peer |\n|---|---|---|---|")
    for name, formula, peer in DENSITIES:
        try:
            ours = f"{score(formula, load(name, arguments.data), 'dp', **settings):.3f}"
        except bnp.BnpframeError:
            ours = "needs --data"
        print(f"| {name} | `{formula}` | {ours} | {peer} |", flush=True)
    print("\n| Data | Formula | `logit_sticks` | `infinite_probits` | Smooths | mgcv |\n|---|---|---|---|---|---|")
    for name, y, x in CURVES:
        data = load(name, None)[[y, x]].dropna()
        scores = [score(f"{y} ~ {x}", data, prior, **settings) for prior in ("logit_sticks", "infinite_probits")]
        scores.append(score(f"{y} ~ s({x})", data, "normal", f"s({x})", **settings))
        print(f"| {name} | `{y} ~ {x}` | {' | '.join(f'{s:.3f}' for s in [*scores, mgcv(data, y, x)])} |", flush=True)


if __name__ == "__main__":
    main()

"""The tree sampler beside dbarts and stochtree, on Friedman's function of 5 among 10 covariates, in CPU time.

First the time of a sweep for a row and a tree, with 200 trees. Then, with each package's default trees, the median
effective sample size of the predictions at 100 held-out rows for each second of fitting and predicting.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bnpframe as bnp
from bnpframe.diagnostics.monte_carlo import rhat_and_ess

# Each reads train.csv and test.csv, writes draws x rows of predictions to draws.csv, and prints its CPU seconds.
DBARTS = """
a <- as.integer(commandArgs(TRUE)); d <- as.matrix(read.csv("train.csv")); set.seed(a[4]); library(dbarts)
test <- as.matrix(read.csv("test.csv"))
spent <- system.time(fit <- bart(d[, -1], d[, 1], test, ntree = if (a[1]) a[1] else 200, nskip = a[2], ndpost = a[3],
                                 keeptrainfits = FALSE, verbose = FALSE))
write.table(fit$yhat.test, "draws.csv", sep = ",", row.names = FALSE, col.names = FALSE); cat(spent[1] + spent[2])
"""
STOCHTREE = """
import sys, time, numpy as np, stochtree
trees, burn, draws, seed = map(int, sys.argv[1:])
train, test = (np.loadtxt(name, delimiter=",", skiprows=1) for name in ("train.csv", "test.csv"))
model, start = stochtree.BARTModel(), time.process_time()
model.sample(X_train=train[:, 1:], y_train=train[:, 0], X_test=test, num_gfr=0, num_burnin=burn, num_mcmc=draws,
             general_params={"random_seed": seed, "num_threads": 1}, mean_forest_params={"num_trees": trees or 200})
print(time.process_time() - start)
np.savetxt("draws.csv", model.y_hat_test.T, delimiter=",")
"""


def friedman(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=(n, 10))
    mean = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]
    return pd.DataFrame({"y": mean + rng.normal(size=n)} | {f"x{j}": x[:, j] for j in range(10)}), mean


def ours(train, test, trees, burn, draws, seed):
    start = time.process_time()
    model = bnp.Model(f"y ~ bart(., trees={trees})" if trees else "y ~ bart(.)", train)
    predicted = model.fit(draws, burn, chains=1, seed=seed, progress=False).predict(test, draws=True)
    return predicted["draws"].values[0], time.process_time() - start


def peer(*command):
    def run(train, test, *settings):
        with tempfile.TemporaryDirectory() as folder:
            train.to_csv(Path(folder, "train.csv"), index=False)
            test.to_csv(Path(folder, "test.csv"), index=False)
            Path(folder, "script").write_text(command[1])
            call = [command[0], "script", *map(str, settings)]
            seconds = subprocess.run(call, cwd=folder, capture_output=True, text=True, check=True).stdout.split()[-1]
            return np.loadtxt(Path(folder, "draws.csv"), delimiter=",", ndmin=2), float(seconds)

    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rscript", help="an Rscript that has dbarts")
    parser.add_argument("--python", help="a Python that has stochtree")
    parser.add_argument("--draws", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bnp.BnpframeWarning)
    peers = {"dbarts": (arguments.rscript, DBARTS), "stochtree": (arguments.python, STOCHTREE)}
    samplers = {"bnpframe": ours} | {name: peer(*command) for name, command in peers.items() if command[0]}
    test, truth = friedman(100, 2)
    test, table = test.drop(columns="y"), {name: {} for name in samplers}
    ours(friedman(50, 1)[0], test, 0, 5, 5, 0)  # compiles
    for n, sweeps in ((1000, 1000), (10_000, 200)):
        for name, run in samplers.items():
            seconds = run(friedman(n, 1)[0], test, 200, sweeps - 1, 1, 1)[1]
            table[name][f"ns a row and tree, {n:,} rows"] = 1e9 * seconds / (n * 200 * sweeps)
    for name, run in samplers.items():
        chains = [run(friedman(1000, 1)[0], test, 0, 500, arguments.draws, seed) for seed in (1, 2)]
        draws, seconds = np.array([chain[0] for chain in chains]), sum(chain[1] for chain in chains)
        r_hat, ess = np.median([rhat_and_ess(draws[..., i]) for i in range(len(test))], axis=0)
        error = np.sqrt(np.mean((draws.mean(axis=(0, 1)) - truth) ** 2))
        table[name] |= {"ESS": ess, "CPU s": seconds, "ESS a second": ess / seconds, "R-hat": r_hat, "RMSE": error}
    table = pd.DataFrame(table)
    ratios = {f"over {name}": table["bnpframe"] / table[name] for name in list(samplers)[1:]}
    print(table.assign(**ratios).round(2).to_string())


if __name__ == "__main__":
    main()

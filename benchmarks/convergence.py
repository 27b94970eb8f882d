"""Whether `y ~ .` converges at the defaults under the priors whose weights depend on covariates.

FOLDER and the names are as for density_regressor.py. Every fifth row is held out. R-hat is that of the held-out rows'
predicted means, which no labelling affects, and each chain's own held-out log score stands beside that of all four.
"""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from density_regressor import load
from table import header, row

import bnpframe as bnp
from bnpframe.diagnostics.monte_carlo import rhat_and_ess

NAMES = ["caschools", "houses", "wage1", "boston", "yacht", "concrete", "energy"]


def measure(data, prior, thin=1):
    test = np.arange(len(data)) % 5 == 0
    model = bnp.Model("y ~ .", data[~test], prior=prior)
    model.fit(5, 5, chains=1, seed=0, progress=False)  # compiles
    start = time.process_time()
    result = model.fit(thin=thin, seed=1, progress=False)
    seconds, run = time.process_time() - start, result._fit.run
    means = result.predict(data[test], "mean", draws=True)["draws"].transpose("row", "chain", "draw").values
    r_hats = [rhat_and_ess(draws)[0] for draws in means]
    alone = (replace(run, chains=[chain], traces=[trace]) for chain, trace in zip(run.chains, run.traces, strict=True))
    scores = [bnp.Results(model, each).log_score(data[test]).mean() for each in alone]
    return (
        f"{seconds:.0f}",
        "yes" if result.converged else "no",
        f"{np.median(r_hats):.3f}",
        f"{result.log_score(data[test]).mean():.3f}",
        f"{min(scores):.3f} to {max(scores):.3f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--prior", default="logit_sticks")
    parser.add_argument("--thin", type=int, default=1)
    arguments = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", bnp.BnpframeWarning)
    header("Data", "CPU s", "Converged", "Median R-hat", "Held-out score", "Of each chain")
    for name in arguments.names:
        x, y = load(name, arguments.folder)
        row(name, *measure(x.assign(y=y), arguments.prior, arguments.thin))


if __name__ == "__main__":
    main()

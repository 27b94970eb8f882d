"""How often the check for lost effects warns of data that were simulated from the prior of the model being fitted."""

import argparse
import warnings

import numpy as np
import pandas as pd

import bnpframe as bnp

# The response, rows, covariates, and the model's arguments.
CASES = [
    ("y", 30, 1, {}),
    ("y", 100, 1, {}),
    ("y", 200, 4, {}),
    ("y", 100, 2, {"prior": "logit_sticks"}),
    ("Surv(time, event)", 150, 2, {}),
    ("bounded(excess, lower=0)", 150, 2, {}),
    ("high", 150, 2, {"link": "probit"}),
    ("cbind(successes, 10 - successes)", 100, 1, {"link": "logit"}),
    ("count", 100, 1, {"kernel": "poisson"}),
]


def simulate(rows, covariates, prior, seed):
    """A latent response from the prior, recorded in every way. The first covariate is normal, skewed or binary."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(rows, covariates))).add_prefix("x")
    x["x0"] = [x.x0, np.exp(0.7 * x.x0), 1.0 * (x.x0 > 0.5)][seed % 3]
    y = bnp.Model("y ~ .", x.assign(y=rng.normal(size=rows)), prior=prior).prior_predictive(1, seed=seed).values[0]
    z, end = (y - np.median(y)) / y.std(), rng.normal(size=rows)
    return " + ".join(x), x.assign(
        y=y,
        time=np.minimum(z, end),
        event=z < end,
        excess=np.maximum(z - np.quantile(z, 0.3), 0),
        high=z > 0,
        successes=rng.binomial(10, 1 / (1 + np.exp(-z))),
        count=rng.poisson(np.exp(1 + 0.7 * z)),
    )


def alarms(response, rows, covariates, options, seed):
    options = {"prior": "dp"} | options
    terms, data = simulate(rows, covariates, options["prior"], seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bnp.Model(f"{response} ~ {terms}", data, **options).fit(200, burn=200, chains=1, seed=seed, progress=False)
    return any("lost an effect" in str(each.message) for each in caught)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=100, help="for each case")
    fits = parser.parse_args().fits
    print(f"| Response | Rows | Covariates | Model | Alarms in {fits} |\n|---|---|---|---|---|")
    for place, case in enumerate(CASES):
        count = sum(alarms(*case, place * fits + number) for number in range(fits))
        print(f"| {' | '.join(map(str, case))} | {count} |", flush=True)


if __name__ == "__main__":
    main()

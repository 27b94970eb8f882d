"""How often 90% intervals hold the truth, when the truth is drawn from the prior that is fitted.

python benchmarks/calibration.py [--replicates 400] [--priors normal dp pitman_yor]

The truths come from NumPy and SciPy alone, so that a mistake in the package cannot cancel out.
"""

# Not named coverage.py: Numba imports `coverage`, and would find this file from every script in the folder.

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from table import header, row

import bnpframe as bnp

LEVEL, ACCEPTED = 0.9, (0.85, 0.95)
ROWS, GROUPS, DRAWS, BURN = 40, 8, 1000, 200
AT_X, AT_Y = 0.5, 0.0

COEF_SD, COV_DF, COV_SCALE, SIGMA2 = 1.0, 6, 3.0, (3.0, 1.0)
ALPHA, DISCOUNT, STRENGTH = (4.0, 2.0), 0.3, 1.0
STICKS = 5000  # the mass beyond them is below 1e-6

COV = bnp.dist.InverseWishart(COV_DF, COV_SCALE)
PRIORS = {
    "normal": {"cov": COV},
    "dp": {"cov": COV, "alpha": bnp.dist.Gamma(*ALPHA)},
    "pitman_yor": {"cov": COV, "discount": DISCOUNT, "strength": STRENGTH},
}


def stick_weights(prior, rng):
    discount, strength = (0, rng.gamma(ALPHA[0], 1 / ALPHA[1])) if prior == "dp" else (DISCOUNT, STRENGTH)
    v = rng.beta(1 - discount, strength + discount * np.arange(1, STICKS + 1))
    v[-1] = 1
    return v * np.cumprod(np.append(1, 1 - v[:-1]))


def simulate(prior, rng):
    """Data, and the true intercept, slope and density. Normal effects are over groups, mixtures over rows."""
    x, at, groups = rng.normal(size=ROWS), np.array([1, AT_X]), np.arange(ROWS) % GROUPS
    beta = rng.normal(0, COEF_SD, 2)
    cov = stats.invwishart.rvs(COV_DF, COV_SCALE * np.eye(2), random_state=rng)
    atoms = beta + rng.multivariate_normal([0, 0], cov, STICKS)
    sigma2 = SIGMA2[1] / rng.gamma(SIGMA2[0], size=STICKS)
    if prior == "normal":
        sigma2[:] = sigma2[0]
        labels, truth = groups, [*beta, stats.norm.pdf(AT_Y, at @ beta, np.sqrt(sigma2[0] + at @ cov @ at))]
    else:
        weights = stick_weights(prior, rng)
        labels = rng.choice(STICKS, ROWS, p=weights)
        truth = [*weights @ atoms, weights @ stats.norm.pdf(AT_Y, atoms @ at, np.sqrt(sigma2))]
    y = rng.normal(atoms[labels, 0] + atoms[labels, 1] * x, np.sqrt(sigma2[labels]))
    return pd.DataFrame({"y": y, "x": x, "g": groups}), np.array(truth)


def intervals(prior, data, seed):
    mixture = prior != "normal"
    result = bnp.Model(
        "y ~ x + (1 + x | rows())" if mixture else "y ~ x + (1 + x | g)",
        data,
        prior=bnp.prior(prior, **PRIORS[prior]),
        kernel=bnp.kernel("normal", sigma2=bnp.dist.InverseGamma(*SIGMA2), heteroscedastic=mixture),
        coef=bnp.coef("normal", mean=0, sd=COEF_SD),
    ).fit(DRAWS, BURN, chains=1, seed=seed, progress=False)
    band = result.predict({"x": [AT_X], "g": [0]}, "pdf", y=[AT_Y], groups="new", level=LEVEL)
    return np.vstack([result.conf_int(1 - LEVEL), [band["lower"].item(), band["upper"].item()]]).T


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--priors", nargs="+", choices=PRIORS, default=list(PRIORS))
    options = parser.parse_args()
    warnings.simplefilter("ignore", bnp.ConvergenceWarning)  # every replicate counts, converged or not

    error = np.sqrt(LEVEL * (1 - LEVEL) / options.replicates)
    print(f"{options.replicates} data sets of {ROWS} rows. A share covered has a standard error of {error:.1%}.")
    header("Prior", "Quantity", "Covered", "Truth below", "Truth above", "Within 85 to 95%")
    for prior in options.priors:
        rng, misses = np.random.default_rng(list(PRIORS).index(prior)), []
        for seed in range(options.replicates):
            data, truth = simulate(prior, rng)
            lower, upper = intervals(prior, data, seed)
            misses.append([(lower <= truth) & (truth <= upper), truth < lower, truth > upper])
        for name, shares in zip(["intercept", "slope", "density"], np.mean(misses, axis=0).T, strict=True):
            accepted = ACCEPTED[0] <= shares[0] <= ACCEPTED[1]
            row(f"`{prior}`", name, *(f"{share:.1%}" for share in shares), "yes" if accepted else "NO")


if __name__ == "__main__":
    main()

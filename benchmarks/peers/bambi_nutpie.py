"""Bambi's model, sampled by nutpie. Runs in an environment of its own, without bnpframe."""

import sys
import time
from pathlib import Path

import bambi as bmb
import numpy as np
import nutpie
import pandas as pd
import pymc as pm


def root_of_inverse_gamma(name, alpha, beta, **_):
    return pm.Deterministic(name, pm.math.sqrt(pm.InverseGamma(f"{name}_squared", alpha, beta)))


def sd_prior(shape, scale):
    return bmb.Prior("RootInverseGamma", alpha=shape, beta=scale, dist=root_of_inverse_gamma)


def build(data, settings):
    """The model, and the names of its coefficients, with any shape, and of its standard deviations."""
    columns = list(data.filter(regex="^x"))[1:]
    coefs, formula = ["Intercept", *columns], f"y ~ {' + '.join(columns)}"
    priors, sds = {name: bmb.Prior("Normal", mu=0, sigma=settings.coef_sd) for name in coefs}, []
    if settings.link == "identity":
        priors["sigma"] = sd_prior(settings.sigma2_shape, settings.sigma2_scale)
        sds.append("sigma")
    for column in ["1", *columns][: settings.mixed]:
        # The inverse Wishart's margin: Bambi has no correlations between effects.
        sd = sd_prior((settings.cov_df - settings.mixed + 1) / 2, settings.cov_scale / 2)
        formula += " + (1 | group)" if column == "1" else f" + (0 + {column} | group)"
        priors[f"{column}|group"] = bmb.Prior("Normal", mu=0, sigma=sd)
        sds.append(f"{column}|group_sigma")
    if settings.kernel == "negative_binomial":
        priors["alpha"] = bmb.Prior("InverseGamma", alpha=0.4, beta=0.3)
        coefs.append("alpha")
    counts = {"poisson": "poisson", "negative_binomial": "negativebinomial"}
    family = counts.get(settings.kernel, "gaussian" if settings.link == "identity" else "bernoulli")
    model = bmb.Model(formula, data, family, priors, settings.link, center_predictors=False)
    model.build()
    return model, coefs, sds


def main(folder):
    settings = next(pd.read_csv(folder / "settings.csv").itertuples())
    start = time.perf_counter()  # not CPU time: some of the compiling is done by other processes
    model, coefs, sds = build(pd.read_csv(folder / "data.csv"), settings)
    compiled = nutpie.compile_pymc_model(model.backend.model)
    options = {"chains": 1, "cores": 1, "seed": 1, "progress_bar": False, "save_warmup": False}
    nutpie.sample(compiled, draws=10, tune=10, **options)
    compiling, burn = time.perf_counter() - start, settings.sweeps // 10

    start = time.process_time()
    posterior = nutpie.sample(compiled, draws=settings.sweeps - burn, tune=burn, **options).posterior
    seconds = time.process_time() - start

    draws = [posterior[name].values.ravel() ** (2 if name in sds else 1) for name in coefs + sds]
    if settings.mixed == 2:
        draws.insert(-1, np.full_like(draws[0], np.nan))  # the covariance
    pd.DataFrame(np.transpose(draws)).to_csv(folder / "draws.csv", index=False)
    run = {"seconds": seconds, "compiling": compiling, "version": f"v{bmb.__version__}, nutpie v{nutpie.__version__}"}
    pd.DataFrame([run]).to_csv(folder / "run.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

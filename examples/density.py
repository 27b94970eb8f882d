"""Density estimation: how many superclusters do 82 galaxies form?"""

import sys

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {}
galaxies = bnp.datasets.load("galaxies")

fits = {
    prior: bnp.Model("velocity ~ 1", galaxies, prior=prior).fit(seed=1, **run)
    for prior in ["normal", "dp", "pitman_yor"]
}
print(bnp.compare(fits)[["elpd_diff", "diff_se", "converged"]].round(1))

mixture = fits["dp"]
print(mixture.cluster_profiles()[["units", "mean of velocity"]].round())
mixture.plot.predictive().savefig("density_predictive.png")
mixture.plot.n_clusters().savefig("density_clusters.png")

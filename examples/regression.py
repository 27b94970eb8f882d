"""Regression: how the whole distribution of language scores moves with IQ."""

import sys

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {"draws": 1000, "thin": 5}
pupils = bnp.datasets.load("nlschools").head(1000)

linear = bnp.Model("lang ~ IQ + SES", pupils).fit(seed=1, **run)
mixture = bnp.Model("lang ~ IQ + SES", pupils, prior="dp").fit(seed=1, **run)
print(bnp.compare({"linear": linear, "dp": mixture})[["elpd_diff", "diff_se", "converged"]].round(1))

for name, result in {"linear": linear, "dp": mixture}.items():
    quantiles = result.effects({"IQ": [8, 12, 16]}, "quantile", q=[0.1, 0.5, 0.9])
    print(f"\nQuantiles of lang, {name}:\n{quantiles.estimate.to_pandas().round()}")

slopes = mixture.average_effects("IQ", q=[0.1, 0.5, 0.9])
print(f"\nTheir slopes in the mixture:\n{slopes[['estimate', 'lower', 'upper']].round(1)}")

mixture.plot.effects({"IQ": "6:0.5:17"}, "quantile").savefig("regression_quantiles.png")
mixture.plot.effects({"IQ": [8, 12, 16]}, "pdf").savefig("regression_densities.png")

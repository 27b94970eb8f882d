"""A Dirichlet-process multilevel regression of Dutch pupils' language scores, with a summary and a plot."""

import bnpframe as bnp

pupils = bnp.datasets.load("nlschools")
result = bnp.Model("lang ~ IQ + SES + (1 | class)", pupils, prior="dp").fit(seed=1)
print(result.summary())

figure = result.plot.effects({"IQ": "6:1:16"}, what="quantile", q=[0.1, 0.5, 0.9])
figure.savefig("quickstart.png", dpi=150)
print("Wrote quickstart.png: quantiles of the score in a new class, against IQ.")

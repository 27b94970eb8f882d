"""Spatial regression: the height of a piece of land, from 52 surveyed points."""

import sys

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {}
land = bnp.datasets.load("topo")

models = {
    "plane": bnp.Model("z ~ x + y", land),
    "spline": bnp.Model("z ~ tps(x, y, k=20, isotropic=True)", land),
    "logit_sticks": bnp.Model("z ~ x + y", land, prior="logit_sticks"),
}
fits = {name: model.fit(seed=1, **run) for name, model in models.items()}
print(bnp.compare(fits)[["elpd_diff", "diff_se", "high_pareto_k", "converged"]].round(1))
print(fits["logit_sticks"].average_effects()[["estimate", "lower", "upper"]].round(1))

fits["logit_sticks"].plot.effects(["x", "y"]).savefig("spatial_mean.png")
fits["logit_sticks"].plot.effects(["x", "y"], "variance").savefig("spatial_variance.png")

"""Three levels: yearly mathematics scores, within children, within schools."""

import sys

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {}
scores = bnp.datasets.load("mlmRev/egsingle")
scores = scores[scores.schoolid.isin(scores.schoolid.unique()[:25])]

formula = "math ~ year + lowinc + (1 | childid) + (1 + year | schoolid)"
normal = bnp.Model(formula, scores).fit(seed=1, **run)
mixture = bnp.Model(formula, scores, prior={"childid": "dp"}).fit(seed=1, **run)
print(bnp.compare({"normal": normal, "dp": mixture})[["elpd_diff", "diff_se", "high_pareto_k", "converged"]].round(1))
print(mixture.average_effects()[["estimate", "lower", "upper"]].round(3))

mixture.plot.mixing_density(group="childid").savefig("three_levels_children.png")
mixture.plot.caterpillar("schoolid").savefig("three_levels_schools.png")

"""A bounded response: hours worked in a year, which for many women were none."""

import sys

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {}

women = bnp.datasets.load("wooldridge/mroz")
formula = "bounded(hours, lower=0) ~ educ + exper + age + kidslt6"
fits = {
    "tobit": bnp.Model(formula, women).fit(seed=1, **run),
    "mixture": bnp.Model(formula, women, prior="logit_sticks").fit(seed=1, **run),
}
print(bnp.compare(fits)[["elpd_diff", "diff_se", "converged"]].round(1))

result = fits["mixture"]
print("One child under six, against none:")
for label, options, digits in [
    ("latent hours", {"latent": True}, 0),
    ("hours worked", {}, 0),
    ("chance of no work", {"what": "prob"}, 2),
]:
    gap = result.contrast("kidslt6", 1, 0, **options).squeeze()
    print(f"  {label}: {gap.estimate:.{digits}f} ({gap.lower:.{digits}f} to {gap.upper:.{digits}f})")
slopes = result.average_effects(["educ", "exper", "age"])
print(f"\nHours worked, per year of each:\n{slopes[['estimate', 'lower', 'upper']].round()}")

result.plot.predictive().savefig("bounded_hours.png")

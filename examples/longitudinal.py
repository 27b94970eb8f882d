"""Longitudinal data: growth curves of sleepless subjects, and an autoregression for the lynx cycle."""

import sys

import numpy as np

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {}
columns = ["elpd_diff", "diff_se", "high_pareto_k", "converged"]

# 1. Each subject has a line of their own. Are those lines normally distributed? Are the errors?
sleep = bnp.datasets.load("lme4/sleepstudy")
formula = "Reaction ~ Days + (Days | Subject)"
fits = {
    "normal": bnp.Model(formula, sleep).fit(seed=1, **run),
    "dp": bnp.Model(formula, sleep, prior="dp").fit(seed=1, **run),
    "normal, t errors": bnp.Model(formula, sleep, kernel="student_t").fit(seed=1, **run),
}
print(bnp.compare(fits)[columns].round(1))
print(fits["normal, t errors"].average_effects()[["estimate", "lower", "upper"]].round(1))
fits["dp"].plot.mixing_density().savefig("longitudinal_subjects.png")

# 2. This year's catch of lynx, given the last two years'.
lynx = bnp.datasets.load("datasets/lynx")
lynx = lynx.assign(catch=np.log10(lynx.value))
lynx = bnp.transform.lag(lynx, "catch", 1, name="last_year")
lynx = bnp.transform.lag(lynx, "catch", 2, name="year_before")
formula = "catch ~ last_year + year_before"
fits = {
    "linear": bnp.Model(formula, lynx).fit(seed=1, **run),
    "logit_sticks": bnp.Model(formula, lynx, prior="logit_sticks").fit(seed=1, **run),
}
print(bnp.compare(fits)[columns].round(1))
print(fits["logit_sticks"].average_effects()[["estimate", "lower", "upper"]].round(2))
figure = fits["logit_sticks"].plot.effects({"year_before": "2.4:0.05:3.8", "last_year": 3.2}, "quantile", points=False)
figure.savefig("longitudinal_lynx.png")

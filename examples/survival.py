"""Survival: right-censored deaths from cancer of the larynx, and interval-censored side effects of treatment."""

import sys

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {}


def fit_both(formula, data):
    fits = {
        "log-normal": bnp.Model(formula, data, link="log").fit(seed=1, **run),
        "dp": bnp.Model(formula, data, link="log", prior="dp").fit(seed=1, **run),
    }
    print(bnp.compare(fits)[["elpd_diff", "diff_se", "converged"]].round(1))
    return fits["dp"]


larynx = fit_both("Surv(time, delta) ~ C(stage) + age", bnp.datasets.load("KMsurv/larynx"))
print(f"Median years by stage:\n{larynx.effects('stage', 'median').to_pandas().round(1)}")
lost = larynx.contrast("stage", 4, 1, "rmst", y=5).squeeze()
print(f"Years lived of the first five, stage 4 less 1: {lost.estimate:.1f} ({lost.lower:.1f} to {lost.upper:.1f})\n")
larynx.plot.kaplan_meier(by="stage").savefig("survival_larynx.png")

# The event fell between two visits. A missing upper bound means that it had not come by the last.
women = bnp.datasets.load("KMsurv/bcdeter")
women = women.assign(treatment=women.treat.map({1: "radiation", 2: "with chemotherapy"}))
breast = fit_both("interval(lower, upper) ~ treatment", women)
gap = breast.contrast("treatment", "with chemotherapy", "radiation", "survival", y=30).squeeze()
print(f"Chemotherapy's effect on P(no event by month 30): {gap.estimate:.2f} ({gap.lower:.2f} to {gap.upper:.2f})")
breast.plot.kaplan_meier(by="treatment").savefig("survival_breast.png")

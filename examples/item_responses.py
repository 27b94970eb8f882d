"""Item responses: would you want to curse, scold or shout? 316 people answer 12 items."""

import sys

import pandas as pd

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {"draws": 1500, "burn": 500}
answers = bnp.datasets.load("lme4/VerbAgg").query("mode == 'want'").astype({"item": str})
answers = answers.assign(resp=pd.Categorical(answers.resp, ["no", "perhaps", "yes"], ordered=True))

# Binary: "no" against the rest. With normal abilities this is the Rasch model.
formula = "r2 ~ item + (1 | id)"
rasch = bnp.Model(formula, answers, link="logit").fit(seed=1, **run)
mixture = bnp.Model(formula, answers, link="logit", prior=bnp.prior("dp", within=True)).fit(seed=1, thin=4, **run)
print(bnp.compare({"rasch": rasch, "mixture": mixture})[["elpd_diff", "diff_se", "converged"]].round(1))
mixture.plot.mixing_density().savefig("item_responses_abilities.png")

# Ordinal: all three answers, with two thresholds that each item shifts.
graded = bnp.Model("resp ~ item + (1 | id)", answers, link="ordered_logit").fit(seed=1, **run)
print(graded.diagnostics("cutpoints")[["mean", "sd"]].round(2))
wanting = graded.contrast("item", "S1WantShout", "S1WantCurse", "prob").sel(category="yes")
print(f"P(yes), shouting less cursing: {wanting.estimate:.2f} ({wanting.lower:.2f} to {wanting.upper:.2f})")
graded.plot.wright_map(items="item").savefig("item_responses_wright.png")

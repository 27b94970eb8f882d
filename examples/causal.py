"""Causal analysis: a regression discontinuity, and propensity scores."""

import sys

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {"draws": 1500}

# 1. Households below an income threshold got a transfer. Did it raise their support for the government?
homes = bnp.datasets.load("causaldata/gov_transfers")
homes = homes.assign(income=100 * homes.Income_Centered, support=(2 * homes.Support).astype(int))
homes = bnp.transform.discontinuity(homes[homes.income.abs() < 0.5], "income", treated="<", name="transfer")

formula = "support ~ transfer * income"
# Categories say little about the latent errors, so the hyperparameters are fixed.
errors = bnp.prior("dp", alpha=1, sd=1)
fits = {
    "probit": bnp.Model(formula, homes, link="ordered_probit").fit(seed=1, **run),
    "dp": bnp.Model(f"{formula} + (1 | rows())", homes, link="ordered_probit", prior=errors).fit(thin=3, seed=1, **run),
}
print(bnp.compare(fits)[["elpd_diff", "diff_se", "converged"]].round(1))
for name, result in fits.items():
    jump = result.contrast("transfer", 1, 0, "prob", at={"income": 0}).sel(income=0, category=2)
    print(f"Jump in P(support = 2), {name}: {jump.estimate:.2f} ({jump.lower:.2f} to {jump.upper:.2f})")
fits["dp"].plot.contrast("transfer", 1, 0, "prob", at={"income": 0}).savefig("causal_jump.png")

# 2. Did job training raise earnings? Compare men with like propensity scores, where both groups have some.
men = bnp.datasets.load("MatchIt/lalonde")
covariates = ["age", "educ", "race", "married", "nodegree", "re74", "re75"]
men = bnp.transform.propensity(men, "treat", covariates, name="score")
men = men[men.score.between(0.1, 0.9)]
men = men.assign(earnings=men.re78 / 1000)

# Many earned nothing, so earnings pile up at zero.
formula = "bounded(earnings, lower=0) ~ treat + score"
fits = {
    "tobit": bnp.Model(formula, men).fit(seed=1, **run),
    "dp": bnp.Model(formula, men, prior="dp").fit(seed=1, **run),
}
print(bnp.compare(fits)[["elpd_diff", "diff_se", "converged"]].round(1))
trained = men[men.treat == 1]
for name, result in fits.items():
    gain = result.contrast("treat", 1, 0, data=trained)
    print(f"Mean gain of the trained, {name}: {gain.estimate:.1f} ({gain.lower:.1f} to {gain.upper:.1f})")
figure = fits["dp"].plot.contrast("treat", 1, 0, q=[0.4, 0.5, 0.7, 0.9], data=trained)
figure.axes[0].set_ylabel("Gain in earnings, thousands of dollars")
figure.savefig("causal_quantiles.png")

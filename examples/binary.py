"""Binary regression: is a probit curve good enough for the risk of diabetes?"""

import sys

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {}
women = bnp.datasets.load("pima")

formula = "type ~ glu + bmi + age"
probit = bnp.Model(formula, women, link="probit").fit(seed=1, **run)
mixture = bnp.Model(formula, women, link="probit", prior="dp").fit(seed=1, **run)
print(bnp.compare({"probit": probit, "dp": mixture})[["elpd_diff", "diff_se", "converged"]].round(1))

# Coefficients of a mixture are on another scale, so compare risks.
for name, result in {"probit": probit, "dp": mixture}.items():
    rise = result.contrast("glu", 160, 100)
    print(f"Risk at glucose 160 less 100, {name}: {rise.estimate:.2f} ({rise.lower:.2f} to {rise.upper:.2f})")
ratio = mixture.contrast("glu", 160, 100, compare="ratio")
print(f"As a risk ratio: {ratio.estimate:.1f} ({ratio.lower:.1f} to {ratio.upper:.1f})")
print(f"\nRisk per unit:\n{mixture.average_effects()[['estimate', 'lower', 'upper']].round(4)}")

mixture.plot.effects({"glu": None, "bmi": [25, 40]}).savefig("binary_risk.png")
mixture.plot.effects({"glu": [100, 160]}, "pdf", latent=True).savefig("binary_latent.png")

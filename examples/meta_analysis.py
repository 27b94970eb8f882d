"""Meta-analysis: 13 trials of the BCG vaccine against tuberculosis."""

import sys

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {}
trials = bnp.datasets.load("HSAUR/BCG")
trials = bnp.transform.log_risk_ratio(trials, "BCGTB", "BCGVacc", "NoVaccTB", "NoVacc")
trials = trials.assign(se=trials.vi**0.5)

# The trials' variances are known: they are the inverse weights, and the kernel's scale is fixed.
known = {"weights": "1/vi", "kernel": bnp.kernel("normal", sigma2=1)}
normals = bnp.prior("dp", within=True)
fits = {
    name: bnp.Model("yi ~ 1 + (1 | Study)", trials, prior=prior, **known).fit(seed=1, **run)
    for name, prior in {"normal": "normal", "mixture": normals}.items()
}
for name, result in fits.items():
    print(f"{name}:\n{result.summary().tables['Meta-analysis'][['mean', '2.5%', '97.5%']].round(2)}\n")
fits["normal"].plot.forest().savefig("meta_analysis_forest.png")
fits["mixture"].plot.mixing_density().savefig("meta_analysis_effects.png")

# Publication bias would make small trials, with large standard errors, report larger effects.
bias = bnp.Model("yi ~ se + Latitude + (1 | Study)", trials, prior=normals, **known).fit(seed=1, **run)
print(bias.average_effects()[["estimate", "lower", "upper"]].round(3))
bias.plot.effects("se").savefig("meta_analysis_funnel.png")

"""Counts with excess zeros: the articles that 915 doctoral students of biochemistry published in three years."""

import sys

from matplotlib import pyplot

import bnpframe as bnp

run = {"draws": 50, "burn": 50, "chains": 2} if "--quick" in sys.argv else {}

students = bnp.datasets.load("pscl/bioChemists")
formula = "art ~ fem + kid5 + log(1 + ment)"
models = {
    "Poisson": bnp.Model(formula, students, kernel="poisson"),
    "negative binomial": bnp.Model(formula, students, kernel="negative_binomial"),
    "mixture of Poissons": bnp.Model(formula + " + (1 | rows())", students, kernel="poisson", prior="dp"),
}
fits = {name: model.fit(seed=1, **run) for name, model in models.items()}
print(bnp.compare(fits)[["elpd_diff", "diff_se", "converged"]].round(1))

print(f"\nStudents with no article: {(students.art == 0).mean():.1%}")
figure, panels = pyplot.subplots(1, 3, figsize=(10, 3.4), sharey=True, layout="constrained")
for (name, result), panel in zip(fits.items(), panels, strict=True):
    zeros = result.predict(what="prob", y=0)["estimate"].mean()
    gap = result.contrast("fem", "Women", "Men").squeeze()
    print(f"{name}: {zeros:.1%}. Women less men: {gap.estimate:.2f} articles ({gap.lower:.2f} to {gap.upper:.2f})")
    result.plot.rootogram(ax=panel)
    panel.set_title(name, loc="left")
for ax in figure.axes[:-1]:
    ax.get_legend().remove()
figure.savefig("counts_rootograms.png")

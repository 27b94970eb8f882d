"""The forest plot that suits a fit: of its slopes, of its average effects, or of a meta-analysis's studies."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from ...answers import meta_analysis
from ...answers.answers import Answers
from ...answers.summary import coefficients_caveat
from ...predict.prediction import check_level
from . import drawing, parameters, style
from .parameters import Chosen
from .scene import in_sentence, quantity_name

SDS = 2
"""A slope per two sds can be read beside the effect of a yes or no (Gelman 2008)."""

NAMED_STUDIES = 60


def forest(result: Answers, level: float, ax: Axes | None) -> Figure:
    check_level(level)
    fit = result._fit
    if (variances := meta_analysis.known_variances(fit)) is not None:
        return _studies(result, variances, level, ax)
    if (effects := result._effects) and effects.found and (fit.model.hides_effects or coefficients_caveat(fit.model)):
        table = fit.spec.encoder.table
        sds = {each.label: float(table[each.covariate].std()) for each in effects.changes if not each.levels}
        quantity = in_sentence(quantity_name(fit, effects.functional.name, False))
        chosen = Chosen({each.label: each.draws for each in effects.found}, quantity=f"Average effect on {quantity}")
    else:
        chosen, x = parameters.coefficients(result.posterior, None), fit.model.design.x
        columns = {name: x.values[:, x.columns.index(name)] for name in chosen.draws if name in x.columns}
        sds = {name: float(values.std(ddof=1)) for name, values in columns.items() if len(np.unique(values)) > 2}
    return parameters.intervals(_comparable(chosen, sds), level, ax, boxes=False)


def _comparable(chosen: Chosen, sds: dict[str, float]) -> Chosen:
    """Each number's step is rounded to two digits, so that its label is exact."""
    if len(chosen.draws) < 2 or not sds:
        return chosen
    steps = {name: float(f"{SDS * sd:.2g}") for name, sd in sds.items()}
    note = " ".join(filter(None, [chosen.note, "A number's effect is per about two of its sds."]))
    units = tuple(f"per {steps[name]:g}" if name in steps else "" for name in chosen.draws)
    return Chosen(
        {name: draws * steps.get(name, 1) for name, draws in chosen.draws.items()}, note, units, chosen.quantity
    )


def _studies(result: Answers, variances: np.ndarray, level: float, ax: Axes | None) -> Figure:
    model, shares = result._fit.model, [(1 - level) / 2, (1 + level) / 2]
    y, half = model.response.values, special.ndtri(shares[1]) * np.sqrt(variances)
    found = {each.label: each.draws for each in result._quantities if each.section == meta_analysis.SECTION}
    finest = max(model.bars, key=lambda term: (not term.design.over_rows, term.info.n_units)).design
    places, named = np.arange(len(y)), len(y) <= NAMED_STUDIES
    gap = max(1.0, len(y) / 30)
    figure, panel = style.axes(ax, size=drawing.tall(min(len(y), NAMED_STUDIES) + 3))
    panel.hlines(places, y - half, y + half, color=style.INK, linewidth=1 if named else 0.4)
    areas = drawing.relative_areas(1 / (variances + np.mean(found["tau"] ** 2)))
    panel.scatter(y, places, (30 if named else 4) * areas, style.INK, marker="s", linewidths=0, zorder=3)
    lines = dict(zip(places, zip(y, y - half, y + half, strict=True), strict=True)) if named else {}
    pooled, new = len(y) - 1 + 1.5 * gap, len(y) - 1 + 2.5 * gap
    for place, draws in ((pooled, found[meta_analysis.POOLED]), (new, found[meta_analysis.NEW_STUDY])):
        lines[place] = (draws.mean(), *np.quantile(draws, shares))
    centre, low, high = lines[pooled]
    panel.fill([low, centre, high, centre], pooled + 0.35 * gap * np.array([0, 1, 0, -1]), color=style.colour(0))
    panel.hlines(new, *lines[new][1:], color=style.colour(1), linewidth=3)
    digits = max(0, 2 - int(np.floor(np.log10(np.ptp(lines[new][1:])))))
    for place, values in lines.items():
        text = "{:z.{d}f} ({:z.{d}f}, {:z.{d}f})".format(*values, d=digits)
        look: dict[str, Any] = {"va": "center", "fontsize": 8, "color": style.INK}
        panel.text(1.01, place, text, transform=panel.get_yaxis_transform(), **look)
    names = [style.literal(drawing.text(label)) for label in finest.levels[finest.codes]] if named else []
    panel.set_yticks(list(lines), [*names, "Pooled", "A new study"])
    panel.yaxis.grid(False)
    panel.set_ylim(new + gap, -gap)
    drawing.zero_line(panel, upright=True)
    style.label(panel, f"{model.response.observed.name}, with {100 * level:g}% intervals")
    drawing.footnote(
        figure, ax, "The last two lines are at the moderators' means." * bool(result._fit.spec.encoder.covariates)
    )
    return figure

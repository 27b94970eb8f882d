"""The handful of plots that suit a fit, for reports."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from ...answers import meta_analysis
from ...answers.answers import Answers
from ...answers.summary import coefficients_caveat
from ...formula import INTERCEPT
from ...protocols.cell_prior import is_mixture
from ...responses.whole_numbers import WholeNumbers
from .checks import why_no_residuals
from .observed import Empirical, is_continuous
from .plots import Plots
from .wright import item_columns

COVARIATES, COCLUSTERED_UNITS = 2, 1000

Captioned = tuple[str, Callable[[], Figure]]


def suitable(result: Answers) -> list[Captioned]:
    """Captions, in plain text, and functions that draw. Nothing is drawn until one is called."""
    model, plot = result._fit.model, Plots(result)
    found: list[Captioned] = []
    if not model.response.observed.complete:
        estimator = Empirical.of(result._fit).estimator
        found.append((f"The model's survival curve over the {estimator} estimate", plot.kaplan_meier))
    elif isinstance(model.response, WholeNumbers):
        found.append(("A rootogram: the bars should end near 0, within the band", plot.rootogram))
    else:
        found.append(("The predictive distribution over the observed responses", plot.predictive))
    found += _effects(result)
    slopes = [name for name in result.posterior["coef"].values if name != INTERCEPT]
    if meta_analysis.known_variances(result._fit) is not None:
        found.insert(0, ("The studies, the pooled effect and the prediction interval", plot.forest))
    elif result._effects and result._effects.found and (model.hides_effects or coefficients_caveat(model)):
        found.append(("The average effects, in colour where the 95% interval excludes zero", plot.forest))
    elif slopes and not model.hides_effects:
        found.append(("The coefficients, in colour where the 95% interval excludes zero", plot.forest))
    found += _structure(result)
    if not model.response.labels and not why_no_residuals(result):
        found.append(("Residuals: about 1 in 20 should lie beyond 2", plot.residuals))
    if any(np.ptp(values.values.astype(float)) for values in result.posterior.values() if values.size):
        found.append(("The chains' draws, which should overlap and show no trend", plot.trace))
    return found


def _effects(result: Answers) -> list[Captioned]:
    model, encoder, found = result._fit.model, result._fit.spec.encoder, []
    names = sorted(encoder.covariates, key=lambda name: not is_continuous(encoder.table[name], 2))
    for name in [
        name for name in names if encoder.covariates[name] == "numeric" or encoder.table[name].nunique() <= 12
    ]:
        what, caption = model.response.overview
        if model.response.setting.weights is not None:  # each row has a spread of its own
            what = model.response.default_functional()
            caption = f"The {what} of the response"
        rest = ", with the other covariates at their means" if len(names) > 1 else ""
        found.append((f"{caption} by {name}{rest}", partial(Plots(result).effects, name, what)))
    return [*found[:COVARIATES]]


def _structure(result: Answers) -> list[Captioned]:
    model, plot = result._fit.model, Plots(result)
    found: list[Captioned] = []
    if shaped := next((term for term in model.bars if is_mixture(term.prior)), None):
        units = "rows" if shaped.design.over_rows else shaped.group
        found.append((f"How the coefficients vary over {units}", plot.mixing_density))
    if mixed := next(iter(model.mixtures), None):
        found.append(("The number of occupied clusters", plot.n_clusters))
        if mixed.info.n_units <= COCLUSTERED_UNITS:
            found.append(("The probability that two units share a cluster", plot.coclustering))
    if groups := [term for term in model.bars if not term.design.over_rows]:
        persons = max(groups, key=lambda term: term.info.n_units)
        if model.response.labels and INTERCEPT in persons.columns and item_columns(result):
            found.append(("Wright map of persons and items", plot.wright_map))
        found.append((f"The effects of {groups[0].group}, with 95% intervals", plot.caterpillar))
    return found

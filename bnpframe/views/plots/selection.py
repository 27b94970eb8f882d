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

_PREDICTIVE = "The predictive distribution over the observed responses"

Captioned = tuple[str, Callable[[], Figure]]


def suitable(result: Answers) -> list[Captioned]:
    """Captions, in plain text, and functions that draw. Nothing is drawn until one is called."""
    return pictures(result) + checks(result)


def checks(result: Answers) -> list[Captioned]:
    """Those that show whether the model suits the data, and whether its chains agree."""
    model, plot = result._fit.model, Plots(result)
    found: list[Captioned] = []
    if isinstance(model.response, WholeNumbers):
        found.append(("A rootogram: the bars should end near 0, within the band", plot.rootogram))
    elif model.response.observed.complete and result._fit.spec.encoder.covariates:
        found.append((_PREDICTIVE, plot.predictive))
    if not model.response.observed.exact.all() and model.response.observed.entry is None:
        # The residuals of the uncensored rows alone would show a trend under the right model.
        found.append(("The data's curve, which should lie among those of simulated data sets", plot.ppc))
    elif not model.response.labels and not why_no_residuals(result):
        found.append(("Residuals: about 1 in 20 should lie beyond 2", plot.residuals))
    if any(np.ptp(values.values.astype(float)) for values in result.posterior.values() if values.size):
        found.append(("The chains' draws, which should overlap and show no trend", plot.trace))
    return found


def pictures(result: Answers) -> list[Captioned]:
    """Those that show what was found."""
    model, plot, names = result._fit.model, Plots(result), _covariates(result)
    found: list[Captioned] = []
    if not model.response.observed.complete:
        estimator = Empirical.of(result._fit).estimator
        for name in sorted(names, key=lambda name: result._fit.spec.encoder.table[name].nunique())[:COVARIATES]:
            caption = f"Survival by {name}: the model's curves over the {estimator} estimates"
            found.append((caption, partial(plot.kaplan_meier, name)))
        found = found or [(f"The model's survival curve over the {estimator} estimate", plot.kaplan_meier)]
    elif not result._fit.spec.encoder.covariates:
        found.append((_PREDICTIVE, plot.predictive))
    if not found or np.isposinf(model.response.observed.upper).mean() <= 0.5:  # or quantiles lie beyond the data
        found += _effects(result)
    slopes = [name for name in result.posterior["coef"].values if name != INTERCEPT]
    if meta_analysis.known_variances(result._fit) is not None:
        found.insert(0, ("The studies, the pooled effect and the prediction interval", plot.forest))
    elif result._effects and result._effects.found and (model.hides_effects or coefficients_caveat(model)):
        found.append(("The average effects, in colour where the 95% interval excludes zero", plot.forest))
    elif slopes and not model.hides_effects:
        found.append(("The coefficients, in colour where the 95% interval excludes zero", plot.forest))
    return found + _structure(result)


def _covariates(result: Answers) -> list[str]:
    """Those that a plot can show, the continuous first and an exposure last."""
    encoder = result._fit.spec.encoder
    names = [
        name for name, kind in encoder.covariates.items() if kind == "numeric" or encoder.table[name].nunique() <= 12
    ]
    return sorted(names, key=lambda name: (name in encoder.offset_columns, not is_continuous(encoder.table[name], 2)))


def _effects(result: Answers) -> list[Captioned]:
    model, names, found = result._fit.model, result._fit.spec.encoder.covariates, []
    for name in _covariates(result):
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
    for term in model.bars:
        if is_mixture(term.prior):
            units = "rows" if term.design.over_rows else term.group
            found.append((f"How the coefficients vary over {units}", partial(plot.mixing_density, group=term.group)))
    for mixed in model.mixtures:
        units = "rows" if mixed.design.over_rows else mixed.group
        found.append((f"The number of occupied clusters of {units}", partial(plot.n_clusters, mixed.group)))
        if mixed.info.n_units <= COCLUSTERED_UNITS:
            found.append(
                (f"How likely two units are to share a cluster of {units}", partial(plot.coclustering, mixed.group))
            )
    if groups := [term for term in model.bars if not term.design.over_rows]:
        persons = max(groups, key=lambda term: term.info.n_units)
        if model.response.labels and INTERCEPT in persons.columns and item_columns(result):
            found.append(("Wright map of persons and items", plot.wright_map))
        for term in groups:
            found.append((f"The effects of {term.group}, with 95% intervals", partial(plot.caterpillar, term.group)))
    return found

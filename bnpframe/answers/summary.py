"""The summary of a fit."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from ..assembly.structure import Structure
from ..diagnostics.quantities import centre_and_sd
from ..draws.posterior import Quantity
from ..errors import BnpframeError
from ..fitting.fit import Fit
from ..formula import INTERCEPT
from ..formula.encoder import WEIGHTS
from ..io.summary import Summary, format_number
from ..protocols.binding import name_of
from ..protocols.cell_prior import is_mixture
from . import meta_analysis
from .average_effects import SECTION, AverageEffects


def check_alpha(alpha: float) -> None:
    if not isinstance(alpha, Real) or not 0 < alpha < 1:
        raise BnpframeError(f"alpha must lie strictly between 0 and 1, such as 0.05, not {alpha!r}.")


def as_tables(
    posterior: xr.Dataset, found: list[Quantity], mixing: list[tuple[float, float]], alpha: float
) -> dict[str, pd.DataFrame]:
    check_alpha(alpha)
    levels = sorted({alpha / 2, 0.25, 0.5, 0.75, 1 - alpha / 2})
    sections: dict[str, list[tuple[Quantity, tuple[float, float]]]] = {}
    for quantity, statistics in zip(found, mixing, strict=True):
        sections.setdefault(quantity.section, []).append((quantity, statistics))
    tables = {}
    for section, members in sections.items():
        rows = [
            [*centre_and_sd(q.draws, q.heavy_tailed), *np.nanquantile(q.draws.astype(float), levels), *statistics]
            for q, statistics in members
        ]
        centre = "estimate" if any(q.heavy_tailed for q, _ in members) else "mean"
        columns = [centre, "sd", *(f"{100 * level:g}%" for level in levels), "R-hat", "ESS"]
        table = tables[section] = pd.DataFrame(rows, [q.label for q, _ in members], columns)
        if section == "Coefficients" and "included" in posterior:
            table["P(included)"] = posterior["included"].mean(("chain", "draw")).values
        if section in ("Coefficients", SECTION):
            table["P(>0)"] = [np.mean(q.draws > 0) for q, _ in members]
        table.attrs["unprinted"] = [q.label for q, _ in members if not q.watched]
        table.attrs["spare"] = [
            f"{100 * level:g}%" for level in (0.25, 0.75, 0.5) if level not in (alpha / 2, 1 - alpha / 2)
        ]
    return tables


def summarize(
    fits: Sequence[Fit],
    tables: dict[str, pd.DataFrame],
    statistics: dict[str, float],
    notes: list[str],
    effects: AverageEffects | None,
    title: str = "Bayesian regression",
) -> Summary:
    """`notes` are the verdict and any cautions. Several fits are of one model, to data sets that are pooled."""
    fit = fits[0]
    meaning = _days(fit) + meta_analysis.notes(fit) + ([effects.note()] if effects and effects.found else [])
    if effects and not fit.model.hides_effects:
        meaning += filter(None, [coefficients_caveat(fit.model)])
    return Summary(title, _facts(fits) + _statistics(fit, statistics), tables, [*notes, *meaning, *_notes(fit)])


def coefficients_caveat(model: Structure) -> str | None:
    """Why the coefficients are not the effects. A mixed intercept over groups leaves them those within a group."""
    names = model.fixed.coefs.names
    if any(term.obscures(name) for term in model.terms for name in names):
        return "The coefficients are only a part of the effects here, since covariates also act in other ways."
    mixtures = [term for term in model.bars if is_mixture(term.prior)]
    if not mixtures or model.response.has_scale or set(names) <= {INTERCEPT}:
        return None
    if all(term.columns == (INTERCEPT,) and not term.design.over_rows for term in mixtures):
        return None
    link = name_of(model.response.link).removeprefix("ordered_")
    usual = {"logit": "log odds ratios", "log": "log rate ratios"}.get(link, f"effects on the {link} scale")
    ratio = {"logit": "odds_ratio", "log": "ratio"}.get(link)
    advice = f" For a ratio, use contrast(..., compare={ratio!r})." * bool(ratio and len(model.response.labels) <= 2)
    instead = "means over the clusters" if model.mixtures else "those given each row's own effect"
    return f"The coefficients are not the population's {usual}: they are {instead}.{advice}"


def _days(fit: Fit) -> list[str]:
    kinds = fit.spec.encoder.in_days
    units = {"m": "days", "M": "days since 1970-01-01"}
    named = {unit: [name for name in kinds if kinds[name] == kind] for kind, unit in units.items()}
    return [f"Counted in {unit}: {', '.join(names)}." for unit, names in named.items() if names]


def _facts(fits: Sequence[Fit]) -> list[tuple[str, str]]:
    fit, chains = fits[0], sum(each.chains for each in fits)
    seeds = [str(each.run.seed) for each in fits]
    model, schedule = fit.model, fit.run.schedule
    dropped = len(model.design.kept) - model.n_rows
    facts = [("Formula", fit.spec.encoder.formula)]
    if model.choices.sigma:
        facts.append(("Log scale", model.choices.sigma))
    facts.append(("Rows", f"{model.n_rows:,}" + (f" ({dropped:,} dropped: missing)" if dropped else "")))
    if weights := fit.spec.encoder.weights:
        facts.append(("Weights", "an array" if weights == WEIGHTS else weights))
    facts += [fact for term in model.terms for fact in term.facts()]
    facts += [("Link", name_of(model.response.link)), *model.response.facts()]
    facts.append(
        ("Draws", f"{chains} x {fit.draws:,}" + (f", thinned by {schedule.thin}" if schedule.thin > 1 else ""))
    )
    return [*facts, ("Burn-in", f"{schedule.burn:,}"), ("Seed", ", ".join(seeds[:3]) + ", ..." * (len(seeds) > 3))]


def _statistics(fit: Fit, statistics: dict[str, float]) -> list[tuple[str, str]]:
    if meta_analysis.known_variances(fit) is not None:  # each study's own effect would count as explained
        return []
    if "concordance" in statistics:  # R2 and D leave the censored rows out, and so would mislead
        return [("Concordance", f"{statistics['concordance']:.3f}")] if math.isfinite(statistics["concordance"]) else []
    remark = f" ({about})" if (about := fit.model.response.statistics_remark()) else ""
    facts = [("R-squared", f"{statistics['R2']:z.3f}{remark}")] if "R2" in statistics else []
    if "D" in statistics:
        facts.append(("D", format_number(statistics["D"], 5) + remark))
    return facts


def _notes(fit: Fit) -> list[str]:
    terms = sorted(fit.model.terms, key=lambda term: (not term.hides_effects, term is fit.model.fixed))
    notes = [*fit.model.response.notes(), *(note for term in terms for note in [*term.findings(fit), *term.notes()])]
    return list(dict.fromkeys(filter(None, notes)))

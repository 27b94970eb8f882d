"""The summary of a fit."""

import math

import pandas as pd
import xarray as xr

from ..diagnostics.monte_carlo import describe
from ..diagnostics.quantities import Verdict
from ..draws.posterior import Quantity
from ..fitting.fit import Fit
from ..formula.encoder import WEIGHTS
from ..io.summary import Summary, format_number
from ..protocols.binding import name_of


def summarize(
    fit: Fit,
    posterior: xr.Dataset,
    found: list[Quantity],
    mixing: list[tuple[float, float]],
    statistics: dict[str, float],
    verdict: Verdict,
    cautions: list[str],
    title: str = "Bayesian regression",
) -> Summary:
    sections: dict[str, list[pd.Series]] = {}
    for quantity, (r_hat, ess) in zip(found, mixing, strict=True):
        row = pd.Series(describe(quantity.draws) | {"R-hat": r_hat, "ESS": ess}, name=quantity.label)
        sections.setdefault(quantity.section, []).append(row)
    tables = {section: pd.DataFrame(rows) for section, rows in sections.items()}
    if "included" in posterior and "Coefficients" in tables:
        tables["Coefficients"]["P(included)"] = posterior["included"].mean(("chain", "draw")).values
    facts = _facts(fit, posterior.sizes["chain"]) + _statistics(fit, statistics)
    return Summary(title, facts, tables, [verdict.text, *cautions, *fit.model.response.notes(), *_notes(fit)])


def _facts(fit: Fit, chains: int) -> list[tuple[str, str]]:
    model, schedule = fit.model, fit.run.schedule
    dropped = len(model.design.kept) - model.n_rows
    facts = [("Formula", fit.spec.encoder.formula)]
    facts.append(("Rows", f"{model.n_rows:,}" + (f" ({dropped:,} dropped: missing)" if dropped else "")))
    if weights := fit.spec.encoder.weights:
        facts.append(("Weights", "an array" if weights == WEIGHTS else weights))
    facts += [fact for term in model.terms for fact in term.facts()]
    facts += [("Link", name_of(model.response.link)), *model.response.facts()]
    facts.append(
        ("Draws", f"{chains} x {fit.draws:,}" + (f", thinned by {schedule.thin}" if schedule.thin > 1 else ""))
    )
    return [*facts, ("Burn-in", f"{schedule.burn:,}"), ("Seed", str(fit.run.seed))]


def _statistics(fit: Fit, statistics: dict[str, float]) -> list[tuple[str, str]]:
    if "concordance" in statistics:  # R2 and D leave the censored rows out, and so would mislead
        return [("Concordance", f"{statistics['concordance']:.3f}")] if math.isfinite(statistics["concordance"]) else []
    remark = f" ({about})" if (about := fit.model.response.statistics_remark()) else ""
    facts = [("R-squared", f"{statistics['R2']:z.3f}{remark}")] if "R2" in statistics else []
    if "D" in statistics:
        facts.append(("D", format_number(statistics["D"], 5) + remark))
    return facts


def _notes(fit: Fit) -> list[str]:
    terms = sorted(fit.model.terms, key=lambda term: (not term.hides_effects, term is fit.model.fixed))
    return list(dict.fromkeys(note for term in terms for note in term.notes() if note))

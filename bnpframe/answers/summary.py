"""The summary of a fit."""

import pandas as pd
import xarray as xr

from ..assembly.choices import name_of
from ..diagnostics.monte_carlo import describe
from ..diagnostics.quantities import Quantity, Verdict
from ..diagnostics.ties import spike_warning
from ..draws.fit import Fit
from ..formula import INTERCEPT
from ..formula.encoder import WEIGHTS
from ..io.summary import Summary, format_number


def summarize(
    fit: Fit,
    posterior: xr.Dataset,
    found: list[Quantity],
    mixing: list[tuple[float, float]],
    statistics: dict[str, float],
    verdict: Verdict,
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
    return Summary(title, facts, tables, [verdict.text, *_notes(fit)])


def _facts(fit: Fit, chains: int) -> list[tuple[str, str]]:
    model, schedule = fit.model, fit.run.schedule
    dropped = len(model.design.kept) - model.n_rows
    facts = [("Formula", fit.spec.encoder.formula)]
    facts.append(("Rows", f"{model.n_rows:,}" + (f" ({dropped:,} dropped: missing)" if dropped else "")))
    if weights := fit.spec.encoder.weights:
        facts.append(("Weights", "an array" if weights == WEIGHTS else weights))
    for term in model.terms:
        units = "rows" if term.design.over_rows else f"{term.group} ({term.info.n_units:,} groups)"
        facts.append(("Prior", f"{name_of(term.prior)} over {units}"))
    facts.append(("Link", name_of(model.link)))
    if model.ordinal:
        facts.append(("Categories", " < ".join(map(str, model.labels))))
    elif model.link.discrete:
        facts.append(("Event", f"{model.labels[1]} ({model.category.sum():,} rows)"))
    else:
        facts.append(("Kernel", name_of(model.kernel) + (", heteroscedastic" if model.variance_group else "")))
    if model.censored:
        counts = {kind: count for kind, count in model.bounds.counts().items() if count}
        facts.append(("Censoring", ", ".join(f"{count:,} {kind}" for kind, count in counts.items())))
    facts.append(
        ("Draws", f"{chains} x {fit.draws:,}" + (f", thinned by {schedule.thin}" if schedule.thin > 1 else ""))
    )
    return [*facts, ("Burn-in", f"{schedule.burn:,}"), ("Seed", str(fit.run.seed))]


def _statistics(fit: Fit, statistics: dict[str, float]) -> list[tuple[str, str]]:
    model, remarks = fit.model, []
    if not (model.link.discrete or model.link.linear):
        remarks.append(f"{name_of(model.link)} scale")
    if model.censored:
        remarks.append(f"{model.bounds.exact.sum():,} observed rows")
    remark = f" ({', '.join(remarks)})" if remarks else ""
    facts = [("R-squared", f"{statistics['R2']:z.3f}{remark}")] if "R2" in statistics else []
    if "D" in statistics:
        facts.append(("D", format_number(statistics["D"], 5) + remark))
    return facts


def _notes(fit: Fit) -> list[str]:
    model, notes = fit.model, []
    if spikes := spike_warning(fit):
        notes.append(spikes)
    if any(term.prior.mixes for term in model.terms):
        notes.append(
            "The weights depend on covariates, so the coefficients are only a part of each covariate's effect. "
            "Read effects from result.effects(). The verdict rests on sigma2, n_clusters and the predictions above."
        )
    elif any(term.exchangeable and (term.fixed_place >= 0).any() for term in model.terms):
        notes.append(
            "A mixed coefficient is its mean over the mixture. Its sd is that of G, and base sd that of G's atoms."
        )
    if model.variance_group:
        notes.append("Each cluster has its own variance, and sigma2 is their average over the units.")
    always = [
        name for name, mixed in zip(model.coefs.names, model.coefs.mixed, strict=True) if mixed and name != INTERCEPT
    ]
    if model.coef.selects and always:
        notes.append(f"Always included, because they stand in a bar: {', '.join(always)}.")
    return notes

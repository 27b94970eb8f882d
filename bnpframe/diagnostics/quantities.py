"""The quantities that a summary shows, and the verdict on their convergence."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..draws.posterior import Quantity
from ..fitting.fit import Fit
from ..predict.laws import RowLaws
from ..predict.predictor import Predictor, Query
from .monte_carlo import rhat_and_ess

MOST_RHAT, LEAST_ESS = 1.05, 100
PREDICTIONS = ("Predictions", "Latent predictions")


def quantities(fit: Fit, posterior: xr.Dataset) -> list[Quantity]:
    """Where the coefficients are not the effects, the verdict rests on predictions instead."""
    model, (fixed, *others) = fit.model, fit.model.terms
    found = [*fixed.quantities(fit, posterior), *model.response.quantities(posterior)]
    found += [quantity for term in others for quantity in term.quantities(fit, posterior)]
    found.sort(key=lambda quantity: quantity.section == "Errors")
    if not model.hides_effects:
        return found
    identified = [q.section == "Errors" or q.label == "n_clusters" for q in found]
    return [
        q if watched else replace(q, watched=False) for q, watched in zip(found, identified, strict=True)
    ] + _predictions(fit)


def _predictions(fit: Fit) -> list[Quantity]:
    """The predictive mean and density at three rows, spread along the covariates of the weights and the functions."""
    response, along = fit.model.response, np.zeros(fit.model.n_rows)
    for term in fit.model.bars:
        if term.hides_effects:
            along += (term.info.on @ term.info.standardizer).sum(axis=1)
    for column in (column for call in fit.model.design.calls for column in call.columns):
        along += column.values / (column.values.std() or 1)
    places = np.argsort(along, kind="stable")[(np.array([0.2, 0.5, 0.8]) * len(along)).astype(int)]
    table = fit.spec.encoder.table.iloc[places]
    rows = Query(fit, fit.spec.encoder.encode(table, groups=False), response.weights[places])
    law = RowLaws(Predictor(rows, np.arange(fit.draws)), slice(0, len(places)))
    found = response.watch(law, places)
    section = PREDICTIONS[response.residuals_are_latent and not response.is_latent]
    return [
        Quantity(section, f"{name} at row {label}", draws.reshape(fit.chains, -1))
        for name, values in found.items()
        for label, draws in zip(table.index, values, strict=True)
    ]


@dataclass(frozen=True)
class Verdict:
    converged: bool
    text: str


def verdict(found: list[Quantity], statistics: list[tuple[float, float]], draws: int) -> Verdict:
    """From each quantity's R-hat and ESS."""
    if draws < 4:
        return Verdict(False, f"Not converged: {draws} draws a chain are too few to tell. Call result.extend(2000).")
    watched = [
        (quantity.name, r_hat, ess)
        for quantity, (r_hat, ess) in zip(found, statistics, strict=True)
        if quantity.watched and not np.isnan(r_hat)
    ]
    if not watched:
        return Verdict(True, "Converged: there is nothing to estimate.")
    highest, r_hat, _ = max(watched, key=lambda entry: entry[1])
    fewest, _, ess = min(watched, key=lambda entry: entry[2])
    if r_hat < MOST_RHAT and ess > LEAST_ESS:
        return Verdict(True, f"Converged: every R-hat is at most {r_hat:.3f} and every ESS is at least {ess:,.0f}.")
    problems = []
    if r_hat >= MOST_RHAT:
        problems.append(f"R-hat is {r_hat:.3f} for {highest} (it should be below {MOST_RHAT})")
    if ess <= LEAST_ESS:
        problems.append(f"ESS is {ess:.0f} for {fewest} (it should be above {LEAST_ESS})")
    more = int(np.ceil(draws * np.clip(3 * LEAST_ESS / ess, 1, 20) / 1000) * 1000)
    return Verdict(
        False,
        f"Not converged: {' and '.join(problems)}. Draw more with result = result.extend({more}), and look at "
        "result.plot.trace(). If the chains stay apart, raise burn= or simplify the model.",
    )


def mixing(found: list[Quantity]) -> list[tuple[float, float]]:
    """R-hat and ESS of each. They are NaN for a quantity that never varies."""
    return [rhat_and_ess(q.draws) if (q.draws != q.draws.flat[0]).any() else (np.nan, np.nan) for q in found]

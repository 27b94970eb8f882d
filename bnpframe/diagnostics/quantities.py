"""The quantities that a summary shows, and the verdict on their convergence."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..draws.posterior import Quantity
from ..fitting.fit import Fit
from ..formula import INTERCEPT
from ..predict.laws import RowLaws
from ..predict.predictor import Predictor, Query
from .monte_carlo import rhat_and_ess

MOST_RHAT, LEAST_ESS = 1.05, 100
PREDICTIONS = ("Predictions", "Latent predictions")


def quantities(fit: Fit, posterior: xr.Dataset) -> list[Quantity]:
    """What the data do not identify is left unwatched, and some predictions are watched instead."""
    model, (fixed, *others) = fit.model, fit.model.terms

    def unless_obscured(quantity: Quantity, coefficient: str) -> Quantity:
        return replace(quantity, watched=False) if any(term.obscures(coefficient) for term in others) else quantity

    found = [
        unless_obscured(q, q.label) if q.section == "Coefficients" else q for q in fixed.quantities(fit, posterior)
    ]
    own = model.response.quantities(posterior)
    found += [q if q.section == "Errors" else unless_obscured(q, INTERCEPT) for q in own]  # cutpoints stand in for it
    found += [quantity for term in others for quantity in term.quantities(fit, posterior)]
    found.sort(key=lambda quantity: quantity.section == "Errors")
    return found + _predictions(fit) if model.hides_effects else found


def _spread_along(fit: Fit) -> np.ndarray:
    """For each row, the sum of its standardized covariates: those of the weights, if they have any."""
    for term in fit.model.bars:
        if term.hides_effects:
            return (term.info.on @ term.info.standardizer).sum(axis=1)
    numbers = fit.spec.encoder.table.select_dtypes("number").astype(float)
    return ((numbers - numbers.mean()) / numbers.std()).sum(axis=1).to_numpy()


def _predictions(fit: Fit) -> list[Quantity]:
    """The predictive mean and density at three rows, spread along the covariates."""
    response, along = fit.model.response, _spread_along(fit)
    places = np.argsort(along, kind="stable")[(np.array([0.2, 0.5, 0.8]) * len(along)).astype(int)]
    table = fit.spec.encoder.table.iloc[places]
    rows = Query(fit, fit.spec.encoder.encode(table, groups=False), response.weights[places])
    law = RowLaws(Predictor(rows, np.arange(0, fit.draws, rows.stride)), slice(0, len(places)))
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


def _watched(found: list[Quantity], statistics: list[tuple[float, float]]) -> list[tuple[str, float, float]]:
    pairs = zip(found, statistics, strict=True)
    return [(quantity.name, r_hat, ess) for quantity, (r_hat, ess) in pairs if quantity.watched and not np.isnan(r_hat)]


def problems(found: list[Quantity], statistics: list[tuple[float, float]]) -> str:
    """The worst R-hat and the worst ESS in words, if they fail."""
    watched, failures = _watched(found, statistics), []
    highest, r_hat, _ = max(watched, key=lambda entry: entry[1], default=("", 1, 0))
    fewest, _, ess = min(watched, key=lambda entry: entry[2], default=("", 1, np.inf))
    if r_hat >= MOST_RHAT:
        failures.append(f"R-hat is {r_hat:.3f} for {highest} (it should be below {MOST_RHAT})")
    if ess <= LEAST_ESS:
        failures.append(f"ESS is {ess:.0f} for {fewest} (it should be above {LEAST_ESS})")
    return " and ".join(failures)


def verdict(found: list[Quantity], statistics: list[tuple[float, float]], draws: int) -> Verdict:
    """From each quantity's R-hat and ESS."""
    if draws < 4:
        return Verdict(False, f"Not converged: {draws} draws a chain are too few to tell. Call result.extend(2000).")
    if not (watched := _watched(found, statistics)):
        return Verdict(True, "Converged: there is nothing to estimate.")
    r_hat, ess = max(entry[1] for entry in watched), min(entry[2] for entry in watched)
    unsure = [name for name, r_hat, ess in watched if r_hat >= MOST_RHAT or ess <= LEAST_ESS]
    if not unsure:
        return Verdict(True, f"Converged: every R-hat is at most {r_hat:.3f} and every ESS is at least {ess:,.0f}.")
    more = int(np.ceil(draws * np.clip(3 * LEAST_ESS / ess, 1, 20) / 1000) * 1000)
    return Verdict(
        False,
        f"Not converged: {problems(found, statistics)}. Still unsure: {len(unsure)} of the {len(watched)} lines. "
        f"Draw more with result = result.extend({more}), and look at result.plot.trace(). If the chains stay apart, "
        "raise burn= or simplify the model.",
    )


def centre_and_sd(draws: np.ndarray, heavy_tailed: bool) -> tuple[float, float]:
    """The mean and sd; or under heavy tails, the median and half the width of the central 68%."""
    if heavy_tailed:
        low, middle, high = np.nanquantile(draws, [0.1587, 0.5, 0.8413], method="nearest")
        return middle, (high - low) / 2
    return draws.mean(), draws.std(ddof=min(1, draws.size - 1))


def mixing(found: list[Quantity]) -> list[tuple[float, float]]:
    """R-hat and ESS of each. They are NaN for a quantity that is not watched, or that never varies."""
    judged = (q.watched and (q.draws != q.draws.flat[0]).any() for q in found)
    return [rhat_and_ess(q.draws) if each else (np.nan, np.nan) for q, each in zip(found, judged, strict=True)]

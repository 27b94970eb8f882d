"""The quantities that a summary shows, and the verdict on their convergence."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import xarray as xr

from ..assembly.term import BarTerm
from ..protocols.binding import learnt
from .diagnostics import rhat_and_ess
from .fit import Fit
from .functionals import missing_moment
from .laws import RowLaws
from .posterior import scalars
from .predictor import Predictor, Rows

MOST_RHAT, LEAST_ESS = 1.05, 100
MOST_CORRELATED = 4
"""Correlations are listed for terms with at most this many coefficients."""


@dataclass(frozen=True)
class Quantity:
    section: str
    label: str
    draws: np.ndarray
    """Chains x draws."""
    watched: bool = True
    """Whether the verdict rests on it."""


def quantities(fit: Fit, posterior: xr.Dataset) -> list[Quantity]:
    model = fit.model
    moving = any(term.prior.mixes for term in model.terms)
    found = [
        Quantity(section, str(label), posterior[name].values[..., place], not moving)
        for name, dim, section in (("beta", "coef", "Coefficients"), ("cutpoints", "cut", "Cutpoints"))
        if name in posterior
        for place, label in enumerate(posterior[dim].values)
    ]
    for term in model.terms:
        found += _of_term(fit, term, posterior, watched=not moving)
    if not model.link.discrete:
        if model.variance.learnt:
            found.append(Quantity("Errors", "sigma2", posterior["sigma2"].values))
        found += [Quantity("Errors", name, posterior[name].values, False) for name in learnt(model.kernel)]
    return found + (_predictions(fit) if moving else [])


def _of_term(fit: Fit, term: BarTerm, posterior: xr.Dataset, watched: bool) -> list[Quantity]:
    section, found = f"Effects of {term.group}", []
    if term.exchangeable and (term.fixed_place >= 0).any():
        found += [
            Quantity(section, f"sd[{name}]", sd, watched)
            for name, sd in zip(term.columns, _sd_of_g(fit, term), strict=True)
        ]
    if term.covariance.learnt:
        cov, base = posterior[f"cov{term.suffix}"].values, "base " * term.prior.clusters
        sd, blocks = np.sqrt(np.einsum("...ii->i...", cov)), term.covariance.blocks
        found += [Quantity(section, f"{base}sd[{name}]", sd[a], watched) for a, name in enumerate(term.columns)]
        for a, b in combinations(range(len(sd) if len(sd) <= MOST_CORRELATED and not base else 0), 2):
            if blocks[a] == blocks[b]:
                label = f"corr[{term.columns[a]}, {term.columns[b]}]"
                found.append(Quantity(section, label, cov[..., a, b] / (sd[a] * sd[b]), watched))
    if term.prior.clusters:
        found.append(Quantity(section, "n_clusters", posterior[f"n_clusters{term.suffix}"].values))
    for name in term.prior.report(fit.scope(term, np.arange(1)), term.info):
        for label, draws in scalars(posterior, name + term.suffix).items():
            if draws.dtype == bool or not term.prior.mixes or label == name:  # coefficients of weights have no sign
                found.append(Quantity(section, name + label.removeprefix(name + term.suffix), draws, False))
    return found


def _sd_of_g(fit: Fit, term: BarTerm) -> np.ndarray:
    """Coefficients x chains x draws."""
    shares, sizes = fit[f"{term.scope}.shares"], fit[f"{term.scope}.sizes"]
    centred = fit[f"{term.scope}.atoms"] - np.repeat(fit.mean_of_g(term), fit[f"{term.scope}.n_atoms"][:, 0], axis=0)
    variance = fit.sum_by_draw(term, shares[:, None] * (centred @ term.to_user.T) ** 2)
    base = np.einsum("ab,dbc,ac->da", term.to_user, fit[f"{term.scope}.cov"], term.to_user, optimize=True)
    variance += fit.sum_by_draw(term, shares * (sizes < 0))[:, None] * base
    return np.sqrt(variance).T.reshape(-1, fit.chains, fit.draws)


def _predictions(fit: Fit) -> list[Quantity]:
    """The predictive mean and density at three rows, spread along the weights' covariates."""
    model, term = fit.model, next(term for term in fit.model.terms if term.prior.mixes)
    along = (term.info.on @ term.info.standardizer).sum(axis=1)
    places = np.argsort(along, kind="stable")[(np.array([0.2, 0.5, 0.8]) * len(along)).astype(int)]
    table = fit.spec.encoder.table.iloc[places]
    rows = Rows(fit, fit.spec.encoder.encode(table, groups=False), model.weights[places])
    law = RowLaws(Predictor(rows, np.arange(fit.draws)), slice(0, len(places)))
    if model.link.discrete:
        found = {"mean": np.exp(law.log_categories()) @ np.arange(len(model.labels))}
    else:
        y = model.bounds.typical[places, None, None]
        found = {} if missing_moment(model, 1, latent=True) else {"mean": law.moments(latent=True)[0]}
        found["density"] = np.exp(law.log_mass(y, y)[..., 0])
    section = "Predictions" if model.link.discrete or model.link.linear else "Latent predictions"
    return [
        Quantity(section, f"{name} at row {label}", draws.reshape(fit.chains, -1))
        for name, values in found.items()
        for label, draws in zip(table.index, values, strict=True)
    ]


@dataclass(frozen=True)
class Verdict:
    converged: bool
    text: str


def verdict(watched: dict[str, tuple[float, float]], draws: int) -> Verdict:
    """From R-hat and ESS by label."""
    if draws < 4:
        return Verdict(False, f"Not converged: {draws} draws a chain are too few to tell. Call result.extend(2000).")
    if not watched:
        return Verdict(True, "Converged: there is nothing to estimate.")
    highest, fewest = (
        max(watched, key=lambda label: watched[label][0]),
        min(watched, key=lambda label: watched[label][1]),
    )
    r_hat, ess = watched[highest][0], watched[fewest][1]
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


def watched(found: list[Quantity], statistics: list[tuple[float, float]]) -> dict[str, tuple[float, float]]:
    def name(quantity: Quantity) -> str:
        group = quantity.section.removeprefix("Effects ")
        return f"{quantity.label} {group}" if group != quantity.section else quantity.label

    pairs = zip(found, statistics, strict=True)
    return {name(quantity): pair for quantity, pair in pairs if quantity.watched and not np.isnan(pair[0])}

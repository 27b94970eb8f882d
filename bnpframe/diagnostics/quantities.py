"""The quantities that a summary shows, and the verdict on their convergence."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import xarray as xr

from ..assembly.term import BarTerm
from ..draws.fit import Fit
from ..draws.posterior import scalars
from ..predict.functionals import missing_moment, score_moments
from ..predict.laws import RowLaws
from ..predict.predictor import Predictor, Query
from ..protocols.binding import learnt
from ..samplers.partitions.random_measure import DIFFUSE
from .monte_carlo import rhat_and_ess

MOST_RHAT, LEAST_ESS = 1.05, 100
PREDICTIONS = ("Predictions", "Latent predictions")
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

    @property
    def name(self) -> str:
        """As a sentence would have it."""
        group = self.section.removeprefix("Effects ")
        return self.label if group == self.section else f"{self.label} {group}"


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
        base = _of_base(term, posterior[f"cov{term.suffix}"].values)
        found += [Quantity(section, label, draws, watched) for label, draws in base.items()]
    if term.prior.clusters:
        found.append(Quantity(section, "n_clusters", posterior[f"n_clusters{term.suffix}"].values))
    for name in term.prior.report(fit.scope(term, np.arange(1)), term.info):
        for label, draws in scalars(posterior, name + term.suffix).items():
            if draws.dtype == bool or not term.prior.mixes or label == name:  # coefficients of weights have no sign
                found.append(Quantity(section, name + label.removeprefix(name + term.suffix), draws, False))
    return found


def _of_base(term: BarTerm, cov: np.ndarray) -> dict[str, np.ndarray]:
    """The sds of T, and where it is G's own covariance and small, its free correlations."""
    sd, names, blocks = np.sqrt(np.einsum("...ii->i...", cov)), term.columns, term.covariance.blocks
    found = {f"{'base sd' if term.prior.clusters else 'sd'}[{name}]": sd[a] for a, name in enumerate(names)}
    if not term.prior.clusters and len(names) <= MOST_CORRELATED:
        pairs = [(a, b) for a, b in combinations(range(len(names)), 2) if blocks[a] == blocks[b]]
        found |= {f"corr[{names[a]}, {names[b]}]": cov[..., a, b] / (sd[a] * sd[b]) for a, b in pairs}
    return found


def _sd_of_g(fit: Fit, term: BarTerm) -> np.ndarray:
    """Coefficients x chains x draws."""
    shares, sizes = fit[f"{term.scope}.shares"], fit[f"{term.scope}.sizes"]
    centred = fit[f"{term.scope}.atoms"] - np.repeat(fit.mean_of_g(term), fit[f"{term.scope}.n_atoms"][:, 0], axis=0)
    variance = fit.sum_by_draw(term, shares[:, None] * (centred @ term.to_user.T) ** 2)
    base = np.einsum("ab,dbc,ac->da", term.to_user, fit[f"{term.scope}.cov"], term.to_user, optimize=True)
    variance += fit.sum_by_draw(term, shares * (sizes == DIFFUSE))[:, None] * base
    return np.sqrt(variance).T.reshape(-1, fit.chains, fit.draws)


def _predictions(fit: Fit) -> list[Quantity]:
    """The predictive mean and density at three rows, spread along the weights' covariates."""
    model, term = fit.model, next(term for term in fit.model.terms if term.prior.mixes)
    along = (term.info.on @ term.info.standardizer).sum(axis=1)
    places = np.argsort(along, kind="stable")[(np.array([0.2, 0.5, 0.8]) * len(along)).astype(int)]
    table = fit.spec.encoder.table.iloc[places]
    rows = Query(fit, fit.spec.encoder.encode(table, groups=False), model.weights[places])
    law = RowLaws(Predictor(rows, np.arange(fit.draws)), slice(0, len(places)))
    if model.link.discrete:
        found = {"mean": score_moments(np.exp(law.log_categories()))[0]}
    else:
        y = model.bounds.typical[places, None, None]
        found = {} if missing_moment(model, 1, latent=True) else {"mean": law.moments(latent=True)[0]}
        found["density"] = np.exp(law.log_mass(y, y)[..., 0])
    section = PREDICTIONS[not (model.link.discrete or model.link.linear)]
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

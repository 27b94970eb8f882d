"""What the draws of one fit can answer."""

import copy
import inspect
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..diagnostics import criteria, quantities
from ..diagnostics.dispersion import dispersion_warning
from ..diagnostics.quantile_residuals import quantile_residuals
from ..diagnostics.slopes import slope_warning
from ..diagnostics.smoothness import basis_warning
from ..diagnostics.ties import tie_warning
from ..errors import ConvergenceWarning, warn
from ..fitting import sampling
from ..fitting.fit import Fit
from ..io.summary import Summary
from ..predict import clusters, mixing
from ..predict.simulation import simulate
from . import meta_analysis
from .average_effects import AverageEffects, for_summary
from .estimates import Estimates
from .export import as_tree
from .groups import group_effects
from .summary import as_tables, summarize


class Answers(Estimates):
    def __init__(self, fit: Fit, posterior: xr.Dataset | None = None) -> None:
        self._fit = fit
        self._fits = [fit]
        self.posterior = fit.build_posterior() if posterior is None else posterior

    @cached_property
    def _quantities(self) -> list[quantities.Quantity]:
        leading = meta_analysis.quantities(self._fit) + (self._effects.found if self._effects else [])
        return leading + quantities.quantities(self._fit, self.posterior)

    @cached_property
    def _effects(self) -> AverageEffects | None:
        """Those that the summary leads with."""
        return for_summary(self._fit) if self._fit.model.leads_with_effects else None

    @cached_property
    def _mixing(self) -> list[tuple[float, float]]:
        return quantities.mixing(self._quantities)

    @cached_property
    def _verdict(self) -> quantities.Verdict:
        return quantities.verdict(self._quantities, self._mixing, self._fit.draws)

    @cached_property
    def _residuals(self) -> criteria.Residuals:
        return criteria.residuals(self._fit)

    @cached_property
    def _pointwise(self) -> pd.DataFrame:
        return criteria.pointwise(self._fit)

    @cached_property
    def _cautions(self) -> list[str]:
        """How the model may mislead even if it has converged."""
        found = [
            text
            for check in (tie_warning, slope_warning, dispersion_warning, basis_warning)
            if (text := check(self._fit))
        ]
        return found + self._fit.model.response.cautions(self._fit)

    def _in_labels(self) -> Self:
        """For plots and the command line: ordered categories stand for their labels, if those are numbers."""
        if (response := self._fit.model.response.in_labels()) is self._fit.model.response:
            return self
        fit, twin = copy.copy(self._fit), object.__new__(type(self))
        fit.model = copy.copy(fit.model)
        fit.model.response = response
        cached = {name for name, _ in inspect.getmembers(type(self), lambda each: isinstance(each, cached_property))}
        vars(twin).update({name: value for name, value in vars(self).items() if name not in cached})
        twin._fit, twin._fits = fit, [fit]
        return twin

    def _checked(self, prefix: str = "") -> Self:
        if not self.converged:
            warn(prefix + self._verdict.text, ConvergenceWarning)
        for caution in self._cautions:
            warn(prefix + caution)
        return self

    @property
    def converged(self) -> bool:
        """Whether every quantity that the summary prints has R-hat below 1.05 and bulk ESS above 100."""
        return self._verdict.converged

    def summary(self, alpha: float = 0.05) -> Summary:
        """The estimates, with intervals that hold 1 - `alpha` of the posterior, and a verdict on convergence."""
        tables = as_tables(self.posterior, self._quantities, self._mixing, alpha)
        notes = [self._verdict.text, *self._cautions]
        return summarize([self._fit], tables, self._residuals.statistics, notes, self._effects)

    @cached_property
    def _fitted(self) -> np.ndarray:
        return self.predict()["estimate"].values

    @property
    def fittedvalues(self) -> pd.Series:
        """`predict().estimate`: each row's predictive mean, or its median where the mean does not exist."""
        return pd.Series(self._fitted.copy(), self._fit.model.design.index, name="fittedvalues")

    @property
    def resid(self) -> pd.Series:
        """The response less `fittedvalues`. Categories count as their scores, and a censored row has none."""
        model = self._fit.model
        return criteria.by_row(model.design, model.response.values - self._fitted[model.design.kept], "resid")

    @cached_property
    def _quantile_residuals(self) -> np.ndarray:
        return quantile_residuals(self._fit)

    @property
    def resid_quantile(self) -> pd.Series:
        """Randomized quantile residuals: standard normal under the right model, for counts and censored rows too."""
        return criteria.by_row(self._fit.model.design, self._quantile_residuals, "resid_quantile")

    @property
    def resid_std(self) -> pd.Series:
        """Residuals over their predictive sd, on the log scale under the log link. Beyond 2, a row is an outlier."""
        self._fit.model.response.warn_if_miscounted()
        return criteria.by_row(self._fit.model.design, self._residuals.standardized, "resid_std")

    @property
    def rsquared(self) -> float:
        """One less the squared residuals over the response's own sum of squares. Censored rows are left out."""
        return float(self._residuals.statistics.get("R2", np.nan))

    @property
    def random_effects(self) -> Any:
        """The groups' posterior mean effects: a frame, or a dict of them if there are several factors."""
        found = {term.group: term.mean_effects(self._fit) for term in self._fit.model.bars if not term.design.over_rows}
        return next(iter(found.values())) if len(found) == 1 else found

    def group_effects(self, group: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each group's departure from the coefficients, with its `sd` and interval: a row for each group and coef."""
        return group_effects(self._fit, self.posterior, group, level)

    @property
    def cov_re(self) -> Any:
        """The posterior mean covariance of G: a frame, or a dict of them if there are several terms."""
        fit, found = self._fit, {}
        for term in fit.model.bars:
            cov = term.to_user @ term.cov_of_g(fit, np.arange(fit.draws)).mean(axis=0) @ term.to_user.T
            found[term.group] = pd.DataFrame(cov, list(term.columns), list(term.columns))
        return next(iter(found.values())) if len(found) == 1 else found

    def simulate(self, data: Any = None, n: int = 1, seed: int | None = None) -> xr.DataArray:
        """Responses from the posterior predictive distribution, over `simulation` and `row`."""
        rng = np.random.default_rng(sampling.read_seed(seed))
        return simulate(self._fit, data, sampling.whole_number(n, "n", 1), rng)

    def log_score(self, data: Any) -> pd.Series:
        """The log predictive density of each row's own response, or the log probability of its interval."""
        return criteria.log_score(self._fit, data)

    def fit_stats(self, own_cluster: bool = False) -> pd.Series:
        """R2 and D with their Monte Carlo half-widths, the number of outliers, LPML, WAIC and PSIS-LOO.

        With censored rows, which R2 and D leave out, there is also the `concordance` index.
        `own_cluster=True` gives each row its own atom. That measures memory, not prediction.
        """
        if own_cluster:
            return criteria.fit_stats(criteria.residuals(self._fit, True), criteria.pointwise(self._fit, True))
        return criteria.fit_stats(self._residuals, self._pointwise)

    def loo(self) -> criteria.Loo:
        """PSIS-LOO: `elpd`, `se`, `p_loo`, and for each row `pointwise` and `pareto_k`."""
        return criteria.loo(self._fit.model.design, self._pointwise)

    def coclustering(self, group: str | None = None) -> xr.DataArray:
        """For each pair of units, the posterior probability that they share a cluster."""
        return clusters.coclustering(self._fit, self._fit.mixture(group))

    def partition(self, group: str | None = None, loss: str = "vi") -> pd.Series:
        """The partition of least expected "vi" or "binder" loss. Clusters count from 0, the largest first."""
        term = self._fit.mixture(group)
        found, design = clusters.partition(self._fit, term, loss), self._fit.model.design
        if term.design.over_rows and not design.kept.all():
            return criteria.by_row(design, found.to_numpy(), "cluster")
        return found

    def cluster_profiles(self, group: str | None = None, loss: str = "vi") -> pd.DataFrame:
        """For each cluster of `partition`: its size, its members' coefficients, and the means of their data."""
        term = self._fit.mixture(group)
        return clusters.profiles(self._fit, term, clusters.partition(self._fit, term, loss))

    def n_clusters(self, group: str | None = None) -> pd.Series:
        """The posterior probability of each number of occupied clusters."""
        counts = pd.Series(self.posterior[f"n_clusters{self._fit.mixture(group).suffix}"].values.ravel())
        return counts.value_counts(normalize=True).sort_index().rename("probability").rename_axis("n_clusters")

    def mixing_density(
        self,
        coef: str,
        group: str | None = None,
        *,
        values: Any = None,
        bandwidth: float | None = None,
        level: float = 0.95,
    ) -> xr.Dataset:
        """The density of one coefficient under G, with a band. Atoms are smoothed by a normal of sd `bandwidth`."""
        return mixing.mixing_density(self._fit, self._fit.bar(group), coef, values, bandwidth, level)

    def to_arviz(self, log_likelihood: bool = True) -> xr.DataTree:
        """The posterior and each row's log likelihood, in ArviZ's layout.

        ArviZ before version 1 needs `az.from_datatree` around it.
        """
        return as_tree(self._fit, self.posterior, log_likelihood)

"""What a single fit and a pool of fits have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from ..diagnostics import monte_carlo
from ..diagnostics.agreement import judging
from ..draws.posterior import scalars
from ..errors import warn
from ..fitting.fit import Fit
from ..io.summary import Summary
from ..predict import contrasts, effects, prediction
from ..predict.changes import changes
from ..predict.functionals import read_functional
from ..predict.populations import subgroup_names
from ..predict.prediction import UNSTATED
from ..responses.functionals import Functional
from . import average_effects as averages
from .summary import check_alpha, coefficients_caveat

Focal = Mapping[str, Any] | str | Sequence[str]


class Estimates(ABC):
    _fits: Sequence[Fit]

    posterior: xr.Dataset
    """The draws, over `chain` and `draw`. Nothing in it depends on the clusters' labels."""

    @abstractmethod
    def summary(self, alpha: float = 0.05) -> Summary:
        """The estimates and a verdict on convergence, with `as_text`, `as_html`, `as_latex` and `as_csv`.

        Its intervals hold 1 - `alpha` of the posterior.
        """

    @property
    def pvalues(self) -> NoReturn:
        """A posterior has none. See the column P(>0) of `summary`."""
        raise AttributeError(
            "A posterior has no p-values. The column P(>0) of summary() is the probability that a coefficient is "
            "positive, and average_effects() has the same as p_positive."
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def _beta(self) -> pd.DataFrame:
        beta = self.posterior["beta"]
        return pd.DataFrame(np.concatenate(beta.values), columns=beta["coef"].values.tolist())

    @property
    def params(self) -> pd.Series:
        """The coefficients' posterior means. It warns where they are not the effects: see `average_effects`."""
        if caveat := coefficients_caveat(self._fits[0].model):
            warn(f"{caveat} Read the effects from result.average_effects().")
        return self._beta.mean()

    @property
    def bse(self) -> pd.Series:
        """The coefficients' posterior standard deviations."""
        return self._beta.std()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Central posterior intervals, in the columns 0 and 1."""
        check_alpha(alpha)
        return self._beta.quantile([alpha / 2, 1 - alpha / 2]).T.set_axis([0, 1], axis=1)

    def cov_params(self) -> pd.DataFrame:
        """The coefficients' posterior covariance."""
        return self._beta.cov()

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fits[0].model.n_rows

    def diagnostics(self, names: str | Iterable[str] | None = None) -> pd.DataFrame:
        """Estimates with their 95% Monte Carlo half-widths (`_mcw`), the CUSUM index, R-hat, and bulk and tail ESS."""
        return monte_carlo.table(scalars(self.posterior, names))

    def _functional(self, what: str | None, y: Any, q: Any, latent: bool) -> Functional:
        found = read_functional(self._fits[0].model.response, what, y, q, latent)
        if not found.latent and found.name in ("mean", "median", "quantile", "variance"):
            found.response.warn_if_miscounted()
        return found

    def predict(
        self,
        data: Any = None,
        what: str | None = None,
        *,
        y: Any = None,
        q: Any = None,
        groups: str = "known",
        weight: Any = UNSTATED,
        latent: bool = False,
        level: float = 0.95,
        draws: bool = False,
    ) -> xr.Dataset:
        """A functional of each row's predictive distribution: `estimate`, `lower` and `upper`.

        `what` is mean, median, variance, quantile (at `q`), pdf, cdf, survival, hazard, cumhazard, rmst (at `y`), or
        prob. A known group uses its own effect; an unseen one, or `groups="new"`, integrates over G. `weight` is the
        rows' precision, and `np.inf` leaves the error out. `latent=True` describes the latent response, and
        `draws=True` adds the functional in each draw.
        """
        functional = self._functional(what, y, q, latent)
        with judging(self._fits, "these predictions") as watch:
            return prediction.predict(self._fits, data, functional, groups, weight, level, draws, watch)

    def effects(
        self,
        focal: Focal,
        what: str | None = None,
        others: str = "mean",
        *,
        y: Any = None,
        q: Any = None,
        weight: float = UNSTATED,
        latent: bool = False,
        level: float = 0.95,
        draws: bool = False,
    ) -> xr.Dataset:
        """A functional, as in `predict`, over a grid such as `{"x": "-3:0.5:3"}`. A name alone spans its data.

        `others` treats the remaining covariates: at their "mean" or at "zero"; the functional averaged over the rows
        ("partial") or over k-means centres ("clustered"); or the functional of the averaged law ("marginal").
        """
        functional = self._functional(what, y, q, latent)
        with judging(self._fits, "these effects") as watch:
            return effects.effects(self._fits, focal, functional, others, weight, level, draws, watch)

    def contrast(
        self,
        covariate: str,
        a: Any,
        b: Any,
        what: str | None = None,
        at: Focal | None = None,
        others: str = "marginal",
        *,
        y: Any = None,
        q: Any = None,
        by: str | Sequence[str] | None = None,
        data: Any = None,
        compare: str = "difference",
        weight: float = UNSTATED,
        latent: bool = False,
        level: float = 0.95,
        draws: bool = False,
    ) -> xr.Dataset:
        """The functional with `covariate` at `a`, against that at `b`: an average or a quantile treatment effect.

        `compare` is "difference", "ratio" or "odds_ratio", and `p_positive` is the probability that `a` gives more.
        `at` holds further covariates at given values. `data` gives the rows to average over, such as the treated,
        and `by` splits the rows into subgroups. The other arguments are those of `effects`.
        """
        functional = self._functional(what, y, q, latent)
        question = contrasts.Question(covariate, a, b, at, others, by, data, compare, weight)
        with judging(self._fits, "this contrast") as watch:
            return contrasts.contrast(self._fits, question, functional, level, draws, watch)

    def average_effects(
        self,
        covariates: str | Sequence[str] | None = None,
        what: str | None = None,
        *,
        q: Any = None,
        y: Any = None,
        by: str | Sequence[str] | None = None,
        data: Any = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """How much each covariate changes a functional, as in `predict`, on average over the rows.

        A number gets the slope, one with two values the higher less the lower, and a factor each level less the
        baseline. `data` gives other rows to average over, and `by` splits the rows into subgroups.
        """
        prediction.check_level(level)
        functional, names = self._functional(what, y, q, False), subgroup_names(by)
        found = [
            averages.work_out(fit, changes(fit, covariates, functional.stepwise), functional, data, names)
            for fit in self._fits
        ]
        return averages.as_table(found, names, level)

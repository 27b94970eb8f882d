"""What a single fit and a pool of fits have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..diagnostics import monte_carlo
from ..draws.posterior import scalars
from ..errors import BnpframeError
from ..fitting.fit import Fit
from ..io.summary import Summary
from ..predict import effects, prediction
from ..predict.functionals import read_functional

Focal = Mapping[str, Any] | str | Sequence[str]


class Estimates(ABC):
    _fits: Sequence[Fit]

    posterior: xr.Dataset
    """The draws, over `chain` and `draw`. Nothing in it depends on the clusters' labels."""

    @abstractmethod
    def summary(self) -> Summary:
        """The estimates and a verdict on convergence, with `as_text`, `as_html`, `as_latex` and `as_csv`."""

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def _beta(self) -> pd.DataFrame:
        beta = self.posterior["beta"]
        return pd.DataFrame(np.concatenate(beta.values), columns=beta["coef"].values.tolist())

    @property
    def params(self) -> pd.Series:
        """The coefficients' posterior means."""
        return self._beta.mean()

    @property
    def bse(self) -> pd.Series:
        """The coefficients' posterior standard deviations."""
        return self._beta.std()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Central posterior intervals, in the columns 0 and 1."""
        if not isinstance(alpha, Real) or not 0 < alpha < 1:
            raise BnpframeError(f"alpha must lie strictly between 0 and 1, such as 0.05, not {alpha!r}.")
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

    def predict(
        self,
        data: Any = None,
        what: str | None = None,
        *,
        y: Any = None,
        q: Any = None,
        groups: str = "known",
        weight: Any = 1,
        latent: bool = False,
        level: float = 0.95,
        draws: bool = False,
    ) -> xr.Dataset:
        """A functional of each row's predictive distribution: `estimate`, `lower` and `upper`.

        `what` is mean, median, variance, quantile (at `q`), pdf, cdf, survival, hazard, cumhazard (at `y`), or prob.
        A known group uses its own effect; an unseen one, or `groups="new"`, integrates over G. `weight` is the rows'
        precision. `latent=True` describes the latent response, and `draws=True` adds the functional in each draw.
        """
        functional = read_functional(self._fits[0].model.response, what, y, q, latent)
        return prediction.predict(self._fits, data, functional, groups, weight, level, draws)

    def effects(
        self,
        focal: Focal,
        what: str | None = None,
        others: str = "mean",
        *,
        y: Any = None,
        q: Any = None,
        weight: float = 1,
        latent: bool = False,
        level: float = 0.95,
        draws: bool = False,
    ) -> xr.Dataset:
        """A functional, as in `predict`, over a grid such as `{"x": "-3:0.5:3"}`. A name alone spans its data.

        `others` treats the remaining covariates: at their "mean" or at "zero"; the functional averaged over the rows
        ("partial") or over k-means centres ("clustered"); or the functional of the averaged law ("marginal").
        """
        functional = read_functional(self._fits[0].model.response, what, y, q, latent)
        return effects.effects(self._fits, focal, functional, others, weight, level, draws)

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
        weight: float = 1,
        latent: bool = False,
        level: float = 0.95,
        draws: bool = False,
    ) -> xr.Dataset:
        """The functional with `covariate` at `a`, minus that at `b`: an average or a quantile treatment effect.

        `at` holds further covariates at given values. The other arguments are those of `effects`.
        """
        functional = read_functional(self._fits[0].model.response, what, y, q, latent)
        return effects.contrast(self._fits, (covariate, a, b), at, functional, others, weight, level, draws)

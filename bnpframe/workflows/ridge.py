"""Ridge regression with its penalty chosen by marginal likelihood. Everything is in closed form.

With standardized covariates Z: y = a + Z b + e, e ~ N(0, sigma2 I), b ~ N(0, sigma2 / penalty I), and flat priors on
a and log sigma2. Given the penalty, the coefficients are multivariate t.
"""

import sys
from collections import ChainMap
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy import optimize, special

from ..errors import BnpframeError, did_you_mean, warn
from ..formula import Design, Encoder, learn
from ..formula.table import as_numbers, check_finite
from ..io.summary import Summary, format_number
from ..io.tables.columns import load_frame
from ..responses import find_spellings
from ..terms import find_functions

if TYPE_CHECKING:
    import xarray as xr

MAX_RANK = 10_000
"""The most that the lesser of the rows and the columns may be."""
MAX_COVARIANCE = 5_000
_SHOWN = 40


def ridge(
    formula: str, data: Any, *, penalty: float | None = None, standardize: bool = True, missing: str = "drop"
) -> "RidgeResults":
    """Fit a Bayesian ridge regression, with no MCMC. There may be more covariates than rows.

    Args:
        formula: Such as `"y ~ ."`, with no group terms.
        data: A pandas or polars frame, a dict of columns, or a file's path.
        penalty: By default, the one with the greatest marginal likelihood.
        standardize: Whether the penalty applies to covariates scaled to sd 1. Coefficients are in the data's units
            either way.
        missing: `"drop"` or `"raise"`.
    """
    if penalty is not None and not (isinstance(penalty, Real) and 0 < penalty < np.inf):
        raise BnpframeError(f"penalty={penalty!r} must be a positive number. Leave it out to have it estimated.")
    caller = sys._getframe(1)
    context = ChainMap(caller.f_locals, caller.f_globals)
    encoder, design = learn(
        formula,
        load_frame(data),
        missing=missing,
        context=context,
        spellings=find_spellings(context),
        functions=find_functions(context),
    )
    return RidgeResults(encoder, design, penalty, standardize)


class _Spectrum:
    """The SVD Z = U diag(d) V', as far as the posterior needs it, from the smaller of Z'Z and ZZ'."""

    def __init__(self, z: np.ndarray, y: np.ndarray, df: int) -> None:
        tall = z.shape[0] >= z.shape[1]
        d2, vectors = np.linalg.eigh(z.T @ z if tall else z @ z.T)
        real = d2 > d2[-1] * 1e-13
        self.df, self.d2, vectors = df, d2[real], vectors[:, real]
        self.d = np.sqrt(self.d2)
        self.v = vectors if tall else z.T @ (vectors / self.d)
        self.uy = (y @ z) @ self.v / self.d if tall else y @ vectors
        # Taken from the residuals, since y'y - |U'y|^2 cancels when the fit is close.
        self.unexplained = float(np.sum((y - (z @ (self.v @ (self.uy / self.d)) if tall else vectors @ self.uy)) ** 2))

    def squares(self, penalty: float) -> float:
        """The least penalized sum of squares."""
        return self.unexplained + float(self.uy**2 @ (penalty / (self.d2 + penalty)))

    def evidence(self, log_penalty: float) -> float:
        """The log marginal likelihood, but for a constant."""
        penalty = np.exp(log_penalty)
        return float(-0.5 * np.log1p(self.d2 / penalty).sum() - 0.5 * self.df * np.log(self.squares(penalty)))

    def best_penalty(self) -> float:
        # A grid first, since there may be several peaks.
        grid = np.log(self.d2[-1]) + np.linspace(np.log(1e-12), np.log(1e6), 181)
        at = int(np.argmax([self.evidence(point) for point in grid]))
        bounds = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
        found = optimize.minimize_scalar(lambda t: -self.evidence(t), bounds=bounds, options={"xatol": 1e-8})
        return float(np.exp(found.x))

    def spread(self, along: np.ndarray, squared_norms: Any, penalty: float) -> np.ndarray:
        """z' (Z'Z + penalty I)^-1 z for each row z, given z'V and z'z."""
        squared = along**2
        result = squared @ (1 / (self.d2 + penalty))
        if self.v.shape[1] < self.v.shape[0]:  # In the directions that the data never span, the prior remains.
            result += np.maximum(squared_norms - squared.sum(axis=1), 0) / penalty
        return result


class RidgeResults:
    """A fitted ridge regression. Its intervals take the penalty as known.

    Attributes:
        params: The coefficients' posterior means, in the data's units.
        penalty: The penalty used.
        df_model: The effective number of coefficients, the intercept aside.
        nobs: The number of rows used.
    """

    def __init__(self, encoder: Encoder, design: Design, penalty: float | None, standardize: bool) -> None:
        self._encoder, self._design, self._estimated = encoder, design, penalty is None
        self._first = int(design.x.has_intercept)
        self._y = _response(design)
        self.nobs = design.n_rows
        _check_size(design)
        z = self._standardize(standardize)
        y = self._y - design.offset
        self._level = y.mean() if self._first else 0.0
        if not np.any(y - self._level):
            raise BnpframeError(
                "The response less its offset is constant, so there is nothing to fit. Check the offset."
            )
        self._svd = svd = _Spectrum(z, y - self._level, self.nobs - self._first)
        self.penalty = svd.best_penalty() if penalty is None else float(penalty)
        self.df_model = float(np.sum(svd.d2 / (svd.d2 + self.penalty)))
        self._s2 = svd.squares(self.penalty) / svd.df
        self._b = svd.v @ (svd.uy * svd.d / (svd.d2 + self.penalty))
        slopes = self._b / self._scale
        intercept = [self._level - self._centre @ slopes] * self._first
        self.params = pd.Series(np.concatenate([intercept, slopes]), list(design.x.columns))
        if caution := self._caution():
            warn(caution)

    @cached_property
    def bse(self) -> pd.Series:
        """The coefficients' posterior sds."""
        return pd.Series(self._t_scales * np.sqrt(self._inflation), self.params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Central posterior intervals with probability 1 - alpha, in columns 0 and 1."""
        half = self._t(1 - _probability("alpha", alpha) / 2) * self._t_scales
        return pd.DataFrame({0: self.params - half, 1: self.params + half})

    def cov_params(self) -> pd.DataFrame:
        """The coefficients' posterior covariance, for up to 5,000 of them."""
        svd, p = self._svd, len(self.params)
        if p > MAX_COVARIANCE:
            raise BnpframeError(
                f"The covariance of {p:,} coefficients would take {8e-9 * p**2:.1f} GB, and the limit is "
                f"{MAX_COVARIANCE:,} of them. Use bse, conf_int() or predict() instead."
            )
        cov = (svd.v / (svd.d2 + self.penalty)) @ svd.v.T
        if svd.v.shape[1] < svd.v.shape[0]:
            cov += (np.eye(len(cov)) - svd.v @ svd.v.T) / self.penalty
        cov /= np.outer(self._scale, self._scale)
        if self._first:
            cross = -cov @ self._centre
            cov = np.block([[1 / self.nobs - cross @ self._centre, cross], [cross[:, None], cov]])
        return pd.DataFrame(cov * self._s2 * self._inflation, self.params.index, self.params.index)

    @property
    def fittedvalues(self) -> pd.Series:
        """One for each row of the input, NaN where the row was dropped."""
        return pd.Series(_by_row(self._design, self._fitted), self._design.index)

    @property
    def resid(self) -> pd.Series:
        """The response less `fittedvalues`."""
        return pd.Series(_by_row(self._design, self._y - self._fitted), self._design.index)

    @property
    def rsquared(self) -> float:
        """The share of the response's variance that is fitted, in the fitted rows."""
        return float(1 - np.mean((self._y - self._fitted) ** 2) / np.var(self._y))

    def predict(
        self, data: Any = None, *, interval: Literal["mean", "prediction"] = "mean", level: float = 0.95
    ) -> "xr.Dataset":
        """`estimate`, `lower` and `upper` over `row`, by default for the fitted rows. Incomplete rows get NaN.

        The interval is for the mean response, or with `interval="prediction"` for a new observation.
        """
        import xarray as xr

        if interval not in ("mean", "prediction"):
            raise BnpframeError(f"interval={interval!r} is not known. {did_you_mean(interval, ['mean', 'prediction'])}")
        t = self._t((1 + _probability("level", level)) / 2)
        design = self._design if data is None else self._encoder.encode(load_frame(data))
        z = self._z(design.x.values[:, self._first :])
        estimate = self._level + z @ self._b + design.offset
        half = t * np.sqrt(self._s2 * (self._mean_spread(z) + (interval == "prediction")))
        parts = {"estimate": estimate, "lower": estimate - half, "upper": estimate + half}
        rows = design.index.to_flat_index().to_numpy()
        return xr.Dataset({name: ("row", _by_row(design, values)) for name, values in parts.items()}, {"row": rows})

    def summary(self) -> Summary:
        """The fit and its coefficients: of more than 40, the 40 that lie furthest from zero in posterior sds."""
        table = pd.DataFrame({"mean": self.params, "sd": self.bse})
        for percent in (2.5, 25, 50, 75, 97.5):
            table[f"{percent:g}%"] = self.params + self._t(percent / 100) * self._t_scales
        notes = ["Intervals take the penalty as known.", *filter(None, [self._caution()])]
        if len(self._b) > _SHOWN:
            strongest = np.argsort(-(table["mean"] / table["sd"]).abs().to_numpy()[self._first :])[:_SHOWN]
            table = table.iloc[[*range(self._first), *(strongest + self._first)]]
            notes.append(
                f"Shown are the {_SHOWN} of {len(self._b):,} covariates furthest from zero in posterior sds. "
                "All are in params, bse and conf_int()."
            )
        dropped = len(self._design.index) - self.nobs
        facts = [
            ("Formula", self._encoder.formula),
            ("Rows", f"{self.nobs:,}" + (f" ({dropped:,} dropped)" if dropped else "")),
            ("Covariates", f"{len(self._b):,}"),
            ("Effective df", format_number(self.df_model)),
            ("Penalty", f"{format_number(self.penalty)} ({'estimated' if self._estimated else 'given'})"),
            ("Error sd", format_number(np.sqrt(self._s2))),
            ("R-squared", f"{self.rsquared:.3f}"),
        ]
        return Summary("Bayesian ridge regression", facts, {"Coefficients": table}, notes)

    def __repr__(self) -> str:
        return f"<Ridge regression {self._encoder.formula!r} on {self.nobs:,} rows; see summary()>"

    def _standardize(self, rescale: bool) -> np.ndarray:
        """Learn the covariates' centres and scales, and return them in those units."""
        x, names = self._design.x.values[:, self._first :], self._design.x.columns[self._first :]
        self._centre = x.mean(axis=0) if self._first else np.zeros(len(names))
        z = x - self._centre
        z -= (drift := z.mean(axis=0) if self._first else 0.0)  # What rounding left, so that constants become zero.
        self._centre += drift
        sd = np.sqrt(np.einsum("ij,ij->j", z, z) / len(z))
        constant = sd <= 1e-15 * np.abs(self._centre)
        if constant.any():
            listed = ", ".join(repr(names[j]) for j in np.flatnonzero(constant)[:8])
            if constant.all():
                raise BnpframeError(f"Every covariate is constant ({listed}). Add one that varies.")
            warn(f"{constant.sum():,} constant covariate(s), such as {listed}, get a coefficient of 0. Leave them out.")
        # An infinite scale takes a constant out of the fit, of the intercept's sd and of predictions.
        self._scale = np.where(constant, np.inf, sd if rescale else 1.0)
        z /= self._scale
        return z

    def _z(self, x: np.ndarray) -> np.ndarray:
        z = x - self._centre
        z /= self._scale
        return z

    def _mean_spread(self, z: np.ndarray) -> np.ndarray:
        """The variance of the mean response at each row, over sigma2."""
        return self._first / self.nobs + self._svd.spread(z @ self._svd.v, np.einsum("ij,ij->i", z, z), self.penalty)

    @cached_property
    def _t_scales(self) -> np.ndarray:
        slopes = self._svd.spread(self._svd.v, 1.0, self.penalty) / self._scale**2
        intercept = self._mean_spread(self._z(np.zeros((self._first, len(slopes)))))
        return np.sqrt(self._s2 * np.concatenate([intercept, slopes]))

    @cached_property
    def _fitted(self) -> np.ndarray:
        return self._level + self._z(self._design.x.values[:, self._first :]) @ self._b + self._design.offset

    @property
    def _inflation(self) -> float:
        """A t variable's variance over its squared scale."""
        return self._svd.df / (self._svd.df - 2)

    def _t(self, p: float) -> float:
        return float(special.stdtrit(self._svd.df, p))

    def _caution(self) -> str:
        if self._estimated and self.df_model < 1e-3:
            return (
                "The marginal likelihood finds no signal in the covariates, so every slope is shrunk to 0 and the "
                "slopes' intervals are too narrow to trust. Pass penalty= to choose the shrinkage yourself."
            )
        if self._estimated and self._svd.df - self.df_model < 1e-3:
            return (
                "The marginal likelihood is greatest with no penalty, so the fit passes through every row, and the "
                "error sd and R-squared mean nothing. Judge it on held-out rows, or pass penalty=."
            )
        return ""


def _response(design: Design) -> np.ndarray:
    if design.terms:
        raise BnpframeError(f"Ridge has no group terms, such as the one on {design.terms[0].group!r}. Use bnp.Model.")
    if design.calls:
        raise BnpframeError(f"Ridge has no function terms, such as {design.calls[0].text}. Use bnp.Model.")
    response = design.response
    if response is None or response.values is None:
        raise BnpframeError("Ridge needs a column of numbers left of the ~. For a censored response use bnp.Model.")
    y = as_numbers(response.name, response.values, response.rows)
    check_finite(y[:, None], [response.name], response.rows)
    return y


def _check_size(design: Design) -> None:
    n, p = design.n_rows, len(design.x.columns) - design.x.has_intercept
    if not p:
        raise BnpframeError("Ridge needs at least one covariate. Write 'y ~ .' for all the other columns.")
    if n < 4:
        raise BnpframeError(f"Ridge needs at least 4 complete rows, and the data has {n}. Add rows, or fill in gaps.")
    if min(n, p) > MAX_RANK:
        raise BnpframeError(
            f"Either the rows ({n:,}) or the covariates ({p:,}) must be at most {MAX_RANK:,}. Use fewer."
        )


def _probability(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise BnpframeError(f"{name}={value!r} must lie between 0 and 1, such as {0.05 if name == 'alpha' else 0.95}.")
    return float(value)


def _by_row(design: Design, values: np.ndarray) -> np.ndarray:
    full = np.full(len(design.index), np.nan)
    full[design.kept] = values
    return full

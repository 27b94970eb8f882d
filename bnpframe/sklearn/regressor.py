"""`DensityRegressor`: a table in, and each row's whole predictive distribution out."""

import re
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_array, check_consistent_length, check_random_state, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from ..diagnostics.monte_carlo import rhat_and_ess
from ..diagnostics.quantities import MOST_RHAT
from ..draws.posterior import free_name
from ..errors import BnpframeError, ConvergenceWarning, warn
from ..io.tables.columns import load_frame
from ..model import Model
from ..predict.budget import spaced
from .recipe import Recipe, quietly

MODEL_ARGUMENTS = ("prior", "kernel", "link", "coef", "sigma", "weights", "missing")
SETTINGS = ("draws", "burn", "thin", "chains")

JUDGED_ROWS = 100


class DensityRegressor(RegressorMixin, BaseEstimator):
    """Regression for the whole distribution of a number.

    With no model given it stacks a few of bnpframe's, led by trees for the mean and the scale. Given a `formula`, or
    any of the other arguments of `Model`, it fits that one model.

    Args:
        formula: Such as `"y ~ s(age) + sex"`. The name on the left stands for the `y` that is given to `fit`, and an
            array's columns are `x0`, `x1`, ... By default it is `y ~ .` with a `prior`, and else `y ~ bart(.)`.
        draws: This, `burn`, `thin` and `chains` are as in `Model.fit`. The recipe has its own defaults.
        random_state: A seed, for the same fit each time.

    Attributes:
        results_: The `Results` of the model, or of the stacked model with the most weight.
        members_: The `Results` of each stacked model, by name.
        weights_: Their weights.
    """

    def __init__(
        self,
        formula: str | None = None,
        *,
        prior: Any = None,
        kernel: Any = None,
        link: Any = None,
        coef: Any = None,
        sigma: str | None = None,
        weights: str | None = None,
        missing: str | None = None,
        draws: int | None = None,
        burn: int | None = None,
        thin: int | None = None,
        chains: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.formula = formula
        self.prior = prior
        self.kernel = kernel
        self.link = link
        self.coef = coef
        self.sigma = sigma
        self.weights = weights
        self.missing = missing
        self.draws = draws
        self.burn = burn
        self.thin = thin
        self.chains = chains
        self.random_state = random_state

    def _given(self, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def fit(self, X: Any, y: Any) -> Self:
        """`X` is an array, or a frame whose text and categorical columns are factors."""
        if y is None:
            raise BnpframeError("DensityRegressor requires y to be passed, but the target y is None.")
        rows, options = self._read(X, fitting=True), self._given(MODEL_ARGUMENTS)
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        self._response = _response_name(self.formula, rows)
        rows = self._with_response(rows, y)
        if self.formula is None and not options:
            recipe = Recipe(rows, self._response, seed)
            self._levels, self._stack = recipe.levels, recipe.fit(**self._given(SETTINGS))
            self.members_, shares = dict(self._stack.members), self._stack.weights
        else:
            formula = self.formula or ("bart(.)" if self.prior is None else ".")
            model = Model(formula if "~" in formula else f"{self._response} ~ {formula}", rows, **options)
            self._stack = None  # type: ignore[assignment]
            self.members_, shares = {"model": model.fit(seed=seed, progress=False, **self._given(SETTINGS))}, np.ones(1)
        self.weights_ = pd.Series(shares, list(self.members_), name="weight")
        self.results_ = self.members_[self.weights_.idxmax()]
        if self._stack:
            self._judge(rows)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The mean of each row's predictive distribution. A model that has no mean gives the median."""
        rows = self._new_rows(X)
        if not self._stack:
            response = self.results_._fit.model.response
            what = "median" if response.missing_moment(1, latent=False) else "mean"
            return self.results_.predict(rows, what)["estimate"].values
        with quietly():
            return self._stack.mean(rows)

    def predict_quantiles(self, X: Any, q: Any) -> np.ndarray:
        """Rows x levels of the predictive distributions' quantiles, or one for each row if `q` is a number."""
        rows, levels = self._new_rows(X), np.atleast_1d(np.asarray(q, dtype=float))
        if levels.ndim > 1 or not levels.size or not ((levels > 0) & (levels < 1)).all():
            raise BnpframeError(f"q must be numbers strictly between 0 and 1, such as [0.05, 0.95], not {q!r:.60}.")
        if self._stack:
            found = self._stack.quantiles(rows, levels)
        else:
            found = self.results_.predict(rows, "quantile", q=levels)["estimate"].values
        return found if np.ndim(q) else found[:, 0]

    def log_score(self, X: Any, y: Any) -> np.ndarray:
        """The log predictive density of each row's response. Higher is better."""
        rows = self._with_response(self._new_rows(X), y)
        return self._stack.log_score(rows) if self._stack else self.results_.log_score(rows).to_numpy()

    def _read(self, X: Any, fitting: bool) -> pd.DataFrame:
        """A model of the user's gets a frame as it is. The recipe gets finite floats, and text."""
        if hasattr(X, "columns"):
            validate_data(self, X, reset=fitting, skip_check_array=True)
            frame = load_frame(X).reset_index(drop=True)
        else:
            frame = pd.DataFrame(validate_data(self, X, reset=fitting, ensure_min_samples=1 + fitting))
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)])
        frame = frame.set_axis(list(names), axis=1)
        if self.formula is not None or self._given(MODEL_ARGUMENTS):
            return frame
        if frame.empty:
            raise BnpframeError(f"X has {len(frame)} rows and {len(frame.columns)} columns, and needs some of each.")
        if fitting:
            self._numeric = {name: frame[name].dtype.kind in "biuf" for name in frame}
        return pd.DataFrame({name: _plain(frame[name], self._numeric[name]) for name in frame})

    def _new_rows(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self, "results_")
        rows = self._read(X, fitting=False)
        if self._stack and (unseen := self._levels.unseen(rows)):
            warn(f"{', '.join(map(repr, unseen))}: levels that the fit has not seen are taken for the commonest.")
            return self._levels.known(rows)
        return rows

    def _with_response(self, rows: pd.DataFrame, y: Any) -> pd.DataFrame:
        values = column_or_1d(check_array(y, ensure_2d=False, dtype=np.float64, input_name="y"), warn=True)
        check_consistent_length(rows, values)
        return rows.assign(**{self._response: values})

    def _judge(self, rows: pd.DataFrame) -> None:
        """The recipe is after predictions, so it is judged by those, and once."""
        with quietly():
            means = self.results_.predict(rows.iloc[spaced(len(rows), JUDGED_ROWS)], "mean", draws=True)["draws"].values
        if means.shape[1] >= 4 and (r_hat := np.median([rhat_and_ess(each.T)[0] for each in means.T])) >= MOST_RHAT:
            warn(
                f"The chains have not converged: the median R-hat of the predicted means is {r_hat:.2f}. That is usual "
                "where the noise is low. Predictions average the chains, and more chains= make them better. Check them "
                "on held-out rows, and do not rely on the intervals in results_.",
                ConvergenceWarning,
            )


def _plain(column: pd.Series, numeric: bool) -> pd.Series:
    if column.dtype.kind in "mMc":
        raise BnpframeError(f"The column {column.name!r} has the type {column.dtype}. Turn it into real numbers.")
    if column.isna().any():
        raise BnpframeError(f"The column {column.name!r} has NaN or missing values. Impute them, or drop their rows.")
    if not numeric:
        return column.astype(str).astype(object)
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    if not np.isfinite(numbers).all():
        raise BnpframeError(f"The column {column.name!r} must hold finite numbers, but has inf or text.")
    return numbers


def _response_name(formula: Any, rows: pd.DataFrame) -> str:
    """The first name on the formula's left that is neither a function nor a column."""
    if formula is not None and not isinstance(formula, str):
        raise BnpframeError(f"formula must be text, such as 'y ~ x', not a {type(formula).__name__}.")
    if formula is None or "~" not in formula:
        return free_name("y", rows.columns)
    found = re.findall(r"`([^`]+)`|([^\W\d][\w.]*+)(?!\s*[(=])", formula.partition("~")[0])
    if name := next((quoted or plain for quoted, plain in found if (quoted or plain) not in rows), None):
        return name
    raise BnpframeError(f"The left of {formula!r} must name the response, which is y and not a column of X.")

"""Results as flat tables."""

from typing import Any

import pandas as pd
import xarray as xr

from ..answers.answers import Answers
from ..io.summary import format_number

CONVERGENCE_KEY = (
    "R-hat compares the chains, and should be below 1.05. ESS is the effective number of independent draws, and "
    "should be above 100. The Monte Carlo column is the half-width of a 95% interval for the mean's sampling error. "
    "CUSUM is 0.5 for independent draws."
)
_STATISTICS = {
    "R2": "Share of the response's variance that the predictions explain",
    "D": "Squared errors plus predictive variances; lower is better",
    "concordance": "Share of the pairs of rows of known order that the predictions put in that order; 0.5 is chance",
    "outliers": "Rows with a standardized residual beyond 2",
    "LPML": "Log pseudo-marginal likelihood; higher is better",
    "WAIC": "Widely applicable information criterion; lower is better",
    "elpd_loo": "Log density of rows left out in turn; higher is better",
    "elpd_loo_se": "Its standard error",
    "p_loo": "Effective number of parameters",
    "high_pareto_k": "Rows for which leaving out is poorly approximated",
}


def tidy(dataset: xr.Dataset) -> pd.DataFrame:
    """A prediction with a line for each point, and a column for each of its dimensions."""
    values = dataset[["estimate", "lower", "upper"]]
    if not values["estimate"].dims:
        return pd.DataFrame({name: [float(array)] for name, array in values.items()})
    return values.to_dataframe(dim_order=list(values["estimate"].dims)).reset_index()


def caption(dataset: xr.Dataset) -> str:
    """What a prediction's numbers are."""
    about: dict[Any, Any] = dataset.attrs
    response = f"latent {about['response']}" if about.get("latent") else about["response"]
    text = f"Predictive {about['what']} of {response}, with {100 * about['level']:g}% intervals"
    text += f"; {about['contrast']}" if "contrast" in about else ""
    text += f"; other covariates: {about['others']}" if "others" in about else ""
    return f"{text}. {about.get('note', '')}".strip()


def fit_statistics(result: Answers) -> pd.DataFrame:
    """The main entries of `fit_stats`, each with what it means."""
    found = result.fit_stats()
    if "concordance" in found:  # these leave the censored rows out
        found = found.drop(["R2", "D"], errors="ignore")
    rows = {
        name: (f"{found[name]:.0f}" if name in ("outliers", "high_pareto_k") else format_number(found[name]), meaning)
        for name, meaning in _STATISTICS.items()
        if name in found
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "meaning"])


def convergence(result: Answers) -> pd.DataFrame:
    """The main columns of `diagnostics`, under plain names."""
    names = {"mean": "mean", "mean_mcw": "± Monte Carlo", "sd": "sd", "r_hat": "R-hat", "ess_bulk": "ESS"}
    names |= {"ess_tail": "tail ESS", "cusum": "CUSUM"}
    table = result.diagnostics()[list(names)].rename(columns=names)
    table.attrs["decimals"] = {"tail ESS": 0, "CUSUM": 2}
    return table


def plain_effects(table: pd.DataFrame) -> pd.DataFrame:
    """`average_effects` under the names that a summary uses."""
    return table.rename(columns={"p_positive": "P(>0)", "r_hat": "R-hat", "ess": "ESS"})

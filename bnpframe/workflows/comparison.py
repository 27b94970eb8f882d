"""`compare`: models side by side by leave-one-out cross-validation."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..diagnostics import criteria
from ..errors import BnpframeError, ConvergenceWarning, warn
from ..results import Results

LEAST_TIED = 0.05
"""Of the rows. With fewer tied, densities are scored as they are."""

_BY_CELLS = "Each tied response is scored by the probability of its cell, over the cell's width."
_OTHER_SCALES = "The fits measure residuals on different scales, so D is left out and their R2 cannot be compared."


def _responses(result: Results) -> np.ndarray:
    """On their own scale, so that links can be compared."""
    response = result._fit.model.response
    if response.labels:  # an unused category changes the others' numbers, but not the data
        return np.unique(response.observed.lower, return_inverse=True)[1][None]
    if response.recorded.lower is not None:  # what is scored, where that is not the value as recorded
        return np.array([response.recorded.lower, response.recorded.upper])
    return np.stack([response.observed.lower, response.observed.upper])


def _check_same_rows(results: Mapping[str, Results]) -> None:
    (first_name, first), *others = results.items()
    design = first._fit.model.design
    for name, result in others:
        other, names = result._fit.model.design, f"{first_name!r} and {name!r}"
        if not design.index[design.kept].equals(other.index[other.kept]):
            raise BnpframeError(
                f"{names} were fitted to different rows ({design.n_rows:,} and {other.n_rows:,} of them), so they "
                "cannot be compared. Drop the rows that either lacks, and fit both again."
            )
        if first._fit.model.response.likelihood_functional != result._fit.model.response.likelihood_functional:
            raise BnpframeError(
                f"Of {names} one gives probabilities and the other densities, which cannot be compared."
            )
        if not np.array_equal(_responses(first), _responses(result)):
            raise BnpframeError(
                f"{names} were fitted to different responses, so they cannot be compared. "
                "Write the same left-hand side in both: bounded() and rounded() score probabilities where a plain y "
                "scores densities. To compare y with log(y), keep y in the formula and use link='log'."
            )


def _cells(results: Iterable[Results]) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Each row's bounds, with a tied value widened half way to its neighbours; and the log of each such width.

    A mixture can make its density at a tie as high as it likes, but not the probability of a cell.
    """
    models = [result._fit.model for result in results]
    if not models[0].response.has_scale or not any(model.mixtures for model in models):
        return None
    lower, upper = _responses(next(iter(results))).astype(float)
    exact = np.flatnonzero(lower == upper)
    values, which, counts = np.unique(lower[exact], return_inverse=True, return_counts=True)
    tied, which = exact[counts[which] > 1], which[counts[which] > 1]
    if len(values) < 2 or len(tied) < LEAST_TIED * len(lower):
        return None
    padded = np.r_[2 * values[0] - values[1], values, 2 * values[-1] - values[-2]]
    supports = np.array([model.response.support for model in models])
    edges = np.clip((padded[:-1] + padded[1:]) / 2, supports[:, 0].max(), supports[:, 1].min())
    lower[tied], upper[tied] = edges[which], edges[which + 1]
    log_widths = np.zeros(len(lower))
    log_widths[tied] = np.log(upper[tied] - lower[tied])
    return lower, upper, log_widths


def _pointwise(result: Results, cells: tuple[np.ndarray, np.ndarray, np.ndarray] | None) -> pd.DataFrame:
    """A cell's probability is divided by its width, which keeps the score on the scale of a density."""
    if cells is None:
        return result._pointwise
    design, (lower, upper, log_widths) = result._fit.model.design, cells
    assert design.response is not None
    widened = replace(design, response=replace(design.response, values=None, lower=lower, upper=upper))
    table = criteria.pointwise(result._fit, design=widened)
    return table.assign(**{name: table[name] - log_widths for name in ("lppd", "log_cpo", "elpd")})


def _one_scale(results: Iterable[Results]) -> bool:
    """Whether their residuals are in the same units."""
    first, *others = (result._fit.model.response.residual_values for result in results)
    return all(np.allclose(first, other, equal_nan=True) for other in others)


def compare(results: Mapping[str, Results]) -> pd.DataFrame:
    """Fits to the same rows, the best predictor first.

    `elpd_diff` is each fit's shortfall from the best in PSIS-LOO, and `diff_se` is its standard error.
    A difference within two standard errors is a tie. Trust no rank of a fit that is not `converged`, or that has a
    `warning`. `attrs["note"]` says how tied responses were scored, and why any column is blank.
    """
    if not isinstance(results, Mapping) or not results or not all(isinstance(r, Results) for r in results.values()):
        raise BnpframeError("compare takes a dict of results by name, such as {'linear': first, 'dp': second}.")
    _check_same_rows(results)
    cells, one_scale = _cells(results.values()), _one_scale(results.values())
    tables = {name: _pointwise(result, cells) for name, result in results.items()}
    loos = {name: criteria.loo(r._fit.model.design, tables[name], f"{name}: ") for name, r in results.items()}
    order = sorted(results, key=lambda name: -loos[name].elpd)
    rows = {}
    for name in order:
        result, difference = results[name], tables[name]["elpd"] - tables[order[0]]["elpd"]
        row = {"elpd_loo": loos[name].elpd, "se": loos[name].se}
        row |= {"elpd_diff": difference.sum(), "diff_se": criteria.standard_error(difference)}
        found = criteria.fit_stats(result._residuals, tables[name]).drop([] if one_scale else ["D"], errors="ignore")
        in_sample = ["R2", "D", *["concordance"] * ("concordance" in found)]
        statistics = found.reindex(["p_loo", "WAIC", "LPML", *in_sample, "high_pareto_k"])
        rows[name] = row | statistics.to_dict() | {"converged": result.converged, "warning": bool(result._cautions)}
        if not result.converged:
            warn(f"{name} has not converged, so its rank may be wrong.", ConvergenceWarning)
        for caution in result._cautions:
            warn(f"{name}: {caution}")
    table = pd.DataFrame.from_dict(rows, orient="index").astype({"high_pareto_k": int}).rename_axis("model")
    table.attrs["note"] = " ".join([_BY_CELLS] * (cells is not None) + [_OTHER_SCALES] * (not one_scale))
    return table

"""`compare`: models side by side by leave-one-out cross-validation."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..diagnostics import criteria
from ..errors import BnpframeError
from ..results import Results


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


def compare(results: Mapping[str, Results]) -> pd.DataFrame:
    """Fits to the same rows, the best predictor first.

    `elpd_diff` is each fit's shortfall from the best in PSIS-LOO, and `diff_se` is its standard error.
    A difference within two standard errors is a tie.
    """
    if not isinstance(results, Mapping) or not results or not all(isinstance(r, Results) for r in results.values()):
        raise BnpframeError("compare takes a dict of results by name, such as {'linear': first, 'dp': second}.")
    _check_same_rows(results)
    loos = {name: criteria.loo(r._fit.model.design, r._pointwise, f"{name}: ") for name, r in results.items()}
    order = sorted(results, key=lambda name: -loos[name].elpd)
    rows = {}
    for name in order:
        difference = results[name]._pointwise["elpd"] - results[order[0]]._pointwise["elpd"]
        row = {"elpd_loo": loos[name].elpd, "se": loos[name].se}
        row |= {"elpd_diff": difference.sum(), "diff_se": criteria.standard_error(difference)}
        found = results[name].fit_stats()
        in_sample = ["R2", "D", *["concordance"] * ("concordance" in found)]
        statistics = found.reindex(["p_loo", "WAIC", "LPML", *in_sample, "high_pareto_k"])
        rows[name] = row | statistics.to_dict() | {"converged": results[name].converged}
    return pd.DataFrame.from_dict(rows, orient="index").astype({"high_pareto_k": int}).rename_axis("model")

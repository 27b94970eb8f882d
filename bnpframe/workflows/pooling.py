"""`pool`: one posterior from fits to multiple imputations or plausible values."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..answers.average_effects import side_by_side
from ..answers.estimates import Estimates
from ..answers.summary import as_tables, summarize
from ..diagnostics import quantities
from ..errors import BnpframeError
from ..io.summary import Summary
from ..protocols.binding import name_of
from ..results import Results

_SPREAD = "Each data set has a posterior of its own, so R-hat is the worst among the fits and ESS is their sum."


class Pooled(Estimates):
    """The fits' draws side by side, as further chains. The spread between data sets is thus part of every interval."""

    def __init__(self, results: list[Results]) -> None:
        self.results = results
        self._fits = [result._fit for result in results]
        joined = xr.concat([result.posterior for result in results], "chain", join="outer")
        self.posterior = joined.assign_coords(chain=np.arange(joined.sizes["chain"]))

    def __repr__(self) -> str:
        return f"<Pooled results of {len(self.results)} fits of {self.results[0].model.formula!r}>"

    @property
    def converged(self) -> bool:
        """Whether every fit has converged."""
        return all(result.converged for result in self.results)

    def summary(self, alpha: float = 0.05) -> Summary:
        """As that of one fit, with the draws of all. Convergence is judged within each."""
        found, mixing = [], []
        for place, quantity in enumerate(self.results[0]._quantities):
            if quantity.section not in quantities.PREDICTIONS:  # those are at different rows in each fit
                draws = side_by_side([result._quantities[place].draws for result in self.results])
                r_hat, ess = np.transpose([result._mixing[place] for result in self.results])
                found.append(replace(quantity, draws=draws))
                mixing.append((r_hat.max(), ess.sum()))
        failed = [f"Fit {i + 1}: {r._verdict.text}" for i, r in enumerate(self.results) if not r.converged]
        verdict = f"{failed[0] if failed else 'Converged: every fit has.'} {_SPREAD}"
        title = f"Bayesian regression, pooled over {len(self.results)} data sets"
        cautions = [[f"Fit {i + 1}: {text}" for text in r._cautions] for i, r in enumerate(self.results)]
        tables, notes = as_tables(self.posterior, found, mixing, alpha), [verdict, *max(cautions, key=len)]
        return summarize(self._fits, tables, {}, notes, self.results[0]._effects, title)

    def diagnostics(self, names: str | Iterable[str] | None = None) -> pd.DataFrame:
        """Each fit's own table, under its number."""
        return pd.concat(
            {i + 1: result.diagnostics(names) for i, result in enumerate(self.results)}, names=["fit", None]
        )


def _shape(result: Results) -> dict[str, object]:
    model, fit = result._fit.model, result._fit
    return {
        "coefficients": model.fixed.coefs.names,
        "bar terms": [(term.group, term.columns, name_of(term.prior)) for term in model.bars],
        "kernel": (name_of(model.choices.kernel), model.response.setting.variance_group),
        "link": model.choices.link,
        "categories": model.response.labels,
        "chains and draws": (fit.chains, fit.draws),
        "variables": list(result.posterior.data_vars),
        "learnt quantities": [q.name for q in result._quantities if q.section not in quantities.PREDICTIONS],
    }


def pool(results: Iterable[Results] | Mapping[str, Results]) -> Pooled:
    """Join fits of one model to several completed data sets, each with equal weight."""
    given = results.values() if isinstance(results, Mapping) else results
    fits = list(given) if isinstance(given, Iterable) else []
    if len(fits) < 2 or not all(isinstance(result, Results) for result in fits):
        raise BnpframeError("pool takes a list of two or more results of Model.fit.")
    first = _shape(fits[0])
    for place, result in enumerate(fits[1:], 2):
        for what, value in _shape(result).items():
            if value != first[what]:
                raise BnpframeError(
                    f"Fits 1 and {place} differ in their {what}: {first[what]} against {value}. "
                    "Fit the same model, with the same settings, to each data set."
                )
    return Pooled(fits)

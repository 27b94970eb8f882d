"""A functional over a grid, with the words and the data that go with it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ...fitting.fit import Fit
from . import drawing, style
from .observed import Empirical

OWN_DIMS = ("y", "q", "category")
"""The dimensions that a functional adds to those of the covariates."""

_QUANTITIES = {
    "mean": "Mean of {}",
    "median": "Median of {}",
    "variance": "Variance of {}",
    "quantile": "Quantile of {}",
    "pdf": "Density",
    "cdf": "Cumulative probability",
    "survival": "Survival probability",
    "hazard": "Hazard",
    "cumhazard": "Cumulative hazard",
    "prob": "Probability",
    "rmst": "Restricted mean of {}",
}
_COMPARISONS = {"difference": "Difference in", "ratio": "Ratio of", "odds_ratio": "Odds ratio of"}


def response_name(fit: Fit, latent: bool) -> str:
    return f"latent {Empirical.of(fit).name}" if latent and not fit.model.response.is_latent else Empirical.of(fit).name


def quantity_name(fit: Fit, what: str, latent: bool) -> str:
    own = None if latent else fit.model.response.quantity_name(what)
    return own or _QUANTITIES[what].format(response_name(fit, latent))


def in_sentence(quantity: str) -> str:
    return quantity if quantity.startswith("P(") else quantity[0].lower() + quantity[1:]


@dataclass(frozen=True)
class Scene:
    fit: Fit
    found: xr.Dataset
    points: bool
    """Whether to show the fitted rows behind."""

    @property
    def what(self) -> str:
        return self.found.attrs["what"]

    @property
    def latent(self) -> bool:
        return bool(self.found.attrs["latent"])

    @property
    def signed(self) -> bool:
        return "contrast" in self.found.attrs

    @property
    def neutral(self) -> float:
        """A contrast's value where there is no effect."""
        return float(self.found.attrs.get("compare", "difference") != "difference")

    @property
    def quantity(self) -> str:
        name = quantity_name(self.fit, self.what, self.latent)
        return f"{_COMPARISONS[self.found.attrs['compare']]} {in_sentence(name)}" if self.signed else name

    def at(self, dim: str, place: int) -> Self:
        return replace(self, found=self.found.isel({dim: place}))

    def name(self, dim: str) -> str:
        if dim == "y" and self.what == "rmst":
            return "Horizon"
        if dim in ("y", "category"):
            return response_name(self.fit, self.latent)
        return "Quantile" if dim == "q" else self.found[dim].attrs.get("long_name", dim)

    def values(self, dim: str) -> np.ndarray:
        return self.found[dim].values

    def is_numeric(self, dim: str) -> bool:
        if dim in OWN_DIMS:
            return dim != "category"
        encoder, name = self.fit.spec.encoder, self.name(dim)
        if encoder.covariates.get(name) != "numeric":
            return False
        # A 0/1 column is a factor in all but type, unless values between were asked for.
        taken = encoder.table[name].unique()
        return len(taken) > 2 or not np.isin(self.values(dim), np.asarray(taken)).all()

    def setting(self, dim: str) -> str:
        """Where a dimension is held, such as `x = 2`."""
        return f"{self.name(dim)} = {drawing.text(self.values(dim).item())}"

    def covariate(self, dim: str) -> pd.Series | None:
        """The fitted rows' values, if they are to be shown."""
        shown = self.points and dim not in OWN_DIMS
        return self.fit.spec.encoder.table[self.name(dim)] if shown else None

    def _matching(self) -> np.ndarray:
        """The fitted rows at the levels where factors are held."""
        table = self.fit.spec.encoder.table
        rows = np.ones(len(table), bool)
        for dim in map(str, self.found.coords):
            if not self.found[dim].ndim and dim not in OWN_DIMS and not self.is_numeric(dim):
                rows &= (table[self.name(dim)] == self.values(dim).item()).to_numpy(dtype=bool)
        return rows

    def scatter(self, ax: Any, dim: str, colour: Any = style.MUTED, **look: Any) -> None:
        """The responses against a covariate, within its grid. A censored one is a triangle at its bound."""
        covariate = self.covariate(dim)
        if covariate is None or (self.latent and not self.fit.model.response.is_latent):
            return
        seen, grid, jitter = Empirical.of(self.fit), self.values(dim), np.random.default_rng(0)
        if self.is_numeric(dim):
            x = covariate.to_numpy(dtype=float)
            shown = (x >= grid.min()) & (x <= grid.max())
        else:
            x = np.select([(covariate == level).to_numpy(dtype=bool) for level in grid], list(range(len(grid))), -1)
            shown, x = x >= 0, x + jitter.uniform(-0.25, 0.25, len(x))
        shown &= self._matching()
        if (response := self.fit.model.response).labels:
            spread = 0.02 * np.ptp(response.values)
            return drawing.dots(
                ax, x[shown], (response.values + jitter.uniform(-spread, spread, len(x)))[shown], colour
            )
        areas = drawing.relative_areas(response.weights)
        below, above = np.isinf(seen.lower), np.isinf(seen.upper)
        drawing.dots(
            ax, x[shown & seen.exact], seen.lower[shown & seen.exact], colour, areas[shown & seen.exact], **look
        )
        for rows, y, marker in ((above & ~below, seen.lower, "^"), (below & ~above, seen.upper, "v")):
            if (shown & rows).any():
                drawing.dots(
                    ax,
                    x[shown & rows],
                    y[shown & rows],
                    colour,
                    areas[shown & rows],
                    marker=marker,
                    fc="none",
                    linewidths=0.7,
                )
        if (between := shown & ~(seen.exact | below | above)).any():
            ax.vlines(x[between], seen.lower[between], seen.upper[between], color=colour, alpha=0.3, lw=0.8, zorder=1)

"""`load`: a saved fit as `Results`."""

import os
from typing import Any, NoReturn

import pandas as pd
import xarray as xr

from ..errors import BnpframeError
from ..io import fits
from ..model import Model
from ..results import Results


class DrawsOnly(Results):
    """A fit whose model cannot be built here. Whatever needs more than the posterior raises the reason."""

    def __init__(self, posterior: xr.Dataset, formula: str, reason: str) -> None:
        self.posterior, self._formula, self._reason = posterior, formula, reason

    def __repr__(self) -> str:
        return f"<Draws of {self._formula!r}. {self._reason}>"

    def _repr_html_(self) -> Any:
        return None

    @property
    def params(self) -> pd.Series:
        return self._beta.mean()

    def _refuse(self) -> NoReturn:
        raise BnpframeError(self._reason)

    model = _fit = _fits = property(_refuse)


def load(path: str | os.PathLike[str]) -> Results:
    """Read a fit that `Results.save` or `fit(checkpoint=)` wrote. It can predict and be extended.

    If one of its plugins is not installed, this warns, and the result has the draws but cannot do more.
    """
    saved = fits.read(path)
    if isinstance(saved, fits.SavedDraws):
        return DrawsOnly(saved.posterior, saved.formula, saved.reason)
    return Results(Model._of(saved.spec), saved.run, saved.posterior)

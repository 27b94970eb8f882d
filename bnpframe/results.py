"""`Results`: what `Model.fit` returns."""

import os
from typing import TYPE_CHECKING, Any

import xarray as xr

from .answers.answers import Answers
from .engine.progress import Progress
from .engine.run import Run
from .fitting import sampling
from .fitting.fit import Fit

if TYPE_CHECKING:
    from .views.plots.plots import Plots


class Results(Answers):
    """A fitted model. Whatever has a value for each row has one for each row of the input, NaN where it was dropped."""

    model: Any
    """The `Model` that was fitted."""

    def __init__(self, model: Any, run: Run, posterior: xr.Dataset | None = None) -> None:
        super().__init__(Fit(model._spec, run), posterior)
        self.model = model

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<Results of {self.model.formula!r}: {self._fit.chains} x {self._fit.draws} draws, {state}>"

    def extend(self, draws: int, *, progress: Progress = None, executor: Any = None) -> "Results":
        """The run with this many more draws in each chain, exactly as if it had never stopped."""
        spec, run = self._fit.spec, self._fit.run.copy()
        total = run.draws + sampling.whole_number(draws, "draws", 1)
        sampling.check_memory(spec, total, run.schedule.thin, len(run.chains))
        sampling.advance_to(spec, run, total, progress, executor)
        return Results(self.model, run)._checked()

    @property
    def plot(self) -> "Plots":
        """Plots of this fit, such as `plot.trace()` and `plot.effects(...)`."""
        from .views.plots.plots import Plots

        return Plots(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, the model, the draws and the sampler's state to one netCDF file, for `bnp.load`."""
        from .io.fits import save

        save(self._fit, self.posterior, path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the answer, plots, model and checks as .html or .docx, or the tables alone as .xlsx or .tex."""
        from .views.report import write

        write(self, path)

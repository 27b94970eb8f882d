"""`Model`: joins a formula and its data to plugins."""

import inspect
import os
import re
import sys
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from .assembly import equations
from .assembly.choices import Choices, refuse_family
from .assembly.prior_draws import draw_responses
from .assembly.specification import Specification
from .engine.progress import Progress
from .engine.run import Run
from .errors import BnpframeError
from .fitting import sampling
from .formula import parse, warn_if_collinear
from .io.tables.columns import load_frame
from .predict import budget
from .predict.prediction import row_labels
from .predict.simulation import as_responses
from .protocols.coef import CoefPrior
from .protocols.count_kernel import CountKernel
from .protocols.kernel import Kernel
from .protocols.link import Link
from .protocols.prior import Prior
from .results import Results


class Model:
    """A regression whose coefficients may vary over groups or rows under a nonparametric prior.

    Args:
        formula: Formulaic's language with lme4's bars, such as `"y ~ x + s(age) + (1 | school)"`.
        data: A pandas or polars frame, a dict of columns, or a file's path. It is never modified.
        prior: The law of the bar terms' effects: a name, `bnp.prior(...)`, or a dict by grouping factor.
            With a mixture prior and no bar, every coefficient is mixed over rows.
        kernel: The law of the errors, or of a count: a name or `bnp.kernel(...)`.
        link: How the latent response shows itself: a name or `bnp.link(...)`. By default it is the log for
            counts, and otherwise the identity.
        coef: The prior on the coefficients: a name or `bnp.coef(...)`.
        sigma: Covariates of the log of the errors' scale, such as `"x + s(z)"`.
        weights: The rows' precisions: a column, an expression such as `"1/vi"`, or an array.
        missing: `"drop"` rows with a missing value, or `"raise"`.
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        prior: str | Prior | Mapping[str, str | Prior] = "normal",
        kernel: str | Kernel | CountKernel = "normal",
        link: str | Link | None = None,
        coef: str | CoefPrior | None = None,
        sigma: str | None = None,
        weights: Any = None,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        if "family" in unknown:
            refuse_family(unknown["family"])
        if unknown:
            raise TypeError(f"Model() got an unexpected keyword argument {next(iter(unknown))!r}")
        if not isinstance(formula, str):
            raise BnpframeError(f"The first argument is the formula, such as 'y ~ x', not a {type(formula).__name__}.")
        choices = Choices.resolve(parse(formula).groups, prior, kernel, link, coef, sigma)
        context = _callers_names(f"{formula} {weights if isinstance(weights, str) else ''} {choices.on} {sigma}")
        self._spec = Specification(formula, load_frame(data), choices, weights, missing, context)
        self._spec.check_plugins()
        warn_if_collinear(self._spec.design.x)
        self._spec.structure.response.advise()

    @classmethod
    def _of(cls, spec: Specification) -> Self:
        model = cls.__new__(cls)
        model._spec = spec
        return model

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._spec.encoder.formula

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the columns that the model uses, with every input row."""
        return self._spec.encoder.data.copy()

    def __repr__(self) -> str:
        return f"Model: {self.formula}\n{equations.as_text(self._spec.structure)}"

    def _repr_latex_(self) -> str:
        return f"$${equations.as_latex(self._spec.structure)}$$"

    def steps(self) -> pd.DataFrame:
        """The steps of one pass of the sampler, in order, with what each draws."""
        groups = {term.scope: term.group for term in self._spec.structure.bars}
        rows = [
            (
                step.phase.name.lower(),
                next((groups[scope] for scope in step.scope.split(".") if scope in groups), ""),
                step.name,
                (inspect.getdoc(getattr(step.function, "py_func", step.function)) or "").partition("\n")[0],
            )
            for step in self._spec.sweep.steps
        ]
        return pd.DataFrame(rows, columns=["phase", "term", "step", "summary"])

    def fit(
        self,
        draws: int = 2000,
        burn: int = 1000,
        thin: int = 1,
        chains: int = 4,
        seed: int | None = None,
        progress: Progress = None,
        executor: Any = None,
        *,
        checkpoint: str | os.PathLike[str] | None = None,
        max_seconds: float | None = None,
    ) -> Results:
        """Draw from the posterior. Ctrl-C returns the draws so far.

        Args:
            draws: Kept draws in each chain.
            burn: Sweeps discarded at the start.
            thin: Sweeps for each kept draw.
            chains: Independent chains.
            seed: Gives the same draws however many workers run.
            progress: Whether to show a bar; by default, on a terminal or in a notebook. A function is instead
                called with the sweeps done and their total, and may raise `KeyboardInterrupt` to stop the run.
            executor: A `concurrent.futures.Executor` or a Dask client. The default is threads.
            checkpoint: A file that the run is saved to every few seconds. The same call resumes from it.
            max_seconds: Go on past `draws` until the fit has converged, or this much time has passed since the call.
                The result equals a plain run of the length reached.
        """
        clock = sampling.Clock(max_seconds)
        draws, schedule, chains = sampling.read_settings(draws, burn, thin, chains)
        start = sampling.read_seed(seed)
        sampling.check_memory(self._spec, draws, thin, chains)
        model, run, write = self, None, None
        if checkpoint is not None:
            from .io.fits import Checkpoint

            file = Checkpoint(self._spec, checkpoint)
            most = draws if max_seconds is None else sys.maxsize
            run, write = file.resume(schedule, chains, None if seed is None else start, most), file.write
            draws = max(draws, run.draws if run else 0)
            model = self if file.spec is self._spec else self._of(file.spec)
        run = run or Run.start(self._spec.sweep, schedule, chains, start)
        while True:
            clock.start_lap(run)
            sampling.advance_to(model._spec, run, draws, progress, executor, write)
            result = Results(model, run)
            if run.draws < draws or result.converged or not (more := clock.further_draws(model._spec, run)):
                return result._checked()
            draws = run.draws + more

    def prior_predictive(self, n: int = 100, seed: int | None = None) -> xr.DataArray:
        """Responses for the fitted rows drawn from the prior, over `simulation` and `row`."""
        model, rng = self._spec.structure, np.random.default_rng(sampling.read_seed(seed))
        budget.check_size(
            sampling.whole_number(n, "n", 1) * len(model.design.kept), "These simulations", "Ask for fewer."
        )
        values = np.array([draw_responses(model, rng) for _ in range(n)])
        return as_responses(model, values, model.design.kept, row_labels(model.design.index))


def _callers_names(text: str) -> dict[str, Any]:
    """Those of the calling script's variables that the text mentions."""
    frame = sys._getframe(2)
    known = {**frame.f_globals, **frame.f_locals}
    return {name: known[name] for name in re.findall(r"\w+", text) if name in known}

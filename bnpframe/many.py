"""Many fits at once, on threads or on an executor: `fit_many` and `cross_validate`."""

import inspect
import os
import pickle
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from .assembly.specification import Specification
from .engine.chain import Schedule
from .engine.progress import Progress, reporter
from .engine.run import Run, sample
from .engine.workers import check_executor, submit
from .errors import BnpframeError, ConvergenceWarning, did_you_mean, warn
from .model import Model
from .results import criteria, sampling
from .results.results import Results

_SETTINGS = ("draws", "burn", "thin", "chains")


@dataclass(frozen=True)
class _Job:
    spec: Specification
    draws: int
    schedule: Schedule
    chains: int
    seed: int

    def __call__(self, stop: Event) -> Any:
        def watch(done: int, total: int) -> None:
            if stop.is_set():
                raise KeyboardInterrupt

        run = Run.start(self.spec.sweep, self.schedule, self.chains, self.seed)
        sample(run, self.spec.sweep, self.spec.make_plan, self.draws, progress=watch)
        return run


def _jobs(specs: list[Specification], seed: int, settings: Mapping[str, Any]) -> list[_Job]:
    for name in settings:
        if name not in _SETTINGS:
            raise BnpframeError(f"{name!r} is not a setting of the fits. {did_you_mean(name, _SETTINGS)}")
    defaults = inspect.signature(Model.fit).parameters
    draws, schedule, chains = sampling.read_settings(
        *(settings.get(name, defaults[name].default) for name in _SETTINGS)
    )
    for spec in specs:
        sampling.check_memory(spec, draws, schedule.thin, chains)
    return [_Job(spec, draws, schedule, chains, seed + place) for place, spec in enumerate(specs)]


def _run_parcel(parcel: bytes) -> Any:
    return pickle.loads(parcel)(Event())


def _run_all(tasks: list[Callable[[Event], Any]], executor: Any, progress: Progress) -> list[Any]:
    check_executor(executor)
    stop, found, futures = Event(), [], []
    with reporter(progress, "Fitting", "fits") as report, ThreadPoolExecutor(os.cpu_count()) as threads:
        try:
            if executor is None or isinstance(executor, ThreadPoolExecutor):
                futures = [(executor or threads).submit(task, stop) for task in tasks]
            else:
                futures = [submit(executor, _run_parcel, cloudpickle.dumps(task)) for task in tasks]
            for task, future in zip(tasks, futures, strict=True):
                report(len(found), len(tasks))
                try:
                    found.append(future.result())
                except BrokenExecutor:
                    warn("The executor lost a worker and cannot go on. The remaining fits run in this process.")
                    found.append(task(stop))
            report(len(found), len(tasks))
        finally:
            stop.set()
            for future in futures[len(found) :]:
                future.cancel()
    return found


def fit_many(
    models: Iterable[Model] | Mapping[str, Model],
    *,
    seed: int | None = None,
    progress: Progress = None,
    executor: Any = None,
    **settings: int,
) -> Any:
    """Fit a list or a dict of models side by side, and return the same of results, for `pool` or `compare`.

    Model i is fitted as by `fit(seed=seed + i, **settings)`, where the settings are draws, burn, thin and chains.
    """
    given = models.values() if isinstance(models, Mapping) else models
    listed = list(given) if isinstance(given, Iterable) else [None]
    if not all(isinstance(model, Model) for model in listed):
        raise BnpframeError("fit_many takes a list or a dict of Models.")
    specs = [model._spec for model in listed if model]
    runs = _run_all(list(_jobs(specs, sampling.read_seed(seed), settings)), executor, progress)
    results = [Results(model, run)._checked() for model, run in zip(listed, runs, strict=True) if model]
    return dict(zip(models, results, strict=True)) if isinstance(models, Mapping) else results


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """Held-out log predictive densities."""

    elpd: float
    """Their sum. Higher is better."""
    se: float
    pointwise: pd.Series
    folds: pd.Series
    """The fold that each row was held out in."""

    def __repr__(self) -> str:
        per_row, count = self.pointwise.mean(), self.folds.nunique()
        return f"CrossValidation(elpd={self.elpd:.1f}, se={self.se:.1f}, per row {per_row:.4f}, {count} folds)"


def _score(job: _Job, held_out: pd.DataFrame, stop: Event) -> tuple[np.ndarray, bool]:
    result = Results(Model._of(job.spec), job(stop))
    return result.log_score(held_out).to_numpy(), result.converged


def _assign(spec: Specification, folds: Any, group: str | None, rng: np.random.Generator) -> np.ndarray:
    """A fold for each kept row."""
    design = spec.design
    if np.ndim(folds):
        if group is not None or len(folds) != len(design.kept) or pd.isna(np.asarray(folds)[design.kept]).any():
            raise BnpframeError(
                f"folds must be a number, or a label for each of the {len(design.kept):,} rows with no group=."
            )
        return pd.factorize(np.asarray(folds)[design.kept], sort=True)[0]
    units = {term.group: term.codes for term in design.terms}
    if group is not None and group not in units:
        hint = did_you_mean(group, units)
        raise BnpframeError(
            f"group={group!r} is not a grouping factor. {hint} For any other column, pass it as folds=."
        )
    codes = np.arange(design.n_rows) if group is None else units[group]
    return (rng.permutation(codes.max() + 1) % sampling.whole_number(folds, "folds", 2, int(codes.max()) + 1))[codes]


def cross_validate(
    model: Model,
    folds: Any = 5,
    group: str | None = None,
    *,
    seed: int | None = None,
    progress: Progress = None,
    executor: Any = None,
    **settings: int,
) -> CrossValidation:
    """Refit without each fold in turn, and score its rows.

    `folds` is their number, or a label for each row. With `group`, whole groups are held out and predicted as new.
    The settings are the draws, burn, thin and chains of `Model.fit`.
    """
    if not isinstance(model, Model):
        raise BnpframeError(f"cross_validate takes a Model, such as result.model, not a {type(model).__name__}.")
    spec, start = model._spec, sampling.read_seed(seed)
    assigned = _assign(spec, folds, group, np.random.default_rng(start))
    if not assigned.any():
        raise BnpframeError("folds must have at least two different labels.")
    data, masks = spec.complete_rows(), [assigned == fold for fold in range(assigned.max() + 1)]
    specs = []
    for fold, held_out in enumerate(masks):
        try:
            specs.append(spec.with_data(data[~held_out]))
            specs[-1].encoder.encode(data[held_out], response=True)
        except BnpframeError as error:
            raise BnpframeError(f"Without fold {fold} the model cannot score that fold: {error}") from None
    tasks = [partial(_score, job, data[mask]) for job, mask in zip(_jobs(specs, start, settings), masks, strict=True)]
    scores, failed = np.empty(len(data)), 0
    for mask, (values, converged) in zip(masks, _run_all(list(tasks), executor, progress), strict=True):
        scores[mask], failed = values, failed + (not converged)
    if failed:
        warn(f"The fits to {failed} of {len(masks)} folds have not converged. Raise draws=.", ConvergenceWarning)
    by_unit = np.bincount(spec.structure.term(group).design.codes, scores) if group else scores
    pointwise, labels = (
        criteria.by_row(spec.design, scores, "log_score"),
        criteria.by_row(spec.design, assigned, "fold"),
    )
    return CrossValidation(float(scores.sum()), criteria.standard_error(by_unit), pointwise, labels)

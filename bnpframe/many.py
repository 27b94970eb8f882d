"""Many fits at once, on threads or on an executor: `fit_many` and `cross_validate`."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import dataclass
from threading import Event
from typing import Any

import numpy as np
import pandas as pd

from .assembly.response import read_categories
from .assembly.specification import Specification
from .engine.chain import Schedule
from .engine.progress import Progress, reporter
from .engine.run import Run, sample
from .engine.workers import check_executor, wake
from .errors import BnpframeError, ConvergenceWarning, did_you_mean, warn
from .model import Model
from .results import criteria, sampling
from .results.results import Results

MOST_TASKS = 512
"""Chains that an executor is given at a time."""

_SETTINGS = ("draws", "burn", "thin", "chains")


def _read_settings(settings: Mapping[str, Any]) -> tuple[int, Schedule, int]:
    for name in settings:
        if name not in _SETTINGS:
            raise BnpframeError(f"{name!r} is not a setting of the fits. {did_you_mean(name, _SETTINGS)}")
    defaults = inspect.signature(Model.fit).parameters
    return sampling.read_settings(*(settings.get(name, defaults[name].default) for name in _SETTINGS))


def _fit_all(
    specs: list[Specification],
    seed: int,
    settings: Mapping[str, Any],
    executor: Any,
    progress: Progress,
    finish: Callable[[int, Run], Any],
    *,
    keeps_draws: bool,
) -> list[Any]:
    """`finish(place, run)` for each model, called on this thread as the runs end.

    A thread here leads each fit, and hands its slices to the executor just as a lone fit does.
    """
    check_executor(executor)
    draws, schedule, chains = _read_settings(settings)
    at_once = (os.cpu_count() or 1) if executor is None else MOST_TASKS // chains
    sampling.check_total_memory(specs if keeps_draws else specs[:at_once], draws, schedule.thin, chains)
    if executor is None:
        for spec in specs:
            spec.sweep.compile()  # here, where Ctrl-C is seen
    wake(executor)
    stop, made, found = Event(), [0] * len(specs), dict[int, Any]()

    def lead(place: int) -> Run:
        def watch(done: int, total: int) -> None:
            made[place] = done
            if stop.is_set():
                raise KeyboardInterrupt

        spec = specs[place]
        run = Run.start(spec.sweep, schedule, chains, seed + place)
        sample(run, spec.sweep, draws, executor=executor, progress=watch)
        return run

    with reporter(progress, "Fitting", "sweeps") as report:
        total, leaders = len(specs) * schedule.sweeps(draws), ThreadPoolExecutor(at_once, "bnpframe-fit")
        try:
            report(0, total)
            pending = {leaders.submit(lead, place): place for place in range(len(specs))}
            while pending:
                for future in wait(pending, 0.1, FIRST_COMPLETED).done:
                    place = pending.pop(future)
                    found[place] = finish(place, future.result())
                report(sum(made), total)
        finally:
            stop.set()
            leaders.shutdown(wait=executor is None, cancel_futures=True)
    return [found[place] for place in range(len(specs))]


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
    listed: list[Any] = list(given) if isinstance(given, Iterable) else [None]
    if not all(isinstance(model, Model) for model in listed):
        raise BnpframeError("fit_many takes a list or a dict of Models. For a single one, call model.fit().")

    def finish(place: int, run: Run) -> Results:
        return Results(listed[place], run)

    specs, start = [model._spec for model in listed], sampling.read_seed(seed)
    results = _fit_all(specs, start, settings, executor, progress, finish, keeps_draws=True)
    for name, result in zip(models if isinstance(models, Mapping) else range(len(listed)), results, strict=True):
        result._checked(f"Model {name!r}: ")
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


def _given_folds(spec: Specification, folds: Any) -> np.ndarray:
    """The label of each kept row."""
    design = spec.design
    if np.shape(folds) != design.kept.shape:
        raise BnpframeError(
            f"folds must be a number, or a label for each of the {len(design.kept):,} rows, "
            f"but has shape {np.shape(folds)}."
        )
    if isinstance(folds, pd.Series) and not folds.index.equals(design.index):
        if not (folds.index.is_unique and design.index.isin(folds.index).all()):
            raise BnpframeError(
                "The index of folds does not match the data's. Pass folds.to_numpy() if the rows are in one order."
            )
        folds = folds.reindex(design.index)
    labels = pd.Series(folds).to_numpy()[design.kept]
    if (absent := pd.isna(labels)).any():
        row = design.index[design.kept][absent].tolist()[0]
        raise BnpframeError(f"folds has no label in row {row!r}. Give one for each row that the model uses.")
    if len(pd.unique(labels)) < 2:
        raise BnpframeError("folds must have at least two different labels.")
    return labels


def _assign(spec: Specification, folds: Any, group: str | None, rng: np.random.Generator) -> np.ndarray:
    """The fold of each kept row."""
    design = spec.design
    if isinstance(folds, str):
        raise BnpframeError(f"folds takes a number, or the labels themselves, such as folds=data[{folds!r}].")
    if np.ndim(folds):
        if group is not None:
            raise BnpframeError("With a label for each row in folds=, group= has nothing to decide. Leave one out.")
        return _given_folds(spec, folds)
    units = {term.group: term.codes for term in design.terms}
    if group is not None and group not in units:
        hint = did_you_mean(group, units)
        raise BnpframeError(
            f"group={group!r} is not a grouping factor. {hint} For any other column, pass its values as folds=."
        )
    codes = np.arange(design.n_rows) if group is None else units[group]
    return (rng.permutation(codes.max() + 1) % sampling.whole_number(folds, "folds", 2, int(codes.max()) + 1))[codes]


def _without(spec: Specification, data: pd.DataFrame, held_out: np.ndarray, fold: Any) -> Specification:
    """The model of the other rows, which must be able to score these."""
    try:
        rest = spec.with_data(data[~held_out])
        design, model = rest.encoder.encode(data[held_out], response=True), rest.structure
        if model.link.discrete and design.response:
            read_categories(design.response, model.link, model.labels)
    except BnpframeError as error:
        raise BnpframeError(f"Without fold {fold!r} the model cannot score that fold: {error}") from None
    return rest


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
    The settings are the draws, burn, thin and chains of `Model.fit`. Fold i, in sorted order, has `seed + i`.
    """
    if not isinstance(model, Model):
        raise BnpframeError(f"cross_validate takes a Model, such as result.model, not a {type(model).__name__}.")
    spec, start = model._spec, sampling.read_seed(seed)
    labels = _assign(spec, folds, group, np.random.default_rng(start))
    assigned, names = pd.factorize(labels, sort=True)
    data, masks = spec.complete_rows(), [assigned == fold for fold in range(len(names))]
    specs = [_without(spec, data, mask, name) for mask, name in zip(masks, names.tolist(), strict=True)]
    scores = np.empty(len(data))

    def score(fold: int, run: Run) -> bool:
        result = Results(Model._of(specs[fold]), run)
        scores[masks[fold]] = result.log_score(data[masks[fold]]).to_numpy()
        return result.converged

    failed = _fit_all(specs, start, settings, executor, progress, score, keeps_draws=False).count(False)
    if failed:
        warn(f"The fits to {failed} of {len(masks)} folds have not converged. Raise draws=.", ConvergenceWarning)
    by_unit = np.bincount(spec.structure.term(group).design.codes, scores) if group else scores
    design = spec.design
    held_out = pd.Series(labels, np.flatnonzero(design.kept), name="fold").reindex(range(len(design.kept)))
    pointwise = criteria.by_row(design, scores, "log_score")
    return CrossValidation(
        float(scores.sum()), criteria.standard_error(by_unit), pointwise, held_out.set_axis(design.index)
    )

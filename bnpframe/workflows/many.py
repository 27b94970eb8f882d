"""Many fits at once, on threads or on an executor."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from threading import Event
from typing import Any

from ..assembly.specification import Specification
from ..engine.chain import Schedule
from ..engine.progress import Progress, reporter
from ..engine.run import Run, sample
from ..engine.workers import check_executor, wake
from ..errors import BnpframeError, did_you_mean
from ..fitting import sampling
from ..model import Model
from ..results import Results

MOST_TASKS = 512
"""Chains that an executor is given at a time."""

_SETTINGS = ("draws", "burn", "thin", "chains")


def _read_settings(settings: Mapping[str, Any]) -> tuple[int, Schedule, int]:
    for name in settings:
        if name not in _SETTINGS:
            raise BnpframeError(f"{name!r} is not a setting of the fits. {did_you_mean(name, _SETTINGS)}")
    defaults = inspect.signature(Model.fit).parameters
    return sampling.read_settings(*(settings.get(name, defaults[name].default) for name in _SETTINGS))


def fit_all(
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
    results = fit_all(specs, start, settings, executor, progress, finish, keeps_draws=True)
    for name, result in zip(models if isinstance(models, Mapping) else range(len(listed)), results, strict=True):
        result._checked(f"Model {name!r}: ")
    return dict(zip(models, results, strict=True)) if isinstance(models, Mapping) else results

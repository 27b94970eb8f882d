"""A run that is saved as it goes, and taken up again by the same call."""

import json
import os
from typing import Any, NoReturn

import numpy as np

from ...assembly.specification import Specification
from ...engine.chain import Schedule
from ...engine.run import Run
from ...errors import BnpframeError, warn
from ...fitting.fit import Fit
from . import container
from .loading import absent_plugins, restore
from .models import with_added_options
from .saving import Description, present_equations


class Checkpoint:
    """The file is an ordinary saved fit, which has no posterior until the burn-in is over."""

    def __init__(self, spec: Specification, path: str | os.PathLike[str]) -> None:
        self.spec = spec
        """Once a run is resumed, the model under the priors and the transforms that it began with."""
        self._path = container.as_path(path).absolute()
        self._description = Description.of(spec)
        self._sweeps_saved = 0
        container.check_writable(self._path)

    def resume(self, schedule: Schedule, chains: int, seed: int | None, draws: int) -> Run | None:
        """The run in the file, if there is one. With no seed, the file's is taken."""
        if not self._path.exists() or not self._path.stat().st_size:
            return None
        try:
            contents = container.read(self._path)
        except BnpframeError as error:
            raise BnpframeError(
                f"checkpoint= names a file that cannot be resumed, and is left alone. {error}"
            ) from None
        with container.reading(self._path):
            self._check_model(contents)
            saved = contents.groups["run"]
            for name, value in {"burn": schedule.burn, "thin": schedule.thin, "chains": chains, "seed": seed}.items():
                if value is not None and value != saved[name]:
                    self._refuse(f"a run with {name}={saved[name]}, not {value}")
            spec, run = restore(self._path, contents)
        if run.draws > draws:
            self._refuse(f"{run.draws:,} draws already, which is more than draws={draws}")
        self._adopt(spec)
        self._sweeps_saved = run.sweeps
        return run

    def write(self, run: Run) -> None:
        if run.sweeps == self._sweeps_saved:
            return
        posterior = Fit(self.spec, run).build_posterior() if run.draws else None
        try:
            container.write(self._path, self._description.contents(run, posterior))
            self._sweeps_saved = run.sweeps
        except BnpframeError as error:  # a full disk must not cost the run itself
            warn(f"The checkpoint is behind the run. {error}")

    def _check_model(self, contents: container.Contents) -> None:
        saved, model = json.loads(contents.attrs["model"]), json.loads(self._description.attrs["model"])
        if absent := absent_plugins(saved):
            self._refuse(f"another model, with {absent}")
        for key, value in with_added_options(saved).items():
            if key != "transforms" and value != model[key]:  # the formula names the transforms
                self._refuse(f"another model, which differs in its {key}")
        if not _same(contents.groups["data"], self._description.groups["data"]):
            self._refuse("a fit to other data")

    def _adopt(self, saved: Specification) -> None:
        if present_equations(saved) != present_equations(self.spec):
            warn(
                f"The checkpoint {str(self._path)!r} began under other default priors, and goes on under them: "
                "result.model shows which. For the present defaults, name another file."
            )
        description = Description.of(saved)
        if not _same(description.groups["learnt"], self._description.groups["learnt"]):
            self.spec, self._description = saved, description

    def _refuse(self, what: str) -> NoReturn:
        raise BnpframeError(
            f"The checkpoint {str(self._path)!r} holds {what}. "
            "Repeat the call that wrote it, name another file, or delete it to start again."
        )


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b, equal_nan=True)
    return bool(a == b)

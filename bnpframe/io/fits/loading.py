"""Reading a fit."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from ... import registry
from ...assembly.specification import Specification
from ...engine.run import Run
from ...errors import BnpframeError, warn
from . import container
from .columns import decode_frame
from .fingerprint import first_difference
from .models import decode_model, plugins_of
from .runs import Misfit, decode_run
from .saving import equations_of


@dataclass(frozen=True)
class SavedFit:
    posterior: xr.Dataset
    spec: Specification
    run: Run


@dataclass(frozen=True)
class SavedDraws:
    """A fit whose model cannot be built here, and why."""

    posterior: xr.Dataset
    formula: str
    reason: str


def read(path: str | os.PathLike[str]) -> SavedFit | SavedDraws:
    file = container.as_path(path)
    contents = container.read(file)
    if contents.posterior is None:
        raise BnpframeError(
            f"{str(file)!r} is a checkpoint with no draws yet. Call fit(checkpoint=) again as before, and it goes on."
        )
    with container.reading(file):
        model = json.loads(contents.attrs["model"])
        if absent := _absent_plugins(model):
            reason = f"This fit needs {absent}. Install what is missing, and load the fit again."
            warn(f"{reason} Until then it has only posterior, params, bse, conf_int, cov_params and diagnostics.")
            return SavedDraws(contents.posterior, model["formula"], reason)
        spec = decode_model(model, decode_frame(contents.groups["data"]))
        run = restore_run(file, contents, spec)
        if (contents.posterior.sizes["chain"], contents.posterior.sizes["draw"]) != (len(run.chains), run.draws):
            raise container.damaged(file, "its posterior and its traces differ in length")
        _warn_of_changes(contents.attrs, model, spec)
    return SavedFit(contents.posterior, spec, run)


def restore_run(file: Path, contents: container.Contents, spec: Specification) -> Run:
    try:
        if part := first_difference(contents.groups["design"], spec.structure):
            raise Misfit(f"built from the saved data, the model differs in the {part}")
        return decode_run(contents.groups, spec.sweep)
    except Misfit as problem:
        raise BnpframeError(
            f"{str(file)!r} does not match the model as it is built here: {problem}. Use the releases of bnpframe "
            f"({contents.attrs['bnpframe_version']}) and of its plugins that saved it, or fit again. "
            "xarray.open_dataset still reads its posterior."
        ) from None


def _absent_plugins(model: dict[str, Any]) -> str:
    return " and ".join(
        f"the {kind} {name!r} from the package {package!r}, which is not installed"
        for kind, name, package in plugins_of(model)
        if name not in registry.names(kind)
    )


def _warn_of_changes(attrs: dict[str, str], model: dict[str, Any], spec: Specification) -> None:
    for kind, name, package in plugins_of(model):
        if (now := registry.find(kind, name).package) != package:
            warn(f"The {kind} {name!r} came from {package!r} when this fit was saved, and now comes from {now!r}.")
    before, after = attrs["equations"].splitlines(), equations_of(spec).splitlines()
    if before != after:
        was, now = (
            "; ".join([line.strip() for line in these if line not in those][:3])
            for these, those in ((before, after), (after, before))
        )
        warn(
            f"The model's equations have changed since bnpframe {attrs['bnpframe_version']} saved this fit: "
            f"{was!r} is now {now!r}. The draws are as they were saved, but extend() and predictions for new units "
            "use the present priors. If the difference matters, fit again."
        )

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
from ...fitting.fit import Fit
from ...protocols.binding import title
from ...protocols.coef import CLOSE, OPEN
from . import container, format1
from .columns import decode_frame
from .fingerprint import first_difference
from .models import decode_model, plugins_of
from .ranges import find_fault
from .runs import Misfit, decode_run
from .saving import fitted_equations, present_equations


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
        if absent := absent_plugins(model):
            reason = f"This fit needs {absent}. Install what is missing, and load the fit again."
            warn(f"{reason} Until then it has only posterior, params, bse, conf_int, cov_params and diagnostics.")
            return SavedDraws(contents.posterior, model["formula"], reason)
        spec, run = restore(file, contents)
        if (contents.posterior.sizes["chain"], contents.posterior.sizes["draw"]) != (len(run.chains), run.draws):
            raise container.damaged(file, "its posterior and its traces differ in length")
    return SavedFit(contents.posterior, spec, run)


def restore(file: Path, contents: container.Contents) -> tuple[Specification, Run]:
    """The model as it was fitted, and its run."""
    model, groups = json.loads(contents.attrs["model"]), contents.groups
    data = decode_frame(groups["data"])
    is_format1 = contents.format == 1
    spec = decode_model(model, data, format1.recover_learnt(contents, data) if is_format1 else groups["learnt"])
    try:
        if part := first_difference(groups["design"], spec.structure):
            raise Misfit(f"built from the saved data, the model differs in the {part}")
        run = decode_run(format1.rename_arrays(groups, spec.sweep) if is_format1 else groups, spec.sweep)
    except Misfit as problem:
        versions = json.loads(contents.attrs.get("versions", "{}")) or {"bnpframe": contents.attrs["bnpframe_version"]}
        raise BnpframeError(
            f"{str(file)!r} does not match the model as it is built here: {problem}. Use the releases that saved it "
            f"({', '.join(f'{package} {version}' for package, version in versions.items())}), or fit again. "
            "xarray.open_dataset still reads its posterior."
        ) from None
    if fault := find_fault(spec, run):
        raise container.damaged(file, fault)
    if not contents.verified and (fault := format1.find_disagreement(contents.posterior, Fit(spec, run))):
        raise container.damaged(file, fault)
    _warn_of_other_packages(model)
    _warn_of_changed_plugins(spec)
    return spec, run


def absent_plugins(model: dict[str, Any]) -> str:
    return " and ".join(
        f"the {kind} {name!r} from the package {package!r}, which is not installed"
        for kind, name, package in plugins_of(model)
        if not registry.is_installed(kind, name, package)
    )


def _warn_of_other_packages(model: dict[str, Any]) -> None:
    with registry.preferring(plugins_of(model)):
        for kind, name, package in plugins_of(model):
            if (now := registry.find(kind, name).package) != package:
                warn(f"The {kind} {name!r} came from {package!r} when this fit was saved, and now comes from {now!r}.")


def _warn_of_changed_plugins(spec: Specification) -> None:
    """Another package's prior may work out a default and not `remember` it. Only its equations can tell."""
    fixed = spec.structure.fixed
    priors: list[tuple[Any, Any]] = [
        (fixed.prior, fixed.coefs),
        *((bar.prior, bar.info) for bar in spec.structure.bars),
    ]
    if foreign := [(prior, subject) for prior, subject in priors if not registry.is_built_in(type(prior))]:
        now, before = (set(map(str.strip, text(spec).splitlines())) for text in (present_equations, fitted_equations))
        for prior, subject in foreign:
            lines = (line.replace(OPEN, "").replace(CLOSE, "").strip() for line in prior.describe(subject))
            if changed := [line for line in lines if line in now - before]:
                warn(
                    f"The equations of {title(prior)} have changed since this fit was saved: they now say "
                    f"{'; '.join(changed[:3])!r}. The draws are as they were saved, but extend() and predictions for "
                    "new units use the present prior. Install the release of that plugin that saved it, or fit again."
                )

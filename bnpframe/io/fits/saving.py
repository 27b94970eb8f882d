"""Writing a fit."""

import json
import os
import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from ... import registry
from ..._version import __version__
from ...assembly import equations
from ...assembly.specification import Specification
from ...engine.run import Run
from ...errors import BnpframeError
from ...fitting.fit import Fit
from ...formula import Learnt
from . import container
from .columns import decode_frame, encode_frame
from .fingerprint import fingerprint, first_difference
from .learnt import encode_learnt
from .models import decode_model, encode_model, plugins_of
from .posteriors import printable
from .runs import encode_run

DEPENDENCIES = ("numpy", "scipy", "pandas", "numba", "llvmlite", "formulaic", "xarray", "h5py", "h5netcdf")


@dataclass(frozen=True)
class Description:
    """The part of a file that stays the same while a model is fitted."""

    attrs: dict[str, str]
    groups: dict[str, Any]

    @classmethod
    def of(cls, spec: Specification) -> Self:
        """Refuses a model that could not be loaded again."""
        model = encode_model(spec)
        packages = ["bnpframe", *(package for _, _, package in plugins_of(model)), *DEPENDENCIES]
        versions = {"python": platform.python_version()} | {each: registry.version_of(each) for each in packages}
        attrs = {
            "bnpframe_version": __version__,
            "versions": json.dumps(versions),
            "model": json.dumps(model),
            "equations": fitted_equations(spec),
        }
        _ = spec.sweep  # some defaults are resolved only when the plan is declared
        groups: dict[str, Any] = {"data": encode_frame(spec.encoder.data), "design": fingerprint(spec.structure)}

        def rebuilt_from(memories: Mapping[Any, Any]) -> str | None:
            groups["learnt"] = encode_learnt(spec.resolved.values, Learnt(spec.design.kept, memories))
            rebuilt = decode_model(model, decode_frame(groups["data"]), groups["learnt"])
            return first_difference(groups["design"], rebuilt.structure)

        with suppress(BnpframeError):
            if not rebuilt_from(spec.encoder.memories):
                return cls(attrs, groups)
        # A transform may treat the rows that it learns from unlike later ones. Then it has to learn again.
        if part := rebuilt_from({}):
            raise BnpframeError(
                f"This fit cannot be saved: built again from the same formula and data, it differs in the {part}. "
                "If a transform is random, compute its value as a column of the data."
            )
        return cls(attrs, groups)

    def contents(self, run: Run, posterior: xr.Dataset | None) -> container.Contents:
        return container.Contents(self.attrs, posterior, self.groups | encode_run(run))


def present_equations(spec: Specification) -> str:
    return printable(equations.as_text(spec.structure))


def fitted_equations(spec: Specification) -> str:
    """As they were first saved, so that saving again does not hide a plugin's change of mind."""
    return spec.resolved.value("equations", lambda: present_equations(spec))


def save(fit: Fit, posterior: xr.Dataset, path: str | os.PathLike[str]) -> None:
    container.write(container.as_path(path), Description.of(fit.spec).contents(fit.run, posterior))

"""Writing a fit."""

import json
import os
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from ..._version import __version__
from ...assembly import equations
from ...assembly.specification import Specification
from ...engine.run import Run
from ...errors import BnpframeError
from ...fitting.fit import Fit
from . import container
from .columns import decode_frame, encode_frame
from .fingerprint import fingerprint, first_difference
from .models import decode_model, encode_model
from .posteriors import printable
from .runs import encode_run


@dataclass(frozen=True)
class Description:
    """The part of a file that stays the same while a model is fitted."""

    attrs: dict[str, str]
    groups: dict[str, Any]

    @classmethod
    def of(cls, spec: Specification) -> Self:
        """Refuses a model that could not be loaded again."""
        model, data, design = encode_model(spec), encode_frame(spec.encoder.data), fingerprint(spec.structure)
        if part := first_difference(design, decode_model(model, decode_frame(data)).structure):
            raise BnpframeError(
                f"This fit cannot be saved: built again from the same formula and data, it differs in the {part}. "
                "If a transform is random, compute its value as a column of the data."
            )
        attrs = {"bnpframe_version": __version__, "model": json.dumps(model), "equations": equations_of(spec)}
        return cls(attrs, {"data": data, "design": design})

    def contents(self, run: Run, posterior: xr.Dataset | None) -> container.Contents:
        return container.Contents(self.attrs, posterior, self.groups | encode_run(run))


def equations_of(spec: Specification) -> str:
    return printable(equations.as_text(spec.structure))


def save(fit: Fit, posterior: xr.Dataset, path: str | os.PathLike[str]) -> None:
    container.write(container.as_path(path), Description.of(fit.spec).contents(fit.run, posterior))

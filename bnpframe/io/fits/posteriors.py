"""The posterior at the file's root, under names and labels that netCDF allows, and the way back to the exact ones."""

import re
from typing import Any

import h5py
import numpy as np
import xarray as xr

from ...draws.posterior import free_name
from .columns import decode_values, encode_values

HOME = "bnpframe"
"""The group that holds everything but the posterior."""

_ILLEGAL = re.compile(r"[/\x00-\x1f\x7f\ud800-\udfff]|^[^\w]| $")
_CHUNK = 2**17


def add_variable(group: Any, name: str, dims: tuple[str, ...], values: np.ndarray) -> None:
    packing: dict[str, Any] = {}
    if values.nbytes > 2048:  # a chunked variable costs about that much
        packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        packing["chunks"] = (min(values.size, _CHUNK),) if values.ndim == 1 else True
    is_bool = values.dtype == bool
    variable = group.create_variable(name, dims, data=values.view(np.int8) if is_bool else values, **packing)
    if is_bool:
        variable.attrs["dtype"] = "bool"  # xarray's convention


def write(file: Any, posterior: xr.Dataset | None) -> dict[str, Any] | None:
    """Returns the tree that `read` needs."""
    if posterior is None:
        return None
    shown: dict[Any, str] = {}
    for name in dict.fromkeys([*posterior.variables, *posterior.dims]):
        shown[name] = free_name(_ILLEGAL.sub("_", str(name)), [HOME, *shown.values()])
    file.dimensions = {shown[dim]: size for dim, size in posterior.sizes.items()}
    tree: dict[str, Any] = {"coords": [], "variables": []}
    for name, variable in posterior.variables.items():
        values, entry = variable.values, {"name": name, "dims": variable.dims}
        dims = tuple(shown[dim] for dim in variable.dims)
        if name in posterior.coords:
            tree["coords"].append(entry | {"values": encode_values(values)})
        else:
            tree["variables"].append(entry | {"stored": shown[name], "dtype": values.dtype.name})
        if values.dtype.kind in "fiub":
            add_variable(file, shown[name], dims, values)
        else:
            labels = np.array([printable(str(label)) for label in values], dtype=object)
            file.create_variable(shown[name], dims, dtype=h5py.string_dtype(), data=labels)
    return tree


def printable(text: str) -> str:
    """HDF5's strings are UTF-8, and end at a NUL."""
    return text.replace("\0", " ").encode(errors="replace").decode()


def read(file: Any, tree: dict[str, Any] | None) -> xr.Dataset | None:
    if tree is None:
        return None
    variables = {
        v["name"]: (v["dims"], file[v["stored"]][...].astype(v["dtype"], copy=False)) for v in tree["variables"]
    }
    return xr.Dataset(variables, {c["name"]: (c["dims"], decode_values(c["values"])) for c in tree["coords"]})

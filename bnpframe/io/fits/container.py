"""The file: a posterior that xarray can open, trees of JSON and arrays beside it, and two checksums.

The *seal*, after the end of the HDF5 file, covers every byte. HDF5 cuts it off a file that is opened for writing, so
an attribute holds a second one, of the contents.
"""

import hashlib
import json
import math
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from ...errors import BnpframeError
from ..retrying import patiently
from . import posteriors
from .posteriors import HOME, add_variable

FORMAT = 2

_VERSION = "bnpframe_format"
_CONTENTS_DIGEST = "bnpframe_sha256"
_SEAL = b"\nbnpframe sha256 "
_SEAL_BYTES = len(_SEAL) + 64
_END_ADDRESS = {0: 40, 1: 44, 2: 28, 3: 28}
"""Where each version of HDF5's superblock holds the file's length."""


@dataclass(frozen=True)
class Contents:
    attrs: dict[str, str]
    posterior: xr.Dataset | None
    """None in a checkpoint that has no draws yet."""
    groups: dict[str, Any]
    """Trees of dicts and lists, whose leaves are JSON's values or arrays of numbers."""
    format: int = FORMAT
    verified: bool = True
    """Whether a checksum vouches for it. Format 1 has only the seal."""


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise BnpframeError(f"A file's path is needed here, such as 'fit.nc', not a {type(path).__name__}.")
    return Path(path).expanduser()


def damaged(path: Path, what: object) -> BnpframeError:
    return BnpframeError(
        f"{str(path)!r} is damaged, or was changed by another program: {what}. Use another copy, or fit again."
    )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever a malformed file makes go wrong is reported as damage."""
    try:
        yield
    except BnpframeError:
        raise
    except (ArithmeticError, AttributeError, LookupError, OSError, RuntimeError, TypeError, ValueError) as error:
        raise damaged(path, f"{type(error).__name__}: {error}") from error


@contextmanager
def _partial(path: Path) -> Iterator[Path]:
    """A new file beside `path`, gone afterwards unless it was renamed."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:60]}.{secrets.token_hex(4)}.partial")
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is a folder or a device")
        partial.touch(exist_ok=False)
        try:
            yield partial
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise BnpframeError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Name a file in a writable folder that has room."
        ) from None


def check_writable(path: Path) -> None:
    with _partial(path):
        pass


def write(path: Path, contents: Contents) -> None:
    """Atomically: `path` holds either what it held before, or all of this."""
    with _partial(path) as partial:
        if path.exists():
            shutil.copymode(path, partial)  # the file holds data, which its owner may have made private
        # HDF5 is given an open file, since its own locks fail on network drives.
        with partial.open("r+b") as stream:
            with h5netcdf.File(stream, "w") as file:
                file.attrs.update({_VERSION: np.int32(contents.format), **contents.attrs})
                groups = {"posterior": posteriors.write(file, contents.posterior), **contents.groups}
                home = file.create_group(HOME)
                for name, tree in groups.items():
                    _write_tree(home.create_group(name), tree)
            with h5py.File(stream, "r+") as written:
                written.attrs[_CONTENTS_DIGEST] = _digest_contents(written, contents.attrs)
            stream.write(_SEAL + _digest(stream, stream.seek(0, os.SEEK_END)))
            stream.flush()
            os.fsync(stream.fileno())
        patiently(lambda: os.replace(partial, os.path.realpath(path)))


def read(path: Path) -> Contents:
    try:
        stream = path.open("rb")
    except OSError as error:
        raise BnpframeError(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from None
    with stream, reading(path):
        version = _read_format(path, stream)
        sealed = _check_seal(path, stream)
        with h5py.File(stream) as file:
            attrs = {name: text for name, text in file.attrs.items() if isinstance(text, str) and name[0] != "_"}
            digest = attrs.pop(_CONTENTS_DIGEST, None)
            verified = sealed or version > 1 or digest is not None
            if verified and not sealed and digest != _digest_contents(file, attrs):
                raise damaged(path, "the checksum of its contents does not match")
            groups = {name: _read_tree(group) for name, group in file[HOME].items()}
            return Contents(attrs, posteriors.read(file, groups.pop("posterior")), groups, version, verified)


def _read_format(path: Path, stream: IO[bytes]) -> int:
    """Until the seal is known to hold, HDF5 reads only the root's header, which has a checksum of its own."""
    version = None
    if stream.read(8) == b"\x89HDF\r\n\x1a\n":
        with h5py.File(stream) as file:
            version = int(np.ravel(file.attrs[_VERSION])[0]) if _VERSION in file.attrs else None
    if version is None:
        raise BnpframeError(
            f"{str(path)!r} is not a saved fit. Those are written by result.save(); for data, use bnp.read_table()."
        )
    if version > FORMAT:
        raise BnpframeError(
            f"{str(path)!r} has format {version}, which is newer than this release reads ({FORMAT}). "
            "Upgrade bnpframe to open it."
        )
    return version


def _check_seal(path: Path, stream: IO[bytes]) -> bool:
    """False if the file ends just where HDF5 says that it does, and so has no seal."""
    stream.seek(0)
    superblock = stream.read(64)
    at = _END_ADDRESS[superblock[8]]
    size = stream.seek(0, os.SEEK_END)
    if size == int.from_bytes(superblock[at : at + 8], "little"):
        return False
    expected = _SEAL + _digest(stream, size - _SEAL_BYTES)
    if stream.read() != expected:
        raise damaged(path, "its checksum does not match")
    return True


def _digest_contents(file: Any, attrs: Mapping[str, str]) -> str:
    """Of the attributes, and of each variable's name, shape and values, wherever in the file they lie."""
    digest = hashlib.sha256(json.dumps(attrs, sort_keys=True).encode())
    groups = [file, *(file[HOME][name] for name in sorted(file[HOME]))]
    for variable in (group[name] for group in groups for name in sorted(group) if name != HOME):
        digest.update(json.dumps([variable.name, variable.shape]).encode())
        if variable.dtype == object:
            digest.update(b"\0".join(variable[...].tolist()))
        elif variable.id.get_storage_size():  # a dimension with no labels holds nothing
            digest.update(np.ascontiguousarray(variable[...], variable.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def _digest(stream: IO[bytes], size: int) -> bytes:
    """Of the first `size` bytes, after which it leaves the stream."""
    digest = hashlib.sha256()
    stream.seek(0)
    for start in range(0, size, 2**20):
        digest.update(stream.read(min(2**20, size - start)))
    return digest.hexdigest().encode()


def _write_tree(group: Any, tree: Any) -> None:
    """Arrays of one type lie end to end in one variable: hundreds of small variables would be slow and large."""
    packed: dict[str, list[np.ndarray]] = {}
    used: dict[str, int] = {}

    def refer(array: np.ndarray) -> dict[str, Any]:
        kind, start = array.dtype.name, used.get(array.dtype.name, 0)
        packed.setdefault(kind, []).append(array.ravel())
        used[kind] = start + array.size
        return {"$array": kind, "start": start, "shape": array.shape}

    text = json.dumps(tree, default=refer, allow_nan=False, separators=(",", ":"))
    for name, pieces in {"json": [np.frombuffer(text.encode(), np.uint8)], **packed}.items():
        if (values := np.concatenate(pieces)).size:
            group.dimensions[f"n_{name}"] = values.size
            add_variable(group, name, (f"n_{name}",), values)


def _read_tree(group: Any) -> Any:
    packed = {name: group[name][...] for name in group if not name.startswith("n_")}

    def resolve(node: Mapping[str, Any]) -> Any:
        if "$array" not in node:
            return node
        kind, start, shape = node["$array"], node["start"], node["shape"]
        values = packed.get(kind, np.empty(0))[start : start + math.prod(shape)]
        return values.astype(kind).reshape(shape)

    return json.loads(packed.pop("json").tobytes(), object_hook=resolve)

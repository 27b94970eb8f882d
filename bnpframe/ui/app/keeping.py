"""The whole workspace as one file: a zip archive of JSON, arrays and saved fits. Nothing in it is ever run."""

import hashlib
import io
import json
import os
import tempfile
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import BnpframeError
from ...io.fits.columns import decode_frame, encode_frame
from ...io.retrying import patiently
from ...workflows.loading import load
from .drafting.draft import Draft
from .script import Aside, Fitted
from .stages import Stage

FORMAT, SUFFIX = 1, ".bnpframe"
MOST_BYTES = 16 * 2**30
_MANIFEST = "workspace.json"


@dataclass(frozen=True)
class Snapshot:
    history: tuple[Stage, ...] = ()
    fits: tuple[Fitted, ...] = ()
    current: str = ""
    draft: Draft = field(default_factory=Draft)
    answers: Mapping[str, Any] = field(default_factory=dict)
    asides: Mapping[str, Aside] = field(default_factory=dict)
    compared: tuple[str, ...] = ()


def write(work: Snapshot, stream: IO[bytes]) -> None:
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def keep(array: np.ndarray) -> dict[str, str]:
            """Under its digest, so that a column is stored once however many steps leave it as it was."""
            np.save(buffer := io.BytesIO(), array, allow_pickle=False)
            name = f"arrays/{hashlib.sha256(buffer.getbuffer()).hexdigest()[:32]}.npy"
            if name not in archive.NameToInfo:
                archive.writestr(name, buffer.getbuffer())
            return {"$array": name}

        with tempfile.TemporaryDirectory() as folder:
            for fit in work.fits:
                fit.result.save(path := Path(folder) / "fit.nc")
                archive.write(path, f"fits/{fit.name}.nc", zipfile.ZIP_STORED)
        manifest = {
            "format": FORMAT,
            "history": [{**vars(stage), "frame": encode_frame(stage.frame)} for stage in work.history],
            "fits": [{key: value for key, value in vars(fit).items() if key != "result"} for fit in work.fits],
            "current": work.current,
            "draft": work.draft.as_json(),
            "answers": work.answers,
            "asides": {key: asdict(aside) for key, aside in work.asides.items()},
            "compared": work.compared,
        }
        archive.writestr(_MANIFEST, json.dumps(manifest, default=keep))


def as_bytes(work: Snapshot) -> bytes:
    write(work, buffer := io.BytesIO())
    return buffer.getvalue()


def save(work: Snapshot, path: Path) -> None:
    """`path` holds either what it held before, or all of this."""
    with tempfile.TemporaryDirectory(prefix=".bnpframe-", dir=path.parent) as folder:
        with (partial := Path(folder) / "partial").open("wb") as stream:
            write(work, stream)
        partial.chmod(path.stat().st_mode if path.exists() else 0o600)
        patiently(lambda: os.replace(partial, path))


def is_workspace(path: str | Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _MANIFEST in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def read(path: str | Path) -> Snapshot:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise BnpframeError(f"The workspace is over the limit of {MOST_BYTES // 2**30} GiB when unpacked.")
            return _read(archive)
    except BnpframeError:
        raise
    except Exception as error:  # a damaged file can fail anywhere
        raise BnpframeError(
            f"{str(path)!r} is not a whole saved workspace ({type(error).__name__}: {error})."
        ) from None


def _read(archive: zipfile.ZipFile) -> Snapshot:
    def fetch(node: dict[str, Any]) -> Any:
        return np.load(io.BytesIO(archive.read(node["$array"])), allow_pickle=False) if "$array" in node else node

    saved = json.loads(archive.read(_MANIFEST), object_hook=fetch)
    if saved["format"] > FORMAT:
        raise BnpframeError("A newer bnpframe saved this workspace. Upgrade bnpframe to open it.")
    history = [
        Stage(s["name"], decode_frame(s["frame"]), tuple(s["lines"]), tuple(s["steps"])) for s in saved["history"]
    ]
    fits = []
    with tempfile.TemporaryDirectory() as folder:
        for fit in saved["fits"]:
            (path := Path(folder) / "fit.nc").write_bytes(archive.read(f"fits/{fit['name']}.nc"))
            fits.append(Fitted(**fit | {"result": load(path), "data_lines": tuple(fit["data_lines"])}))
    asides = {
        key: Aside(tuple(a["data_lines"]), a["statement"], tuple(a["fits"])) for key, a in saved["asides"].items()
    }
    draft, compared = Draft.from_json(saved["draft"]), tuple(saved["compared"])
    return Snapshot(tuple(history), tuple(fits), saved["current"], draft, dict(saved["answers"]), asides, compared)

"""The migration of format 1, which stored neither default priors nor memories, and gave plugins no namespaces."""

import json
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import registry
from ...engine.scheduler import Sweep
from ...fitting.fit import Fit
from ...formula import Design, Learnt, Matrix, learn
from ...responses import find_spellings
from . import format1_priors
from .columns import Tree
from .container import Contents
from .fingerprint import agree, sketch_columns
from .format1_names import RENAMED_STATE
from .learnt import encode_learnt
from .models import decode_choices, plugins_of

_NAMESPACE = re.compile(r"^coef\.|^(term\d+\.)prior\.")

_EIGENVECTORS = {"tps": "mix", "cubic": "mix", "mds": "axes", "pca": "loadings"}
"""For each transform that rests on eigenvectors, the matrix in its memory whose columns make its own."""


def recover_learnt(contents: Contents, data: pd.DataFrame) -> Tree:
    """The group `learnt` that format 2 would have held."""
    model = json.loads(contents.attrs["model"])
    with registry.preferring(plugins_of(model)), warnings.catch_warnings(action="ignore"):
        choices = decode_choices(model, data)
        settings: dict[str, Any] = {
            "weights": model["weights"],
            "missing": model["missing"],
            "implicit": format1_priors.implicit_term(choices, model),
            "on": choices.on,
            "spellings": find_spellings({}),
        }
        encoder, design = learn(model["formula"], data, **settings)
        learnt = Learnt(design.kept, encoder.memories)
        if _realign(learnt, design, contents.groups["design"]):
            design = learn(model["formula"], data, learnt=learnt, **settings)[1]
    priors = format1_priors.default_priors(design, choices, model)
    return encode_learnt(priors | {"equations": contents.attrs["equations"]}, learnt)


def _realign(learnt: Learnt, design: Design, fingerprint: list[Tree]) -> bool:
    """Turn eigenvectors to where the file's fingerprint says that they were. True if any were turned.

    On a regular grid eigenvalues tie in pairs, and each BLAS chooses its own basis for the plane of such a pair.
    """
    found: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    matrices: dict[str, Matrix | None] = {"fixed part": design.x, "covariates of the mixing weights": design.on}
    for entry in fingerprint:
        if matrix := matrices.get(entry["part"]):
            centred = entry["part"] == "fixed part" and entry["columns"][:1] == ["Intercept"]
            sketches = dict(zip(entry["columns"], entry["sketch"], strict=True))
            for name, column in zip(matrix.columns, matrix.values.T, strict=True):
                if name in sketches:
                    found[name] = column - centred * column.mean(), sketches[name]
    turned = False
    for (*_, call), memory in learnt.memories.items():
        vectors = memory.get(_EIGENVECTORS.get(call.partition("(")[0], ""), np.empty((0, 0)))
        for j in range(1, vectors.shape[1]):
            pair = [found[name] for name in (f"{call}[{j}]", f"{call}[{j + 1}]") if name in found]
            if len(pair) == 2 and (turn := _find_turn(*map(np.array, zip(*pair, strict=True)))) is not None:
                vectors[:, j - 1 : j + 1] = vectors[:, j - 1 : j + 1] @ turn
                turned = True
    return turned


def _find_turn(columns: np.ndarray, saved: np.ndarray) -> np.ndarray | None:
    """The rotation or reflection that gives two columns their saved sketches, if they need one and there is one.

    A sketch's last entry is linear in its column, which fixes the angle. Its first entry tells the two apart.
    """
    now = sketch_columns(columns.T)
    if agree(saved, now).all():
        return None
    start, end = (np.arctan2(sketch[1, 2], sketch[0, 2]) for sketch in (now, saved))
    for sign in (1, -1):
        angle = end - sign * start
        turn = np.array([[np.cos(angle), np.sin(angle)], [-sign * np.sin(angle), sign * np.cos(angle)]])
        if agree(saved, sketch_columns(columns.T @ turn)).all():
            return turn
    return None


def rename_arrays(groups: Mapping[str, Tree], sweep: Sweep) -> dict[str, Tree]:
    """The groups with their arrays under the names of today's plan, whichever package declared them."""
    renamed = dict(groups)
    for name, tree in groups.items():
        if name.startswith("state"):
            renamed[name] = tree | {"arrays": _renamed(tree["arrays"], sweep.variables)}
        elif name.startswith("trace"):
            renamed[name] = {part: _renamed(arrays, sweep.records) for part, arrays in tree.items()}
    return renamed


def _renamed(saved: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: saved[old] for name in names if (old := _old_name(name, saved))}


def _old_name(name: str, saved: Collection[str]) -> str | None:
    plain = _NAMESPACE.sub(r"\1", name)
    scope, dot, own = plain.rpartition(".")
    former = [scope + dot + old for old, new in RENAMED_STATE.items() if new == own]
    # Another package's array has kept its name, even one that the core has since taken up.
    candidates = [*former, plain, f"link.{plain}"] if plain == name else [plain, *former]
    return next((old for old in candidates if old in saved), None)


def find_disagreement(posterior: xr.Dataset | None, fit: Fit) -> str | None:
    """With no checksum left, a file can still be held to what it says twice."""
    if posterior is None:
        return None
    for name, values in fit.build_posterior().items():
        if name in posterior and not _close(posterior[name].values, values.values):
            return f"its posterior and its traces disagree about {name!r}"
    run = fit.run
    if run.cold or run.sweeps != run.schedule.sweeps(run.draws):
        return None
    for chain, trace in zip(run.chains, run.traces, strict=True):
        for name, record in fit.records.items():
            if not (record.count or record.bulky or _close(trace[name][-1], chain.state[record.variable.name])):
                return f"its last draw and its sampler's state disagree about {name!r}"
    return None


def _close(a: np.ndarray, b: np.ndarray) -> bool:
    """But for another machine's rounding."""
    size = np.abs(np.nan_to_num(b.astype(float), posinf=0, neginf=0)).max(initial=0)
    return a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-9 * size, equal_nan=True)

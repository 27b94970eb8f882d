"""A few numbers for each column that the sampler sees, which tell whether a model was rebuilt as it was fitted."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...assembly.structure import Structure

TOLERANCE = 1e-6
"""Relative to a column's size. Another machine's rounding passes; another basis, coding or centring does not."""


def _parts(model: Structure) -> Iterator[tuple[str, Sequence[str], Any]]:
    design = model.design
    yield "rows used", (), design.kept
    yield "response", (), model.response.as_sampled
    yield "fixed part", model.fixed.coefs.names, model.context.x
    yield "offset and weights", (), np.column_stack([design.offset, model.response.weights])
    for term in model.bars:
        yield f"groups of {term.group}", (), term.design.codes
        yield f"effects of {term.group}", term.columns, term.design.z.values - term.means
    if design.on:
        yield "covariates of the mixing weights", design.on.columns, design.on.values
    if design.sigma:
        yield "covariates of the scale", design.sigma.columns, design.sigma.values
    for place, call in enumerate(design.calls):
        names, values = [column.name for column in call.columns], [column.values for column in call.columns]
        yield f"columns of function {place + 1}", names, np.column_stack(values)


def sketch_columns(values: np.ndarray) -> np.ndarray:
    """For each column: its mean size, its mean, and its mean under weights that depend on the rows' order."""
    probe = np.cos(np.arange(len(values)))
    columns = (np.nan_to_num(c.astype(float), posinf=0, neginf=0) for c in (values.T if values.ndim > 1 else [values]))
    return np.array([(np.abs(c).mean(), c.mean(), (c * probe).sum() / len(c) ** 0.5) for c in columns]).reshape(-1, 3)


def agree(saved: np.ndarray, rebuilt: np.ndarray) -> np.ndarray:
    """For each column of two sketches. A constant one is centred to rounding error, which has no size of its own."""
    return (np.abs(rebuilt - saved) <= TOLERANCE * saved[:, :1] + 1e-12).all(axis=1)


def fingerprint(model: Structure) -> list[dict[str, Any]]:
    return [
        {"part": part, "columns": list(names), "sketch": sketch_columns(values)}
        for part, names, values in _parts(model)
    ]


def first_difference(saved: list[dict[str, Any]], model: Structure) -> str | None:
    """The name of a part that is not as it was."""
    now = {entry["part"]: entry for entry in fingerprint(model)}
    for entry in saved:
        rebuilt, sketch = now.pop(entry["part"], None), entry["sketch"]
        if rebuilt is None or rebuilt["columns"] != entry["columns"] or rebuilt["sketch"].shape != sketch.shape:
            return entry["part"]
        if not agree(sketch, rebuilt["sketch"]).all():
            return entry["part"]
    return next(iter(now), None)

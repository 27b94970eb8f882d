"""The kept draws of one chain."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .plan import Record, State

BULKY_BYTES = 64 * 2**20
"""What one chain may spend on each bulky record before it keeps only every second, fourth, ... draw of it."""


def stride_for(draws: int, bytes_each: int) -> int:
    """It depends on the length of the run alone, so an extended run keeps what a longer one would have."""
    stride = 1
    while stride < draws and -(-draws // stride) * bytes_each > BULKY_BYTES:
        stride *= 2
    return stride


def _stride(values: NDArray[Any], draws: int) -> int:
    return stride_for(draws, values.itemsize * int(np.prod(values.shape[1:])))


def trim(batch: State, records: Mapping[str, Record], earlier: int) -> State:
    """Drop what no trace keeps, from the draws that follow `earlier` ones: the rows out of use of each ragged record,
    and most draws of bulky integers.
    """
    for name, record in records.items():
        if record.count:
            batch[name] = batch[name][np.arange(batch[name].shape[1]) < batch[record.count.name]]
        elif record.bulky and batch[name].dtype.kind != "f":
            narrow = np.min_scalar_type(-batch[name].shape[1])  # integers here index their own axis
            stride = _stride(batch[name][:0].astype(narrow), earlier + len(batch[name]))
            batch[name] = batch[name][-earlier % stride :: stride].astype(narrow)
    return batch


@dataclass
class Trace:
    draws: int = 0
    pieces: dict[str, list[NDArray[Any]]] = field(default_factory=dict)
    strides: dict[str, int] = field(default_factory=dict)
    totals: State = field(default_factory=dict)
    """Sums of the bulky records over all draws."""

    def append(self, batch: State, records: Mapping[str, Record]) -> None:
        """A batch from `trim`."""
        added = next(len(batch[name]) for name, record in records.items() if not (record.count or record.bulky))
        for name, values in batch.items():
            if records[name].bulky:
                values = self._thin(name, values, added)
            if len(values) or name not in self.pieces:
                self.pieces.setdefault(name, []).append(values)
        self.draws += added

    def _thin(self, name: str, values: NDArray[Any], added: int) -> NDArray[Any]:
        stride = trimmed = _stride(values, self.draws + added)
        if values.dtype.kind == "f":
            total, trimmed = self.totals.get(name, np.zeros(values.shape[1:])), 1
            # In order, so that rounding does not depend on where the slices fell.
            self.totals[name] = np.cumsum(np.concatenate([total[None], values]), axis=0)[-1].copy()
        stride = max(stride, self.strides.get(name, 1))  # a saved run may have had a smaller budget
        if name in self.pieces and stride > self.strides[name]:
            self.pieces[name] = [self[name][:: stride // self.strides[name]].copy()]
        self.strides[name] = stride
        return values[-self.draws % stride // trimmed :: stride // trimmed].copy()

    def __getitem__(self, name: str) -> NDArray[Any]:
        if len(self.pieces[name]) > 1:
            self.pieces[name] = [np.concatenate(self.pieces[name])]
        return self.pieces[name][0]

    def copy(self) -> "Trace":
        pieces = {name: list(arrays) for name, arrays in self.pieces.items()}
        return Trace(self.draws, pieces, dict(self.strides), dict(self.totals))

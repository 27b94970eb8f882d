"""A run's raw draws, with the chains laid end to end."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..engine.plan import Record
from ..engine.run import Run


class Draws:
    """*Positions* count draws within a chain. Whatever is read at them comes for the first chain, then the next."""

    def __init__(self, run: Run, records: Mapping[str, Record]) -> None:
        self.run = run
        self.records = records
        self.chains = len(run.chains)
        self.draws = run.draws
        self._derived: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        """Every kept value of a record. The rows of a ragged one lie end to end."""
        traces = self.run.traces
        return traces[0][name] if len(traces) == 1 else np.concatenate([trace[name] for trace in traces])

    def stride(self, name: str) -> int:
        return self.run.traces[0].strides.get(name, 1)

    def take(self, name: str, positions: np.ndarray) -> np.ndarray:
        """A record at these positions of each chain. A ragged one is padded with zeros."""
        count = self.records[name].count
        if count is None:
            return np.concatenate([trace[name][positions // self.stride(name)] for trace in self.run.traces])
        lengths = self.take(count.name, positions)
        within, padded = np.arange(lengths.max()), []
        for trace, length in zip(self.run.traces, np.split(lengths, self.chains), strict=True):
            starts = np.cumsum(trace[count.name])[positions, None] - length
            rows = trace[name][np.where(within < length, starts + within, 0)]
            rows[within >= length] = 0
            padded.append(rows)
        return np.concatenate(padded)

    def kept(self, positions: np.ndarray | None = None, *scopes: str) -> Mapping[str, np.ndarray]:
        """The records of these scopes, by their own names. The first scope that has a name supplies it."""
        at = np.arange(self.draws) if positions is None else positions
        found: list[Any] = [_Kept(self, f"{scope}.", at) for scope in scopes] or [_Kept(self, "", at)]
        return ChainMap(*found)

    def flat(self, positions: np.ndarray) -> np.ndarray:
        return (np.arange(self.chains)[:, None] * self.draws + positions).ravel()

    def derived(self, name: str, work_out: Callable[[], np.ndarray]) -> np.ndarray:
        """A function of all the draws, worked out once."""
        if name not in self._derived:
            self._derived[name] = work_out()
        return self._derived[name]


class _Kept(Mapping[str, np.ndarray]):
    """One scope's records at some draws, each read when first asked for."""

    def __init__(self, fit: Draws, prefix: str, positions: np.ndarray) -> None:
        self._fit, self._prefix, self._positions = fit, prefix, positions
        self._read: dict[str, Any] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._read:
            self._read[name] = self._fit.take(self._prefix + name, self._positions)
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix(self._prefix) for name in self._fit.records if name.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)

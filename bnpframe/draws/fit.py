"""A model's raw draws, with the chains laid end to end."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..assembly.specification import Specification
from ..assembly.term import BarTerm
from ..engine.run import Run
from ..errors import BnpframeError, did_you_mean
from ..samplers.partitions.random_measure import DIFFUSE


class Fit:
    """*Positions* count draws within a chain. Whatever is read at them comes for the first chain, then the next."""

    def __init__(self, spec: Specification, run: Run) -> None:
        self.spec, self.run, self.model = spec, run, spec.structure
        self.chains, self.draws = len(run.chains), run.draws
        self.records = spec.sweep.records
        self._means: dict[str, np.ndarray] = {}

    def __getstate__(self) -> tuple[Specification, Run]:
        return self.spec, self.run

    def __setstate__(self, state: tuple[Specification, Run]) -> None:
        Fit.__init__(self, *state)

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

    def scope(self, term: BarTerm, positions: np.ndarray | None = None) -> "Kept":
        return Kept(self, f"{term.scope}.", np.arange(self.draws) if positions is None else positions)

    def sum_by_draw(self, term: BarTerm, values: np.ndarray) -> np.ndarray:
        """For values with an entry for each atom of each draw of G."""
        lengths = self[f"{term.scope}.n_atoms"][:, 0]
        return np.add.reduceat(values, np.cumsum(lengths) - lengths)

    def mean_of_g(self, term: BarTerm) -> np.ndarray:
        """For each draw, for the centred z. It is taken as 0 where G depends on covariates."""
        if not term.exchangeable:
            return np.zeros((self.chains * self.draws, len(term.columns)))
        if term.scope not in self._means:
            weighted = self[f"{term.scope}.shares"][:, None] * self[f"{term.scope}.atoms"]
            self._means[term.scope] = self.sum_by_draw(term, weighted)
        return self._means[term.scope]

    def cov_of_g(self, term: BarTerm, positions: np.ndarray) -> np.ndarray:
        """For the centred z. It is taken as T where G depends on covariates."""
        kept = self.scope(term, positions)
        if not term.exchangeable:
            return kept["cov"]
        apart = kept["atoms"] - self.mean_of_g(term)[self.flat(positions), None]
        diffuse = np.sum(kept["shares"] * (kept["sizes"] == DIFFUSE), axis=1)
        return (apart * kept["shares"][..., None]).mT @ apart + diffuse[:, None, None] * kept["cov"]

    def flat(self, positions: np.ndarray) -> np.ndarray:
        return (np.arange(self.chains)[:, None] * self.draws + positions).ravel()

    def absorbed(self, term: BarTerm) -> np.ndarray:
        """The part of mean(G) that the reported coefficients take up, in the user's terms."""
        return self.mean_of_g(term) @ term.to_user.T * (term.fixed_place >= 0)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """beta + mean(G) in the user's terms. Under an ordinal link the first is the cutpoints' negated shift."""
        beta = self["beta"].copy()
        if self.model.coefs.has_intercept:
            beta[:, 0] += self.model.pilot.centre - beta @ self.model.means
        for term in self.model.terms:
            if term.exchangeable and (mixed := term.fixed_place >= 0).any():
                beta[:, term.fixed_place[mixed]] += self.absorbed(term)[:, mixed]
        return beta

    def whole_atoms(self, term: BarTerm, positions: np.ndarray) -> np.ndarray:
        """Draws x atoms x coefficients, with the fixed part added. The normal prior has one, the centre of G."""
        coefficients = np.pad(self.coefficients, ((0, 0), (0, 1)))  # a column outside the fixed part reads the padding
        if self.model.ordinal:
            coefficients[:, 0] = 0
        fixed = (coefficients[:, term.fixed_place] - self.absorbed(term))[self.flat(positions), None]
        return fixed + self.scope(term, positions)["atoms"] @ term.to_user.T if term.prior.clusters else fixed

    def term(self, group: str | None, *, clusters: bool = False) -> BarTerm:
        """The term that a user means: the one named, or else the only one."""
        terms = {term.group: term for term in self.model.terms if term.prior.clusters or not clusters}
        kind = "mixture term" if clusters else "bar term"
        if not terms:
            raise BnpframeError(f"This model has no {kind}. Fit one with a mixture prior, such as prior='dp'.")
        if group is None and len(terms) > 1:
            raise BnpframeError(
                f"This model has several {kind}s, so say which with group=: {', '.join(map(repr, terms))}."
            )
        if group is not None and group not in list(terms):
            raise BnpframeError(f"group={group!r} names no {kind}. {did_you_mean(group, terms)}")
        return terms[group or next(iter(terms))]


class Kept(Mapping[str, np.ndarray]):
    """One scope's records at some draws, each read when first asked for."""

    def __init__(self, fit: Fit, prefix: str, positions: np.ndarray) -> None:
        self._fit, self._prefix, self._positions = fit, prefix, positions
        self._read: dict[str, Any] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._read:
            own = f"{self._prefix}prior.{name}"
            self._read[name] = self._fit.take(own if own in self._fit.records else self._prefix + name, self._positions)
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix(self._prefix) for name in self._fit.records if name.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)

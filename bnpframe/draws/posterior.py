"""The posterior as an xarray Dataset, and the scalars in it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import BnpframeError, did_you_mean

_TAKEN = {"chain", "draw", "coef", "cut", "beta", "sigma2", "cutpoints", "included", "cov", "n_clusters", "entropy"}


def free_name(name: str, taken: Iterable[str]) -> str:
    taken = set(taken)
    while name in taken:
        name += "_"
    return name


@dataclass(frozen=True)
class Quantity:
    """A line of the summary."""

    section: str
    label: str
    draws: np.ndarray
    """Chains x draws."""
    watched: bool = True
    """Whether the summary prints it, so that the verdict rests on it."""
    heavy_tailed: bool = False
    """Whether a few draws would rule its mean and sd."""

    @property
    def name(self) -> str:
        """As a sentence would have it."""
        if self.section == "Average effects":
            return f"the effect of {self.label}"
        group = self.section.removeprefix("Effects ")
        return self.label if group == self.section else f"{self.label} {group}"


def entries(section: str, variable: xr.DataArray) -> list[Quantity]:
    """One for each entry of a vector."""
    labels = variable[variable.dims[2]].values
    return [Quantity(section, str(label), variable.values[..., place]) for place, label in enumerate(labels)]


class Posterior:
    """Collects the variables. Their values come with the chains end to end along the first axis."""

    def __init__(self, chains: int, draws: int) -> None:
        self.chains = chains
        self.draws = draws
        self.coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(draws)}
        self._variables: dict[str, Any] = {}
        self._by_unit: list[tuple[str, pd.Index, np.ndarray, str, np.ndarray]] = []

    def add(self, name: str, values: np.ndarray, *dims: str) -> None:
        self._variables[name] = ("chain", "draw", *dims), values.reshape(self.chains, self.draws, *values.shape[1:])

    def add_effects(self, group: str, levels: pd.Index, positions: np.ndarray, dim: str, values: np.ndarray) -> None:
        """With very many groups they are kept for every second, fourth, ... draw, on a draw axis of their own."""
        self._by_unit.append((group, levels, positions, dim, values))

    def as_dataset(self) -> xr.Dataset:
        variables, coords = dict(self._variables), dict(self.coords)
        for group, levels, positions, dim, values in self._by_unit:  # last, so that a group's name hides no other
            draw = "draw" if len(positions) == self.draws else f"draw_{group}"
            unit = free_name(group, {*variables, *coords, *_TAKEN})
            coords |= {draw: positions, unit: np.asarray(levels)}
            shape = (self.chains, len(positions), *values.shape[1:])
            variables[f"effect_{group}"] = ("chain", draw, unit, dim), values.reshape(shape)
        return xr.Dataset(variables, coords)


def scalars(posterior: xr.Dataset, names: str | Iterable[str] | None = None) -> dict[str, np.ndarray]:
    """Chains x draws for each scalar, under labels such as `beta[IQ]`.

    A name is a variable, a label, or a coefficient. By default: all that varies, but for the groups' effects.
    """
    if names is None:
        wanted = [str(name) for name in posterior.data_vars if not str(name).startswith("effect_")]
        every = {label: draws for name in wanted for label, draws in _flatten(posterior[name]).items()}
        return {label: draws for label, draws in every.items() if (draws != draws.flat[0]).any() or draws.size == 1}
    found: dict[str, np.ndarray] = {}
    for name in [names] if isinstance(names, str) or not isinstance(names, Iterable) else names:
        if name in posterior.data_vars:
            found |= _flatten(posterior[name])
            continue
        label = f"beta[{name}]" if name in posterior["coef"].values else str(name)
        variable = next((str(v) for v in posterior.data_vars if label.startswith(f"{v}[")), None)
        known = _flatten(posterior[variable]) if variable else {}
        if label not in known:
            choices = known or [*posterior.data_vars, *posterior["coef"].values]
            raise BnpframeError(f"The posterior has nothing named {name!r}. {did_you_mean(name, choices)}")
        found[label] = known[label]
    return found


def _flatten(variable: xr.DataArray) -> dict[str, np.ndarray]:
    if variable.ndim == 2:
        return {str(variable.name): variable.values}
    by_entry, dims = np.moveaxis(variable.values, (0, 1), (-2, -1)), variable.dims[2:]
    axes = [[str(label) for label in variable[dim].values] for dim in dims]
    symmetric = len(dims) == 2 and dims[1] == f"{dims[0]}_2"
    return {
        f"{variable.name}[{', '.join(axis[i] for axis, i in zip(axes, place, strict=True))}]": by_entry[place]
        for place in np.ndindex(by_entry.shape[:-2])
        if not symmetric or place[0] <= place[1]
    }

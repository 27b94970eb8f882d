"""How one evaluated factor becomes columns: numbers as they are, and labels by contrasts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import Contrasts, CustomContrasts
from numpy.typing import NDArray

from ..errors import BnpframeError, did_you_mean, warn
from .code import quote
from .levels import find_codes, find_levels
from .library import Labels
from .table import as_numbers, cells, check_labels, is_number, plain

MOST_DUMMIES = 5000


@dataclass
class NumberCoding:
    """One column of numbers, or a basis of several."""

    name: str
    fields: list[Any] | None = None
    spans_intercept: bool = False

    def names(self, reduced: bool) -> list[str]:
        return [self.name] if self.fields is None else [f"{self.name}[{f}]" for f in self.fields[reduced:]]

    def encode(self, value: Any, reduced: bool, index: pd.Index) -> NDArray[np.float64]:
        if isinstance(value, pd.Series):
            return as_numbers(self.name, value, index)[:, None]
        basis = as_basis(self.name, value, index)
        if list(basis) != self.fields:
            raise BnpframeError(
                f"{self.name} gave the columns {self.fields} in the fit but {list(basis)} now. "
                "Make them columns of the data, or make the function a transform plugin."
            )
        return np.column_stack(list(basis.values()))[:, reduced:]


@dataclass
class LabelCoding:
    """A factor. Without `contrasts` it gets dummies, the first level being the baseline."""

    name: str
    levels: pd.Index
    spans_intercept: bool = True
    contrasts: dict[bool, tuple[list[str], NDArray[np.float64]]] = field(default_factory=dict)

    def names(self, reduced: bool) -> list[str]:
        if self.contrasts:
            return self.contrasts[reduced][0]
        return [f"{self.name}[{'T.' * reduced}{level}]" for level in self.levels[reduced:].tolist()]

    def codes(self, value: Any, index: pd.Index) -> NDArray[np.int64]:
        column = value.values if isinstance(value, Labels) else value
        codes = find_codes(column, self.levels)
        if (unseen := codes < 0).any():
            hint = did_you_mean(column[unseen].iloc[0], self.levels)
            raise BnpframeError(
                f"{self.name!r} has a level that the model does not know: {cells(column, unseen, index)}. {hint}"
            )
        return codes

    def encode(self, value: Any, reduced: bool, index: pd.Index) -> NDArray[np.float64]:
        codes = self.codes(value, index)
        if self.contrasts:
            return self.contrasts[reduced][1][codes]
        return (codes[:, None] == np.arange(reduced, len(self.levels))).astype(np.float64)


Coding = NumberCoding | LabelCoding


def as_basis(name: str, value: Any, index: pd.Index) -> dict[Any, NDArray[np.float64]]:
    """A value of several columns, by the columns' names."""
    if isinstance(value, dict | pd.DataFrame):
        columns = {key: column for key, column in value.items() if not str(key).startswith("__")}
    else:
        fields = getattr(getattr(value, "__formulaic_metadata__", None), "column_names", None)
        array = np.asarray(value)
        columns = dict(zip(fields or range(array.shape[1]), array.T, strict=True))
    return {key: as_numbers(f"{name}[{key}]", plain(pd.Series(column)), index) for key, column in columns.items()}


def missing_rows(name: str, value: Any, index: pd.Index) -> NDArray[np.bool_]:
    value = value.values if isinstance(value, Labels) else value
    if isinstance(value, pd.Series):
        return value.isna().to_numpy()
    return np.any([np.isnan(column) for column in as_basis(name, value, index).values()], axis=0)


def learn_coding(name: str, value: Any, index: pd.Index) -> Coding:
    if isinstance(value, Labels):
        return _learn_labels(name, value, len(index))
    if not isinstance(value, pd.Series):
        spans = getattr(getattr(value, "__formulaic_metadata__", None), "spans_intercept", False)
        return NumberCoding(name, list(as_basis(name, value, index)), spans)
    if is_number(value.dtype) or value.dtype.kind in "mM":
        return NumberCoding(name)
    check_labels(name, value, index, advice=f"If it is meant as a factor, write C({quote(name)}).")
    return _learn_labels(name, Labels(value), len(index))


def _learn_labels(name: str, labels: Labels, n: int) -> LabelCoding:
    size = labels.values.nunique() if labels.levels is None else len(labels.levels)
    if size > MOST_DUMMIES:
        raise BnpframeError(
            f"{name!r} has {size:,} levels: its dummies would take {8e-9 * n * size:,.1f} GB, and as many "
            f"coefficients as levels. Give it a group term instead, as in (1 | g). The most allowed is {MOST_DUMMIES}."
        )
    levels = find_levels(labels.values) if labels.levels is None else pd.Index(list(labels.levels))
    if not levels.is_unique:
        raise BnpframeError(f"The levels of {name} repeat {levels[levels.duplicated()][0]!r}. List each once.")
    coding = LabelCoding(name, levels, labels.spans_intercept)
    if size == 1:
        warn(f"{name!r} is constant: its only level is {levels.tolist()[0]!r}, so it has no effect. Leave it out.")
    elif labels.contrasts is not None:
        try:
            coding.contrasts = {r: _contrast(name, labels.contrasts, levels.tolist(), r) for r in (False, True)}
        except Exception as error:
            raise BnpframeError(f"The contrasts in {name} do not suit its levels {levels.tolist()}: {error}") from error
    return coding


def _contrast(name: str, given: Any, levels: list[Any], reduced: bool) -> tuple[list[str], NDArray[np.float64]]:
    contrasts = given() if isinstance(given, type) else given
    if not isinstance(contrasts, Contrasts):
        contrasts = CustomContrasts(contrasts)
    matrix = contrasts.get_coding_matrix(levels, reduced_rank=reduced)
    pattern = contrasts.get_factor_format(levels, reduced_rank=reduced)
    return [pattern.format(name=name, field=column) for column in matrix.columns], matrix.to_numpy(dtype=np.float64)

"""A formula, its data and its plugins, with the sweep that they compile to."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from ..engine.scheduler import Sweep
from ..errors import BnpframeError
from ..formula import learn
from .choices import Choices
from .planning import build_plan
from .structure import Structure

MOST_COEFFICIENTS = 5000


class Specification:
    def __init__(
        self,
        formula: str,
        frame: pd.DataFrame,
        choices: Choices,
        weights: Any,
        missing: str,
        context: Mapping[str, Any],
    ) -> None:
        self.choices, self.missing, self.context = choices, missing, context
        self.encoder, self.design = learn(
            formula, frame, weights=weights, missing=missing, implicit=choices.implicit, on=choices.on, context=context
        )
        if (p := len(self.design.x.columns)) > MOST_COEFFICIENTS:
            raise BnpframeError(
                f"The fixed part has {p:,} columns, and the limit is {MOST_COEFFICIENTS:,}. "
                "Use bnp.ridge, or write a factor with many levels as a group term, (1 | factor)."
            )
        self.structure = Structure(self.design, choices)

    def complete_rows(self) -> pd.DataFrame:
        """The kept rows, with lags and the like worked out, so that any subset of them means the same."""
        data, table = self.encoder.data[self.design.kept], self.encoder.table
        return data.assign(**{name: table[name].array for name in table if name not in data})

    def with_data(self, frame: pd.DataFrame) -> "Specification":
        """The same model for some of `complete_rows`."""
        return Specification(
            self.encoder.formula, frame, self.choices, self.encoder.weights, self.missing, self.context
        )

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep(build_plan(self.structure))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "sweep"}

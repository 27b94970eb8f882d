"""A formula, its data and its plugins, with the sweep that they compile to."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from .. import registry
from ..engine.scheduler import Sweep
from ..errors import BnpframeError
from ..formula import Learnt, check_allowlist, learn
from ..protocols.resolved import Resolved
from ..responses import find_spellings
from ..terms import find_functions
from .choices import Choices
from .planning import build_plan, check_plugins
from .structure import Structure

MOST_COEFFICIENTS = 5000


def check_shareable(
    formula: str,
    *,
    weights: str | None = None,
    on: bool | str | None = None,
    sigma: str | None = None,
    columns: Iterable[object],
    context: Mapping[str, Any] | None = None,
) -> None:
    """Refuse what a formula from a saved file or a web form may not contain. `context` holds a script's own names."""
    spellings, functions = find_spellings(context or {}), find_functions(context or {})
    check_allowlist(
        formula, weights=weights, on=on, sigma=sigma, columns=columns, spellings=spellings, functions=functions
    )


class _ScriptNames(dict[str, Any]):
    """Notes which of a script's names a formula takes. Others, such as `np`, would only keep a model from pickling."""

    def __init__(self, names: Mapping[str, Any]) -> None:
        super().__init__(names)
        self.taken: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        return self.taken.setdefault(name, super().__getitem__(name))


class Specification:
    def __init__(
        self,
        formula: str,
        frame: pd.DataFrame,
        choices: Choices,
        weights: Any,
        missing: str,
        context: Mapping[str, Any],
        resolved: Resolved | None = None,
        learnt: Learnt | None = None,
    ) -> None:
        """A saved fit brings its default priors, `resolved`, and what its transforms `learnt`."""
        self.choices = choices
        self.missing = missing
        names = _ScriptNames(context)
        self.resolved = resolved or Resolved()
        self.encoder, self.design = learn(
            formula,
            frame,
            weights=weights,
            missing=missing,
            implicit=self.resolved.value("implicit", lambda: choices.implicit),
            on=choices.on,
            sigma=choices.sigma,
            context=names,
            spellings=find_spellings(context),
            functions=find_functions(context),
            learnt=learnt,
        )
        self.context = names.taken
        if (p := len(self.design.x.columns)) > MOST_COEFFICIENTS:
            raise BnpframeError(
                f"The fixed part has {p:,} columns, and the limit is {MOST_COEFFICIENTS:,}. "
                "Use bnp.ridge, or write a factor with many levels as a group term, (1 | factor)."
            )
        self.structure = Structure(self.design, choices, self.resolved)

    def check_plugins(self) -> None:
        """Have any mistake in a plugin, or in its options, refused now rather than at the fit."""
        self.choices.coef.describe(self.structure.fixed.coefs)
        if not all(registry.is_built_in(type(plugin)) for plugin in self.choices.plugins):
            check_plugins(self.structure, self.sweep.plan)

    def complete_rows(self) -> pd.DataFrame:
        """The kept rows, with lags and the like worked out, so that any subset of them means the same."""
        data, table = self.encoder.data[self.design.kept], self.encoder.table
        return data.assign(**{name: table[name].array for name in table if name not in data})

    def with_data(self, frame: pd.DataFrame) -> "Specification":
        """The same model for some of `complete_rows`."""
        with registry.preferring(self.encoder.plugins):
            return Specification(
                self.encoder.formula, frame, self.choices, self.encoder.weights, self.missing, self.context
            )

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep(build_plan(self.structure.as_sampled))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "sweep"}

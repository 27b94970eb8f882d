"""The table of average effects, and the lines that a summary makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..diagnostics import quantities
from ..draws.posterior import Quantity, free_name
from ..errors import BnpframeError, ConvergenceWarning, warn
from ..fitting.fit import Fit
from ..predict.average_effects import average_effect
from ..predict.budget import spaced
from ..predict.changes import Change, changes
from ..predict.functionals import read_functional
from ..predict.populations import populations
from ..predict.prediction import band
from ..responses.functionals import Functional

SECTION = "Average effects"

MOST_LEVELS = 30
"""A summary leaves a factor with more to `average_effects`."""

HEAVY_TAILS = "Rare draws are huge, so the estimate is their median, and sd is half the width of their central 68%."


@dataclass(frozen=True)
class AverageEffects:
    """Of one fit."""

    functional: Functional
    changes: list[Change]
    keys: list[tuple[Any, ...]]
    found: list[Quantity]

    def note(self) -> str:
        """What the numbers mean."""
        response, what = self.functional.response, self.functional.name
        pairs = {each.covariate: (each.label, *each.levels) for each in self.changes if each.levels}
        against = [
            f"{f'{name} = {to}' if label == name else f'each level of {name}'} against {base}"
            for name, (label, to, base) in pairs.items()
        ]
        slopes = [each.covariate for each in self.changes if not each.levels]
        kinds = [f"per unit of {', '.join(slopes) if len(slopes) <= 3 else 'each number'}"] * bool(slopes) + against
        coarse = [each.covariate for each in self.changes if each.coarse]
        quantity = response.quantity_name(what) or f"{what} of {response.observed.name}"
        quantity = quantity if quantity.startswith("P(") else f"the {quantity[0].lower()}{quantity[1:]}"
        text = f"Average effects are changes in {quantity}, averaged over the rows: {'; '.join(kinds)}."
        if response.setting.weights is not None and what not in ("mean", "median"):
            text += " They are for a row of the median weight."
        if idle := [each.label for each in self.found if not each.draws.any()]:
            text += f" By the form of the model, it is 0 for {', '.join(idle)}."
        if coarse:
            text += f" Slopes in {', '.join(coarse)} are taken over a fifth of an sd either way."
        return f"{text} {HEAVY_TAILS}" if any(each.heavy_tailed for each in self.found) else text


_WORKED_OUT: WeakKeyDictionary[Fit, dict[tuple[Any, ...], AverageEffects]] = WeakKeyDictionary()
"""The verdict has usually asked already for the table that a user asks for."""


def work_out(fit: Fit, chosen: list[Change], functional: Functional, data: Any, by: list[str]) -> AverageEffects:
    if functional.needs_weight:
        raise BnpframeError(f"what={functional.name!r} depends on the number of trials. Use contrast(..., weight=).")
    usual = data is None and not by and not functional.dim
    if usual and (name := (functional.name, *chosen)) in (known := _WORKED_OUT.setdefault(fit, {})):
        return known[name]
    groups, keys, found = populations(fit, data, by), [], []
    for change in chosen:
        for subgroup, rows in groups.items():
            effect = average_effect(fit, change, functional, rows, 1 / (len(chosen) * len(groups)))
            for place, point in enumerate(functional.points):
                keys.append((change.label, *subgroup, *[point] * bool(functional.dim)))
                label = ", ".join(map(str, keys[-1]))
                found.append(Quantity(SECTION, label, effect.draws[..., place], heavy_tailed=effect.heavy_tailed))
    effects = AverageEffects(functional, chosen, keys, found)
    if usual:
        known[name] = effects
    return effects


def for_summary(fit: Fit, what: str | None = None, y: float | None = None, q: float | None = None) -> AverageEffects:
    functional, encoder = read_functional(fit.model.response, what, y, q, False), fit.spec.encoder
    many = {name for name, kind in encoder.covariates.items() if kind == "factor"}
    many = {name for name in many if encoder.table[name].nunique() > MOST_LEVELS}
    chosen = [each for each in changes(fit, None, functional.stepwise) if each.covariate not in many]
    return work_out(fit, chosen, functional, None, [])


def side_by_side(draws: Sequence[np.ndarray]) -> np.ndarray:
    """Several fits' chains, thinned to the same length."""
    length = min(each.shape[1] for each in draws)
    return np.concatenate([each[:, spaced(each.shape[1], length)] for each in draws])


def as_table(by_fit: Sequence[AverageEffects], by: list[str], level: float) -> pd.DataFrame:
    """It warns of rows that have not converged. Over several fits, R-hat is the worst and ESS the sum."""
    first, rows = by_fit[0], []
    if not first.keys:
        raise BnpframeError("This model has no covariate whose effect could be averaged. Use predict().")
    if any(each.keys != first.keys for each in by_fit):
        raise BnpframeError("The pooled fits differ in their covariates' levels or their subgroups. Pass data=.")
    mixing = np.array([quantities.mixing(each.found) for each in by_fit])
    statistics = list(zip(mixing[..., 0].max(axis=0), mixing[..., 1].sum(axis=0), strict=True))
    for place, quantity in enumerate(first.found):
        draws = side_by_side([each.found[place].draws for each in by_fit]).ravel()
        ends = band(draws, level, axis=0)
        rows.append(
            [*quantities.centre_and_sd(draws, quantity.heavy_tailed), *ends, np.mean(draws > 0), *statistics[place]]
        )
    if problems := quantities.problems(first.found, statistics):
        warn(f"These effects have not converged: {problems}. Draw more with result.extend().", ConvergenceWarning)
    names = [free_name("covariate", by), *by, *(free_name(dim, by) for dim in [first.functional.dim] if dim)]
    index = pd.MultiIndex.from_tuples(first.keys, names=names)
    columns = ["estimate", "sd", "lower", "upper", "p_positive", "r_hat", "ess"]
    table = pd.DataFrame(rows, index if index.nlevels > 1 else index.get_level_values(0), columns)
    table = table.round({"ess": 0}).rename_axis(columns=first.functional.name)
    table.attrs = {"what": first.functional.name, "level": level, "note": first.note()}
    return table

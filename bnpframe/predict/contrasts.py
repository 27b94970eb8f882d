"""`contrast`: a functional at one value of a covariate against the same at another."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import BnpframeError, did_you_mean
from ..fitting.fit import Fit
from ..responses.functionals import Functional
from .background import background
from .effects import as_dataset, evaluate, focal_values
from .populations import populations, subgroup_names
from .prediction import check_level

HASTE = 5
"""A contrast is a few numbers, which need fewer draws than a curve: it gets this fraction of the budget of work."""


@dataclass(frozen=True)
class Comparison:
    combine: Callable[[np.ndarray, np.ndarray], np.ndarray]
    words: str
    neutral: float
    """Its value where there is no effect."""


COMPARISONS = {
    "difference": Comparison(np.subtract, "minus", 0),
    "ratio": Comparison(np.divide, "over", 1),
    "odds_ratio": Comparison(lambda a, b: a * (1 - b) / (b * (1 - a)), "against", 1),
}


@dataclass(frozen=True)
class Question:
    """`contrast`'s arguments, but for the functional and the band."""

    covariate: str
    a: Any
    b: Any
    at: Any
    others: str
    by: Any
    data: Any
    compare: str
    weight: Any


def _check(question: Question, functional: Functional) -> None:
    pair = question.covariate, question.a, question.b
    if not isinstance(question.covariate, str) or np.ndim(question.a) or np.ndim(question.b):
        raise BnpframeError(
            f"contrast takes a covariate and two single values, as in contrast('dose', 1, 0), not {pair!r:.80}. "
            "For several values, use effects()."
        )
    if not isinstance(question.compare, str) or question.compare not in COMPARISONS:
        raise BnpframeError(
            f"compare={question.compare!r} is not an option. {did_you_mean(question.compare, COMPARISONS)}"
        )
    if question.compare == "odds_ratio" and not functional.is_probability:
        raise BnpframeError(
            f"An odds ratio needs a probability, and here the {functional.name} is none. "
            "Use compare='ratio', or what='cdf' or what='survival'."
        )


def contrast(
    fits: Sequence[Fit],
    question: Question,
    functional: Functional,
    level: float,
    keep_draws: bool,
    watch: Callable[[np.ndarray], None],
) -> xr.Dataset:
    check_level(level)
    _check(question, functional)
    covariate, encoder, by = question.covariate, fits[0].spec.encoder, subgroup_names(question.by)
    held = focal_values(encoder, {} if question.at is None else question.at)
    if covariate in held:
        raise BnpframeError(f"{covariate!r} is the covariate being contrasted, so it cannot also be in at=.")
    if both := [name for name in by if name in held]:
        raise BnpframeError(f"{both[0]!r} is in both by=, which splits the rows, and at=, which sets it. Keep one.")
    focal = focal_values(encoder, {covariate: [question.a, question.b]}) | held
    groups = [populations(fit, question.data, by) for fit in fits]
    if any(each.keys() != groups[0].keys() for each in groups):
        raise BnpframeError("The pooled fits differ in their subgroups. Pass data=.")
    found, positions = {}, None
    for key in sorted(groups[0], key=lambda key: -len(groups[0][key])):  # the largest chooses the draws for all
        rests = [background(f.spec.encoder, question.others, focal, g[key]) for f, g in zip(fits, groups, strict=True)]
        haste = HASTE * sum(map(len, groups[0].values())) / len(groups[0][key])
        values, positions = evaluate(fits, focal, functional, rests, question.others, question.weight, haste, positions)
        found[key] = [_compare(question.compare, functional, array) for array in values]
    axes = {name: list(dict.fromkeys(key[i] for key in groups[0])) for i, name in enumerate(by)}
    empty = [np.full_like(array, np.nan) for array in next(iter(found.values()))]
    cells = [found.get(key, empty) for key in itertools.product(*axes.values())]
    estimate, draws = (np.concatenate(arrays) for arrays in zip(*cells, strict=True))
    watch(draws)
    assert positions is not None
    comparison = COMPARISONS[question.compare]
    dataset = as_dataset(fits, axes | held, functional, ((estimate, draws), positions), level, keep_draws)
    above = np.where(np.isnan(estimate), np.nan, np.mean(draws > comparison.neutral, axis=1))
    dataset["p_positive"] = dataset["estimate"].copy(data=above.reshape(dataset["estimate"].shape))
    words = f"{covariate}: {question.a} {comparison.words} {question.b}"
    return dataset.assign_attrs(others=question.others, contrast=words, compare=question.compare)


def _compare(compare: str, functional: Functional, values: np.ndarray) -> np.ndarray:
    """The first half of `values` is at a, and the second at b."""
    if compare != "difference" and np.mean(values < 0) > 0.001:
        raise BnpframeError(
            f"The {functional.name} can be negative here, so a ratio of it means little. Use compare='difference'."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        return COMPARISONS[compare].combine(*np.split(values, 2))

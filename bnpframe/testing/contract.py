"""What every plugin owes its users, and the comparisons that the checks share."""

import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..assembly.planning import check_plugins
from ..diagnostics.monte_carlo import half_width
from ..errors import BnpframeError, BnpframeWarning
from ..model import Model
from ..protocols.plugin import Plugin, accepted_types
from ..results import Results

MOST_ERRORS = 4.5
"""Standard errors that a Monte Carlo estimate may miss by. A right sampler fails about one comparison in 100,000."""

MOST_PASSES = 2
"""A few rows mix quickly, so the further passes of a sweep would add time and no power."""


def require(condition: Any, plugin: object, problem: str) -> None:
    if not condition:
        raise AssertionError(f"{getattr(plugin, '__name__', type(plugin).__name__)}: {problem}")


def fit_quietly(model: Model, draws: int, seed: int = 1, chains: int = 2, thin: int = 1) -> Results:
    sweep = model._spec.sweep
    sweep.passes = min(sweep.passes, MOST_PASSES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BnpframeWarning)
        return model.fit(draws=draws, burn=min(draws, 500), thin=thin, chains=chains, seed=seed, progress=False)


def check_options(plugin: Plugin) -> None:
    kind = type(plugin)
    require("__dataclass_fields__" in vars(kind), plugin, "the class needs @dataclass(frozen=True).")
    require(not (kind.__doc__ or f"{kind.__name__}(").startswith(f"{kind.__name__}("), plugin, "it needs a docstring.")
    require(replace(plugin) == plugin, plugin, "its options do not survive being copied.")
    for field in fields(plugin):
        if Any in accepted_types(kind, field.name):
            continue
        try:
            replace(plugin, **{field.name: object()})
        except BnpframeError as error:
            require(field.name in str(error), plugin, f"the error for a bad {field.name} does not name it.")
        else:
            require(False, plugin, f"the option {field.name} takes anything. Does __post_init__ call super()?")


def check_draws(plugin: Plugin, model: Model) -> None:
    try:
        check_plugins(model._spec.structure, model._spec.sweep.plan, built_in_too=True)
    except BnpframeError as error:
        raise AssertionError(f"{type(plugin).__name__}: {error}") from None
    first, again, other = (fit_quietly(model, 30, seed) for seed in (1, 1, 2))
    where = f"in {model.formula!r}"
    require(first.posterior.identical(again.posterior), plugin, f"one seed gave two sets of draws {where}.")
    require(not first.posterior.identical(other.posterior), plugin, f"two seeds gave the same draws {where}.")
    for name, draws in first.posterior.items():
        require(np.isfinite(draws).all(), plugin, f"the draws of {name} are not finite {where}.")
    with warnings.catch_warnings(action="ignore", category=BnpframeWarning):
        predictions = first.predict()["estimate"]
    require(np.isfinite(predictions).all(), plugin, f"the predictions are not finite {where}.")


def compare(plugin: object, against: str, drawn: Mapping[str, Any], expected: Mapping[str, Any]) -> None:
    """Means of chains x draws against exact values, or against independent draws."""
    for name, draws in drawn.items():
        draws, reference = np.asarray(draws, dtype=float), np.asarray(expected[name], dtype=float)
        variance = (float(half_width(draws)) / 1.96) ** 2 + reference.var() / reference.size
        error = MOST_ERRORS * np.sqrt(variance) + 10 / draws.size
        require(
            abs(draws.mean() - reference.mean()) <= error,
            plugin,
            f"the sampler disagrees with {against}. It gives {name} = {draws.mean():.4f}, "
            f"and that should be {reference.mean():.4f} +- {error:.4f}.",
        )

"""Builds the callbacks that give a row's exact likelihood, from a plugin's own compiled functions.

Each takes a row's three data, its eta, its precision, and the options. `samplers.metropolis.rows` says what they give.
"""

from dataclasses import dataclass
from typing import Any

from numba.core import types

from ..engine.jit import FLOAT, MATRIX, VECTOR, Callback, generate
from ..samplers.observation import likelihoods
from . import noise
from .binding import bind, title
from .count_kernel import CountKernel, log_pmf
from .link import ContinuousLink
from .plugin import Plugin

_ARGUMENTS = "first, second, third, eta, precision, options"
_TYPES = (FLOAT, FLOAT, FLOAT, FLOAT, FLOAT, VECTOR)
EXPANSION = types.UniTuple(FLOAT, 3)

SMOOTH, KINKED = 0.01, 0.25
"""Spans for a curvature, in scales of the error. A kernel's log density may have a kink, as the Laplace's has."""


@dataclass(frozen=True)
class RowLikelihood:
    value: Callback
    expansion: Callback

    @property
    def all_rows(self) -> Callback:
        arguments = "data, eta, precision, options, out"
        source = f"def generated({arguments}):\n    expand_each(function, {arguments})"
        function = generate(source, {"expand_each": likelihoods.expand_each, "function": self.expansion.function})
        return Callback(function, types.none(MATRIX, VECTOR, VECTOR, VECTOR, MATRIX), self.expansion.owner)


def _callback(plugin: Plugin, result: Any, expression: str, **references: Any) -> Callback:
    source = f"def generated({_ARGUMENTS}):\n    return {expression}"
    functions = {name: getattr(each, "function", each) for name, each in references.items()}
    return Callback(generate(source, functions), result(*_TYPES), f"the likelihood of {title(plugin)}")


def _differenced(plugin: Plugin, expression: str, span: float, **references: Any) -> RowLikelihood:
    value = _callback(plugin, FLOAT, expression, **references)
    differences = f"differences(value, {span}, {_ARGUMENTS})"
    return RowLikelihood(
        value, _callback(plugin, EXPANSION, differences, differences=likelihoods.differences, value=value)
    )


def _tails(errors: noise.Noise) -> dict[str, Callback]:
    return {"log_cdf": noise.log_cdf(errors), "log_sf": noise.log_sf(errors)}


def of_categories(link: noise.Noise) -> RowLikelihood:
    """The data are the cutpoints on either side."""
    expression = "between(log_cdf, log_sf, first - eta, second - eta, options)"
    return _differenced(link, expression, SMOOTH, between=likelihoods.log_between_tails, **_tails(link))


def of_trials(link: noise.Noise) -> RowLikelihood:
    """The data are the successes and the failures."""
    expression = "trials(log_cdf, log_sf, first, second, eta, options)"
    return _differenced(link, expression, SMOOTH, trials=likelihoods.log_trials, **_tails(link))


def of_bounds(kernel: noise.Noise) -> RowLikelihood:
    """The data are the bounds on the latent response, and a value that it is known to exceed, or minus infinity."""
    expression = f"bounds(log_pdf, log_cdf, log_sf, {_ARGUMENTS})"
    return _differenced(
        kernel, expression, KINKED, bounds=likelihoods.log_bounds, log_pdf=noise.log_pdf(kernel), **_tails(kernel)
    )


def of_counts(kernel: CountKernel, link: ContinuousLink) -> RowLikelihood:
    """The datum is the count."""
    own = bind(kernel, "expand", EXPANSION, FLOAT, FLOAT) if hasattr(kernel, "expand") else None
    if own and link.logarithmic:
        expansion = _callback(kernel, EXPANSION, "expand(first, eta, options)", expand=own)
        return RowLikelihood(_callback(kernel, FLOAT, "expand(first, eta, options)[0]", expand=own), expansion)
    references: dict[str, Any] = {"function": own or log_pmf(kernel)}
    if not link.logarithmic:
        references["log_mean"] = type(link).log_mean
    eta = "eta" if link.logarithmic else "log_mean(eta)"
    return _differenced(kernel, f"function(first, {eta}, options){'[0]' if own else ''}", SMOOTH, **references)


def left_out(plugin: Plugin) -> Callback:
    """The term of a count's log probability that `expand` leaves out, given the count and the options."""
    source, references = "def generated(y, options):\n    return 0.0", {}
    if isinstance(plugin, CountKernel) and hasattr(plugin, "expand"):
        source = "def generated(y, options):\n    return left_out(log_pmf, expand, y, options)"
        expand = bind(plugin, "expand", EXPANSION, FLOAT, FLOAT)
        references = {"left_out": likelihoods.left_out, "log_pmf": log_pmf(plugin).function, "expand": expand.function}
    return Callback(generate(source, references), FLOAT(FLOAT, VECTOR), f"the likelihood of {title(plugin)}")


UNUSED = Callback(likelihoods.unused, FLOAT(*_TYPES), "no likelihood")
"""For steps that take the callback, in a model whose rows reach them through the waist."""

UNUSED_ROWS = Callback(likelihoods.unused_rows, types.none(MATRIX, VECTOR, VECTOR, VECTOR, MATRIX), "no likelihood")
"""The same for `RowLikelihood.all_rows`."""

"""A user's request for a functional, checked."""

from typing import Any

from ..errors import BnpframeError, did_you_mean
from ..responses import Response
from ..responses.functionals import MOMENTS, NAMES, Functional
from ..responses.grids import numbers
from ..responses.restricted_mean import RestrictedMean

DEFAULT_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)


def default_name(response: Response, latent: bool) -> str:
    if not latent:
        return response.default_functional()
    return "median" if response.missing_moment(1, latent=True) else "mean"


def read_functional(response: Response, what: str | None, y: Any, q: Any, latent: bool) -> Functional:
    latent = bool(latent)
    name = what
    if name is None:
        at_values = "pdf" if latent else response.likelihood_functional
        name = "quantile" if q is not None else at_values if y is not None else default_name(response, latent)
    if not isinstance(name, str) or name not in NAMES:
        raise BnpframeError(f"what={name!r} is not a functional. {did_you_mean(name, NAMES)}")
    if q is not None and name != "quantile":
        raise BnpframeError(f"q= has no part in what={name!r}. Use what='quantile', or leave q= out.")
    if name == "rmst":
        return RestrictedMean.of(response, y, latent)
    levels = numbers(DEFAULT_QUANTILES if q is None else q, "q") if name == "quantile" else None
    if levels is not None and not ((levels > 0) & (levels < 1)).all():
        raise BnpframeError(f"q= must lie strictly between 0 and 1, not {q!r}.")
    found = (response.latent_functional if latent else response.functional)(name, y, levels)
    if name in MOMENTS and (why := response.missing_moment(order := 1 + MOMENTS.index(name), latent)):
        hint = "" if response.missing_moment(order, latent=True) else ", or latent=True"
        raise BnpframeError(f"The predictive {name} is infinite: {why}. Use what='median' or what='quantile'{hint}.")
    return found

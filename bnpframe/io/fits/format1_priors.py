"""The default priors of every fit in format 1, which did not store them.

These are the rules of bnpframe 0.1.0, frozen. They repeat code elsewhere on purpose, and must never call it or follow
its changes. Even the order of the arithmetic matters, since an extended run is to repeat that release's draws.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...assembly.choices import Choices
from ...dist import HalfT, InverseGamma, InverseWishart, Uniform
from ...formula import INTERCEPT, ROWS, Design, GroupTerm
from ...protocols.noise import fixed_options, scale_law

Values = dict[str, Any]


@dataclass(frozen=True)
class _Pilot:
    centre: float
    spread: float
    beta: np.ndarray
    variance: float = 1.0
    least_gap: float = 0.0


def implicit_term(choices: Choices, model: Values) -> Literal["intercept", "all"] | None:
    if ROWS not in choices.priors:
        return None
    return "intercept" if choices.coef.selects or _mixes(choices, model, ROWS) == "intercept" else "all"


def default_priors(design: Design, choices: Choices, model: Values) -> Values:
    """The values of a `Resolved`. `model` is the file's attribute of that name."""
    assert design.response is not None
    link: Any = choices.link
    kernel: Any = choices.kernel
    ordinal = link.discrete and link.ordered
    x, names = design.x.values, design.x.columns
    if ordinal and not design.x.has_intercept:
        x, names = np.column_stack([np.ones(len(x)), x]), (INTERCEPT, *names)
    has_intercept = names[:1] == (INTERCEPT,)
    means = _column_means(x) if has_intercept else np.zeros(len(names))
    x = x - means

    values: Values = {"implicit": implicit_term(choices, model)}
    if link.discrete:
        width = 1.0 if link.gaussian else float(scale_law(link, fixed_options(link)).median())
        pilot = _Pilot(0.0, width, np.zeros(len(names)))
        values["cut_sd"] = 5 * width
        values["variance"] = _variance(1.0, pilot, mixed=False, local=False)
    else:
        pilot = _least_squares(x, design, link, has_intercept)
        group = values["variance_group"] = _variance_group(choices)
        mixed = group is not None or (ROWS in choices.priors and choices.priors[ROWS].clusters)
        values["variance"] = _variance(kernel.sigma2, pilot, mixed, local=design.on is not None)
    values["centre"] = pilot.centre

    unit_sd = pilot.spread / _column_scales(x)
    default_sd = np.maximum((2.5 if link.discrete else 5.0) * unit_sd, 2 * np.abs(pilot.beta))
    if has_intercept and link.discrete:
        default_sd[0] = values["cut_sd"] / np.sqrt(_count_categories(design.response.values) - 1 if ordinal else 1)
    values["coefficient_scales"] = {"default_sd": default_sd, "unit_sd": unit_sd, "sigma": pilot.variance**0.5}
    in_a_bar = np.isin(names, [column for term in design.terms for column in term.z.columns])
    fixed = _Fixed(names, means, pilot, default_sd, unit_sd, in_a_bar, has_intercept, ordinal)
    values |= _prefixed("coef", _coefficients(_built_in(model["coef"]), choices.coef, fixed))

    for place, term in enumerate(design.terms):
        prior = choices.priors[term.group]
        firmness = _firmness(term, prior.clusters, _mixes(choices, model, term.group), link.discrete)
        own = {"means": _centring(term, prior), "covariance": _covariance(term, prior, pilot, firmness)}
        if design.on is not None:
            slopes = len(design.on.columns) - 1
            own |= _prefixed("prior", _mixing_weights(_built_in(model["priors"][term.group]), prior, slopes))
        values |= _prefixed(f"term{place}", own)
    return values


def _prefixed(scope: str, values: Values) -> Values:
    return {f"{scope}.{name}": value for name, value in values.items()}


def _built_in(plugin: Values) -> str | None:
    """Another package's plugin keeps its own rules."""
    return plugin["name"] if plugin["package"] == "bnpframe" else None


def _mixes(choices: Choices, model: Values, group: str) -> str | None:
    released = {"infinite_probits": "intercept", "logit_sticks": "all"}
    name = _built_in(model["priors"][group])
    return released.get(name) if name else choices.priors[group].mixes


def _column_means(matrix: np.ndarray) -> np.ndarray:
    return np.array([0.0, *(np.ascontiguousarray(column).mean() for column in matrix.T[1:])])


def _column_scales(matrix: np.ndarray) -> np.ndarray:
    sd, size = matrix.std(axis=0), np.abs(matrix[0])
    return np.where(sd > 1e-14 * size, sd, np.where(size > 0, size, 1.0))


# The response


def _count_categories(values: Any) -> int:
    return len(values.cat.categories) if values.dtype == "category" and values.cat.ordered else values.nunique()


def _typical_latent(response: Any, link: Any) -> np.ndarray:
    """A finite value within each row's bounds."""
    given = (response.lower, response.upper) if response.values is None else (response.values, response.values)
    least, most = link.support
    bounds = np.array(given, dtype=float)
    ends = np.where(bounds <= least, -np.inf, np.inf)
    for end, bound in zip(ends, bounds, strict=True):
        inside = (bound > least) & (bound < most)
        end[inside] = link.to_latent(bound[inside])
    finite = np.isfinite(ends)
    middle = np.where(finite, ends, 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
    known = finite.any(axis=0)
    return middle if known.all() or not known.any() else np.where(known, middle, np.median(middle[known]))


def _least_squares(x: np.ndarray, design: Design, link: Any, has_intercept: bool) -> _Pilot:
    n, p = x.shape
    weights = np.ones(n) if design.weights is None else design.weights
    y = _typical_latent(design.response, link) - design.offset
    low, high = np.quantile(y, [0.05, 0.95], method="nearest")
    if high > low:
        y = np.clip(y, low - 5 * (high - low), high + 5 * (high - low))
    centre = float(y.mean()) if has_intercept else 0.0
    spread = float(np.sqrt(np.mean((y - centre) ** 2))) or abs(centre) or 1.0
    gram = x.T @ x
    sizes = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
    ridge = 1e-9 if n > p + 10 or n > 2 * p else 1.0
    beta = np.linalg.solve(gram / np.outer(sizes, sizes) + ridge * np.eye(p), x.T @ (y - centre) / sizes) / sizes
    residuals = y - centre - x @ beta
    variance = max(float(np.mean(weights * residuals**2)), 1e-12 * spread**2 * float(weights.mean()))
    distinct = np.unique(y)
    gap = float(np.diff(distinct).min()) if 1 < len(distinct) < n / 2 else 0.0
    return _Pilot(centre, spread, beta, variance, gap)


def _variance_group(choices: Choices) -> str | None:
    kernel: Any = choices.kernel
    asked = kernel.heteroscedastic
    mixtures = [group for group, prior in choices.priors.items() if prior.clusters]
    if asked is None:
        fixed = isinstance(kernel.sigma2, float)
        asked = ROWS in mixtures and not fixed and not choices.coef.scales_with_sigma2
    if asked is True:
        return ROWS if ROWS in mixtures else mixtures[0]
    return asked or None


def _variance(given: Any, pilot: _Pilot, mixed: bool, local: bool) -> Values:
    typical = pilot.variance
    floor = min(max(1e-3 * typical, 0.25 * pilot.least_gap**2), 0.5 * typical)
    if not mixed:
        scale_prior, shape = (0.5, 0.5 / typical, 1e-10 * typical), 2.0
    elif local:
        scale_prior, shape = (1.0, 20 / typical, floor), 1.5
    else:
        scale_prior, shape = (6.0, 75 / typical, floor), 2.0
    return {"given": given, "typical": typical, "scale_prior": scale_prior, "default_shape": shape}


# The coefficients


@dataclass(frozen=True)
class _Fixed:
    names: tuple[str, ...]
    means: np.ndarray
    pilot: _Pilot
    default_sd: np.ndarray
    unit_sd: np.ndarray
    in_a_bar: np.ndarray
    has_intercept: bool
    ordinal: bool

    def spread(self, option: Any, default: np.ndarray) -> np.ndarray:
        values = np.array(default, dtype=float)
        if isinstance(option, Mapping):
            values[[self.names.index(name) for name in option]] = list(option.values())
        elif option is not None:
            values[int(self.ordinal) :] = option
        return values


def _coefficients(name: str | None, coef: Any, fixed: _Fixed) -> Values:
    zeros = np.zeros(len(fixed.names))
    free_intercept = fixed.has_intercept and not fixed.ordinal
    if name == "normal":
        mean = fixed.spread(coef.mean, zeros)
        sd = fixed.spread(coef.sd, fixed.default_sd)
        given = [isinstance(option, float) or INTERCEPT in (option or ()) for option in (coef.mean, coef.sd)]
        centred = not (free_intercept and any(given))
        if not centred and not given[1]:
            sd[0] = np.sqrt(sd[0] ** 2 + (fixed.pilot.centre - mean[0]) ** 2 + np.sum((fixed.means * sd) ** 2))
        return {"gaussian": {"mean": mean, "sd": sd, "centred": centred}}
    if name == "conjugate":
        sd = fixed.spread(coef.v and math.sqrt(coef.v), fixed.default_sd / fixed.pilot.variance**0.5)
        if free_intercept:
            sd[0] = math.sqrt(coef.intercept_v)
        return {"gaussian": {"mean": zeros, "sd": sd, "centred": not free_intercept}}
    if name == "spike_slab":
        selectable = ~fixed.in_a_bar & (np.arange(len(zeros)) >= fixed.has_intercept)
        slab = fixed.spread(coef.sd, np.where(selectable, fixed.unit_sd, fixed.default_sd))
        if fixed.has_intercept:
            slab[0] = fixed.default_sd[0]
        return {"spike_sd": fixed.spread(coef.spike_sd, zeros) * selectable, "slab_sd": slab}
    return {}


# The bar terms


def _centring(term: GroupTerm, prior: Any) -> np.ndarray:
    if prior.cov is not None or prior.sd is not None or not term.z.has_intercept:
        return np.zeros(len(term.z.columns))
    return np.where(term.blocks == term.blocks[0], _column_means(term.z.values), 0.0)


def _firmness(term: GroupTerm, clusters: bool, mixes: str | None, discrete: bool) -> float | None:
    if not term.over_rows:
        return None
    if discrete or (clusters and not mixes):
        return 20.0
    return 1.0 if clusters and mixes != "intercept" else None


def _covariance(term: GroupTerm, prior: Any, pilot: _Pilot, firmness: float | None) -> Values:
    natural_sd = pilot.spread / _column_scales(term.z.values)
    q, blocks, sd = len(natural_sd), term.blocks, prior.sd
    sizes = (blocks[:, None] == blocks).sum(axis=1)
    apart = np.arange(q)
    law: Values = {"blocks": blocks, "scale": np.zeros((q, q)), "df": None, "half_t": None}
    law |= {"half_t_df": 3.0, "sd_bounds": (0.0, math.inf)}

    def as_matrix(value: Any) -> np.ndarray:
        return value * np.eye(q) if isinstance(value, float) else np.array(value)

    if isinstance(prior.cov, InverseWishart):
        return law | {"scale": as_matrix(prior.cov.scale), "df": prior.cov.df - (q - sizes)}
    if prior.cov is not None or isinstance(sd, float):
        return law | {"scale": as_matrix(sd**2 if isinstance(sd, float) else prior.cov)}
    if isinstance(sd, Uniform):
        return law | {"blocks": apart, "df": -np.ones(q), "sd_bounds": sd.support}
    if isinstance(sd, HalfT):
        return law | {"blocks": apart, "df": np.full(q, sd.df), "half_t": np.full(q, sd.scale), "half_t_df": sd.df}
    if firmness is None:
        return law | {"df": 3.0 + sizes - 1, "half_t": natural_sd}
    share = np.where(apart < term.z.has_intercept, 1.0, 1 / max(q - term.z.has_intercept, 1))
    return law | {"scale": np.diag(firmness * share * natural_sd**2), "df": sizes + 1 + firmness}


def _mixing_weights(name: str | None, prior: Any, slopes: int) -> Values:
    if name == "logit_sticks":
        v = 100 / slopes**2 + 1 if slopes else 1.0
        return {"weight_v": prior.weight_v or v, "standardized": prior.weight_v is None}
    if name == "infinite_probits":
        v = 4 / max(slopes, 1) if prior.weight_heteroscedastic else 60 / max(slopes, 1) ** 3
        sigma2 = prior.weight_sigma2 or (InverseGamma(20, 5) if slopes else InverseGamma(3, 6))
        return {"weight_v": prior.weight_v or v, "weight_sigma2": sigma2, "standardized": prior.weight_v is None}
    return {}

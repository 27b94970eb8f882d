"""The posterior as an xarray Dataset, in the user's terms and free of the clusters' labels."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from ..assembly.term import BarTerm
from ..errors import BnpframeError, did_you_mean
from ..protocols.binding import learnt
from .fit import Fit

_TAKEN = {"chain", "draw", "coef", "cut", "beta", "sigma2", "cutpoints", "included", "cov", "n_clusters", "entropy"}


def free_name(name: str, taken: Iterable[str]) -> str:
    taken = set(taken)
    while name in taken:
        name += "_"
    return name


def build_posterior(fit: Fit) -> xr.Dataset:
    model, first = fit.model, int(fit.model.ordinal)
    found: dict[str, tuple[tuple[str, ...], np.ndarray]] = {"beta": (("coef",), fit.coefficients[:, first:])}
    coords: dict[str, Any] = {"chain": np.arange(fit.chains), "draw": np.arange(fit.draws)}
    coords["coef"] = np.array(model.coefs.names[first:], dtype=str)
    if model.coef.selects:
        found["included"] = ("coef",), fit["included"][:, first:].astype(bool)
    if model.ordinal:
        found["cutpoints"] = ("cut",), fit["cuts"][:, 1:-1] - fit.coefficients[:, :1]
        coords["cut"] = [f"{low}|{high}" for low, high in zip(model.labels, model.labels[1:], strict=False)]
    if not model.link.discrete:
        found["sigma2"] = (), _sigma2(fit)
        found |= {name: ((), fit["kernel.options"][:, place]) for name, place in learnt(model.kernel).items()}
    for term in model.terms:
        found |= _term_variables(fit, term, coords)
    variables = {
        name: (("chain", "draw", *dims), values.reshape(fit.chains, fit.draws, *values.shape[1:]))
        for name, (dims, values) in found.items()
    }
    for term in model.terms:
        if not term.design.over_rows:
            variables[f"effect{term.suffix}"] = _effect(fit, term, coords, {*variables, *_TAKEN})
    return xr.Dataset(variables, coords)


def _sigma2(fit: Fit) -> np.ndarray:
    if fit.model.variance_group is None:
        return fit["sigma2"][:, 0]
    term = fit.model.term(fit.model.variance_group)
    sizes = np.maximum(fit[f"{term.scope}.sizes"], 0)
    return fit.sum_by_draw(term, sizes * fit[f"{term.scope}.variances"]) / term.info.n_units


def _coef_dim(term: BarTerm) -> str:
    return "mixed_coef" if term.design.over_rows else f"coef{term.suffix}"


def _term_variables(fit: Fit, term: BarTerm, coords: dict[str, Any]) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    dim = _coef_dim(term)
    coords[dim] = coords[f"{dim}_2"] = list(term.columns)
    cov = fit[f"{term.scope}.cov"]
    found = {"cov": ((dim, f"{dim}_2"), term.to_user @ cov @ term.to_user.T if term.means.any() else cov)}
    scalars: dict[str, np.ndarray] = {}
    if term.prior.clusters:
        entropies = special.entr(np.arange(term.info.n_units + 1) / term.info.n_units)
        scalars["n_clusters"] = fit[f"{term.scope}.count"][:, 0]
        scalars["entropy"] = fit.sum_by_draw(term, entropies[np.maximum(fit[f"{term.scope}.sizes"], 0)])
    reported = scalars | term.prior.report(fit.scope(term), term.info)
    if any(values.ndim > 1 for values in reported.values()):
        coords["weight_coef"] = list(term.info.on_names)
    others = {name: (("weight_coef",)[: values.ndim - 1], values) for name, values in reported.items()}
    return {name + term.suffix: value for name, value in (found | others).items()}


def _effect(fit: Fit, term: BarTerm, coords: dict[str, Any], taken: set[str]) -> tuple[tuple[str, ...], np.ndarray]:
    """With very many groups it is kept for every second, fourth, ... draw, on a draw axis of its own."""
    positions = np.arange(0, fit.draws, fit.stride(f"{term.scope}.effect"))
    effect = fit[f"{term.scope}.effect"]
    if term.means.any():
        effect = effect @ term.to_user.T
    if term.exchangeable:
        effect = effect - fit.absorbed(term)[fit.flat(positions), None]
    draw, unit = (
        "draw" if len(positions) == fit.draws else f"draw{term.suffix}",
        free_name(term.group, {*taken, *coords}),
    )
    coords[draw], coords[unit] = positions, np.asarray(term.design.levels)
    return ("chain", draw, unit, _coef_dim(term)), effect.reshape(fit.chains, len(positions), *effect.shape[1:])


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
        entries = _flatten(posterior[variable]) if variable else {}
        if label not in entries:
            choices = entries or [*posterior.data_vars, *posterior["coef"].values]
            raise BnpframeError(f"The posterior has nothing named {name!r}. {did_you_mean(name, choices)}")
        found[label] = entries[label]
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

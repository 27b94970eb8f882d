"""What the draws say about the partition, and about G."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ..assembly.term import BarTerm
from ..engine.jit import compiled
from ..errors import BnpframeError, did_you_mean
from ..updates.bundles import Array
from ..updates.measure import DIFFUSE
from .fit import Fit
from .grids import numbers
from .prediction import band, check_level, row_labels

MOST_UNITS = 10_000
"""For a units x units matrix."""

PAIRS = 4e9
"""Comparisons of two units' labels that `coclustering` may make before it thins the draws."""


def _spaced(size: int, most: float) -> np.ndarray:
    return np.linspace(0, size, int(np.clip(most, 1, size)), endpoint=False).astype(int)


@compiled
def _count_ties(labels: Array, ties: Array) -> None:
    """`labels` is units x draws."""
    for i in range(len(labels)):
        for j in range(i + 1):
            count = 0
            for draw in range(labels.shape[1]):
                count += labels[i, draw] == labels[j, draw]
            ties[i, j] = ties[j, i] = count / labels.shape[1]


def coclustering(fit: Fit, term: BarTerm) -> xr.DataArray:
    n = term.info.n_units
    if n > MOST_UNITS:
        raise BnpframeError(
            f"The co-clustering matrix of {n:,} units would take {8 * n**2 / 2**30:,.1f} GiB, and the limit is "
            f"{MOST_UNITS:,} units. Use partition(), which needs no such matrix."
        )
    labels = fit[f"{term.scope}.labels"]
    labels, ties = labels[_spaced(len(labels), max(2 * PAIRS / n**2, 200))], np.empty((n, n))
    _count_ties(np.ascontiguousarray(labels.T, dtype=np.int16), ties)
    units = row_labels(term.design.levels)
    coords = {dim: (dim, np.asarray(units)) for dim in ("unit", "unit_2")}
    return xr.DataArray(ties, coords, ("unit", "unit_2"), "coclustering", {"draws_used": len(labels)})


@compiled
def _descend(labels: Array, estimate: Array, gain: Array, room: int) -> float:
    """Move units one at a time while that lowers the expected loss, which is returned up to a constant.

    Both losses are sum f(size) - 2 E sum f(overlap with a draw's cluster), and `gain[m]` is f(m + 1) - f(m).
    """
    units, draws = labels.shape
    overlap, sizes = np.zeros((draws, labels.max() + 1, room), np.int64), np.zeros(room, np.int64)
    costs, loss = np.empty(room), 0.0
    for sweep in range(30):
        moved = False
        for unit in range(units):
            own = estimate[unit]
            if sweep:
                sizes[own] -= 1
                for draw in range(draws):
                    overlap[draw, labels[unit, draw], own] -= 1
            for k in range(room):
                costs[k] = gain[sizes[k]]
            for draw in range(draws):
                shared = overlap[draw, labels[unit, draw]]
                for k in range(room):
                    costs[k] -= 2 * gain[shared[k]] / draws
            best = np.argmin(costs)
            best = best if sweep and costs[best] < costs[own] - 1e-9 else own
            loss += costs[best] - (costs[own] if sweep else 0.0)
            moved, estimate[unit] = moved or best != own, best
            sizes[best] += 1
            for draw in range(draws):
                overlap[draw, labels[unit, draw], best] += 1
        if sweep and not moved:
            break
    return loss


def partition(fit: Fit, term: BarTerm, loss: str) -> pd.Series:
    """Greedy search from several drawn partitions and from one cluster (after Dahl, Johnson and Mueller 2022)."""
    if loss not in ("vi", "binder"):
        raise BnpframeError(f"loss={loss!r} is not an option. {did_you_mean(loss, ['vi', 'binder'])}")
    drawn, n = fit[f"{term.scope}.labels"], term.info.n_units
    room = min(2 * int(drawn.max()) + 10, n)
    effort = 1e8 / (n * room)
    drawn = drawn[_spaced(len(drawn), np.clip(effort / 8, 30, min(4000, 3e7 / room**2)))].astype(np.int32)
    counts = np.arange(n + 2.0)
    gain = np.diff(special.xlogy(counts, counts) if loss == "vi" else counts**2)
    starts = [np.zeros(n, np.int32), *drawn[_spaced(len(drawn), np.clip(effort / len(drawn), 1, 16))]]
    labels = np.ascontiguousarray(drawn.T)
    best = min(starts, key=lambda start: _descend(labels, start, gain, room))
    by_size = np.argsort(np.argsort(-np.bincount(best), kind="stable"))
    found = pd.Series(by_size[best], term.design.levels, name="cluster")
    return found.rename_axis(term.group) if not term.design.over_rows else found


def profiles(fit: Fit, term: BarTerm, clusters: pd.Series) -> pd.DataFrame:
    """Each cluster's size, its members' mean coefficients, and the means of their data."""
    model, labels = fit.model, clusters.to_numpy()
    sizes = np.bincount(labels)
    table = {"units": sizes, "share": sizes / sizes.sum()}
    stride = fit.stride(f"{term.scope}.labels")
    positions = stride * _spaced(-(-fit.draws // stride), min(500, 1e7 / len(labels)))
    kept, draws = fit.scope(term, positions), np.arange(fit.chains * len(positions))[:, None]
    shift = fixed_share(fit, term, positions)[:, None]
    atoms = kept["atoms"] @ term.to_user.T + shift
    own = {f"coef[{name}]": atoms[..., a] for a, name in enumerate(term.columns)}
    own |= {"sigma": np.sqrt(kept["variances"])} if term.carries_variance else {}
    table |= {
        name: np.bincount(labels, values[draws, kept["labels"]].mean(axis=0)) / sizes for name, values in own.items()
    }
    data, by_row = fit.spec.encoder.table.select_dtypes(["number", "bool"]), labels[term.design.codes]
    data = data[[name for name in data if name in fit.spec.encoder.covariates]].astype(float)
    assert model.design.response is not None
    if model.link.discrete or not model.censored:
        y = model.category if model.link.discrete else model.link.from_latent(model.bounds.lower)
        data.insert(0, model.design.response.name, y, allow_duplicates=True)
    return pd.concat([pd.DataFrame(table), data.groupby(by_row).mean().add_prefix("mean of ")], axis=1).rename_axis(
        "cluster"
    )


def fixed_share(fit: Fit, term: BarTerm, positions: np.ndarray) -> np.ndarray:
    """What turns an atom into a whole coefficient: the reported one, less the mean of G."""
    coefficients = np.pad(fit.coefficients, ((0, 0), (0, 1)))  # place -1 reads the padding
    coefficients[:, : fit.model.ordinal] = 0
    return (coefficients[:, term.fixed_place] - fit.absorbed(term))[fit.flat(positions)]


def mixing_density(
    fit: Fit, term: BarTerm, coef: str, values: Any, bandwidth: float | None, level: float
) -> xr.Dataset:
    check_level(level)
    if coef not in term.columns:
        raise BnpframeError(f"{coef!r} is not mixed over {term.group!r}. {did_you_mean(coef, term.columns)}")
    if bandwidth is not None and not numbers(bandwidth, "bandwidth")[0] > 0:
        raise BnpframeError(f"bandwidth must be positive, not {bandwidth!r}.")
    positions, a = _spaced(fit.draws, 2000 / fit.chains), term.columns.index(coef)
    kept, row = fit.scope(term, positions), term.to_user[a]
    centre, spread = fixed_share(fit, term, positions)[:, a, None], (kept["cov"] @ row @ row)[:, None]
    weight, width = np.ones_like(centre), 0.0
    if term.prior.clusters:
        # Where the weights depend on covariates, G is averaged over the fitted rows.
        weight = np.maximum(kept["sizes"], 0) / term.info.n_units if term.prior.mixes else kept["shares"]
        centre, spread = centre + kept["atoms"] @ row, spread * (kept["sizes"] == DIFFUSE)
    order = np.argsort(centre, axis=None)
    low, lower, upper, high = centre.ravel()[order][
        np.searchsorted(np.cumsum(weight.ravel()[order]), np.array([0.005, 0.1, 0.9, 0.995]) * len(centre))
    ]
    if term.prior.clusters:
        width = bandwidth or 0.2 * (upper - lower) * min(term.info.n_units, 1000) ** -0.2
    reach = 3.5 * np.sqrt(np.median(np.sum(weight * spread, axis=1)) + width**2)
    grid = np.linspace(low - reach, high + reach, 201) if values is None else numbers(values, "values")
    sd = np.sqrt(spread + width**2)
    density = np.stack([np.sum(weight / sd * np.exp(-0.5 * ((x - centre) / sd) ** 2), axis=1) for x in grid]) / np.sqrt(
        2 * np.pi
    )
    found = dict(
        zip(("estimate", "lower", "upper"), (density.mean(axis=1), *band(density, level, axis=1)), strict=True)
    )
    attrs = {"coef": coef, "group": term.group, "bandwidth": width, "level": level, "draws_used": len(centre)}
    return xr.Dataset({name: ("value", array) for name, array in found.items()}, {"value": grid}, attrs)

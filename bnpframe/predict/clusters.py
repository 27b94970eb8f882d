"""What the draws say about the partition."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ..engine.jit import compiled
from ..errors import BnpframeError, did_you_mean, warn
from ..fitting.fit import Fit
from ..samplers.arrays import Array
from ..terms.mixture import MixtureTerm
from .budget import check_size, spaced
from .prediction import row_labels

MOST_UNITS = 10_000
"""For a units x units matrix."""

PAIRS = 4e9
"""Comparisons of two units' labels that `coclustering` may make before it thins the draws."""

SEARCH = 1e8
"""Comparisons of a unit with a cluster in a draw that one pass of `partition` may make, over all its starts."""


@compiled
def _count_ties(labels: Array, ties: Array) -> None:
    """`labels` is units x draws."""
    for i in range(len(labels)):
        for j in range(i + 1):
            count = 0
            for draw in range(labels.shape[1]):
                count += labels[i, draw] == labels[j, draw]
            ties[i, j] = ties[j, i] = count / labels.shape[1]


def coclustering(fit: Fit, term: MixtureTerm) -> xr.DataArray:
    n = term.info.n_units
    if n > MOST_UNITS:
        raise BnpframeError(
            f"The co-clustering matrix of {n:,} units would take {8 * n**2 / 2**30:,.1f} GiB, and the limit is "
            f"{MOST_UNITS:,} units. Use partition(), which needs no such matrix."
        )
    labels = fit[f"{term.scope}.labels"]
    labels, ties = labels[spaced(len(labels), max(2 * PAIRS / n**2, 200))], np.empty((n, n))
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
    # The first pass only seats the units where `estimate` has them.
    overlap, sizes = np.zeros((draws, labels.max() + 1, room), np.int32), np.zeros(room, np.int64)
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


def partition(fit: Fit, term: MixtureTerm, loss: str) -> pd.Series:
    """Greedy search from several drawn partitions and from one cluster (after Dahl, Johnson and Mueller 2022)."""
    if loss not in ("vi", "binder"):
        raise BnpframeError(f"loss={loss!r} is not an option. {did_you_mean(loss, ['vi', 'binder'])}")
    drawn, n = fit[f"{term.scope}.labels"], term.info.n_units
    room = min(2 * int(drawn.max()) + 10, n)  # the most clusters that the estimate may have
    effort = SEARCH / (n * room)  # in passes over the units, for one draw
    drawn = drawn[spaced(len(drawn), np.clip(effort / 8, 30, 4000))].astype(np.int32)
    check_size(
        len(drawn) * (int(drawn.max()) + 1) * room / 2,
        f"The search among partitions with {drawn.max() + 1:,} clusters",
        "Use n_clusters() or coclustering(), or a prior that expects fewer.",
    )
    counts = np.arange(n + 2.0)
    gain = np.diff(special.xlogy(counts, counts) if loss == "vi" else counts**2)
    estimates = [np.zeros(n, np.int32), *drawn[spaced(len(drawn), np.clip(effort / len(drawn), 1, 16))]]
    labels = np.ascontiguousarray(drawn.T)
    losses = [_descend(labels, estimate, gain, room) for estimate in estimates]
    best = estimates[int(np.argmin(losses))]
    if best.min() == best.max() and np.median(occupied := fit[f"{term.scope}.count"]) > 1:
        warn(
            f"The best single partition has one cluster, although the draws have {occupied.mean():.1f} on average. "
            "Those overlap or are small, and hold other units in each draw: they shape the distribution, and are not "
            "distinct groups. coclustering() shows any weak structure."
        )
    by_size = np.argsort(np.argsort(-np.bincount(best), kind="stable"))
    found = pd.Series(by_size[best], term.design.levels, name="cluster")
    return found if term.design.over_rows else found.rename_axis(term.group)


def profiles(fit: Fit, term: MixtureTerm, clusters: pd.Series) -> pd.DataFrame:
    """Each cluster's size, its members' mean coefficients, and the means of their data."""
    labels = clusters.to_numpy()
    sizes = np.bincount(labels)
    table = {"units": sizes, "share": sizes / sizes.sum()}
    table |= {name: np.bincount(labels, values) / sizes for name, values in _own_atoms(fit, term).items()}
    means = _numeric_data(fit).groupby(labels[term.design.codes]).mean().add_prefix("mean of ")
    return pd.concat([pd.DataFrame(table), means], axis=1).rename_axis("cluster")


def _own_atoms(fit: Fit, term: MixtureTerm) -> dict[str, np.ndarray]:
    """Each unit's posterior mean coefficients, and its sigma if it has one."""
    stride = fit.stride(f"{term.scope}.labels")
    positions = stride * spaced(math.ceil(fit.draws / stride), min(500, 1e7 / term.info.n_units))
    kept, draws = term.kept(fit, positions), np.arange(fit.chains * len(positions))[:, None]
    coefficients = term.whole_atoms(fit, fit.coefficients, positions)
    by_atom = {f"coef[{name}]": coefficients[..., a] for a, name in enumerate(term.columns)}
    if term.carries_variance:
        by_atom["sigma"] = np.sqrt(kept["variances"])
    return {name: values[draws, kept["labels"]].mean(axis=0) for name, values in by_atom.items()}


def _numeric_data(fit: Fit) -> pd.DataFrame:
    """The response unless it is censored, with categories as their scores, and the covariates that are numbers."""
    observed, encoder = fit.model.response.observed, fit.spec.encoder
    data = encoder.table[list(encoder.covariates)].select_dtypes(["number", "bool"]).astype(float)
    if observed.exact.all():
        data.insert(0, fit.model.response.recorded.name, fit.model.response.values, allow_duplicates=True)
    return data

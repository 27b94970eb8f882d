"""A draw of G for each kept sweep: the occupied atoms, some fresh ones, and the base distribution.

Target: G given the partition and its atoms. Under Pitman-Yor (Pitman 1996), with k clusters,

    G = sum_j p_j PointMass(atom_j) + p_0 G',    p ~ Dirichlet(sizes - discount, strength + k discount),

where G' is Pitman-Yor with strength + k discount. G' has infinitely many atoms, so a finite stand-in with its mean and
variance is kept. These steps only report: nothing that they draw feeds back into the chain.

The three kinds lie in the cluster arrays in that order. `sizes` tells them apart: positive, FRESH, or DIFFUSE.
"""

import math
from typing import Any

import numpy as np

from ...engine.jit import bare
from ...engine.plan import Plan
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import copy, fill
from ..variates import beta, draw_gamma
from .units import draw_from_base
from .urn import urn_weights

FRESH, DIFFUSE = 0, -1
"""In place of a size: an atom with no units, and a part of the base distribution itself."""

FRESH_ATOMS = 10
"""The most atoms that the unoccupied mass is split over. Like the next two, a trade of detail for storage, not derived.
"""

NEGLIGIBLE = 1e-3
"""Unoccupied mass below this is not split further, but goes to one fresh atom."""

DIFFUSE_PARTS = 4
"""Where atoms carry variances, the base distribution is a mixture over this many fresh ones."""


def declare(plan: Plan) -> None:
    plan.state(shares=np.zeros(len(plan["sizes"].value)), grows=True)
    plan.state(fractions=np.zeros(FRESH_ATOMS))


@bare
def share_by_urn(
    rng: Rng,
    clusters: Clusters,
    join: Any,
    open: Any,
    options: Array,
    further_units: int,
    shares: Array,
    fractions: Array,
) -> None:
    """The clusters' weights are Dirichlet(size - discount) on the mass that the urn, run on, gives them in the end.

    After `further_units` the run is closed with a Beta draw, which is exact for a Pitman-Yor urn at any length.
    """
    n = clusters.labels.size
    count = clusters.count[0]
    discount, new_weight = urn_weights(join, open, options, n, count)
    old = n - count * discount
    new = 0.0
    k = count
    for seated in range(n + 1, n + further_units + 1):
        point = rng.random() * (old + new + new_weight)
        if point < old:
            old += 1
        elif point < old + new:
            new += 1
        else:
            new = new + 1 - discount
            k += 1
        new_weight = urn_weights(join, open, options, seated, k)[1]
    total = 0.0
    for k in range(count):
        shares[k] = draw_gamma(rng, clusters.sizes[k] - discount)
        total += shares[k]
    scale = beta(rng, old, new + new_weight) / total
    for k in range(count):
        shares[k] *= scale
    for j in range(fractions.size):
        fractions[j] = beta(rng, 1 - discount, urn_weights(join, open, options, n + j + 1, count + j + 1)[1])


@bare
def _append(rng: Rng, clusters: Clusters, base: Base, k: int, kind: int, tag: float) -> int:
    draw_from_base(rng, base, clusters.atoms, clusters.variances, k)
    clusters.sizes[k] = kind
    clusters.tags[k] = tag
    if kind == DIFFUSE:
        fill(clusters.atoms[k], 0.0)
    return k + 1


@bare
def complete_measure(rng: Rng, clusters: Clusters, base: Base, fractions: Array, shares: Array, n_atoms: Array) -> None:
    """Split the mass that the clusters leave: fresh atom j takes `fractions[j]` of what is still left.

    The last fraction is the chance that two draws from the final remainder tie, or an unbiased estimate of it.
    An atom with the square root of that share, the rest going to the base distribution, gives every linear
    functional of G its right variance.
    """
    k = clusters.count[0]
    left = 1.0
    if k + fractions.size + DIFFUSE_PARTS > shares.size:
        clusters.full[0] = 1
        return
    for share in shares[:k]:
        left -= share
    for j, fraction in enumerate(fractions):
        if left > 0:
            shares[k] = left * (
                1.0 if left < NEGLIGIBLE else fraction if j < fractions.size - 1 else math.sqrt(fraction)
            )
            left -= shares[k]
            k = _append(rng, clusters, base, k, FRESH, math.nan)
    parts = DIFFUSE_PARTS if base.mixed_variance else 1
    for _ in range(parts if left > 0 else 0):
        shares[k] = left / parts
        k = _append(rng, clusters, base, k, DIFFUSE, math.nan)
    n_atoms[0] = k


@bare
def complete_tags(rng: Rng, clusters: Clusters, base: Base, least_tag: float, n_atoms: Array) -> None:
    """Where weights depend on covariates: base draws for the clusters' empty neighbours, and one with no tag."""
    count = k = clusters.count[0]
    if 3 * count + 1 + DIFFUSE_PARTS > clusters.sizes.size:
        clusters.full[0] = 1
        return
    for occupied in clusters.tags[:count]:
        for tag in (occupied - 1, occupied + 1):
            vacant = tag >= least_tag
            for other in clusters.tags[:k]:
                vacant &= other != tag
            if vacant:
                k = _append(rng, clusters, base, k, FRESH, tag)
    k = _append(rng, clusters, base, k, FRESH, math.nan)
    for _ in range(DIFFUSE_PARTS if base.mixed_variance else 1):
        k = _append(rng, clusters, base, k, DIFFUSE, math.nan)
    n_atoms[0] = k


@bare
def spread_atoms(labels: Array, atoms: Array, effect: Array) -> None:
    """Give each unit its cluster's atom, as its effect. Nothing is drawn."""
    for unit, k in enumerate(labels):
        copy(atoms[k], effect[unit])

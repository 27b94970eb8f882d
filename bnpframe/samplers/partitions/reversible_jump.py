"""Splits and merges that keep a cluster's weight, mean and variance (Richardson and Green 1997), without labels.

Target: the density in `founders`.

Split: a random rank names the founder of a new cluster, the *child*, and that unit picks a *parent* in proportion to
u_k f_k. The child takes a share of the parent's weight, and an atom and a variance from near their posterior. The
*remainder* of the parent shifts, so that the two together have the moments that the parent had. The likelihood then
barely changes, even among a million units. A merge is the reverse, for a random child.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare, inlined
from ...engine.plan import Phase, Plan
from ..arrays import Array, Base, Clusters, Rng
from ..linalg import copy, dot, fill, quadratic, solve_upper
from ..variates import accept, below, beta, normal, random_tour
from . import founders
from .adaptation import Tuning, is_due
from .evidence import log_evidence
from .founders import (
    FOUNDER,
    RANK,
    Founded,
    adopt_change,
    copy_slot,
    draw_labels,
    log_term,
    note_terms,
    release,
    sum_out_labels,
    try_change,
)
from .units import square
from .urn import urn_weights

PROPOSALS = 12
"""In a move. A tuning choice, not derived."""

COSTLY_UNITS, LEAST_CAP = 5000, 1 / 5
"""Beyond this many units the move thins out even where clusters overlap, to this share of passes. Tuning choices."""

TYPICAL_UNITS = 256
"""The mean of so many units' features stands for a typical unit's."""

PULL, PULL_POWER = 0.2, 0.8
"""A child of weight u hides in a parent of weight U only if it resembles it. So it is proposed as if it had
PULL x (u / sqrt(U))^PULL_POWER of the parent's members. Tuning choices, not derived.
"""

Family = tuple[int, int, int]
"""The slots of a parent, its remainder and its child."""


class Jumps(NamedTuple):
    founded: Founded
    base: Base
    typical: Array
    guide: Array
    """The features whose posterior proposes a child."""
    evidence_work: Array


def declare(plan: Plan, n_units: int) -> None:
    n_features = len(plan["features"].value)
    founders.declare(plan)
    plan.constant(most_jumps=max(COSTLY_UNITS / n_units, LEAST_CAP))
    plan.state(typical=np.zeros(n_features), guide=np.zeros(n_features))
    plan.step(jump_clusters, Phase.EFFECTS)


@inlined
def _unit_at(rank: int, tour: tuple[int, int], n: int) -> int:
    return (tour[0] + rank * tour[1]) % n


@inlined
def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@bare
def _choose_parent(rng: Rng, child: int, founded: Founded) -> tuple[int, float]:
    """Among the clusters open to the child's founder, by u_k f_k. Also the log of that summed over those not chosen."""
    parts = founded.table.cumulative[: founded.clusters.count[0]]
    peak = -math.inf
    for k in range(parts.size):
        is_open = founded.founding_ranks[k] < founded.founding_ranks[child]
        parts[k] = log_term(founded, k, founded.founders[child]) if is_open else -math.inf
        peak = max(peak, parts[k])
    total = 0.0
    for k in range(parts.size):
        parts[k] = math.exp(parts[k] - peak)
        total += parts[k]
    point = rng.random() * total
    chosen = 0
    for k in range(parts.size):
        chosen = k if point >= 0 and parts[k] > 0 else chosen
        point -= parts[k]
    others = 0.0
    for k in range(parts.size):
        others += parts[k] if k != chosen else 0.0
    return chosen, peak + math.log(others)


@inlined
def _earlier_members(family: Family, founded: Founded) -> float:
    """How many of the parent's members one expects before the child's founder. An urn gives the child the share
    Beta(1 - discount, that - discount).
    """
    parent, _, child = family
    between = founded.founding_ranks[child] - founded.founding_ranks[parent] - 1
    return 1 + between * founded.weights[parent] / founded.clusters.labels.size


@bare
def _weigh_child(rng: Rng, family: Family, jumps: Jumps) -> float:
    """The `log_evidence` of the guide: the child's founder, and some typical members of the parent."""
    parent, _, child = family
    founded, guide = jumps.founded, jumps.guide
    atom, variances = founded.clusters.atoms[parent], founded.clusters.variances
    copy(jumps.typical, guide)
    guide[1] = guide[0] * variances[parent]
    for a in range(atom.size):
        guide[2 + a] = 0.0
        for b in range(atom.size):
            guide[2 + a] += guide[square(atom.size, max(a, b), min(a, b))] * atom[b]
        guide[1] += guide[2 + a] * atom[a]
    members = PULL * (founded.weights[child] / math.sqrt(founded.weights[parent])) ** PULL_POWER
    for f in range(guide.size):
        guide[f] = founded.features[f, founded.founders[child]] + members * guide[f]
    evidence, variances[child] = log_evidence(rng, guide, variances[child], jumps.base, jumps.evidence_work)
    return evidence


@bare
def _mix(mixed: int, one: int, other: int, share: float, jumps: Jumps) -> None:
    """Give a slot the mean and variance of two others, mixed as 1 - share to share. -w / (1 - w) undoes the share w."""
    atoms, variances, typical = jumps.founded.clusters.atoms, jumps.founded.clusters.variances, jumps.typical
    q = atoms.shape[1]
    apart = 0.0
    for a in range(q):
        gap = atoms[other, a] - atoms[one, a]
        atoms[mixed, a] = atoms[one, a] + share * gap
        for b in range(a + 1):
            apart += (2 - (a == b)) * typical[square(q, a, b)] * gap * (atoms[other, b] - atoms[one, b])
    variance = variances[one] + share * (variances[other] - variances[one] + (1 - share) * apart / typical[0])
    variances[mixed] = variance if jumps.base.mixed_variance else 1.0


@inlined
def _log_base(clusters: Clusters, k: int, base: Base) -> float:
    """But for a constant."""
    variance, prior = clusters.variances[k], base.variance_prior
    of_atom = -0.5 * quadratic(base.cov_inverse, clusters.atoms[k], len(base.cov_inverse))
    return of_atom - (prior[0] + 1) * math.log(variance) - prior[1] / variance


@bare
def _log_split_odds(
    family: Family, evidence: float, log_others: float, urn: tuple[float, float], jumps: Jumps
) -> float:
    """All but the change in the other units' p_j. docs/samplers.md lists the factors."""
    parent, remainder, child = family
    founded, base, (discount, new_weight) = jumps.founded, jumps.base, urn
    clusters, terms = founded.clusters, founded.log_terms
    n, earlier = clusters.labels.size, _earlier_members(family, founded)
    of_rank = math.log(math.log(n) / math.log1p(1 / founded.founding_ranks[child]))
    shifted = clusters.atoms.shape[1] + base.mixed_variance
    of_weights = math.lgamma(earlier - discount) - math.lgamma(earlier + 1 - 2 * discount) - terms[child, -1]
    of_weights += (1 - discount) * terms[parent, -1] - (earlier + shifted) * (terms[remainder, -1] - terms[parent, -1])
    of_atoms = evidence - dot(terms[child], jumps.guide, jumps.guide.size)
    of_atoms += _log_base(clusters, remainder, base) - _log_base(clusters, parent, base)
    old, new = founded.founders[parent], founded.founders[child]
    of_founders = log_term(founded, remainder, old) - log_term(founded, parent, old)
    of_founders += log_term(founded, child, new) - log_term(founded, parent, new)
    way_back = log_term(founded, remainder, new) - _log_add(log_others, log_term(founded, remainder, new))
    return math.log(new_weight) + of_rank + of_weights + of_atoms + of_founders + way_back


@bare
def _try_split(rng: Rng, tour: tuple[int, int], urn: tuple[float, float], jumps: Jumps) -> None:
    founded, discount = jumps.founded, urn[0]
    clusters, weights = founded.clusters, founded.weights
    n, q, count = clusters.labels.size, clusters.atoms.shape[1], clusters.count[0]
    child, remainder = count, count + 1
    founded.founding_ranks[child] = int(n ** rng.random())
    unit = founded.founders[child] = _unit_at(founded.founding_ranks[child], tour, n)
    if founded.summed_out[RANK, unit] == FOUNDER:
        return
    parent, log_others = _choose_parent(rng, child, founded)
    family = parent, remainder, child
    share = beta(rng, 1 - discount, _earlier_members(family, founded) - discount)
    copy_slot(founded, parent, remainder)
    weights[child], weights[remainder] = share * weights[parent], (1 - share) * weights[parent]
    clusters.variances[child] = 0.0  # so that it is drawn
    evidence = _weigh_child(rng, family, jumps)
    for a in range(q):
        clusters.atoms[child, a] = jumps.evidence_work[q, a] + normal(rng)
    solve_upper(jumps.evidence_work, clusters.atoms[child], q)
    _mix(remainder, parent, child, -share / (1 - share), jumps)
    if not (clusters.variances[remainder] > 0 and weights[remainder] > 0):
        return
    note_terms(founded, child)
    note_terms(founded, remainder)
    founded.summed_out[RANK, unit] = FOUNDER
    log_odds = _log_split_odds(family, evidence, log_others, urn, jumps) - math.log(count)
    if accept(rng, log_odds + try_change(founded, family, 1.0)):
        adopt_change(founded)
        copy_slot(founded, remainder, parent)
        clusters.count[0] += 1
    else:
        founded.summed_out[RANK, unit] = founded.founding_ranks[child]


@bare
def _try_merge(rng: Rng, urn: tuple[float, float], jumps: Jumps) -> None:
    founded = jumps.founded
    weights, count = founded.weights, founded.clusters.count[0]
    child = below(rng, count - 1)
    child = count - 1 if founded.founding_ranks[child] == 0 else child  # the first cluster is no one's child
    remainder, log_others = _choose_parent(rng, child, founded)
    parent = count
    family = parent, remainder, child
    copy_slot(founded, remainder, parent)
    weights[parent] += weights[child]
    _mix(parent, remainder, child, weights[child] / weights[parent], jumps)
    note_terms(founded, parent)
    log_odds = _log_split_odds(family, _weigh_child(rng, family, jumps), log_others, urn, jumps) - math.log(count - 1)
    if accept(rng, try_change(founded, family, -1.0) - log_odds):
        adopt_change(founded)
        release(founded, child, _log_add(log_others, log_term(founded, parent, founded.founders[child])))
        copy_slot(founded, parent, remainder)
        copy_slot(founded, count - 1, child)
        founded.clusters.count[0] -= 1


@bare
def jump_clusters(
    rng: Rng, jumps: Jumps, join: Any, open: Any, options: Array, tuning: Tuning, most_jumps: float
) -> None:
    """Reversible jumps that split and merge clusters with the labels summed out, and then the labels given them."""
    if not is_due(rng, tuning, most_jumps):
        return
    clusters, features = jumps.founded.clusters, jumps.founded.features
    n, count = clusters.labels.size, clusters.count
    tour = random_tour(rng, n)
    sum_out_labels(rng, jumps.founded, tour, urn_weights(join, open, options, n - 1, count[0])[0])
    fill(jumps.typical, 0.0)
    for rank in range(min(n, TYPICAL_UNITS)):
        for f in range(len(features)):
            jumps.typical[f] += features[f, _unit_at(rank, tour, n)] / min(n, TYPICAL_UNITS)
    for _ in range(PROPOSALS):
        if count[0] + 2 > clusters.sizes.size:
            clusters.full[0] = 1
            return
        if rng.random() < 0.5:
            _try_split(rng, tour, urn_weights(join, open, options, n - 1, count[0]), jumps)
        elif count[0] > 1:
            _try_merge(rng, urn_weights(join, open, options, n - 1, count[0] - 1), jumps)
    draw_labels(rng, jumps.founded)

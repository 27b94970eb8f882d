"""A cluster's weight in a Metropolis ratio, where its atom cannot be summed out.

The atom is then proposed along with the partition, from a Laplace approximation q to its posterior given the members
(as in Jain and Neal 2007). In place of the marginal likelihood, the ratio takes

    N(atom; 0, T) x the members' exact likelihood / q(atom).

Newton's method starts from the normal stand-in for the members' rows. So q depends on the members, and on no atom.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine.jit import bare
from ...engine.plan import Plan, scratch
from ..arrays import Array, Base, Rng, Units
from ..linalg import cholesky, copy, dot, log_diagonal, quadratic, solve_lower, solve_upper
from ..variates import normal
from .evidence import estimate, log_evidence, weigh_variance

NEWTON_STEPS = 8
"""At most. Any number is exact."""

CLOSE = 0.5
"""Newton's method ends with a step whose squared length, in posterior sds, is below this."""

POINT, STEP, BEST = -3, -2, -1
"""The rows of `laplace_work` after the Cholesky factor."""


class ExactMembers(NamedTuple):
    units: Units
    row_expansion: Any
    """None where the rows are conjugate. Code for the other case is then never compiled."""
    member_list: Array
    laplace_work: Array


def declare(plan: Plan, n_units: int, q: int) -> None:
    scratch(plan, np.int64, member_list=(n_units,))
    plan.state(laplace_work=np.zeros((q + 3, q)))


@bare
def _expand(members: Array, atom: Array, variance: float, base: Base, exact: ExactMembers) -> float:
    """The log of prior x likelihood. It leaves the negated curvature in `laplace_work`, and the gradient in `STEP`."""
    features, extras, first_row, options = exact.units
    work = exact.laplace_work
    q = atom.size
    total = -0.5 * quadratic(base.cov_inverse, atom, q)
    for a in range(q):
        work[STEP, a] = -dot(base.cov_inverse[a], atom, q)
        copy(base.cov_inverse[a], work[a])
    for unit in members:
        for row in range(first_row[unit], first_row[unit + 1]):
            eta = extras[1, row]
            for a in range(q):
                eta += features[2 + a, row] * atom[a]
            value, slope, curvature = exact.row_expansion(
                features[0, row], features[1, row], extras[0, row], eta, extras[2, row] / variance, options
            )
            total += value
            for a in range(q):
                work[STEP, a] += slope * features[2 + a, row]
                for b in range(a + 1):
                    work[a, b] += max(curvature, 0.0) * features[2 + a, row] * features[2 + b, row]
    return total


@bare
def _approximate(members: Array, start: Array, variance: float, base: Base, exact: ExactMembers) -> bool:
    """Leave q's mean in `POINT`, and its precision's Cholesky factor. A step that loses ground is halved."""
    work = exact.laplace_work
    q = start.size
    point = work[POINT]
    step = work[STEP]
    highest = -math.inf
    copy(start, point)
    copy(start, work[BEST])
    for _ in range(NEWTON_STEPS):
        value = _expand(members, point, variance, base, exact)
        cholesky(work, q)
        if not value > highest:
            for a in range(q):
                point[a] = (point[a] + work[BEST, a]) / 2
            continue
        highest = value
        copy(point, work[BEST])
        solve_lower(work, step, q)
        distance = dot(step, step, q)
        solve_upper(work, step, q)
        for a in range(q):
            point[a] += step[a]
        if distance < CLOSE:
            break
    return highest > -math.inf


@bare
def log_weight(
    rng: Rng, members: Array, stats: Array, atom: Array, variance: float, base: Base, exact: ExactMembers, work: Array
) -> tuple[float, float]:
    """As `log_evidence`. If `variance` is 0, the atom too is proposed afresh. NaN refuses the move either way."""
    fresh = variance == 0
    q = atom.size
    factor = exact.laplace_work
    weight, variance = weigh_variance(rng, stats, variance, base, work)
    estimate(stats, base, work)
    if not _approximate(members, work[q], variance, base, exact):
        return math.nan, variance
    whitened = factor[STEP]
    for a in range(q):
        whitened[a] = normal(rng) if fresh else 0.0
        for b in range(a, 0 if fresh else q):
            whitened[a] += factor[b, a] * (atom[b] - factor[POINT, b])
    weight += 0.5 * dot(whitened, whitened, q) - log_diagonal(factor, q) - log_diagonal(base.cov_root, q)
    if fresh:
        solve_upper(factor, whitened, q)
        for a in range(q):
            atom[a] = factor[POINT, a] + whitened[a]
    return weight + _expand(members, atom, variance, base, exact), variance


@bare
def weigh_cluster(
    rng: Rng,
    row_expansion: Any,
    units: Array,
    marks: Array,
    mark: int,
    stats: Array,
    atom: Array,
    variance: float,
    base: Base,
    exact: ExactMembers,
    work: Array,
) -> tuple[float, float]:
    """`log_evidence` or `log_weight`, as the rows allow, for those `units` that bear this mark, or for all if it is -1.

    With no `units`, every unit has a mark.
    """
    if row_expansion is None:
        return log_evidence(rng, stats, variance, base, work)
    else:
        size = 0
        for place in range(marks.size):
            if mark < 0 or marks[place] == mark:
                exact.member_list[size] = units[place] if units.size else place
                size += 1
        return log_weight(rng, exact.member_list[:size], stats, atom, variance, base, exact, work)

"""Delayed entry under a term over rows, by way of the subjects who died too early to enter (Rao, Lin and Dunson 2016).

A row's likelihood is f(t) / S(entry), both of the whole mixture. With F = 1 - S, 1 / S = sum_g F^g. So row i brings g_i
*ghosts*: units with its covariates, of which we know only that they fell below its entry.

Priors' steps take a fixed number of units. So the m rows that share their covariates, a *stratum*, share a pool of M
spare units. A spare is either the ghost of one of those rows or idle, and an idle one has the likelihood 1. The units
are exchangeable, so idle ones change nothing. With g ghosts in all, dividing by the ways to choose them gives

    target = (M - g)! / M!  x  prod_rows g_i!  x  prod_ghosts F(its row's entry | its own atom).

Move: each spare in turn is proposed as the ghost of a row picked at random if it is idle, and as idle if not. The only
limit is that a stratum has at most M ghosts, and `crowding` records how near to that the chain comes.
"""

import math
from typing import Any, NamedTuple

from ...engine.jit import bare
from ..arrays import Array, Clusters, Rng
from ..metropolis.rows import ExactRows
from ..variates import accept, below

IDLE = -1

NEARLY_FULL = 0.9
"""Of a pool."""


class Pools(NamedTuple):
    stratum_rows: Array
    first_of_stratum: Array
    """Where each stratum starts in `stratum_rows`."""
    first_spare: Array
    """The row at which each stratum's pool starts."""
    entries: Array
    haunted: Array
    """For each spare, the row whose ghost it is."""
    n_ghosts: Array
    """Of each row."""
    crowding: Array
    """The share of the rows whose pool is nearly full."""


@bare
def toggle_ghosts(rng: Rng, rows: ExactRows, row_likelihood: Any, predictor: Array, pools: Pools) -> None:
    """Which spares are ghosts, given their atoms, by Metropolis."""
    pools.crowding[0] = 0.0
    for stratum in range(pools.first_spare.size - 1):
        members = pools.stratum_rows[pools.first_of_stratum[stratum] : pools.first_of_stratum[stratum + 1]]
        idle = room = pools.first_spare[stratum + 1] - pools.first_spare[stratum]
        for i in members:
            idle -= pools.n_ghosts[i]
        for spare in range(pools.first_spare[stratum], pools.first_spare[stratum + 1]):
            was_ghost = pools.haunted[spare] != IDLE
            i = pools.haunted[spare] if was_ghost else members[below(rng, members.size)]
            precision = rows.row_weights[spare] / rows.sigma2[rows.owner[spare]]
            log_odds = row_likelihood(
                -math.inf, pools.entries[i], -math.inf, predictor[spare], precision, rows.observation_options
            )
            log_odds += math.log(members.size * (pools.n_ghosts[i] + 1 - was_ghost) / (idle + was_ghost))
            if accept(rng, -log_odds if was_ghost else log_odds):
                pools.haunted[spare] = IDLE if was_ghost else i
                rows.row_data[1, spare] = math.inf if was_ghost else pools.entries[i]
                pools.n_ghosts[i] += -1 if was_ghost else 1
                idle += 1 if was_ghost else -1
        if room - idle >= NEARLY_FULL * room:
            pools.crowding[0] += members.size / pools.entries.size


@bare
def _swap(values: Array, a: int, b: int) -> None:
    values[a], values[b] = values[b], values[a]


@bare
def set_spares_aside(
    clusters: Clusters, shares: Array, moved_to: Array, seen_labels: Array, seen_sizes: Array, seen_count: Array
) -> None:
    """The partition of the data's own rows, to be kept. Clusters of spares alone go last, as atoms with no units."""
    for k in range(seen_sizes.size):
        seen_sizes[k] = min(clusters.sizes[k], 0)
        moved_to[k] = k
    for k in clusters.labels[: seen_labels.size]:
        seen_sizes[k] += 1
    front = 0
    back = clusters.count[0] - 1
    while front <= back:
        if seen_sizes[front]:
            front += 1
            continue
        if seen_sizes[back]:
            for a in range(clusters.atoms.shape[1]):
                _swap(clusters.atoms[:, a], front, back)
            for numbers in (clusters.variances, clusters.tags, shares):
                _swap(numbers, front, back)
            for counts in (clusters.sizes, seen_sizes, moved_to):
                _swap(counts, front, back)
        back -= 1
    seen_count[0] = front
    for unit, k in enumerate(clusters.labels):
        clusters.labels[unit] = moved_to[k]
    for unit in range(seen_labels.size):
        seen_labels[unit] = clusters.labels[unit]

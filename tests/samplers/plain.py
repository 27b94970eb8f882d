"""Plain versions of the partition moves, short enough to check by eye. None of them uses bnpframe.

The model is y_i ~ N(atom_i, 1) for six units, with atoms from a Pitman-Yor process whose base is N(0, COV).
A state is the list of the units' atoms, so that units with equal atoms form a cluster. Each move changes it in place.
"""

import math
from collections import Counter, namedtuple
from functools import cache
from itertools import count
from statistics import NormalDist

import numpy as np
import oracle
from scipy import special

Y = [-2.1, -1.4, -0.2, 0.5, 1.7, 2.6]
N = len(Y)
COV, DISCOUNT, STRENGTH = 3.0, 0.3, 0.8
WEIGHTS = [0.55, 0.3, 0.15]
"""For the moves under numbered weights, whose state lists each unit's (tag, atom)."""

partition_law = cache(oracle.pitman_yor(DISCOUNT, STRENGTH))


def choose(rng, weights):
    return rng.choices(list(weights), list(weights.values()))[0]


def likelihood(i, atom):
    return math.exp(-((Y[i] - atom) ** 2) / 2)


def clusters(state):
    return [[i for i in range(N) if state[i] == value] for value in dict.fromkeys(state)]


def prior(state):
    return partition_law(tuple(Counter(state).values()))


def atom_posterior(members):
    """Its mean and sd. With no members, the base distribution."""
    precision = len(members) + 1 / COV
    return sum(Y[i] for i in members) / precision, precision**-0.5


def draw_atom(rng, members=()):
    return rng.gauss(*atom_posterior(members))


def marginal_likelihood(state):
    """Of the partition. For each cluster it is likelihood x prior / posterior, at an atom of 0."""
    total = math.prod(likelihood(i, 0) for i in range(N))
    for members in clusters(state):
        mean, sd = atom_posterior(members)
        total *= sd / math.sqrt(COV) * math.exp((mean / sd) ** 2 / 2)
    return total


def neal8(rng, state, units=range(N)):
    """Two rounds over the units, with two auxiliary atoms that are reused."""
    auxiliaries = [draw_atom(rng), draw_atom(rng)]
    for i in [*units, *units]:
        sizes = Counter(state[:i] + state[i + 1 :])
        if state[i] not in sizes:
            auxiliaries[rng.randrange(2)] = state[i]
        weights = {atom: size - DISCOUNT for atom, size in sizes.items()}
        weights |= dict.fromkeys(auxiliaries, (STRENGTH + len(sizes) * DISCOUNT) / 2)
        state[i] = choose(rng, {atom: weight * likelihood(i, atom) for atom, weight in weights.items()})
        if state[i] in auxiliaries:
            auxiliaries[auxiliaries.index(state[i])] = draw_atom(rng)


def sharded_gibbs(rng, state):
    """One unit in each three goes through the urn."""
    chosen = [rng.randrange(start, start + 3) for start in range(0, N, 3)]
    for i in chosen:
        neal8(rng, state, [i])
    weights = {state[i]: rng.gammavariate(state.count(state[i]) - DISCOUNT, 1) for i in chosen}
    for i in range(N):
        if i not in chosen and state[i] in weights:
            state[i] = choose(rng, {atom: weight * likelihood(i, atom) for atom, weight in weights.items()})


def tour(rng):
    """The units in the order of a random start and stride."""
    stride = next(s for s in count(rng.randrange(1, N)) if math.gcd(s, N) == 1)
    start = rng.randrange(N)
    return [(start + j * stride) % N for j in range(N)]


def split_merge(rng, state):
    """The atoms are summed out, and serve only as the clusters' names."""
    anchors = rng.sample(range(N), 2)
    names = [state[i] for i in anchors]
    merging = names[0] != names[1]
    rest = [i for i in tour(rng) if state[i] in names and i not in anchors]
    sides, proposal = [[anchors[0]], [anchors[1]]], 1.0
    for batch in (rest[:3], rest[3:]):
        estimates = [(len(side) - DISCOUNT, atom_posterior(side)[0]) for side in sides]
        for i in batch:
            weights = {s: weight * likelihood(i, atom) for s, (weight, atom) in enumerate(estimates)}
            s = names.index(state[i]) if merging else choose(rng, weights)
            proposal *= weights[s] / sum(weights.values())
            sides[s].append(i)
    merged = [names[0] if atom in names else atom for atom in state]
    split = [math.inf if i in sides[1] else merged[i] for i in range(N)]
    odds = prior(split) * marginal_likelihood(split) / (prior(merged) * marginal_likelihood(merged) * proposal)
    if rng.random() < (1 / odds if merging else odds):
        state[:] = merged if merging else split


def _odds_of_move_in(before, after, i, limit):
    """Posterior x reverse proposal over posterior x proposal. The base density of a new atom cancels."""
    n_small = sum(before.count(atom) <= limit for atom in before)
    new_weight = STRENGTH + len(set(before)) * DISCOUNT
    forth = (1 / N) * (before.count(after[i]) or new_weight) / (n_small + new_weight)
    back = (1 / (n_small + 1)) * after.count(before[i]) / N
    return prior(after) * likelihood(i, after[i]) * back / (prior(before) * likelihood(i, before[i]) * forth)


def lifted_metropolis(rng, state):
    limit = int(0.7 * math.sqrt(N) * 2 ** rng.random())
    inward = rng.random() < 0.5
    for _ in range(int(1.3 * N)):
        small = [i for i in range(N) if state.count(state[i]) <= limit]
        other, proposed, odds = rng.randrange(N), state.copy(), 0
        if inward:
            weights = Counter(state[i] for i in small) | Counter(
                {draw_atom(rng): STRENGTH + len(set(state)) * DISCOUNT}
            )
            proposed[other] = choose(rng, weights)
            if proposed.count(proposed[other]) <= limit < proposed.count(state[other]):
                odds = _odds_of_move_in(state, proposed, other, limit)
        elif small and other not in small:
            i = rng.choice(small)
            proposed[i] = state[other]
            odds = 1 / _odds_of_move_in(proposed, state, i, limit)
        if rng.random() < odds:
            state[:] = proposed
        else:
            inward = not inward


def pooled_logs(position, y, z, first_members):
    """log(u_k f_k(j)) as clusters x units. A row of `position` is (2 sqrt(u), log variance, atom)."""
    root, log_variance, atoms = position[:, :1], position[:, 1:2], position[:, 2:]
    logs = np.log(root**2 / 4) - log_variance / 2 - (y - atoms @ z.T) ** 2 / np.exp(log_variance) / 2
    for k, first in enumerate(first_members):
        logs[k, :first] = logs[:k, first] = -np.inf
    return logs


def pooled_log_density(position, y, z, first_members, cov, variance_prior):
    """The target of the collapsed Hamiltonian move, in the coordinates of `position`."""
    root, log_variance, atoms = position[:, 0], position[:, 1], position[:, 2:]
    u, (shape, scale) = root**2 / 4, variance_prior
    of_weights = (-1 - DISCOUNT) * np.log(u) - u + np.log(np.abs(root))  # the last term is the Jacobian
    of_variances = -shape * log_variance - scale * np.exp(-log_variance)
    of_atoms = -np.sum(atoms @ np.linalg.inv(cov) * atoms, axis=1) / 2
    of_data = np.logaddexp.reduce(pooled_logs(position, y, z, first_members), axis=0)
    return np.sum(of_weights + of_variances + of_atoms) + of_data.sum()


def collapsed_metropolis(rng, state):
    """The collapsed Hamiltonian move, with a random walk on the same density in place of its trajectory."""
    order = tour(rng)
    atoms = list(dict.fromkeys(state[i] for i in order[:4]))
    pool = [i for i in order if state[i] in atoms]
    data = np.array(Y)[pool], np.ones((len(pool), 1)), [[state[i] for i in pool].index(atom) for atom in atoms]
    position = np.array([[2 * math.sqrt(rng.gammavariate(state.count(a) - DISCOUNT, 1)), 0, a] for a in atoms])
    proposed = position + np.array([[rng.gauss(0, 0.7), 0, rng.gauss(0, 0.7)] for _ in atoms])
    before, after = (pooled_log_density(each, *data, [[COV]], (0, 0)) for each in (position, proposed))
    if math.log(rng.random()) < after - before:
        for i, chances in zip(pool, special.softmax(pooled_logs(proposed, *data), axis=0).T, strict=True):
            state[i] = rng.choices(proposed[:, 2], chances)[0]


Founded = namedtuple("Founded", "rank weight atom")


def _parts(order, rank, founded):
    """u_k f_k for the unit of this rank, over the clusters that it may be in."""
    allowed = [each for each in founded if each.rank == rank] or [each for each in founded if each.rank < rank]
    return {each: each.weight * likelihood(order[rank], each.atom) for each in allowed}


def _founded_density(order, founded):
    total = math.prod(sum(_parts(order, rank, founded).values()) for rank in range(N))
    for k, (_, u, atom) in enumerate(founded):
        total *= (STRENGTH + k * DISCOUNT) * u ** (-1 - DISCOUNT) * math.exp(-u) / math.gamma(1 - DISCOUNT)
        total *= NormalDist(0, math.sqrt(COV)).pdf(atom)
    return total


def _share_law(parent, rank):
    return 1 - DISCOUNT, 1 + (rank - parent.rank - 1) * parent.weight / N - DISCOUNT


def _child_law(order, parent, rank, share):
    members = 0.2 * (share * math.sqrt(parent.weight)) ** 0.8
    precision = 1 + members + 1 / COV
    return NormalDist((Y[order[rank]] + members * parent.atom) / precision, precision**-0.5)


def _odds_of_jump(order, others, parent, remainder, child):
    """Of the split: posterior x reverse proposal x Jacobian, over posterior x proposal."""
    share, (a, b) = child.weight / parent.weight, _share_law(parent, child.rank)
    before, after = (_parts(order, child.rank, [*others, each]) for each in (parent, remainder))
    forth = math.log(1 + 1 / child.rank) / math.log(N) * before[parent] / sum(before.values())
    forth *= share ** (a - 1) * (1 - share) ** (b - 1) / special.beta(a, b)
    forth *= _child_law(order, parent, child.rank, share).pdf(child.atom)
    back = after[remainder] / sum(after.values()) / (len(others) + 1)
    posterior = _founded_density(order, [*others, remainder, child]) / _founded_density(order, [*others, parent])
    return posterior * back * parent.weight / (1 - share) / forth


def _jump(rng, order, founded):
    if rng.random() < 0.5:
        if (rank := int(N ** rng.random())) in [each.rank for each in founded]:
            return founded
        parent = choose(rng, _parts(order, rank, founded))
        w = rng.betavariate(*_share_law(parent, rank))
        child = Founded(rank, w * parent.weight, _child_law(order, parent, rank, w).inv_cdf(rng.random()))
        remainder = Founded(parent.rank, (1 - w) * parent.weight, (parent.atom - w * child.atom) / (1 - w))
        others = [each for each in founded if each != parent]
        if abs(remainder.atom) < 20 and rng.random() < _odds_of_jump(order, others, parent, remainder, child):
            return [*others, remainder, child]  # beyond 20 the odds are nil, and would be 0 / 0
    elif len(founded) > 1:
        child = rng.choice([each for each in founded if each.rank])
        remainder = choose(rng, _parts(order, child.rank, [each for each in founded if each != child]))
        weight = remainder.weight + child.weight
        atom = (remainder.weight * remainder.atom + child.weight * child.atom) / weight
        parent, others = Founded(remainder.rank, weight, atom), [c for c in founded if c not in (child, remainder)]
        if rng.random() * _odds_of_jump(order, others, parent, remainder, child) < 1:
            return [*others, parent]
    return founded


def reversible_jump(rng, state):
    order = tour(rng)
    ranked = [state[i] for i in order]
    founded = [Founded(ranked.index(a), rng.gammavariate(size - DISCOUNT, 1), a) for a, size in Counter(state).items()]
    for _ in range(12):
        founded = _jump(rng, order, founded)
    for rank, i in enumerate(order):
        state[i] = choose(rng, _parts(order, rank, founded)).atom


def draw_tag(rng):
    return choose(rng, dict(enumerate(WEIGHTS)))


def numbered_allocation(rng, state):
    for i in range(N):
        others = dict(state[:i] + state[i + 1 :])
        offer = (draw_tag(rng), draw_atom(rng)) if state[i][0] in others else state[i]
        weights = {(tag, atom): WEIGHTS[tag] for tag, atom in others.items()}
        if offer[0] not in others:
            weights[offer] = 1
        state[i] = choose(rng, {slot: weight * likelihood(i, slot[1]) for slot, weight in weights.items()})


def collapsed_reallocation(rng, state):
    """The tags are proposed from their prior, so only the data enter the ratio."""
    proposed = [(draw_tag(rng), None) for _ in range(N)]
    if rng.random() < marginal_likelihood(proposed) / marginal_likelihood(state):
        state[:] = proposed

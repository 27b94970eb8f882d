"""The plain moves against enumeration, and each tuned move against its plain one."""

import math
import random
from collections import Counter
from itertools import product

import numpy as np
import oracle
import pytest
from samplers import harness, plain
from scipy import stats

import bnpframe as bnp
from bnpframe.engine.jit import Callback, bare
from bnpframe.engine.plan import Phase, work_arrays
from bnpframe.engine.scheduler import Sweep
from bnpframe.protocols.stick_prior import ADD_LOG_WEIGHT
from bnpframe.samplers.arrays import Base, Clusters
from bnpframe.samplers.partitions import (
    adaptation,
    collapsed_hmc,
    hamiltonian,
    lifted_metropolis,
    neal8,
    reversible_jump,
    sharded_gibbs,
    split_merge,
)
from bnpframe.samplers.sticks import allocation, beta_sticks, collapsed_reallocation
from bnpframe.sdk import Mixture, try_tags, weigh_partition

pytestmark = pytest.mark.slow

N, DRAWS, LEVEL = plain.N, 12_000, 1e-4
NUMBERED = (plain.numbered_allocation, plain.collapsed_reallocation)


def canonical(labels):
    first = list(dict.fromkeys(labels))
    return tuple(first.index(label) for label in labels)


def outcome(move, state):
    return tuple(tag for tag, _ in state) if move in NUMBERED else canonical(state)


def after(move, rng, labels, atoms):
    state = [(k, atoms[k]) if move in NUMBERED else atoms[k] for k in labels]
    move(rng, state)
    return outcome(move, state)


def pooled(table, rare):
    """The columns of a table of counts, with the rare ones added together."""
    table = np.column_stack([table[:, ~rare], table[:, rare].sum(axis=1)])
    return table[:, table.any(axis=0)]


@pytest.mark.parametrize(
    "move",
    [
        plain.neal8,
        plain.sharded_gibbs,
        plain.split_merge,
        plain.lifted_metropolis,
        plain.collapsed_metropolis,
        plain.reversible_jump,
        *NUMBERED,
    ],
    ids=lambda move: move.__name__,
)
def test_a_plain_move_keeps_the_exact_posterior(move):
    """Independent exact draws are each moved once."""
    y, rng = np.array(plain.Y), random.Random(1)
    every, exact = oracle.posterior(
        np.arange(N),
        (lambda sizes: 1) if move in NUMBERED else oracle.pitman_yor(plain.DISCOUNT, plain.STRENGTH),
        lambda rows: oracle.normal_evidence(y[rows], np.ones((rows.sum(), 1)), [[plain.COV]], np.ones(rows.sum())),
    )
    law = dict(zip(map(tuple, every.tolist()), exact, strict=True))
    if move in NUMBERED:
        every = product(range(len(plain.WEIGHTS)), repeat=N)
        law = {tags: law[canonical(tags)] * math.prod(plain.WEIGHTS[tag] for tag in tags) for tags in every}
    starts = rng.choices(list(law), list(law.values()), k=DRAWS)
    ends = []
    for labels in starts:
        atoms = {labels[members[0]]: plain.draw_atom(rng, members) for members in plain.clusters(labels)}
        ends.append(after(move, rng, labels, atoms))
    assert np.mean([start != end for start, end in zip(starts, ends, strict=True)]) > 0.1
    counts, total = Counter(ends), sum(law.values())
    table = np.array([(counts[labels], DRAWS * weight / total) for labels, weight in law.items()]).T
    assert stats.chisquare(*pooled(table, table[1] < 10)).pvalue > LEVEL


@bare
def restart(clusters: Clusters, start_labels, start_atoms):
    clusters.count[0] = start_atoms.size
    for k, atom in enumerate(start_atoms):
        clusters.atoms[k, 0], clusters.tags[k], clusters.sizes[k] = atom, k, 0
    for unit, k in enumerate(start_labels):
        clusters.labels[unit] = k
        clusters.sizes[k] += 1


@bare
def offer_tags(rng, cumulative_weights, offers):
    for unit in range(offers.size):
        point, offers[unit] = rng.random(), 0
        for bound in cumulative_weights:
            offers[unit] += point > bound


@bare
def try_offers(rng, mixture: Mixture, offers):
    weigh_partition(rng, mixture)
    try_tags(rng, mixture, offers, 0.0)


def neal8_by_inversion(plan, patch):
    neal8.declare(plan, Phase.EFFECTS, N)
    return plain.neal8


def neal8_by_rejection(plan, patch):
    patch(neal8, "FEW_UNITS", 0)
    patch(neal8, "UNITS_PER_CLUSTER", 1)
    neal8.declare(plan, Phase.EFFECTS, N)
    assert plan["envelope_limit"].value == N
    return plain.neal8


def in_shards(plan, patch):
    patch(sharded_gibbs, "WIDTH", 1)
    patch(sharded_gibbs, "PERIOD", 3)
    sharded_gibbs.declare(plan, Phase.EFFECTS, N, shards=2)
    return plain.sharded_gibbs


def one_split_or_merge(plan, patch):
    patch(split_merge, "mean_attempts", lambda n_units: 1.0)
    split_merge.declare(plan, N)
    return plain.split_merge


def lifted(plan, patch):
    lifted_metropolis.declare(plan, N)
    return plain.lifted_metropolis


def jumps(plan, patch):
    adaptation.declare(plan, N)
    reversible_jump.declare(plan, N)
    return plain.reversible_jump


def _offer(plan):
    plan.state(offers=np.zeros(N))
    plan.constant(cumulative_weights=np.cumsum(plain.WEIGHTS)[:-1])
    plan.step(offer_tags, Phase.EFFECTS)


def numbered(plan, patch):
    _offer(plan)
    plan.constant(weight_table=np.log(plain.WEIGHTS)[:, None])
    plan.constant(add_log_weight=Callback(beta_sticks.add_stick_weight, ADD_LOG_WEIGHT, "the weights"))
    plan.step(allocation.allocate_tagged, Phase.EFFECTS)
    return plain.numbered_allocation


def reallocated(plan, patch):
    _offer(plan)
    collapsed_reallocation.declare(plan, N)
    plan.step(try_offers, Phase.EFFECTS)
    return plain.collapsed_reallocation


@pytest.mark.parametrize(
    ("labels", "atoms"), [((0, 1, 0, 0, 0, 2), (0.2, -1.0, 1.5)), ((0, 0, 0, 0, 1, 1), (-0.6, 1.2))], ids=["3", "2"]
)
@pytest.mark.parametrize(
    "declare",
    [neal8_by_inversion, neal8_by_rejection, in_shards, one_split_or_merge, lifted, jumps, numbered, reallocated],
)
def test_a_tuned_move_has_the_transitions_of_its_plain_one(declare, labels, atoms, monkeypatch):
    """Both are made many times from one state."""
    plan = harness.mixture(N, plain.COV)
    harness.add_urn(plan, bnp.prior("pitman_yor", discount=plain.DISCOUNT, strength=plain.STRENGTH))
    plan.constant(start_labels=np.array(labels), start_atoms=np.array(atoms))
    plan.step(restart, Phase.MARGINAL)
    plan.keep("labels", "tags")
    move = declare(plan, monkeypatch.setattr)
    sweep, rng = Sweep(plan), random.Random(1)
    kept = harness.run(sweep, harness.start(sweep, plain.Y, seed=1), DRAWS)[1]
    if move in NUMBERED:
        tuned = Counter(map(tuple, np.take_along_axis(kept["tags"], kept["labels"], axis=1).astype(int).tolist()))
    else:
        tuned = Counter(map(canonical, kept["labels"].tolist()))
    expected = Counter(after(move, rng, labels, atoms) for _ in range(DRAWS))
    table = np.array([(tuned[key], expected[key]) for key in tuned | expected]).T
    table = pooled(table, table.sum(axis=0) < 20)
    assert table.shape[1] > 4
    assert stats.chi2_contingency(table).pvalue > LEVEL


class Pooled:
    """Three clusters of forty units, with two coefficients and a variance each."""

    size, first_members = 40, (0, 2, 3)
    cov, variance_prior = np.array([[1.5, 0.3], [0.3, 0.6]]), (3.0, 1.5)

    def __init__(self, over_rows=False):
        self.rng = np.random.default_rng(0)
        self.y = self.rng.normal(size=self.size)
        self.z = np.column_stack([np.ones(self.size), self.rng.normal(size=self.size)])
        plan = harness.mixture(self.size, self.cov, self.variance_prior)
        harness.add_urn(plan, bnp.prior("dp", alpha=1.0))
        adaptation.declare(plan, self.size)
        collapsed_hmc.declare(plan, self.size, over_rows)
        state = work_arrays(plan)
        self.base = Base(*(plan[name].value for name in Base._fields))
        self.pool = collapsed_hmc.PooledUnits(*(state[name] for name in collapsed_hmc.PooledUnits._fields))
        self.point = collapsed_hmc.PhasePoint(*(state[name] for name in collapsed_hmc.PhasePoint._fields))
        self.pool.pool[:, : self.size] = self.pool.single_pool[:, : self.size] = harness.features(self.y, self.z)
        self.pool.first_members[:3] = self.first_members
        self.masses = hamiltonian.mass_terms(self.pool.pool, self.size, 3, plain.DISCOUNT, self.base, self.point.metric)
        self.position, self.momentum = self.point.position[:3], self.point.momentum[:3]
        self.arguments = self.size, 3, self.masses, self.base, self.pool, self.point
        self.scatter()

    def scatter(self):
        self.position[:] = self.rng.normal([7, 0, 0, 0], 0.5, (3, 4))
        self.momentum[:] = self.rng.normal(size=(3, 4))

    def plain(self, position):
        return plain.pooled_log_density(position, self.y, self.z, self.first_members, self.cov, self.variance_prior)

    def energy(self):
        return -collapsed_hmc.log_density(*self.arguments)[0]


def differentiate(function, x, step=1e-5):
    steps = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.array([(function(x + each) - function(x - each)) / (2 * step) for each in steps])


def test_the_hamiltonian_is_the_plain_density_and_that_of_normal_momenta():
    case, gaps = Pooled(), []
    for _ in range(5):
        case.scatter()
        masses = [
            [1, hamiltonian.variance_mass(row, case.masses, case.base), *[hamiltonian.atom_mass(row, case.masses)] * 2]
            for row in case.position
        ]
        kinetic = stats.norm.logpdf(case.momentum, 0, np.sqrt(masses)).sum()
        gaps.append(case.energy() + case.plain(case.position) + kinetic)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("over_rows", [False, True], ids=["from features", "from roots"])
def test_the_force_is_the_gradient_of_the_plain_density(over_rows, monkeypatch):
    monkeypatch.setattr(collapsed_hmc, "FEW_COLUMNS", 0)
    case = Pooled(over_rows)
    point = case.point
    if over_rows:
        collapsed_hmc.take_roots(case.size, 2, case.pool)
    collapsed_hmc.expect(case.size, 3, case.pool, point)
    force = np.zeros((3, 4))
    for k in range(3):
        hamiltonian.kick(1.0, case.position[k], force[k], point.expected[k], case.masses, case.base, point.metric)
    force[:, 2:] = force[:, 2:] @ np.tril(point.metric[:2]).T  # out of the whitened coordinates
    gradient = differentiate(case.plain, case.position).reshape(3, 4)
    np.testing.assert_allclose(force, gradient, atol=0.002 * case.size)  # each unit's chances are good to 0.002


def test_leapfrog_steps_keep_the_energy_and_can_be_retraced():
    case = Pooled()
    start, energy = case.position.copy(), case.energy()
    collapsed_hmc.leapfrog(0.05, *case.arguments)
    assert np.linalg.norm(case.position - start) > 0.5
    assert case.energy() == pytest.approx(energy, abs=0.03)
    case.momentum *= -1
    collapsed_hmc.leapfrog(0.05, *case.arguments)
    np.testing.assert_allclose(case.position, start, atol=1e-5)


def test_a_drift_keeps_volume():
    """A kick plainly does, since it is a shear."""
    case = Pooled()

    def drifted(point):
        hamiltonian.drift(0.8, point[:4], point[4:], case.masses, case.base, case.point.metric)
        return point

    jacobian = differentiate(drifted, np.concatenate([case.position[0], case.momentum[0]]))
    assert np.linalg.det(jacobian) == pytest.approx(1, abs=1e-7)

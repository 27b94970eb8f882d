"""The paths for many units, at their real sizes and with a real likelihood, against a plain sampler."""

from functools import cache

import numpy as np
import oracle
import pytest
from samplers import harness, plain_sampler
from samplers.plain_sampler import COV, DISCOUNT, ROOM, SCALE, SHAPE, STRENGTH
from scipy import special, stats

import bnpframe as bnp
from bnpframe.dist import InverseGamma
from bnpframe.engine.plan import Phase
from bnpframe.engine.scheduler import Sweep
from bnpframe.samplers.partitions import (
    adaptation,
    collapsed_hmc,
    lifted_metropolis,
    neal8,
    reversible_jump,
    sharded_gibbs,
    state,
)

pytestmark = pytest.mark.slow

PRIOR = bnp.prior("pitman_yor", discount=DISCOUNT, strength=STRENGTH, cov=COV)
MANY, VERY_MANY = 700, 100_000
REPLICATES = {MANY: 600, VERY_MANY: 30}


def plain_chain(y, sweeps):
    """The slots' sizes, as 1 chain x draws x slots, after a burn-in."""
    start = np.zeros(len(y), np.int64), np.zeros(ROOM), np.ones(ROOM)
    return plain_sampler.run(np.random.default_rng(1), y, *start, sweeps + 1000)[None, 1000:]


def test_the_plain_sampler_against_enumeration():
    y = np.array([-2.1, -1.4, -0.2, 0.5, 1.7, 2.6])
    every, exact = oracle.posterior(
        np.arange(6),
        oracle.pitman_yor(DISCOUNT, STRENGTH),
        lambda rows: oracle.mixed_variance_evidence(y[rows], np.ones((rows.sum(), 1)), [[COV]], SHAPE, SCALE),
    )
    sizes, numbers = plain_chain(y, 40_000), np.arange(1, 7)
    for summary in (lambda sizes: np.count_nonzero(sizes, axis=-1), lambda sizes: sizes.max(axis=-1)):
        of_every = summary(np.array([np.bincount(labels, minlength=6) for labels in every]))
        oracle.assert_mean(summary(sizes)[..., None] == numbers, exact @ (of_every[:, None] == numbers))


def summaries(y, labels, means, variances):
    """Three of the partition, and three of how its clusters fit. The last weighs small clusters as much as large."""
    sizes = np.bincount(labels)
    squares = (y - means[labels]) ** 2 / variances[labels]
    return [
        np.count_nonzero(sizes),
        np.sum(sizes == 1),
        special.entr(sizes / len(y)).sum(),
        squares.mean(),
        np.mean(squares + np.log(variances[labels])),
        np.sum(squares / sizes[labels]) / np.count_nonzero(sizes),
    ]


def exact_draw(n, replicate):
    return plain_sampler.simulate(np.random.default_rng([n, replicate]), n)


@cache
def plain_summaries(n):
    found = []
    for replicate in range(REPLICATES[n]):
        draw = exact_draw(n, replicate)
        plain_sampler.run(np.random.default_rng(replicate), *draw, sweeps=1)
        found.append(summaries(*draw))
    return np.array(found)


def by_rejection(plan):
    neal8.declare(plan, Phase.EFFECTS, MANY)
    assert plan["envelope_limit"].value > 20


def lifted(plan):
    lifted_metropolis.declare(plan, MANY)


def hamiltonian(plan):
    adaptation.declare(plan, MANY)
    collapsed_hmc.declare(plan, MANY)


def jumps(plan):
    adaptation.declare(plan, MANY)
    reversible_jump.declare(plan, MANY)


def in_shards(plan):
    sharded_gibbs.declare(plan, Phase.EFFECTS, VERY_MANY, shards=8)


@pytest.mark.parametrize("power", [1, 1.2], ids=["as it is", "with a wrong likelihood"])
@pytest.mark.parametrize("declare", [by_rejection, lifted, hamiltonian, jumps, in_shards])
def test_each_move_alone_agrees_with_the_plain_sampler(declare, power, monkeypatch):
    """Both start from exact posterior draws, for many sets of data. So neither has to converge, or even to mix.

    The test must also notice a likelihood that is raised to a power.
    """
    n, sweeps = (VERY_MANY, 3) if declare is in_shards else (MANY, 6)
    monkeypatch.setattr(state, "ROOM", ROOM)
    plan = harness.mixture(n, COV, (SHAPE, SCALE))
    harness.add_urn(plan, PRIOR)
    declare(plan)
    sweep, found, moved = Sweep(plan), [], []
    for replicate in range(REPLICATES[n]):
        y, labels, means, variances = exact_draw(n, replicate)
        chain = harness.start(sweep, y, replicate)
        chain.state["features"] *= power
        chain.state.update(labels=labels, sizes=np.bincount(labels, minlength=ROOM), count=labels.max()[None] + 1)
        chain.state.update(atoms=means[:, None], variances=variances)
        end = harness.run(sweep, chain, sweeps)[0]
        found.append(summaries(y, end["labels"], end["atoms"][:, 0], end["variances"]))
        moved.append(np.any(end["labels"] != labels))
    assert np.mean(moved) > 0.7
    t = stats.ttest_rel(found, plain_summaries(n)).statistic
    assert (np.abs(t).max() < 4.5) == (power == 1), t


@cache
def overlapping_clusters():
    rng = np.random.default_rng(0)
    k = rng.choice(3, MANY, p=[0.5, 0.35, 0.15])
    y = rng.normal(np.array([-2.0, 0.7, 3.5])[k], np.array([0.7, 0.9, 0.6])[k])
    return y, plain_chain(y, 25_000)


def batch_means(draws):
    return np.reshape(draws, (20, -1)).mean(axis=1)


@pytest.mark.parametrize("sharded", [False, True], ids=["all the moves for many units", "in shards"])
def test_a_whole_fit_agrees_with_the_plain_sampler(sharded, monkeypatch):
    y, sizes = overlapping_clusters()
    if sharded:
        harness.force_shards(monkeypatch, period=2)
    kernel = bnp.kernel("normal", sigma2=InverseGamma(SHAPE, SCALE), heteroscedastic=True)
    model = bnp.Model("y ~ 0 + (1 | rows())", {"y": y}, prior=PRIOR, kernel=kernel)
    move = sharded_gibbs.allocate_instantiated if sharded else collapsed_hmc.move_clusters
    assert any(step.function is move for step in model._spec.sweep.steps)
    posterior = oracle.fit(model, draws=8000, burn=500, chains=1).posterior
    expected = {"n_clusters": np.count_nonzero(sizes, axis=-1), "entropy": special.entr(sizes / MANY).sum(axis=-1)}
    for name, draws in expected.items():
        test = stats.ttest_ind(batch_means(posterior[name].values), batch_means(draws), equal_var=False)
        assert abs(test.statistic) < 4, name


def test_overlapping_regressions_on_many_rows_converge_to_the_truth():
    """Three lines of equal weight with intercepts 0, 2 and 4, slopes -1, 0 and 1, and a variance of 1."""
    rng, n = np.random.default_rng(2), 20_000
    x, line = rng.normal(size=n), rng.integers(3, size=n)
    data = {"x": x, "y": rng.normal(2 * line + (line - 1) * x)}
    result = bnp.Model("y ~ x", data, prior="dp").fit(draws=600, burn=300, seed=1, progress=False)
    assert result.converged
    tables = result.summary().tables.values()
    for name, truth in {"sd[Intercept]": np.std([0, 2, 4]), "sd[x]": np.std([-1, 0, 1]), "sigma2": 1}.items():
        found = next(table.loc[name] for table in tables if name in table.index)
        assert abs(found["mean"] - truth) < 3 * found["sd"]

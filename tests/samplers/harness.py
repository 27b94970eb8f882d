"""Runs the package's partition moves outside a Model, from a state that a test chooses."""

import numpy as np

from bnpframe.assembly import structure
from bnpframe.engine.chain import Chain, Schedule, advance
from bnpframe.engine.jit import FLOAT, INT
from bnpframe.engine.plan import Plan
from bnpframe.protocols.binding import bind
from bnpframe.protocols.row_likelihood import UNUSED
from bnpframe.samplers.partitions import sharded_gibbs, state


def features(y, z):
    """Of units with one row each."""
    return np.vstack(
        [
            np.ones(len(y)),
            y**2,
            z.T * y,
            *(z[:, a] * z[:, b] for a, b in zip(*np.tril_indices(z.shape[1]), strict=True)),
        ]
    )


def mixture(n, cov, variance_prior=None):
    """A plan with a mixture's arrays, and no steps."""
    plan, cov = Plan(), np.atleast_2d(cov)
    state.declare(plan, np.arange(n), n, len(cov))
    plan.state(atoms=np.zeros((state.ROOM, len(cov))), grows=True)
    plan.state(count=np.zeros(1, np.int64))
    plan.constant(cov_root=np.linalg.cholesky(cov), cov_inverse=np.linalg.inv(cov))
    plan.constant(variance_prior=np.array(variance_prior or (0.0, 0.0)), mixed_variance=bool(variance_prior))
    plan.constant(unit_features=plan["features"], first_row=np.zeros(0, np.int64), observation_options=np.zeros(0))
    plan.constant(row_likelihood=UNUSED, row_expansion=None, unit_extras=np.zeros((3, 0)))
    return plan


def add_urn(plan, prior):
    plan.constant(join=bind(prior, "join", FLOAT, INT, INT, INT), open=bind(prior, "open", FLOAT, INT, INT))
    plan.constant(options=np.array(list(prior.parameters().values())))


def start(sweep, y, seed):
    """A chain for a mixture of intercepts, which has the data and nothing else."""
    chain = Chain.start(sweep, np.random.SeedSequence(seed))
    chain.state["features"][:, : len(y)] = features(np.asarray(y), np.ones((len(y), 1)))
    return chain


def run(sweep, chain, sweeps):
    """The last state, and what was kept of each sweep."""
    chain, batches = advance(sweep, chain, range(sweeps), Schedule(burn=0, thin=1))
    return chain.state, {name: np.concatenate([batch[name] for batch in batches]) for name in sweep.records}


def force_shards(monkeypatch, period, block_size=sharded_gibbs.WIDTH):
    """Have a Model split even a few rows into two shards."""
    monkeypatch.setattr(structure, "SHARDED_ROWS", 0)
    monkeypatch.setattr(structure, "SHARDS", 2)
    monkeypatch.setattr(sharded_gibbs, "PERIOD", period)
    monkeypatch.setattr(sharded_gibbs, "WIDTH", block_size)

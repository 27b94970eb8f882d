"""The order of steps, growth and replay, and what may not change the draws."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from engine import toy

import bnpframe as bnp
from bnpframe.engine import chain, scheduler, trace
from bnpframe.engine.chain import Chain, Schedule, advance
from bnpframe.engine.jit import compiled
from bnpframe.engine.plan import Phase, Plan
from bnpframe.engine.scheduler import Sweep


@compiled
def write_digit(log, digit):
    log[0] = 10 * log[0] + digit


@compiled
def walk_shard(rng, shard, positions):
    positions[shard] += rng.standard_normal()


def digits(*phases, passes=1):
    plan = Plan()
    plan.state(log=np.zeros(1, np.int64))
    plan.keep("log")
    plan.repeat(passes)
    for digit, phase in enumerate(phases, 1):
        scope = plan.scope(f"scope{digit}")
        scope.constant(digit=digit)
        scope.step(write_digit, phase)
    return plan


def stream(seed, place=0):
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(place, 0))))


def test_steps_run_by_phase_and_then_as_declared():
    plan = digits(Phase.KEEP, Phase.HYPER, Phase.EFFECTS, Phase.MARGINAL, Phase.EFFECTS, Phase.LATENT)
    assert toy.run(plan, 1).traces[0]["log"].tolist() == [[463521]]


def test_keep_steps_run_once_and_for_kept_sweeps_alone():
    made = toy.run(digits(Phase.EFFECTS, Phase.KEEP, passes=2), 2, burn=1, thin=2)
    assert made.traces[0]["log"].tolist() == [[11_11_112], [11_11_112_11_112]]


def test_a_step_that_asks_for_an_unknown_array_is_refused():
    plan = Plan()
    plan.state(positon=np.zeros(1))
    with pytest.raises(bnp.BnpframeError, match=r"walk.*'position'.*Did you mean 'positon'"):
        plan.step(toy.walk, Phase.EFFECTS)
    with pytest.raises(bnp.BnpframeError, match="declared twice"):
        plan.constant(positon=1.0)


def test_a_step_that_does_not_compile_is_named():
    plan = Plan()
    plan.state(log=np.zeros(1, np.int64))
    plan.constant(digit="one")
    plan.keep("log")
    plan.step(write_digit, Phase.EFFECTS)
    with pytest.raises(bnp.BnpframeError, match=r"Numba cannot compile the step .*write_digit"):
        toy.run(plan, 1)


@pytest.mark.parametrize("room", [1, 3, 64])
def test_growth_replays_the_same_random_numbers(room):
    made, path = toy.run(toy.walk_plan(room), 10, burn=3, thin=2), stream(0).standard_normal(23).cumsum()
    np.testing.assert_array_equal(made.traces[0]["position"][:, 0], path[4::2])
    np.testing.assert_array_equal(made.traces[0]["history"], np.concatenate([path[:n] for n in range(5, 24, 2)]))
    assert len(made.chains[0].state["history"]) == {1: 32, 3: 24, 64: 64}[room]


@pytest.mark.parametrize("size", [1, 2, 7])
def test_slices_and_buffers_do_not_change_the_draws(size, monkeypatch):
    whole = toy.run(toy.walk_plan(), 9, burn=4, thin=3).traces[0]
    monkeypatch.setattr(chain, "BUFFER_VALUES", 5)
    sweep, sliced = Sweep(toy.walk_plan()), trace.Trace()
    state = Chain.start(sweep, np.random.SeedSequence(0).spawn(1)[0])
    for start in range(0, 31, size):
        state, batches = advance(sweep, state, range(start, min(31, start + size)), Schedule(4, 3))
        for batch in batches:
            sliced.append(batch, sweep.records)
    for name in sweep.records:
        np.testing.assert_array_equal(sliced[name], whole[name])


def test_advancing_leaves_the_chain_as_it_was():
    sweep = Sweep(toy.walk_plan())
    start = Chain.start(sweep, np.random.SeedSequence(0))
    first, again = (advance(sweep, start, range(9), Schedule(0, 1))[0] for _ in range(2))
    assert first.state["position"] == again.state["position"] != start.state["position"]


@pytest.mark.parametrize("workers", [1, 3])
def test_each_chain_has_its_own_stream_whatever_the_workers(workers):
    with ThreadPoolExecutor(workers) as pool:
        made = toy.run(toy.walk_plan(), 20, chains=3, seed=5, executor=pool)
    for place, kept in enumerate(made.traces):
        np.testing.assert_array_equal(kept["position"][:, 0], stream(5, place).standard_normal(20).cumsum())


def test_shards_do_not_depend_on_the_number_of_threads(monkeypatch):
    plan, found = Plan(), []
    plan.state(positions=np.zeros(4))
    plan.keep("positions")
    plan.step(walk_shard, Phase.EFFECTS, shards=4)
    for threads in (1, 4):
        with ThreadPoolExecutor(threads) as pool:
            monkeypatch.setattr(scheduler, "_shard_pool", lambda process, pool=pool: pool)
            found.append(toy.run(plan, 10).traces[0]["positions"])
    np.testing.assert_array_equal(*found)
    assert len(np.unique(found[0])) == 40


def test_a_bulky_record_is_thinned_beside_its_exact_total(monkeypatch):
    monkeypatch.setattr(trace, "BULKY_BYTES", 80)
    plan = toy.walk_plan()
    plan.keep("position", bulky=True)
    kept, path = toy.run(plan, 75).traces[0], stream(0).standard_normal(75).cumsum()
    np.testing.assert_array_equal(kept["position"][:, 0], path[::8])
    assert kept.totals["position"] == path.cumsum()[-1]

"""A plan with no statistics: a random walk, which files each step in an array that must grow."""

import numpy as np

from bnpframe.engine.chain import Schedule
from bnpframe.engine.jit import compiled
from bnpframe.engine.plan import Phase, Plan
from bnpframe.engine.run import Run, sample
from bnpframe.engine.scheduler import Sweep


@compiled
def walk(rng, position):
    position[0] += rng.standard_normal()


@compiled
def file_position(position, history, count, full):
    if count[0] == len(history):
        full[0] = 1
    else:
        history[count[0]] = position[0]
        count[0] += 1


def walk_plan(room=2):
    plan = Plan()
    plan.state(position=np.zeros(1), count=np.zeros(1, np.int64))
    plan.state(history=np.zeros(room), grows=True)
    plan.step(file_position, Phase.HYPER)
    plan.step(walk, Phase.EFFECTS)
    plan.keep("position", "count")
    plan.keep("history", count="count")
    return plan


def run(plan, draws, burn=0, thin=1, chains=1, seed=0, **options):
    sweep = Sweep(plan)
    made = Run.start(sweep, Schedule(burn, thin), chains, seed)
    sample(made, sweep, draws, **options)
    return made

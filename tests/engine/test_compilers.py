"""Compiling side by side in other processes."""

import pytest

pytestmark = pytest.mark.slow

SCRIPT = """
import os
import bnpframe as bnp
from bnpframe.engine import compilers

print("top", end=" ")
compilers.LEAST_SIZE = 1
attempt, here = compilers.Job.attempt, []
compilers.Job.attempt = lambda job: here.append(job) or attempt(job)
exec(os.environ["SABOTAGE"])
model = bnp.Model("y ~ x", {"x": [0, 1, 2, 3, 5], "y": [1.0, 0.2, 2.5, 2.9, 4.4]})
beta = model.fit(500, chains=2, seed=1).posterior["beta"]
jobs = set(compilers.Job(*job) for job in bnp.engine.calls.jobs_of(model._spec.sweep.steps))
elsewhere = [job.target()[0].stats for job in jobs - set(here) if job.is_step]
print(sum(bool(each.cache_hits) and not each.cache_misses for each in elsewhere) > 0, float(beta.mean()))
"""


def test_another_process_shares_the_work_and_its_failure_costs_nothing(script, tmp_path):
    def run(name, sabotage):
        settings = {"BNPFRAME_CACHE": tmp_path / name, "NUMBA_NUM_THREADS": "2"}
        return script(SCRIPT, SABOTAGE=sabotage, **settings)().split()

    shared, alone = run("a", ""), run("b", "compilers._COMMAND = 'raise SystemExit'")
    assert shared[:2] == ["top", "True"] and alone == ["top", "False", shared[2]]

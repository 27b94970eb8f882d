"""Time effects and contrasts on the exam data, and measure the memory that a large fit's summary takes.

pip install 'bnpframe[datasets]'
OPENBLAS_NUM_THREADS=1 python benchmarks/prediction.py [effects] [memory]
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd

import bnpframe as bnp

QUANTILES = [0.1, 0.25, 0.5, 0.75, 0.9]
GRID = {"standLRT": "-3:0.25:3"}


def effects():
    exam = bnp.datasets.load("mlmRev/Exam")
    result = bnp.Model("normexam ~ standLRT + sex + schavg", exam, prior="dp").fit(seed=1, progress=False)
    result.effects({"standLRT": 0})  # compile
    result.effects({"standLRT": 0}, "cdf", y=0)
    tasks = {
        "five quantiles at 25 values, others='mean'": lambda: result.effects(GRID, q=QUANTILES),
        "the same, others='clustered'": lambda: result.effects(GRID, q=QUANTILES, others="clustered"),
        "the mean at 25 values, others='partial'": lambda: result.effects(GRID, others="partial"),
        "five quantile contrasts, others='marginal'": lambda: result.contrast("sex", "F", "M", q=QUANTILES),
    }
    print(f"{'':45}{'CPU s':>8}{'wall s':>8}{'draws':>8}")
    for name, task in tasks.items():
        cpu, wall = time.process_time(), time.perf_counter()
        used = task().attrs["draws_used"]
        print(f"{name:45}{time.process_time() - cpu:8.2f}{time.perf_counter() - wall:8.2f}{used:8}", flush=True)


def memory(n=1_000_000):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "c"]).assign(g=rng.integers(10_000, size=n))
    data["y"] = data["a"] + rng.normal(size=10_000)[data["g"]] + rng.normal(size=n)
    for formula, prior, draws in [("y ~ a + b + c + (1 | g)", "normal", 2000), ("y ~ a", "dp", 50)]:
        result = bnp.Model(formula, data, prior=prior).fit(draws, draws // 2, seed=1, progress=False)
        tracemalloc.start()
        cpu = time.process_time()
        result.summary()
        seconds, peak = time.process_time() - cpu, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"summary of {formula}, {prior}, {n:,} rows: {peak / 1e6:.0f} MB at most, {seconds:.1f} CPU s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bnp.ConvergenceWarning)
    for part in sys.argv[1:] or ["effects", "memory"]:
        {"effects": effects, "memory": memory}[part]()

"""Time bnp.ridge beside scikit-learn's BayesianRidge.

pip install scikit-learn
OPENBLAS_NUM_THREADS=1 python benchmarks/ridge.py
"""

import multiprocessing
import time
import warnings

import numpy as np
import pandas as pd
import sklearn
from sklearn.linear_model import BayesianRidge

import bnpframe as bnp

REPEATS = 3
HELD_OUT = 500
PATIENCE = 30


def ours(train):
    result = bnp.ridge("y ~ .", train)
    result.summary()
    return lambda test: result.predict(test)["estimate"].to_numpy()


def theirs(train):
    model = BayesianRidge().fit(train.drop(columns="y"), train["y"])
    return lambda test: model.predict(test.drop(columns="y"))


def simulate(n, p):
    """Covariates that share ten factors, and a response of which they explain about half."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(n, 10)) @ rng.normal(size=(10, p)) + rng.normal(size=(n, p))
    signal = x @ rng.normal(size=p)
    return pd.DataFrame(x).add_prefix("x").assign(y=signal / signal.std() + rng.normal(size=n))


def measure(fit, n, p):
    warnings.simplefilter("ignore", bnp.BnpframeWarning)
    frame = simulate(n + HELD_OUT, p)
    train, test = frame[:n], frame[n:]
    times = []
    while len(times) < REPEATS and sum(times) < 10:
        start = time.process_time()
        predict = fit(train)
        times.append(time.process_time() - start)
    error = np.sqrt(np.mean((predict(test) - test["y"]) ** 2))
    return f"{min(times):6.2f} CPU s (best of {len(times)})   held-out RMSE {error:.3f}"


def main():
    print(f"scikit-learn {sklearn.__version__}")
    for n, p in [(100_000, 500), (200, 4_000), (200, 20_000)]:
        for name, fit in {"bnp.ridge": ours, "BayesianRidge": theirs}.items():
            # In a process that can be stopped: BayesianRidge multiplies p x p matrices.
            with multiprocessing.Pool(1) as pool:
                try:
                    outcome = pool.apply_async(measure, (fit, n, p)).get(PATIENCE)
                except multiprocessing.TimeoutError:
                    outcome = f"stopped after {PATIENCE} s"
            print(f"{n:>7,} x {p:<6,} {name:14} {outcome}", flush=True)


if __name__ == "__main__":
    main()

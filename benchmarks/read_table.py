"""Time read_table beside pandas.read_csv on 1,000,000 rows: python benchmarks/read_table.py"""

import csv
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bnpframe as bnp

ROWS = 1_000_000
REPEATS = 7


def best_of(*readers):
    """The least (CPU, wall) seconds of each reader, taking turns so that both meet the same load."""
    times = np.empty((REPEATS, len(readers), 2))
    for repeat, i in np.ndindex(times.shape[:2]):
        cpu, wall = time.process_time(), time.perf_counter()
        readers[i]()
        times[repeat, i] = time.process_time() - cpu, time.perf_counter() - wall
    return times.min(axis=0)


def main():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "id": np.arange(ROWS),
            "y": rng.normal(size=ROWS),
            "x": rng.normal(size=ROWS).round(2),
            "age": rng.integers(18, 90, ROWS),
            "group": rng.choice(["north", "south", "east", "west"], ROWS),
            "score": np.where(rng.random(ROWS) < 0.05, np.nan, rng.random(ROWS).round(4)),
        }
    )
    cases = {
        "plain": ({}, {}),
        "quoted text, NA, CRLF": ({"quoting": csv.QUOTE_NONNUMERIC, "na_rep": "NA", "lineterminator": "\r\n"}, {}),
        "semicolons, decimal commas": ({"sep": ";", "decimal": ","},) * 2,
    }
    print(f"pandas {pd.__version__}; best of {REPEATS}; seconds as CPU / wall")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (writing, reading) in cases.items():
            frame.to_csv(path, index=False, **writing)
            pd.testing.assert_frame_equal(bnp.read_table(path), frame, check_exact=True)
            ours, theirs = best_of(partial(bnp.read_table, path), partial(pd.read_csv, path, **reading))
            print(
                f"{name:28} read_table {ours[0]:.2f} / {ours[1]:.2f}   read_csv {theirs[0]:.2f} / {theirs[1]:.2f}   "
                f"ratio {ours[0] / theirs[0]:.1f} / {ours[1] / theirs[1]:.1f}"
            )


if __name__ == "__main__":
    main()

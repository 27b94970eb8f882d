"""Writes the fits that guard format 2, and their answers: `python tests/storage/write_format2.py`.

Once a release has written format 2, these files stand for its users' files and must not be written again.
Those in `format1` were written in the same way by the first release, from all of `FAMILIES`.
"""

import json
from pathlib import Path

from families import FAMILIES, answers, fit, table

import bnpframe as bnp

GUARDED = {
    **{name: FAMILIES[name] for name in ("spike_slab", "multilevel", "infinite_probits", "ordinal", "survival")},
    **{name: FAMILIES[name] for name in ("within", "skewed", "smooths", "trees", "counts", "bounded", "delayed_entry")},
    "transforms": ("y ~ tps(x, u, k=5) + bs(time, df=4) + lag(y, 1, by=g) + C(h)", {"weights": "1/u"}),
}

if __name__ == "__main__":
    folder = Path(__file__).with_name("format2")
    folder.mkdir(exist_ok=True)
    for name, (formula, options) in GUARDED.items():
        result = fit(bnp.Model(formula, table(), **options), 6, chains=1)
        result.save(folder / f"{name}.nc")
        (folder / f"{name}.json").write_text(json.dumps(answers(result)) + "\n")

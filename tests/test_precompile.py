import subprocess
import sys

import bnpframe as bnp
from bnpframe import registry

SCRIPT = """
import bnpframe as bnp
from numba.core import event

model = bnp.Model("lang ~ IQ + (IQ | class)", bnp.datasets.load("nlschools"), prior="nig", kernel="laplace")
with event.install_recorder("numba:compile") as recorder:
    model.fit(draws=10, burn=0, chains=1).predict(model.data.head(), "cdf", y=30)
print(*{found.data["dispatcher"].__name__ for _, found in recorder.buffer})
"""


def test_after_precompile_a_new_combination_compiles_nothing(monkeypatch):
    installed = {"prior": ["nig"], "kernel": ["laplace"], "link": ["identity"], "coef": ["normal"], "transform": []}
    monkeypatch.setattr(registry, "names", installed.get)
    assert any(bnp.precompile().rglob("*.bin"))
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout.split() == []

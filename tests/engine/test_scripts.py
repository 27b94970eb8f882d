"""Whole scripts, in fresh processes."""

from pathlib import Path

from storage.families import FAMILIES

FIT = """
import sys, warnings
import bnpframe as bnp

assert "numba" not in sys.modules
warnings.simplefilter("ignore", bnp.ConvergenceWarning)
result = bnp.Model("y ~ 1", {"y": [0.1, 0.3, -0.2, 5.0, 5.2, 4.9]}, prior="dp").fit(10, 10, chains=2, seed=1)
assert "n_clusters" in result.summary().as_text() and result.predict()["estimate"].notnull().all()
print(sorted({"matplotlib", "statsmodels", "distributed", "bnpframe.io.fits"} & set(sys.modules)))
"""


def test_a_script_with_no_main_guard_runs_once_and_loads_nothing_heavy(script):
    assert script(FIT)() == "[]"


def test_a_mixture_runs_with_the_jit_off(script):
    assert script(FIT, NUMBA_DISABLE_JIT=1)() == "[]"


def test_every_family_runs_with_the_jit_off(script):
    """Python checks every index, so this also stands for NUMBA_BOUNDSCHECK=1."""
    source = f"""
    import sys
    sys.path.append({str(Path(__file__).parents[1])!r})
    from storage.families import FAMILIES, answers, fit, model

    print(sum("predict" in answers(fit(model(name), 4, burn=4, chains=1)) for name in FAMILIES))
    """
    assert script(source, NUMBA_DISABLE_JIT=1)() == str(len(FAMILIES))

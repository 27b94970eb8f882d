"""The cache of compiled code, in fresh processes."""

import pytest

from bnpframe.engine import cache as engine_cache

SCRIPT = """
import numpy as np
import helpers.callee
from numba.core import event
from bnpframe.engine.chain import Chain, Schedule, advance
from bnpframe.engine.jit import bare
from bnpframe.engine.plan import Phase, Plan
from bnpframe.engine.scheduler import Sweep

@bare
def step(total):
    total[0] += helpers.callee.amount()

plan = Plan()
plan.state(total=np.zeros(1))
plan.step(step, Phase.EFFECTS)
plan.keep("total")
sweep = Sweep(plan)
with event.install_recorder("numba:compile") as compiling:
    chain, _ = advance(sweep, Chain.start(sweep, np.random.SeedSequence(0)), range(3), Schedule(0, 1))
print(chain.state["total"][0], "compiled" if compiling.buffer else "cached")
"""


def write_callee(folder, amount):
    (folder / "helpers").mkdir(exist_ok=True)
    source = f"from bnpframe.engine.jit import bare\n\n@bare\ndef amount():\n    return {amount}\n"
    (folder / "helpers" / "callee.py").write_text(source)


@pytest.fixture
def cache(tmp_path):
    write_callee(tmp_path, 1.0)
    return tmp_path / "cache"


def test_four_cold_processes_then_a_warm_one_then_an_edited_callee(script, cache):
    waiting = [script(SCRIPT, BNPFRAME_CACHE=cache) for _ in range(4)]
    assert [finish().split()[0] for finish in waiting] == ["3.0"] * 4
    assert {path.suffix for path in cache.glob("*/*")} == {".bin"}
    assert script(SCRIPT, BNPFRAME_CACHE=cache)() == "3.0 cached"
    write_callee(cache.parent, 2.0)
    assert script(SCRIPT, BNPFRAME_CACHE=cache)() == "6.0 compiled"


def test_cached_code_that_needs_more_of_numba_than_its_runtime(script, cache):
    """The hash of a text reads a secret that Numba gives to LLVM only when its whole library is loaded."""
    source = """
from bnpframe.engine.jit import compiled

@compiled
def hashed(number):
    return hash(str(number))

print(hashed(7) == hash("7"), len(hashed.stats.cache_hits))
"""
    assert [script(source, BNPFRAME_CACHE=cache)() for _ in range(2)] == ["True 0", "True 1"]


def test_code_is_cached_even_if_its_symbols_cannot_be_listed(script, cache):
    hidden = """
from bnpframe.engine import cache
listing = cache._outside_symbols
cache._outside_symbols = lambda library: listing(object())
"""
    assert [script(hidden + SCRIPT, BNPFRAME_CACHE=cache)() for _ in range(2)] == ["3.0 compiled", "3.0 cached"]


def test_corrupt_entries_are_compiled_again(script, cache):
    script(SCRIPT, BNPFRAME_CACHE=cache)()
    damaged = {}
    for path in cache.glob("*/*.bin"):
        entry = bytearray(path.read_bytes())
        entry[len(entry) // 8] ^= 0xFF
        damaged[path] = bytes(entry if path.name.startswith("generated") else entry[:100])
        path.write_bytes(damaged[path])
    assert script(SCRIPT, BNPFRAME_CACHE=cache)() == "3.0 compiled"
    assert damaged and all(path.read_bytes() != entry for path, entry in damaged.items())


def test_nothing_writable(script, cache):
    cache.write_text("a file, under which not even root can make a folder")
    assert script(SCRIPT, BNPFRAME_CACHE=cache / "below")() == "3.0 compiled"


@pytest.mark.parametrize("broken", ["", "_Whole._optimize_final_module", "_Part._finalize_final_module"])
def test_under_an_untested_numba_steps_compile_the_ordinary_way_if_they_must(script, cache, broken):
    ordinary = "from bnpframe.engine import linking\nlinking.LAST_TESTED_NUMBA = (0, 0)\n"
    ordinary += (f"linking.{broken} = None\n" if broken else "") + SCRIPT
    ordinary += f"assert linking._Function.stands_aside == ({bool(broken)} and bool(step.stats.cache_misses))"
    assert [script(ordinary, BNPFRAME_CACHE=cache)() for _ in range(2)] == ["3.0 compiled", "3.0 cached"]


@pytest.mark.parametrize("decorator", ["numba.extending.register_jitable", "numba.vectorize"])
def test_an_edited_helper_of_another_decorator_is_compiled_afresh(script, cache, decorator):
    for amount in (1.0, 2.0):
        source = f"import numba.extending\n\n@{decorator}\ndef amount(unit):\n    return {amount} * unit\n"
        (cache.parent / "helpers" / "callee.py").write_text(source)
        calling = SCRIPT.replace("amount()", "amount(1.0)")
        assert script(calling, BNPFRAME_CACHE=cache)() == f"{3 * amount} compiled"


def test_another_release_of_bnpframe_has_a_cache_of_its_own(monkeypatch):
    before = engine_cache.directory()
    monkeypatch.setattr(engine_cache, "__version__", "99.0")
    assert engine_cache.directory() != before


@pytest.mark.parametrize("name", ["compiler.CompileResult._reduce", "codegen.JITCodeLibrary"])
def test_a_numba_that_lacks_a_private_name(script, cache, name):
    lacking = f"import numba.core.{name.partition('.')[0]}\nnumba.njit(lambda: 0)()\ndel numba.core.{name}\n"
    assert script(lacking + SCRIPT, BNPFRAME_CACHE=cache)() == "3.0 compiled"


def test_with_bounds_checks_on_a_step_is_compiled_afresh(script, cache):
    found = [script(SCRIPT, BNPFRAME_CACHE=cache, NUMBA_BOUNDSCHECK=checked)() for checked in (0, 1)]
    assert found == ["3.0 compiled"] * 2

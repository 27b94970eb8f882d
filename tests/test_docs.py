"""The code on each page runs, top to bottom."""

import re
import sys
import warnings
from pathlib import Path
from types import ModuleType

import matplotlib
import pytest

import bnpframe as bnp

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def code(page):
    return [block for block in BLOCK.findall(page.read_text(encoding="utf-8")) if "--8<--" not in block]


PAGES = [page for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))] if code(page)]


def run_page(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    from matplotlib import pyplot

    module = ModuleType("docs_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", bnp.BnpframeWarning)
        for block in code(page):
            exec(compile(block, str(page), "exec"), vars(module))
            pyplot.close("all")
    return module


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, tmp_path, monkeypatch):
    run_page(page, tmp_path, monkeypatch)


def test_the_readme_shows_the_quickstart():
    script = (ROOT / "examples/quickstart.py").read_text(encoding="utf-8")
    assert all(line in script for line in code(ROOT / "README.md")[0].splitlines())

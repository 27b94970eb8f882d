"""The plugin guide's package, installed beside the built-ins as a stranger's would be."""

import re
from pathlib import Path

import numpy as np
import pytest

import bnpframe as bnp
from bnpframe import registry
from bnpframe.assembly.specification import check_shareable
from bnpframe.formula import learn

GUIDE = Path(__file__).parents[2] / "docs" / "plugins" / "transforms.md"


@pytest.fixture
def installed(tmp_path, monkeypatch):
    module = re.search(r"```python\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL)[1]
    (tmp_path / "bnp_tails.py").write_text(module)
    (info := tmp_path / "bnp_tails-0.1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: bnp-tails\nVersion: 0.1\n")
    (info / "entry_points.txt").write_text("[bnpframe]\ntails = bnp_tails\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry.entries.cache_clear()
    yield
    registry.entries.cache_clear()


def test_the_guides_transforms_work(d, installed):
    low, high = np.quantile(d.a, [0.1, 0.9])
    np.testing.assert_allclose(bnp.transform.winsorize(d, "a", 0.1).winsorize_a, np.clip(d.a, low, high))
    assert len(bnp.transform.trim(d, ["a"], limit=1)) == (abs(d.a - d.a.mean()) <= d.a.std()).sum()
    encoder = learn("y ~ winsorize(a, 0.1)", d)[0]
    assert encoder.encode({"a": [99.0]}).x.values[0, 1] == pytest.approx(high)
    check_shareable(encoder.formula, columns=d.columns)
    assert bnp.plugins().set_index("name").package["winsorize"] == "bnp-tails"

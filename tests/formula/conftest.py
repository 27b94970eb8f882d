import dataclasses

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def d():
    rng = np.random.default_rng(1)
    n = 60
    return pd.DataFrame(
        {
            "y": rng.normal(size=n),
            "x": rng.normal(size=n),
            "z": rng.uniform(1, 3, n),
            "w": rng.uniform(1, 2, n),
            "f": np.resize(["b", "a", "c"], n).tolist(),
            "h": np.resize(["u", "v"], n).tolist(),
            "g": np.arange(n) // 12,
            "e": rng.integers(0, 2, n),
        }
    )


def _same(a, b):
    if dataclasses.is_dataclass(a):
        for field in dataclasses.fields(a):
            _same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, tuple):
        for left, right in zip(a, b, strict=True):
            _same(left, right)
    else:
        np.testing.assert_array_equal(a, b)


@pytest.fixture
def assert_same():
    """Two designs are equal in every field."""
    return _same

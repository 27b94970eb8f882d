import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def d():
    rng = np.random.default_rng(2)
    n = 200
    a, b, c = rng.normal(size=(3, n))
    f = rng.choice(["p", "q", "r"], n)
    treated = rng.random(n) < 1 / (1 + np.exp(-0.7 * a - 0.5 * (f == "q")))
    columns = {"y": rng.normal(size=n), "a": a, "b": 10 * (a + b), "c": a + c, "f": f, "t": treated.astype(int)}
    return pd.DataFrame(columns, index=np.arange(n) // 2)  # A repeated index must do no harm.

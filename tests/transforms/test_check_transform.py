"""Every built-in transform passes `check_transform`, and each broken rule is named."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import bnpframe as bnp
from bnpframe.sdk import Column, Memory, Numbers, column_transform
from bnpframe.testing import check_transform


def table():
    rng = np.random.default_rng(0)
    common = rng.normal(size=(60, 1))
    data = pd.DataFrame(common + rng.normal(size=(60, 3)), columns=["x", "y", "z"])
    data = data.assign(arm=np.arange(60) % 2, f=rng.choice(list("abc"), 60), r=rng.uniform(0.1, 0.9, 60))
    return data.assign(k=rng.integers(1, 20, 60), n=rng.integers(30, 60, 60), gaps=data["x"].where(data["y"] < 1))


CALLS = {
    "balance": ("arm", ["x", "y"]),
    "balance_plot": ("arm", ["x", "y"]),
    "cubic": ("gaps",),
    "discontinuity": ("x",),
    "dummies": ("f",),
    "fisher_z": ("r", "n"),
    "hedges_g": ("x", "r", "n", "y", "r", "n"),
    "hot_deck": ("gaps",),
    "item_dummies": ("f",),
    "lag": ("gaps",),
    "log_odds_ratio": ("k", "n", "arm", "n"),
    "log_risk_ratio": ("k", "n", "arm", "n"),
    "mds": ("x", "y", "z"),
    "missing_codes": ([1], ["k"]),
    "pca": ("x", "y", "z"),
    "plausible_values": ({"score": ["x", "y"]},),
    "poly": ("x",),
    "propensity": ("arm", "x", "f"),
    "reliability": (["x", "y", "z"],),
    "risk_difference": ("k", "n", "arm", "n"),
    "scale": (["x"],),
    "score": ("x", "y", "z"),
    "spatial_weights": ("x", "y"),
    "stack": (["x", "y"],),
    "stack_categories": ("f",),
    "terms": ("x * f",),
    "tps": ("x", "y"),
}


@pytest.mark.parametrize("name", bnp.plugins().query("package == 'bnpframe' and kind == 'transform'")["name"])
def test_built_in_transforms(name):
    check_transform(name, table(), *CALLS.get(name, ("x",)))
    pyplot.close("all")


@pytest.mark.parametrize(
    ("name", "kind"), [("propensity", "strata"), ("propensity", "weights"), ("score", "true"), ("score", "mean")]
)
def test_with_other_options(name, kind):
    check_transform(name, table(), *CALLS[name], kind=kind)


@column_transform
def forgets_the_sd(x: Numbers, *, memory: Memory):
    """It remembers only half of what it learns."""
    return (x - memory.setdefault("mean", x.mean())) / x.std(ddof=0).clip(0.1)


@column_transform
def learns_again(x: Numbers, *, memory: Memory):
    """It never looks in its memory."""
    memory["mean"] = x.mean()
    return x - memory["mean"]


@column_transform
def finds_levels(f: Column):
    """New rows may lack a level."""
    return pd.get_dummies(f, dtype=float)


@column_transform
def jitters(x: Numbers):
    """It has no seed."""
    return x + 1e-9 * np.random.default_rng().random(len(x))


@column_transform
def keeps_a_function(x: Numbers, *, memory: Memory):
    """A function cannot be saved."""
    return memory.setdefault("rules", [np.poly1d([x.mean(), 0])])[0](x)


@column_transform
def clips_in_place(x: Numbers):
    """It writes to its argument."""
    x[x < 0] = 0.0
    return x


@column_transform
def leaves_gaps(x: Numbers):
    """Complete rows must stay complete."""
    return x.where(x > 0)


def shuffles(data: pd.DataFrame, column: str):
    """It has no seed."""
    return data.sample(frac=1, random_state=np.random.default_rng())


def undecorated(x: Numbers):
    """It lacks its decorator."""
    return x


@pytest.mark.parametrize(
    ("transform", "column", "message"),
    [
        (forgets_the_sd, "x", "depends on the other rows"),
        (learns_again, "x", "learns again"),
        (finds_levels, "f", "depends on the other rows"),
        (jitters, "x", "different answers"),
        (keeps_a_function, "x", r"memory\['rules'\] cannot be saved"),
        (clips_in_place, "x", "changes a column"),
        (leaves_gaps, "x", "missing values"),
        (shuffles, "x", "different answers"),
        (undecorated, "x", "@column_transform"),
    ],
)
def test_a_broken_rule_is_named(transform, column, message):
    with pytest.raises(AssertionError, match=f"{transform.__name__}: .*{message}"):
        check_transform(transform, table(), column)

"""Choosing a prior by the number of clusters that it expects."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from ..assembly.choices import as_plugin
from ..dist import Beta, Distribution, Gamma, Uniform
from ..errors import BnpframeError, warn
from ..fitting.sampling import read_seed, whole_number
from ..protocols.binding import title
from ..protocols.expected_clusters import count_clusters, with_expected_clusters
from ..protocols.plugin import accepted_types, own_fields, shared_value
from ..protocols.prior import Prior, Term
from ..responses.grids import numbers

MOST_UNITS = 100_000


@dataclass(frozen=True, repr=False, eq=False)
class ClusterLaw:
    """The prior law of the number of clusters."""

    prior: Prior
    n: int
    probabilities: pd.Series

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.probabilities.index)

    @property
    def sd(self) -> float:
        return math.sqrt(self.probabilities @ (self.probabilities.index - self.mean) ** 2)

    def __repr__(self) -> str:
        return f"ClusterLaw(mean={self.mean:.2f}, sd={self.sd:.2f}, among {self.n:,} units)"

    def plot(self, ax: Any = None) -> Any:
        """A bar for each number of clusters. Returns the Figure."""
        from ..views.plots.cluster_law import plot_cluster_law

        return plot_cluster_law(self.probabilities, f"Prior number of clusters among {self.n:,} units", ax)


def _exchangeable(prior: str | Prior, n: int) -> tuple[Prior, Term]:
    plugin = as_plugin("prior", prior)
    if not plugin.clusters or plugin.mixes:
        raise BnpframeError(
            f"The number of clusters has a law of its own only under an exchangeable mixture, not {title(plugin)}."
        )
    return plugin, Term(whole_number(n, "n", 2, MOST_UNITS), np.empty((n, 0)), ())


def cluster_law(prior: str | Prior, n: int, *, draws: int = 10_000, seed: int | None = 0) -> ClusterLaw:
    """The prior law of the number of clusters among n units, from `draws` simulated partitions."""
    plugin, term = _exchangeable(prior, n)
    counts = pd.Series(
        count_clusters(with_expected_clusters(plugin, term), term, whole_number(draws, "draws", 1), read_seed(seed))
    )
    shares = counts.value_counts(normalize=True).reindex(range(1, counts.max() + 1), fill_value=0.0)
    return ClusterLaw(plugin, n, shares.rename("probability").rename_axis("n_clusters"))


def _tuned(prior: Prior, name: str, location: float, spread: float) -> Prior:
    """The prior with one option centred at `location` on an open scale, and learnt if `spread` is positive."""
    bounds = next(field for field in own_fields(prior) if field.name == name).metadata.get("bounds", {})
    low, high = bounds.get("above", bounds.get("at_least", 0.0)), bounds.get("below", bounds.get("at_most", math.inf))
    value: float | Distribution
    if high == math.inf:
        value = max(low, 0) + math.exp(location)
        value = Gamma(spread**-2, spread**-2 / value) if spread else value
    elif not spread:
        value = low + (high - low) * special.expit(location)
    elif (low, high) == (0, 1):
        value = Beta((1 + math.exp(location)) / spread**2, (1 + math.exp(-location)) / spread**2)
    else:
        value = Uniform(*(low + (high - low) * special.expit(location + np.array([-spread, spread]))))
    changes: dict[str, Any] = {name: value}
    return replace(prior, **changes)


def _centre(prior: Prior, name: str, spread: float, term: Term, mean: float, draws: int) -> tuple[Prior, np.ndarray]:
    """The option's location that gives this mean number of clusters, or the nearest that it can."""

    def miss(location: float, size: int = draws // 8) -> float:
        return math.log(count_clusters(_tuned(prior, name, location, spread), term, size, 0).mean() / mean)

    slope = math.copysign(1, miss(0.0) - miss(-2.0))
    near, value = -1.0, miss(-1.0)
    step = -math.copysign(1, value * slope)
    while abs(near) < 12 and (further := miss(near + step)) * value > 0:
        near, value = near + step, further
    if abs(near) < 12:
        rate, near = (further - value) / step, optimize.brentq(miss, near, near + step, xtol=0.05)
        near -= float(np.clip(miss(near, draws) / rate, -0.5, 0.5))
    tuned = _tuned(prior, name, near, spread)
    return tuned, count_clusters(tuned, term, draws, 1)


def calibrate(prior: str | Prior, n: int, mean: float, sd: float | None = None, *, option: str | None = None) -> Prior:
    """The prior that expects about `mean` clusters among n units, give or take `sd`.

    One option is tuned: the last, unless `option` names another. With no `sd` it is fixed; otherwise it is given
    a distribution wide enough to reach `sd`. Other options that were left to be learnt are fixed at their medians.
    """
    plugin, term = _exchangeable(prior, n)
    if shared_value(plugin, "expected_clusters") is not None:
        raise BnpframeError("calibrate does the work of expected_clusters, so leave that option out of the prior.")
    if not 1 < numbers(mean, "mean")[0] < n or (sd is not None and not numbers(sd, "sd")[0] > 0):
        raise BnpframeError(
            f"mean must lie between 1 and n = {n}, and sd must be positive, but they are {mean} and {sd}."
        )
    names = [field.name for field in own_fields(plugin) if field.name in plugin.parameters()]
    name = option or next(reversed(names), "")
    if name not in names:
        raise BnpframeError(f"{title(plugin).capitalize()} has no option {name!r} to tune. It has {names}.")
    rng, values = np.random.default_rng(0), {other: getattr(plugin, other) for other in names}
    medians = {
        k: np.median([v.draw(rng) for _ in range(999)]) for k, v in values.items() if isinstance(v, Distribution)
    }
    plugin, draws = (
        replace(plugin, **{k: float(f"{v:.2g}") for k, v in medians.items()}),
        int(np.clip(4e6 / n, 400, 3000)),
    )
    tuned, counts = _centre(plugin, name, 0.0, term, mean, draws)
    if sd is not None and counts.std() < 0.97 * sd and Distribution in accepted_types(type(plugin), name):
        least, spread = counts.var(), 0.4
        for _ in range(5):  # the variance that the distribution adds is nearly proportional to spread^2
            tuned, counts = _centre(plugin, name, spread, term, mean, draws)
            if abs(counts.std() / sd - 1) < 0.03:
                break
            spread = min(spread * math.sqrt((sd**2 - least) / max(counts.var() - least, 0.1 * (sd**2 - least))), 2.0)
    if abs(counts.mean() / mean - 1) > 0.1 or (sd is not None and abs(counts.std() / sd - 1) > 0.15):
        warn(
            f"The nearest that {title(plugin)} comes is {counts.mean():.1f} clusters, give or take {counts.std():.1f}."
        )
    return tuned

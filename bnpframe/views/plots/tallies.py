"""How often each count occurs, in the data and under the model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from ...answers.answers import Answers
from ...errors import BnpframeError
from ...responses.functionals import Values
from ...responses.laws import Law
from ...responses.whole_numbers import OfCounts, WholeNumbers
from . import drawing, style
from .averaged import averaged

MOST_BINS = 40


class Bins:
    """Single counts, or equal runs of them where they spread too far. A long tail is left out."""

    def __init__(self, counts: np.ndarray) -> None:
        low, high = np.quantile(counts, [0.01, 0.99], method="nearest")
        last = int(min(counts.max() + 1, high + (high - low) / 4 + 2))
        first = 0 if low < max(last / 2, MOST_BINS / 2) else int(max(counts.min(), low - (high - low) / 4))
        self.width = -(-(last - first + 1) // MOST_BINS)
        self.starts = np.arange(first, last + 1, self.width)
        self.middles = self.starts + (self.width - 1) / 2

    def tally(self, counts: np.ndarray) -> np.ndarray:
        return np.diff(np.searchsorted(np.sort(counts), np.r_[self.starts, self.starts[-1] + self.width]))

    def name_axis(self, ax: Any, response: WholeNumbers) -> None:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        beyond = len(response.counts) - self.tally(response.counts).sum()
        remarks = [f"in bins of {self.width:,}"] * (self.width > 1) + [f"{beyond:,} off the scale"] * bool(beyond)
        style.label(ax, response.counts_name + (f" ({'; '.join(remarks)})" if remarks else ""))


class _OfBins(OfCounts):
    """The probability from each point to the one before the next."""

    def __call__(self, law: Law) -> Values:
        y = self.points[None, None].astype(float)
        draws = -np.diff(np.where(y > 0, np.exp(law.log_mass(np.maximum(y, 1), y + np.inf, latent=False)), 1))
        return draws.mean(axis=1), draws


def rootogram(result: Answers, level: float, ax: Axes | None) -> Figure:
    """After Kleiber and Zeileis (2016)."""
    response = result._fit.model.response
    if not isinstance(response, WholeNumbers):
        raise BnpframeError("A rootogram needs counts or binomial trials. Use plot.predictive() or plot.ppc().")
    bins, n = Bins(response.counts), len(response.counts)
    edges = np.r_[bins.starts, bins.starts[-1] + bins.width]
    found = averaged(result._fit, np.ones(n, bool), _OfBins(response, "survival", False, "y", edges), level)
    expected, seen = np.sqrt(n * found["estimate"].values.clip(0)), np.sqrt(bins.tally(response.counts))
    figure, panel = style.axes(ax)
    reach = 0.5 * special.ndtri((1 + level) / 2)  # the root of a Poisson tally has an sd of about 1/2
    panel.axhspan(-reach, reach, color=style.colour(0), alpha=0.12, linewidth=0, label=f"Chance ({level:.0%})")
    panel.bar(bins.middles, seen, 0.85 * bins.width, expected - seen, color=style.DATA, label="Observed")
    panel.plot(bins.middles, expected, "o-", color=style.colour(0), markersize=3, label="Expected")
    drawing.zero_line(panel)
    panel.use_sticky_edges = False
    bins.name_axis(panel, response)
    style.label(panel, y="Square root of the number of rows", title="A bar that ends below the band is an excess")
    style.legend(panel)
    return figure


def show_shares(ax: Any, response: WholeNumbers) -> Bins:
    """As a share of the rows for each single count, so that they compare with probabilities."""
    bins = Bins(response.counts)
    heights = bins.tally(response.counts) / len(response.counts) / bins.width
    ax.bar(bins.middles, heights, 0.85 * bins.width, color=style.DATA, label="Observed")
    bins.name_axis(ax, response)
    return bins


def show_replicates(ax: Any, response: WholeNumbers, replicates: np.ndarray) -> None:
    bins = show_shares(ax, response)
    shares = np.array([bins.tally(each) for each in replicates]) / len(response.counts) / bins.width
    x = bins.middles + bins.width * np.linspace(-0.25, 0.25, len(shares))[:, None]
    drawing.dots(ax, x.ravel(), shares.ravel(), style.colour(0), label="Replicated", zorder=2)
    style.label(ax, y="Share of rows" + " at each count" * (bins.width > 1))

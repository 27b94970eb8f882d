"""The law of the number of clusters, prior or posterior."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from . import style

MOST_BARS = 80


def plot_cluster_law(probabilities: pd.Series, title: str, ax: Axes | None, prior: pd.Series | None = None) -> Figure:
    """A bar for each number of clusters, but for tails too low to see. A `prior` is drawn as a line beside them."""
    figure, panel = style.axes(ax)
    visible = probabilities.index[probabilities >= 1e-3 * probabilities.max()]
    counts = np.arange(visible.min(), visible.max() + 1)
    heights = probabilities.reindex(counts, fill_value=0.0).to_numpy()
    if len(counts) <= MOST_BARS:
        panel.bar(counts, heights, color=style.colour(0), width=0.8)
    else:
        panel.fill_between(counts, heights, step="mid", color=style.colour(0), linewidth=0)
    if prior is not None:
        central = prior.index[(prior.cumsum() > 0.005) & (prior.cumsum() - prior < 0.99)]
        counts = np.arange(min(counts[0], central.min()), max(counts[-1], central.max()) + 1)
        look: dict[str, Any] = {
            "color": style.colour(1),
            "marker": "o" if len(counts) <= MOST_BARS else "",
            "markersize": 4,
        }
        line = panel.plot(counts, prior.reindex(counts, fill_value=0.0).to_numpy(), **look)
        panel.legend([Patch(color=style.colour(0)), *line], ["Posterior", "Prior"])
    panel.set_xlim(max(counts[0] - 2, 0.3), counts[-1] + 2)
    panel.set_ylim(bottom=0)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.xaxis.grid(False)
    style.label(panel, "Number of clusters", "Probability", title=title)
    return figure

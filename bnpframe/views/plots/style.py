"""The one look of bnpframe's plots.

The style is set on each figure and axes, never through rcParams, which are the user's and are shared between threads.
"""

import threading
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ...errors import BnpframeError

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A51A3", "#7F7F7F")
INK = "#333333"
DATA = "#D4D4D4"
MUTED = "#8C8C8C"
GRID = "#E8E8E8"
BAND_ALPHA = 0.2
SEQUENTIAL = LinearSegmentedColormap.from_list("bnpframe", ["#FFFFFF", "#9CCBE8", PALETTE[0], "#06284A"])
SIZE = (6.4, 4.2)
LONGEST_BESIDE = 24
"""A legend with a longer label goes beneath the axes."""


class _Figure(Figure):
    def _repr_mimebundle_(self, **_: Any) -> None:
        # A notebook shows a cell's value and then every open figure. Closing it when first shown makes that once.
        if "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)


def new_figure(size: tuple[float, float] = SIZE) -> Figure:
    """An empty figure. On the main thread pyplot knows it, so that `plt.show()` and `plt.savefig()` work."""
    options: dict[str, Any] = {"figsize": size, "layout": "constrained", "facecolor": "white"}
    if threading.current_thread() is threading.main_thread():
        from matplotlib import pyplot

        return pyplot.figure(FigureClass=_Figure, **options)
    # pyplot is not thread-safe, and windows belong to the main thread.
    figure = _Figure(**options)
    FigureCanvasAgg(figure)
    return figure


def axes(ax: Axes | None = None, *, size: tuple[float, float] = SIZE, three_d: bool = False) -> tuple[Figure, Any]:
    """The figure and axes to draw on: the user's `ax`, left in their own style, or else new ones in ours."""
    if ax is None:
        figure = new_figure(size)
        return figure, _dress(figure.add_subplot(projection="3d" if three_d else None))
    if not isinstance(ax, Axes):
        raise BnpframeError(f"ax= takes one matplotlib Axes, not a {type(ax).__name__}. Pass one, such as axes[0].")
    if three_d != (ax.name == "3d"):
        wanted = "3-D axes: make them with" if three_d else "flat axes: make them without"
        raise BnpframeError(f"This plot needs {wanted} projection='3d', or leave ax= out.")
    root: Any = ax.figure
    return root.figure, ax  # A subfigure's `figure` is the whole figure, and a figure's is itself.


def grid(rows: int, columns: int, *, size: tuple[float, float] = SIZE, **options: Any) -> tuple[Figure, Any]:
    """A new figure and a rows x columns array of axes. `options` go to `Figure.subplots`."""
    figure = new_figure(size)
    panels = figure.subplots(rows, columns, squeeze=False, **options)
    for panel in panels.flat:
        _dress(panel)
    return figure, panels


def colour(i: int) -> str:
    """The colour of the i-th series."""
    return PALETTE[i % len(PALETTE)]


def literal(label: object) -> str:
    """A user's label made safe to draw: `$x$` is not typeset, and `_a` is not left out of a legend."""
    text = str(label).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


def label(ax: Any, x: object = None, y: object = None, *, z: object = None, title: object = None) -> None:
    """Name the axes and the plot, in literal text."""
    for name, text in {"x": x, "y": y, "z": z}.items():
        if text is not None:
            getattr(ax, f"set_{name}label")(literal(text), color=INK)
    if title is not None:
        ax.set_title(literal(title), loc="left", color=INK, fontsize=11)


def legend(ax: Axes, title: object = None, **options: Any) -> None:
    """A legend of the labelled artists, outside the axes. Pass their labels through `literal` first.

    A figure that makes no room for it there, as the user's own may not, has it in the emptiest corner.
    """
    if "loc" not in options and ax.figure.figure.get_layout_engine() is not None:
        beside = max(map(len, ax.get_legend_handles_labels()[1]), default=0) <= LONGEST_BESIDE
        options |= {"loc": "upper left", "bbox_to_anchor": (1.01, 1) if beside else (0, -0.17), "borderaxespad": 0}
    quiet: Any = {"fontsize": 9, "title_fontsize": 9, "edgecolor": "none", "framealpha": 0.8, "labelcolor": INK}
    ax.legend(title=None if title is None else literal(title), **(quiet | options))


def _dress(ax: Any) -> Any:
    ax.set_prop_cycle(color=PALETTE)
    ax.set_facecolor("white")
    ax.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
    if ax.name == "3d":
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.set_pane_color("#FAFAFA")
            axis.line.set_color(MUTED)
        ax.set_box_aspect(None, zoom=0.88)  # Leaves room for the z label.
        return ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.grid(color=GRID, linewidth=0.7)
    ax.set_axisbelow(True)
    return ax

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib import pyplot

import bnpframe as bnp
from bnpframe.views.plots.selection import suitable

PARAMETERS = ["trace", "autocorrelation", "density", "histogram", "cdf", "quantile", "survival", "hazard", "qq"]
OTHERS = ["pairs", "correlations", "box", "forest", "predictive", "kaplan_meier", "ppc", "residuals"]
STRUCTURE = ["mixing_density", "coclustering", "n_clusters", "caterpillar"]

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::UserWarning", "ignore::bnpframe.ConvergenceWarning"
)


def shows_data(figure):
    return figure.axes[0].has_data() and np.isfinite(figure.axes[0].dataLim.bounds).all()


def test_the_plots_that_suit_a_model_draw_off_the_main_thread(any_result):
    chosen = suitable(any_result)
    assert 3 <= len({caption for caption, _ in chosen}) == len(chosen) <= 11
    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(lambda pair: shows_data(pair[1]()), chosen))
    assert not pyplot.get_fignums()


def test_the_remaining_plots_work_for_every_model(any_result):
    for name in ("hazard", "histogram", "correlations", "box", "predictive", "ppc"):
        assert shows_data(getattr(any_result.plot, name)()), name


@pytest.mark.parametrize("name", PARAMETERS + OTHERS + STRUCTURE)
def test_a_plot_stays_within_the_users_axes(fitted, name):
    figure, (left, right) = pyplot.subplots(1, 2)
    assert getattr(fitted("groups").plot, name)(ax=right) is figure
    assert right.has_data()
    assert not left.has_data()
    assert all(ax.get_position().x0 > left.get_position().x1 for ax in figure.axes[1:])
    assert pyplot.get_fignums() == [figure.number]


def test_names_are_never_typeset(fit, table):
    # Typesetting any of these would fail, since \bad is no command.
    names = {"x": r"$\bad$", "y": r"$\bad y$", "f": r"$\bad f$", "g": r"$\bad g$"}
    data = table.assign(f=r"_$\bad " + table.f + "$", g=r"$\bad " + table.g + "$").rename(columns=names)
    data.index = [rf"$\bad {i}$" for i in data.index]
    x, y, f, g = names.values()
    plot = fit(f"`{y}` ~ `{x}` + `{f}` + (`{x}` | `{g}`)", data, prior="dp").plot
    figures = [getattr(plot, name)() for name in ["forest", "correlations", "residuals", "ppc", *STRUCTURE]]
    figures += [plot.trace("beta"), plot.pairs("beta"), plot.kaplan_meier(f), plot.predictive(data.head(2))]
    figures += [plot.contrast(f, *data[f].unique()[:2]), plot.effects(x, "pdf"), plot.effects([x, f])]
    for figure in figures:
        figure.draw_without_rendering()
    assert len(figures[-1].axes[0].get_legend().get_texts()) == 3


def test_three_dimensions_need_such_axes(fitted):
    with pytest.raises(bnp.BnpframeError, match="projection='3d'"):
        fitted("linear").plot.effects(["x", "z"], kind="surface", ax=pyplot.subplots()[1])

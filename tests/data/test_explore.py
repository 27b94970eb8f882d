import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import bnpframe as bnp
from bnpframe import explore
from bnpframe.views.plots import smoothing

pytestmark = [pytest.mark.usefixtures("pyplot"), pytest.mark.filterwarnings("error")]
CRASH = bnp.datasets.load("mcycle")
TIMES, ACCEL = CRASH.to_numpy().T
N = len(CRASH)


def caption(figure):
    return figure.axes[0].get_title(loc="right")


def test_histograms_follow_the_papers_rules():
    bars = explore.histogram(CRASH, "times").axes[0].patches
    assert_allclose(bars[0].get_width(), 2 * stats.iqr(TIMES) / N ** (1 / 3))
    assert sum(bar.get_height() for bar in bars) == N
    mesh = explore.histogram(CRASH, "times", "accel").axes[0].collections[0]
    corners = mesh.get_coordinates()
    assert_allclose(corners[1, 1] - corners[0, 0], 3.5 * CRASH.std() / N**0.25)
    assert mesh.get_array().sum() == N
    assert f"{(TIMES > 30).sum()} outside" in caption(explore.histogram(CRASH, "times", bins=[0, 10, 30]))


def test_ties_and_outliers_give_sensible_bins():
    assert len(explore.histogram({"x": [0] * 99 + [1]}, "x").axes[0].patches) == 14
    assert len(explore.histogram({"x": [0.1] * 3}, "x").axes[0].patches) == 1
    with pytest.warns(bnp.BnpframeWarning, match="outliers"):
        assert len(smoothing.freedman_diaconis_edges(np.append(TIMES, 1e8))) == 501


def test_density_matches_scipy():
    grid, found = explore.density(CRASH, "accel").axes[0].lines[0].get_data()
    assert_allclose(found, stats.gaussian_kde(ACCEL, 1.06 * N**-0.2)(grid), rtol=1e-4)


def test_bivariate_density():
    x, y = np.random.default_rng(1).normal(size=(2, 5000)) * [[1], [100]]
    widths = smoothing.diffusion_bandwidths(x, y)
    assert_allclose(widths, np.array([1, 100]) * 5000 ** (-1 / 6), rtol=0.15)  # The best for normal data.
    across, up, found = smoothing.density_2d(x, y, widths)
    exact = np.mean(stats.norm.pdf(across[100], x, widths[0]) * stats.norm.pdf(up[140], y, widths[1]))
    assert_allclose(found[100, 140], exact, rtol=0.01)
    with pytest.warns(bnp.BnpframeWarning, match="Scott"):
        explore.density({"x": [1, 2, 4], "y": [3, 1, 2]}, "x", "y")


def test_kernel_regression_is_nadaraya_watson_whatever_the_units_of_y():
    width = np.median(np.abs(TIMES - np.median(TIMES))) / 0.6745 * (4 / (3 * N)) ** 0.2
    grid, found = explore.kernel_regression(CRASH * [1, 1e6], "times", "accel").axes[0].lines[0].get_data()
    weights = stats.norm.pdf(grid[:, None], TIMES, width)
    assert_allclose(found / 1e6, weights @ ACCEL / weights.sum(axis=1), atol=0.02)


def test_qq_and_box():
    points = explore.qq(CRASH, "accel").axes[0].collections[0].get_offsets()
    assert_allclose(points.T, [stats.norm.ppf((np.arange(N) + 0.5) / N), np.sort(ACCEL)])
    points = explore.qq({"a": [1, 2, 3, 4], "b": [5, None, 0, None]}, "a", "b").axes[0].collections[0].get_offsets()
    assert_allclose(points, [[1.5, 0], [3.5, 5]])
    ax = explore.box({"y": [1, 2, 9, 5, 7], "g": list("bbbaa")}, by="g").axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b"]
    assert [line.get_ydata()[0] for line in ax.lines if line.get_linewidth() == 1.8] == [6, 2]


def test_funnel_gives_eggers_test():
    rng = np.random.default_rng(1)
    se = rng.uniform(0.1, 1, 20)
    effect = rng.normal(0.5 * se, se)
    p = sm.WLS(effect, sm.add_constant(se), se**-2).fit().pvalues[1]
    data = {"g": effect, "se": se, "v": se**2}
    assert caption(explore.funnel(data, "g", se="se")).endswith(f"p = {p:.2g}")
    assert caption(explore.funnel(data, "g", variance="v")) == caption(explore.funnel(data, "g", se="se"))


def test_stem():
    text = explore.stem({"x": [-1.1, -0.3, 0.3, 0.7, 0.7, 2.9, 100, None]}, "x")
    assert repr(text).splitlines() == [
        *["x (n = 7, 1 missing)", "1 | 2 stands for 1.2", ""],
        *["-1 | 1", "-0 | 3", " 0 | 377", " 1 |", " 2 | 9", "High: 100"],
    ]
    assert explore.stem({"x": [0, 0]}, "x").endswith("0 | 00")


X, Y, BY = r"$\x$", "_y", "$g^$"
ODD = {X: np.append(np.nan, TIMES[1:]), Y: ACCEL, "se": TIMES, BY: ["_a", r"$\b$"] * 66 + ["_a"]}


@pytest.mark.parametrize(
    ("name", "columns", "options"),
    [
        ("histogram", [X, Y], {"bins": (3, 4)}),
        ("density", [X], {"by": BY}),
        ("density", [X, Y], {}),
        ("qq", [X], {}),
        ("box", [], {}),
        ("box", [X], {"by": BY}),
        ("funnel", [X], {"se": "se"}),
        ("scatter", [X, Y, "se"], {"by": BY}),
        ("scatter_matrix", [[X, Y]], {"by": BY}),
        ("kernel_regression", [X, Y], {"by": BY}),
    ],
)
def test_every_plot_draws_odd_labels_and_counts_missing_rows(name, columns, options):
    figure = getattr(explore, name)(ODD, *columns, **options)
    figure.draw_without_rendering()
    assert "n = 132, 1 missing" in caption(figure) + figure.get_suptitle()
    for legend in filter(None, [*figure.legends, figure.axes[0].get_legend()]):
        assert len(legend.get_texts()) == 2


def test_given_axes_are_drawn_on(pyplot):
    figure, (_, ax) = pyplot.subplots(1, 2)
    assert explore.scatter(CRASH, "times", "accel", ax=ax) is figure
    assert_allclose(ax.collections[0].get_offsets(), CRASH)


@pytest.mark.parametrize(
    ("name", "columns", "options", "message"),
    [
        ("histogram", ["time"], {}, "Did you mean 'times'"),
        ("histogram", ["times"], {"bins": 10**9}, "from 1 to 500"),
        ("histogram", ["times"], {"bins": [3, 1]}, "rising edges"),
        ("histogram", ["text"], {}, "should hold numbers"),
        ("histogram", [["times"]], {}, "A column's name"),
        ("qq", ["inf"], {}, "infinite"),
        ("qq", ["none"], {}, "No row is complete"),
        ("density", ["same"], {}, "always 0.1.*bandwidth="),
        ("density", ["times"], {"bandwidth": -1}, "positive"),
        ("density", ["times", "accel"], {"bandwidth": 1}, "a pair"),
        ("scatter", ["times", "accel"], {"by": "times"}, "94 different values"),
        ("funnel", ["times"], {"se": "accel"}, "must be positive.*row"),
        ("funnel", ["times"], {}, "se= or variance="),
        ("scatter_matrix", [["times"]], {}, "2 to 10"),
        ("stem", ["times"], {"unit": 3}, "power of ten"),
        ("stem", ["times"], {"unit": 1e-6}, "larger"),
    ],
)
def test_refusals_leave_no_figure_behind(name, columns, options, message, pyplot):
    with pytest.raises(bnp.BnpframeError, match=message):
        getattr(explore, name)(CRASH.assign(text="a", inf=np.inf, none=np.nan, same=0.1), *columns, **options)
    assert not pyplot.get_fignums()

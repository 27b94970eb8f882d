"""What a reader takes from a plot: the forest's footing, the numbers at risk, and legends clear of the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from results.cases import fit, table

import bnpframe as bnp

DATA = table()


def medians(ax):
    """Of a forest plot, from the top down."""
    points = np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() == "o"])
    return points[np.argsort(points[:, 1]), 0]


def test_a_forest_does_not_depend_on_the_covariates_units():
    first, second = (fit("y ~ x + u + f", DATA.assign(x=DATA["x"] * unit)).plot.forest().axes[0] for unit in (1, 1000))
    assert_allclose(medians(first), medians(second), rtol=1e-6)
    assert [text.get_text() for text in second.texts][::2] == [f"per {round(2000 * DATA['x'].std(), -2):g}", ""]


def test_a_forest_shows_effects_where_coefficients_are_not():
    result = fit("answer ~ x", prior="dp", link="probit")
    ax = result.plot.forest().axes[0]
    assert_allclose(medians(ax), result.summary().tables["Average effects"]["50%"])
    assert "P(answer = yes)" in ax.get_xlabel()


def test_a_forest_of_studies():
    result = fit("y ~ 1 + (1 | rows())", DATA[:8], weights="w", kernel=bnp.kernel("normal", sigma2=2))
    ax = result.plot.forest().axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == [*"01234567", "Pooled", "A new study"]
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    assert_allclose(np.ptp(ends, axis=1), 2 * 1.96 * np.sqrt(2 / DATA["w"][:8]), rtol=1e-4)


def test_numbers_at_risk():
    ax = fit("Surv(time, event) ~ f", link="log").plot.kaplan_meier("f").axes[0]
    printed = [int(text.get_text()) for text in ax.texts if text.get_text().isdigit()]
    assert printed == [((DATA["f"] == f) & (DATA["time"] >= tick)).sum() for f in "abc" for tick in ax.get_xticks()]


@pytest.mark.parametrize("arguments", [(["x", "f"],), ("x", "quantile")])
def test_legends_lie_outside_and_tell_their_lines_apart(arguments):
    figure = fit("y ~ x + f").plot.effects(*arguments)
    figure.canvas.draw()
    legend, ax = figure.axes[0].get_legend(), figure.axes[0]
    box = legend.get_window_extent()
    assert ax.get_window_extent().x1 <= box.x0 and box.x1 <= figure.bbox.x1
    assert len({str(line.get_color()) for line in legend.get_lines()}) == len(legend.get_lines())


def test_points_take_their_level_s_colour_and_their_weight_s_size():
    ax = fit("y ~ x + f", weights="w").plot.effects(["x", "f"]).axes[0]
    clouds = [each for each in ax.collections if len(each.get_offsets()) > 1]
    assert len({tuple(cloud.get_facecolor()[0]) for cloud in clouds}) == 3
    assert_allclose(np.corrcoef(clouds[1].get_sizes(), DATA["w"][DATA["f"] == "b"])[0, 1], 1)


def test_ratings_are_plotted_as_their_labels():
    data = DATA.assign(stars=DATA["grade"].cat.codes + 3)
    ax = fit("stars ~ x", data, link="ordered_probit").plot.effects("x", "mean").axes[0]
    assert 3 < ax.lines[0].get_ydata().min() < ax.lines[0].get_ydata().max() < 5 and ax.get_ylabel() == "Mean of stars"

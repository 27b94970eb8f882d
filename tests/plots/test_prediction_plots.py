import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection, PolyCollection, QuadMesh
from statsmodels.duration.survfunc import SurvfuncRight

import bnpframe as bnp
from bnpframe.views.plots.observed import Empirical

GRID = np.linspace(-2, 2, 12)


def of_type(ax, kind):
    return [artist for artist in ax.collections if isinstance(artist, kind)]


def curves(ax):
    return {line.get_label(): line.get_data() for line in ax.lines if not line.get_label().startswith("_")}


def test_a_curve_its_band_and_the_data_behind(fitted, table):
    result = fitted("linear")
    ax, found = result.plot.effects({"x": GRID[::-1]}).axes[0], result.effects({"x": GRID})
    np.testing.assert_allclose(ax.lines[0].get_data(), [GRID, found.estimate])
    outline = of_type(ax, PolyCollection)[0].get_paths()[0].vertices
    np.testing.assert_allclose(np.unique(outline[:, 1]), np.sort(np.r_[found.lower, found.upper]))
    np.testing.assert_allclose(of_type(ax, PathCollection)[0].get_offsets(), table[["x", "y"]])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "Mean of y")
    assert not of_type(result.plot.effects("x", points=False).axes[0], PathCollection)


def test_a_fan_has_a_line_for_each_quantile(fitted):
    result = fitted("sticks")
    drawn = curves(result.plot.effects({"x": GRID}, q=[0.9, 0.1, 0.5]).axes[0])
    assert list(drawn) == ["0.1", "0.5", "0.9"]
    np.testing.assert_allclose(drawn["0.9"][1], result.effects({"x": GRID}, q=0.9).estimate[:, 0], rtol=1e-4)


def test_a_factor_gives_points_or_separate_curves(fitted):
    result = fitted("linear")
    ax = result.plot.effects("f").axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b", "c"]
    assert ax.lines[0].get_linestyle() == "None"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), result.effects("f").estimate)
    for focal in ({"x": GRID, "f": None}, {"f": None, "x": GRID}):
        drawn = curves(result.plot.effects(focal).axes[0])
        np.testing.assert_allclose(drawn["c"][1], result.effects({"f": "c", "x": GRID}).estimate[0])


def test_a_third_dimension_makes_panels_each_with_its_own_rows(fitted, table):
    panels = fitted("linear").plot.effects(["x", "f"], "quantile").axes
    assert [ax.get_title("left") for ax in panels] == ["f = a", "f = b", "f = c"]
    assert len({ax.get_ylim() for ax in panels}) == 1
    np.testing.assert_allclose(panels[1].collections[0].get_offsets(), table.loc[table.f == "b", ["x", "y"]])


def test_two_covariates_as_a_map(fitted):
    result, focal = fitted("linear"), {"x": GRID, "z": GRID[:10]}
    found = result.effects(focal).estimate.values
    mesh = of_type(result.plot.effects(focal, kind="heatmap").axes[0], QuadMesh)[0]
    np.testing.assert_allclose(mesh.get_array(), found.T)
    contours = result.plot.effects(focal).axes[0].collections[0]
    assert (contours.zmin, contours.zmax) == pytest.approx((found.min(), found.max()))
    surface = result.plot.effects(focal, kind="surface").axes[0]
    assert (surface.get_xlabel(), surface.get_ylabel(), surface.get_zlabel()) == ("x", "z", "Mean of y")


def test_conditional_densities(fitted):
    result, y = fitted("sticks"), np.linspace(-6, 8, 30)
    found = result.effects({"x": GRID}, y=y).estimate.values
    np.testing.assert_allclose(of_type(result.plot.effects({"x": GRID}, y=y).axes[0], QuadMesh)[0].get_array(), found.T)
    ridges = result.plot.effects({"x": GRID}, y=y, kind="ridges").axes[0].lines
    heights = np.array([line.get_ydata() - place for place, line in enumerate(ridges)])
    np.testing.assert_allclose(heights / heights.max(), found / found.max(), atol=1e-12)
    waterfall = result.plot.effects({"x": GRID}, y=y, kind="waterfall")
    waterfall.canvas.draw()
    assert len(waterfall.axes[0].collections[0].get_paths()) == len(GRID)
    np.testing.assert_allclose(curves(result.plot.effects({"x": GRID[[0, -1]]}, y=y).axes[0])["2"], [y, found[-1]])


def test_category_probabilities_add_to_one(fitted):
    drawn = curves(fitted("ordinal").plot.effects("x", "prob").axes[0])
    assert list(drawn) == ["low", "mid", "high"]
    np.testing.assert_allclose(sum(heights for _, heights in drawn.values()), 1)
    assert fitted("binary").plot.effects("x").axes[0].get_ylabel() == "P(yes = yes)"


def test_contrasts(fitted):
    result = fitted("linear")
    ax = result.plot.contrast("f", "c", "a").axes[0]
    assert ax.lines[0].get_ydata() == pytest.approx(result.params["f[T.c]"])
    assert (ax.get_title("left"), ax.get_ylabel()) == ("f: c minus a", "Difference in mean of y")
    options = {"q": [0.2, 0.8], "others": "mean"}
    line = result.plot.contrast("x", 1, 0, **options).axes[0].lines[0]
    np.testing.assert_allclose(line.get_data(), [[0.2, 0.8], result.contrast("x", 1, 0, **options).estimate])


def test_the_galaxies_density_has_their_modes_and_matches_the_histogram(fit):
    ax = fit("velocity ~ 1", bnp.datasets.load("galaxies"), draws=300, prior="dp").plot.predictive().axes[0]
    grid, heights = curves(ax)["Model"]
    assert np.trapezoid(heights, grid) == pytest.approx(1, abs=0.03)
    assert sum(bar.get_height() * bar.get_width() for bar in ax.patches) == pytest.approx(1)
    near, gap, middle = np.interp([9700, 13000, 20000], grid, heights)
    assert middle > near > 3 * gap


def test_the_predictive_density_averages_rows_with_their_own_groups_and_weights(fitted, table):
    result, y = fitted("heavy"), [-3.0, 0.0, 4.0]
    expected = result.predict(y=y, weight=table.w).estimate.mean("row")
    np.testing.assert_allclose(curves(result.plot.predictive(y=y).axes[0])["Model"][1], expected, rtol=1e-6)


def test_very_many_rows_are_sampled_closely(fit):
    rng = np.random.default_rng(2)
    x = rng.exponential(size=3000)
    result, y = fit("y ~ x", {"x": x, "y": x + rng.normal(size=3000)}), [-1.0, 1.0, 3.0]
    expected = result.predict(y=y).estimate.mean("row")
    np.testing.assert_allclose(curves(result.plot.predictive(y=y).axes[0])["Model"][1], expected, rtol=0.01)


def test_predictive_for_new_rows_and_for_categories(fitted, table):
    result, rows = fitted("sticks"), pd.DataFrame({"x": [-1, 1.5]})
    grid, heights = curves(result.plot.predictive(rows).axes[0])["x = 1.5"]
    np.testing.assert_allclose(heights, result.predict(rows, y=grid).estimate[1])
    ax, shares = fitted("ordinal").plot.predictive().axes[0], table.grade.value_counts(normalize=True, sort=False)
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], shares)
    np.testing.assert_allclose(curves(ax)["Model"][1], shares, atol=0.03)


def test_survival_curves_lie_over_kaplan_meier(fitted, table):
    result, rows = fitted("survival"), table[table.f == "a"]
    ax = result.plot.kaplan_meier("f").axes[0]
    grid, heights = curves(ax)["a"]
    np.testing.assert_allclose(heights, result.predict(rows, "survival", y=grid).estimate.mean("row"))
    expected, (times, steps) = SurvfuncRight(rows.time, rows.event), ax.lines[1].get_data()
    np.testing.assert_allclose(steps[np.searchsorted(times, expected.surv_times)], expected.surv_prob, atol=1e-12)
    assert ax.get_xlabel() == "time"
    assert len(curves(result.plot.kaplan_meier("x").axes[0])) == 3


def test_turnbull_agrees_with_a_case_solved_by_hand():
    # The likelihood p1 p2 (p1 + p2) p3^2 is greatest at (0.3, 0.3, 0.4), and p3 lies beyond 5.
    seen = Empirical("t", np.array([-np.inf, 1, 0, 2, 5]), np.array([1, 2, 2, np.inf, np.inf]))
    np.testing.assert_allclose(seen.survival(np.ones(5, bool)), [[1, 2, 5], [0.7, 0.4, 0.4]], atol=1e-5)


def test_residuals_flag_and_name_outliers(fit, table):
    table.loc[17, "y"] += 30
    table.loc[3, "x"] = np.nan
    result = fit("y ~ x", table)
    ax = result.plot.residuals().axes[0]
    inside, outside = (dots.get_offsets() for dots in ax.collections)
    np.testing.assert_allclose(outside, [[result.fittedvalues[17], result.resid_std[17]]])
    assert (len(inside), [text.get_text() for text in ax.texts]) == (118, ["17"])
    assert result.plot.residuals("x").axes[0].collections[1].get_offsets()[0, 0] == table.x[17]


def test_ppc_shows_the_simulations(fitted):
    ax = fitted("groups").plot.ppc(n=20).axes[0]
    replicates, (grid, observed) = np.array(ax.collections[0].get_segments())[..., 1], curves(ax)["Observed"]
    assert len(replicates) == 20
    assert np.trapezoid(np.abs(replicates.mean(axis=0) - observed), grid) < 0.15
    result = fitted("ordinal")
    shares = result.plot.ppc(n=5, seed=3).axes[0].collections[0].get_offsets()[::3, 1]
    np.testing.assert_allclose(shares, (result.simulate(n=5, seed=3) == "low").mean("row"))
    assert "Turnbull" in curves(fitted("interval").plot.ppc().axes[0])


@pytest.mark.parametrize(
    ("name", "draw", "message"),
    [
        ("linear", lambda plot: plot.effects("xx"), "Did you mean 'x'"),
        ("linear", lambda plot: plot.effects("x", kind="ridge"), "Did you mean 'ridges'"),
        ("linear", lambda plot: plot.effects("x", kind="surface"), "two things that vary"),
        ("linear", lambda plot: plot.effects(["x", "z"], kind="fan"), "what='quantile'"),
        ("linear", lambda plot: plot.effects(["x", "f"], kind="contour"), "levels of 'f'"),
        ("linear", lambda plot: plot.effects(["x", "z", "f"], kind="surface"), "hold 'f'"),
        ("linear", lambda plot: plot.effects({"x": [0, 1], "z": None, "f": None}, "quantile"), "three things"),
        ("linear", lambda plot: plot.predictive(what="mean"), "plot.effects"),
        ("sticks", lambda plot: plot.predictive({"x": GRID}), "1 to 8 rows"),
        ("binary", lambda plot: plot.kaplan_meier(), "continuous response"),
        ("survival", lambda plot: plot.kaplan_meier("ff"), "Did you mean 'f'"),
        ("interval", lambda plot: plot.residuals(), "censored"),
        ("heavy", lambda plot: plot.residuals(), "variance is infinite"),
    ],
)
def test_refusals(fitted, name, draw, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        draw(fitted(name).plot)

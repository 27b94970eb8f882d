import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import acf

import bnpframe as bnp


@pytest.fixture
def result(fitted):
    return fitted("linear")


@pytest.fixture
def slope(result):
    return result.posterior["beta"].sel(coef="x").values


def only_line(figure):
    return figure.axes[0].lines[0].get_data()


def test_trace_has_a_panel_for_each_parameter_and_a_line_for_each_chain(result, slope):
    panels = {ax.get_title("left"): ax for ax in result.plot.trace().axes}
    assert list(panels) == [*(f"beta[{name}]" for name in result.params.index), "sigma2"]
    np.testing.assert_array_equal([line.get_ydata() for line in panels["beta[x]"].lines], slope)


def test_autocorrelation_is_that_of_statsmodels(result, slope):
    np.testing.assert_allclose(only_line(result.plot.autocorrelation("x", lags=7))[1], acf(slope[0], nlags=7))


def test_density_and_histogram_hold_the_draws(result, slope):
    grid, heights = only_line(result.plot.density("x"))
    assert np.trapezoid(heights, grid) == pytest.approx(1, abs=0.03)
    assert np.trapezoid(grid * heights, grid) / np.trapezoid(heights, grid) == pytest.approx(slope.mean(), abs=0.01)
    heights, edges, _ = result.plot.histogram("x").axes[0].patches[0].get_data()
    np.testing.assert_allclose(heights * np.diff(edges) * slope.size, np.histogram(slope, edges)[0])


def test_a_count_gets_bars(fitted):
    result = fitted("density")
    bars = result.plot.density("n_clusters").axes[0].patches
    np.testing.assert_allclose([bar.get_height() for bar in bars], result.n_clusters())


def test_cdf_survival_and_quantile_are_the_empirical_ones(result, slope):
    values, shares = only_line(result.plot.cdf("x"))
    np.testing.assert_allclose(shares[1:], stats.ecdf(slope.ravel()).cdf.evaluate(values[1:]))
    np.testing.assert_allclose(only_line(result.plot.survival("x")), [values, 1 - shares])
    np.testing.assert_allclose(only_line(result.plot.quantile("x")), [shares, values])


def test_hazard_and_qq_of_a_normal_posterior(fit, table):
    result = fit("y ~ x", table, draws=3000)
    law = stats.norm(result.params["x"], result.bse["x"])
    grid, heights = only_line(result.plot.hazard("x"))
    middle = np.abs(grid - law.mean()) < law.std()
    np.testing.assert_allclose(heights[middle], (law.pdf(grid) / law.sf(grid))[middle], rtol=0.15)
    scores, values = only_line(result.plot.qq("x"))
    np.testing.assert_allclose(np.polyfit(scores, values, 1), [law.std(), law.mean()], rtol=0.02)


def test_pairs_and_correlations(result):
    names, beta = ["x", "z", "Intercept"], result.posterior["beta"]
    draws = beta.sel(coef=names).values.reshape(-1, 3)
    panels = result.plot.pairs(names).axes
    assert len(panels) == 3
    np.testing.assert_array_equal(panels[-1].collections[0].get_offsets(), draws[:, 1:])
    np.testing.assert_allclose(result.plot.correlations(names).axes[0].images[0].get_array(), np.corrcoef(draws.T))


@pytest.mark.parametrize("name", ["forest", "box"])
def test_intervals_clear_of_zero_are_flagged(result, name):
    ax = getattr(result.plot, name)(level=0.9).axes[0]
    labels, expected = [label.get_text() for label in ax.get_yticklabels()], result.conf_int(0.1)
    assert labels == list(expected.index[1:])
    drawn = {
        labels[int(low[1])]: (low[0], high[0], lines.get_label())
        for lines in ax.collections
        if lines.get_label() in ("Excludes 0", "Includes 0")
        for low, high in lines.get_segments()
    }
    steps = [float(text.get_text().removeprefix("per ") or 1) for text in ax.texts] or [1] * len(labels)
    for label, step in zip(labels, steps, strict=True):
        low, high = step * expected.loc[label]
        assert drawn[label] == (
            pytest.approx(low),
            pytest.approx(high),
            "Excludes 0" if low * high > 0 else "Includes 0",
        )
    assert {flag for *_, flag in drawn.values()} == {"Excludes 0", "Includes 0"}


def test_very_many_coefficients_leave_room_for_the_rest(fit):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(200, 60))).add_prefix("x")
    result = fit("y ~ .", data.assign(y=3 * data.x59 + rng.normal(size=200)))
    figure = result.plot.trace()
    assert len(figure.axes) == 12
    assert figure.axes[-1].get_title("left") == "sigma2"
    assert "12 of 62" in figure.get_supxlabel()
    labels = [label.get_text() for label in result.plot.forest().axes[0].get_yticklabels()]
    assert (len(labels), labels[-1]) == (40, "x59")
    with pytest.raises(bnp.BnpframeError, match="61 panels"):
        result.plot.trace("beta")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda plot: plot.trace("sigma"), "Did you mean 'sigma2'"),
        (lambda plot: plot.trace(3), "name or a list"),
        (lambda plot: plot.trace([]), "no parameter"),
        (lambda plot: plot.pairs("x"), "2 to 6"),
        (lambda plot: plot.forest(level=95), "level"),
        (lambda plot: plot.autocorrelation(lags=0), "lags"),
        (lambda plot: plot.density(ax="left"), "one matplotlib Axes"),
    ],
)
def test_refusals(result, draw, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        draw(result.plot)


@pytest.mark.parametrize("names", ["beta", None])
def test_the_correlations_labels_fit_in_the_figure(fitted, names):
    figure = fitted("groups").plot.correlations(names)
    figure.draw_without_rendering()
    assert min(label.get_window_extent().x0 for label in figure.axes[0].get_yticklabels()) >= 0

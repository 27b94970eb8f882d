import numpy as np
import pandas as pd
import pytest
from scipy import special

import bnpframe as bnp

DIFFICULTY = {"hard": 1.5, "easy": -1.5, "fair": 0.0, "tough": 0.7}


def labels(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_mixing_density_has_a_panel_for_each_coefficient(fitted):
    result = fitted("groups")
    panels, found = result.plot.mixing_density().axes, result.mixing_density("x")
    assert [ax.get_xlabel() for ax in panels] == ["Intercept", "x"]
    np.testing.assert_allclose(panels[1].lines[0].get_data(), [found.value, found.estimate])


def test_coclustering_is_reordered_with_its_labels(fitted):
    result = fitted("groups")
    ax = result.plot.coclustering().axes[0]
    order = labels(ax.yaxis)
    np.testing.assert_array_equal(ax.images[0].get_array(), result.coclustering().sel(unit=order, unit_2=order))


def test_coclustering_puts_clusters_in_blocks(fit):
    rng = np.random.default_rng(0)
    result = fit("y ~ 1", {"y": rng.normal(size=60) + 30 * (np.arange(60) % 2)}, prior="dp")
    matrix = result.plot.coclustering().axes[0].images[0].get_array()
    assert matrix[:30, 30:].max() < 0.2 < matrix[:30, :30].mean()


def test_numbers_of_clusters(fitted):
    result, law = fitted("density"), bnp.cluster_law(bnp.prior("dp", alpha=1), 50)
    for figure, expected in ((result.plot.n_clusters(), result.n_clusters()), (law.plot(), law.probabilities)):
        drawn = pd.Series({round(bar.get_center()[0]): bar.get_height() for bar in figure.axes[0].patches})
        np.testing.assert_allclose(drawn, expected.reindex(drawn.index, fill_value=0))
        assert drawn.sum() > 0.99


def test_caterpillar_orders_the_groups(fitted):
    result = fitted("groups")
    ax, expected = result.plot.caterpillar(coef="Intercept").axes[0], result.random_effects["Intercept"].sort_values()
    assert labels(ax.yaxis) == list(expected.index)
    np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 0], expected)
    lowest = result.posterior["effect_g"].sel(g=expected.index[0], coef_g="Intercept")
    np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 0], lowest.quantile([0.025, 0.975]))


@pytest.fixture
def answers():
    rng = np.random.default_rng(3)
    data = pd.MultiIndex.from_product([range(400), DIFFICULTY], names=["person", "item"]).to_frame(index=False)
    ability, data["age"] = rng.normal(size=400)[data.person], rng.normal(40, 3, 400)[data.person]
    latent = ability + 0.1 * (data.age - 40) - data["item"].map(DIFFICULTY) + special.logit(rng.random(len(data)))
    return data.assign(right=latent > 0, grade=(latent > 0).astype(int) + (latent > 1.5))


@pytest.mark.parametrize(
    ("formula", "items"),
    [
        ("right ~ 0 + item_dummies(item) + (1 | person)", None),
        ("right ~ item + age + (1 | person)", "item"),
        ("right ~ (1 | item) + (1 | person)", None),
    ],
)
def test_wright_map_recovers_difficulties_however_items_are_coded(fit, answers, formula, items):
    ax = fit(formula, answers, link="logit").plot.wright_map(items=items).axes[0]
    assert labels(ax.xaxis) == ["easy", "fair", "tough", "hard"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), sorted(DIFFICULTY.values()), atol=0.35)


def test_wright_map_has_a_threshold_for_each_step(fit, answers):
    ax = fit("grade ~ item + (1 | person)", answers, link="ordered_logit").plot.wright_map(items="item").axes[0]
    expected = np.array(sorted(DIFFICULTY.values()))
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines[:2]], [expected, expected + 1.5], atol=0.4)


@pytest.mark.parametrize(
    ("name", "draw", "message"),
    [
        ("linear", lambda plot: plot.mixing_density(), "no bar term"),
        ("heavy", lambda plot: plot.coclustering(), "no mixture term"),
        ("linear", lambda plot: plot.n_clusters(), "no mixture term"),
        ("density", lambda plot: plot.caterpillar(), "grouping factor"),
        ("groups", lambda plot: plot.caterpillar("gg"), "Did you mean 'g'"),
        ("groups", lambda plot: plot.mixing_density("z"), "'z' does not vary over g"),
        ("groups", lambda plot: plot.wright_map(), "binary or ordinal"),
        ("binary", lambda plot: plot.wright_map(), "No items"),
        ("binary", lambda plot: plot.wright_map(items=["q1"]), "not 'q1'"),
    ],
)
def test_refusals(fitted, name, draw, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        draw(fitted(name).plot)

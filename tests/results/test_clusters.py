import numpy as np
import pandas as pd
import pytest
from results.cases import estimate, fit, flat, table
from scipy import stats

import bnpframe as bnp


def partitions(n):
    """Every partition of n units, as labels in order of first appearance."""
    found = [[0]]
    for _ in range(n - 1):
        found = [[*labels, k] for labels in found for k in range(max(labels) + 2)]
    return np.array(found)


def together(labels):
    return labels[..., :, None] == labels[..., None, :]


def expected_loss(labels, drawn, loss):
    """`drawn` is draws x units x units."""
    own = together(labels)
    if loss == "binder":
        return np.sum(own != drawn) / len(drawn)
    return np.mean(np.log(own.sum(axis=1) * drawn.sum(axis=2) / (own & drawn).sum(axis=2) ** 2))


@pytest.mark.parametrize("loss", ["vi", "binder"])
@pytest.mark.parametrize("seed", range(6))
def test_the_partition_has_the_least_expected_loss(loss, seed):
    y = np.random.default_rng(seed).normal(0, 2, 7)
    result = fit("y ~ 1", {"y": y}, prior=bnp.prior("dp", alpha=1, sd=2), kernel=bnp.kernel("normal", sigma2=0.6))
    drawn = together(result._fit["term0.labels"])
    least = min(expected_loss(labels, drawn, loss) for labels in partitions(7))
    assert expected_loss(result.partition(loss=loss).to_numpy(), drawn, loss) == pytest.approx(least)
    np.testing.assert_allclose(result.coclustering(), drawn.mean(axis=0))


@pytest.fixture(scope="module")
def planted():
    """Twelve groups with the line 5 + x, and six with 15 - 2 x. They are not in sorted order."""
    rng = np.random.default_rng(0)
    g = np.repeat(rng.permutation(18), 20)
    x = rng.normal(3, 1, len(g))
    y = np.where(g < 6, 15 - 2 * x, 5 + x) + rng.normal(0, 0.3, len(g))
    return fit("y ~ x + (x | g)", pd.DataFrame({"x": x, "y": y, "g": g}), draws=400, prior="dp")


def test_planted_clusters_are_found(planted):
    truth = (np.arange(18) < 6).astype(int)
    assert planted.partition().to_dict() == dict(enumerate(truth))
    matrix = planted.coclustering()
    assert matrix["unit"].values.tolist() == list(range(18))
    np.testing.assert_allclose(matrix, together(truth), atol=0.25)
    assert planted.n_clusters().idxmax() == 2
    assert planted.n_clusters().sum() == pytest.approx(1)
    assert float(planted.posterior["entropy_g"].median()) == pytest.approx(stats.entropy([12, 6]))


def test_profiles(planted):
    profiles, data = planted.cluster_profiles(), planted.model.data
    assert profiles["units"].tolist() == [12, 6]
    np.testing.assert_allclose(profiles[["coef[Intercept]", "coef[x]"]], [[5, 1], [15, -2]], atol=0.4)
    np.testing.assert_allclose(profiles[["mean of y", "mean of x"]], data.groupby(data["g"] < 6)[["y", "x"]].mean())


@pytest.mark.parametrize("prior", ["normal", "dp", "pitman_yor"])
@pytest.mark.parametrize("coef", ["Intercept", "x"])
def test_the_mixing_density_has_the_moments_of_g(prior, coef):
    result = fit("y ~ x + (x | g)", prior=prior)
    found = result.mixing_density(coef, values="-150:0.05:150", bandwidth=0.1)
    grid, mass = found["value"].values, 0.05 * found["estimate"].values
    variance = result.cov_re.loc[coef, coef] + flat(result.posterior["beta"].sel(coef=coef)).var() + 0.1**2
    assert mass.sum() == pytest.approx(1, abs=1e-4)
    assert mass @ grid == pytest.approx(result.params[coef], abs=1e-3)
    assert mass @ (grid - mass @ grid) ** 2 == pytest.approx(variance, rel=1e-2)


def test_the_default_mixing_density_shows_the_modes(planted):
    density = planted.mixing_density("x")["estimate"]
    assert float(density.integrate("value")) == pytest.approx(1, abs=0.03)
    middle, first, second = density.interp(value=[-0.5, 1, -2]).values
    assert first > second > 3 * middle


def test_a_partition_of_rows_lines_up_with_the_input():
    data = table().set_axis(range(100, 160))
    data.loc[105, "x"] = np.nan
    result = fit("y ~ x", data, prior="dp")
    assert result.partition().index.equals(data.index)
    assert result.partition().isna().tolist() == data["x"].isna().tolist()
    assert result.cluster_profiles()["units"].sum() == 59


@pytest.mark.parametrize(("prior", "formula"), [("dp", "y ~ 1"), ("pitman_yor", "y ~ 1 + (1 | g)")])
def test_the_mixing_density_smoothed_by_the_errors_is_the_predictive_density(prior, formula):
    result = fit(formula, prior=prior, kernel=bnp.kernel("normal", sigma2=0.49))
    wanted = estimate(result, pd.DataFrame(index=[0]), "pdf", y="0:1:6", groups="new")[0]
    np.testing.assert_allclose(result.mixing_density("Intercept", values="0:1:6", bandwidth=0.7)["estimate"], wanted)


def test_refusals(planted):
    two, none = fit("y ~ x + (1 | g) + (1 | h)", prior="dp"), fit("y ~ x + (1 | g)")
    assert len(two.partition("h")) == 4
    for call, message in [
        (two.partition, "group=: 'g', 'h'"),
        (lambda: two.coclustering("gg"), "Did you mean 'g'"),
        (none.coclustering, "no mixture term.*prior='dp'"),
        (lambda: planted.partition(loss="bindr"), "Did you mean 'binder'"),
        (lambda: planted.mixing_density("intercept"), "Did you mean 'Intercept'"),
        (lambda: planted.mixing_density("x", bandwidth=0), "positive"),
    ]:
        with pytest.raises(bnp.BnpframeError, match=message):
            call()

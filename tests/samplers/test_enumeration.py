"""Mixtures against every partition of a few units, with each move alone where it can stand alone."""

import math

import numpy as np
import oracle
import pandas as pd
import pytest
from samplers import harness
from scipy import special, stats

import bnpframe as bnp
from bnpframe.dist import InverseGamma
from bnpframe.engine import chain
from bnpframe.engine.jit import bare
from bnpframe.engine.plan import Phase, contents
from bnpframe.protocols import urn_prior
from bnpframe.samplers.gaussian import variance
from bnpframe.samplers.partitions import (
    adaptation,
    collapsed_hmc,
    lifted_metropolis,
    neal8,
    reversible_jump,
    sharded_gibbs,
    split_merge,
)
from bnpframe.samplers.variates import draw_gamma

DATA = pd.DataFrame(
    {
        "y": [-1.7, -1.2, -0.1, 0.4, 1.5, 2.1, 1.1, -0.6, 0.2],
        "x": [0.5, -0.9, 0.3, 1.2, -0.4, 0.8, -1.1, 0.1, 0.6],
        "w": [1.0, 2.5, 0.6, 1.4, 3.0, 0.8, 1.0, 2.0, 1.2],
        "g": [0, 0, 1, 1, 2, 2, 3, 4, 4],
    }
)
SIX = DATA.head(6)
COV = np.array([[1.5, 0.3], [0.3, 0.6]])
PRIOR, LAW = bnp.prior("pitman_yor", discount=0.3, strength=0.8, cov=COV), oracle.pitman_yor(0.3, 0.8)


def case(data, bar, mixed):
    """A model with mixed intercepts and slopes, and its exact posterior."""
    y, z = data["y"].to_numpy(), np.column_stack([np.ones(len(data)), data["x"]])
    kernel = bnp.kernel("normal", sigma2=InverseGamma(3, 0.8) if mixed else 0.35, heteroscedastic=mixed)
    root = np.sqrt(data["w"].to_numpy())

    def evidence(rows):
        if mixed:
            return oracle.mixed_variance_evidence((root * y)[rows], (root[:, None] * z)[rows], COV, 3, 0.8)
        return oracle.normal_evidence(y[rows], z[rows], COV, 0.35 / root[rows] ** 2)

    model = bnp.Model(f"y ~ 0 + (x | {bar})", data, prior=PRIOR, kernel=kernel, weights="w")
    return model, oracle.posterior(data["g"].to_numpy() if bar == "g" else np.arange(len(data)), LAW, evidence)


def edit_steps(model, edit):
    sweep = model._spec.sweep
    contents(sweep.plan).steps[:] = edit(contents(sweep.plan).steps)
    model._spec.sweep = type(sweep)(sweep.plan)


def keep_only_jumps(model, monkeypatch):
    monkeypatch.setattr(urn_prior, "MANY_UNITS", 0)
    monkeypatch.setattr(urn_prior, "VERY_MANY_UNITS", 0)
    vars(model._spec).pop("sweep", None)
    others = {neal8.allocate, split_merge.split_or_merge, lifted_metropolis.transfer_units, collapsed_hmc.move_clusters}
    edit_steps(model, lambda steps: [step for step in steps if step.function not in others])
    assert any(step.function is reversible_jump.jump_clusters for step in model._spec.sweep.steps)


@pytest.mark.parametrize("mixed", [False, True], ids=["common variance", "mixed variances"])
@pytest.mark.parametrize("bar", ["rows()", "g"])
@pytest.mark.parametrize("without", [neal8.allocate, split_merge.split_or_merge], ids=["split-merge", "allocation"])
def test_each_move_alone(without, bar, mixed):
    model, exact = case(DATA if bar == "g" else SIX, bar, mixed)
    edit_steps(model, lambda steps: [step for step in steps if step.function is not without])
    assert len(model.steps()) == len(case(DATA if bar == "g" else SIX, bar, mixed)[0].steps()) - 1
    thin = 10 if without is neal8.allocate else 1  # a sweep tries only about one split or merge
    oracle.assert_partitions(oracle.fit(model, thin=thin), *exact, group="g" if bar == "g" else None)


@pytest.mark.parametrize("mixed", [False, True], ids=["common variance", "mixed variances"])
@pytest.mark.parametrize("bar", ["rows()", "g"])
@pytest.mark.parametrize("move", [lifted_metropolis.transfer_units, collapsed_hmc.move_clusters], ids=["lifted", "hmc"])
def test_each_move_for_many_units_all_but_alone(move, bar, mixed, monkeypatch):
    """Neither reaches every partition, so a split or merge is tried in one sweep of ten."""
    monkeypatch.setattr(urn_prior, "MANY_UNITS", 0)
    monkeypatch.setattr(split_merge, "mean_attempts", lambda n_units: 0.1)
    model, exact = case(DATA if bar == "g" else SIX, bar, mixed)
    others = {neal8.allocate, lifted_metropolis.transfer_units, collapsed_hmc.move_clusters} - {move}
    edit_steps(model, lambda steps: [step for step in steps if step.function not in others])
    assert any(step.function is move for step in model._spec.sweep.steps)
    oracle.assert_partitions(oracle.fit(model, thin=15), *exact, group="g" if bar == "g" else None)


@pytest.mark.parametrize("mixed", [False, True], ids=["common variance", "mixed variances"])
@pytest.mark.parametrize("bar", ["rows()", "g"])
def test_reversible_jumps_alone(bar, mixed, monkeypatch):
    model, exact = case(DATA if bar == "g" else SIX, bar, mixed)
    keep_only_jumps(model, monkeypatch)
    oracle.assert_partitions(oracle.fit(model, thin=2), *exact, group="g" if bar == "g" else None)


@pytest.mark.slow
@pytest.mark.parametrize("mixed", [False, True], ids=["common variance", "mixed variances"])
@pytest.mark.parametrize("bar", ["rows()", "g"])
def test_allocation_by_rejection_alone(bar, mixed, monkeypatch):
    monkeypatch.setattr(neal8, "FEW_UNITS", 0)
    monkeypatch.setattr(neal8, "UNITS_PER_CLUSTER", 1)
    model, exact = case(DATA if bar == "g" else SIX, bar, mixed)
    edit_steps(model, lambda steps: [step for step in steps if step.function is not split_merge.split_or_merge])
    oracle.assert_partitions(oracle.fit(model), *exact, group="g" if bar == "g" else None)


@pytest.mark.slow
@pytest.mark.parametrize("mixed", [False, True], ids=["common variance", "mixed variances"])
def test_allocation_in_shards_alone(mixed, monkeypatch):
    """Two of the six units go through the urn, and each shard has three rows."""
    harness.force_shards(monkeypatch, period=3, block_size=1)
    monkeypatch.setattr(urn_prior, "PASS_BUDGET", 0)
    model, exact = case(SIX, "rows()", mixed)
    edit_steps(model, lambda steps: [step for step in steps if step.function is not split_merge.split_or_merge])
    assert any(step.function is sharded_gibbs.allocate_instantiated for step in model._spec.sweep.steps)
    oracle.assert_partitions(oracle.fit(model, draws=15_000, chains=1), *exact)


@bare
def variances_without_rows(rng, squares, n_variances, variance_prior, sigma2):
    for k in range(n_variances[0]):
        sigma2[k] = (variance_prior[1] + squares[k, 1] / 2) / draw_gamma(rng, variance_prior[0])


def test_the_oracle_bites():
    """The variances' conditional loses the rows' count from its shape."""
    model, exact = case(SIX, "rows()", mixed=True)
    edit_steps(model, lambda steps: [step for step in steps if step.function is not variance.draw_variances])
    model._spec.sweep.plan.step(variances_without_rows, Phase.HYPER)
    edit_steps(model, list)
    with pytest.raises(AssertionError):
        oracle.assert_partitions(oracle.fit(model), *exact)


@pytest.mark.parametrize("link", ["ordered_probit", "ordered_logit"])
def test_ordinal_mixtures_against_quadrature(link):
    """Each atom, and then the two cutpoints, are integrated on grids."""
    data = pd.DataFrame({"y": [0, 0, 1, 0, 1, 2, 2, 1, 2, 2], "g": [0, 0, 0, 1, 1, 2, 2, 3, 3, 3]})
    model = bnp.Model("y ~ 0 + (1 | g)", data, prior=bnp.prior("dp", alpha=1.2, cov=2.0), link=link)
    cdf, cut_sd = special.ndtr if link == "ordered_probit" else special.expit, model._spec.structure.response.cut_sd
    low, gap = np.meshgrid(np.linspace(-12, 8, 101), np.linspace(0.05, 12.05, 121))
    cuts = np.stack([np.full(low.shape, -np.inf), low, low + gap, np.full(low.shape, np.inf)])[..., None]
    atoms, weights = np.polynomial.hermite_e.hermegauss(60)
    rows = np.diff(cdf(cuts - math.sqrt(2) * atoms), axis=0)[data["y"]]
    every, law = oracle.partitions(4), oracle.pitman_yor(0, 1.2)
    joint = np.array(
        [
            law(np.bincount(labels).tolist())
            * math.prod(rows[labels[data["g"]] == k].prod(axis=0) @ weights / weights.sum() for k in set(labels))
            for labels in every
        ]
    ) * stats.norm.pdf(cuts[1:3, ..., 0], 0, cut_sd).prod(axis=0)
    result = oracle.fit(model)
    oracle.assert_partitions(result, every, joint.sum(axis=(1, 2)) / joint.sum(), "g")
    oracle.assert_mean(result.posterior["cutpoints"].diff("cut")[..., 0], np.sum(joint * gap) / joint.sum())


@pytest.mark.parametrize(("sharded", "discount"), [(False, 0), (False, 0.3), (True, 0)], ids=["dp", "py", "in shards"])
def test_many_units_with_no_information_follow_the_urn(sharded, discount, monkeypatch):
    """Past one block of the table, and past the size at which rows are sharded, enumeration is out of reach."""
    n, strength = neal8.FEW_UNITS + 100, 1.5
    if sharded:
        harness.force_shards(monkeypatch, period=sharded_gibbs.PERIOD)
        monkeypatch.setattr(urn_prior, "VERY_MANY_UNITS", 0)
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=n)})
    prior = bnp.prior("pitman_yor", discount=discount, strength=strength, cov=1e-9)
    model = bnp.Model("y ~ 0 + (1 | rows())", data, prior=prior, kernel=bnp.kernel("normal", sigma2=1.0))
    assert any(step.function is sharded_gibbs.allocate_instantiated for step in model._spec.sweep.steps) == sharded
    posterior = oracle.fit(model, draws=1500 if sharded else 10_000, burn=200).posterior
    sizes = np.arange(1, n + 1)  # a unit's cluster holds a beta-binomial number of the others (Pitman 1996)
    expected_counts = n / sizes * stats.betabinom.pmf(sizes - 1, n - 1, 1 - discount, strength + discount)
    oracle.assert_mean(posterior["n_clusters"], expected_counts.sum())
    oracle.assert_mean(posterior["entropy"], expected_counts @ special.entr(sizes / n))


@pytest.mark.parametrize("prior", [{"discount": 0.9, "strength": 1}, {"discount": 0, "strength": 1000}], ids=str)
def test_storage_grows_and_the_answer_stays_exact(prior):
    n, (discount, strength) = 150, prior.values()
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=n)})
    kernel = bnp.kernel("normal", sigma2=1.0)
    model = bnp.Model("y ~ 0 + (1 | rows())", data, prior=bnp.prior("pitman_yor", **prior, cov=1e-9), kernel=kernel)
    expected = 1.0
    for seated in range(1, n):
        expected += (strength + discount * expected) / (strength + seated)
    assert expected > 90
    oracle.assert_mean(oracle.fit(model, draws=500, burn=100).posterior["n_clusters"], expected)


def test_groups_of_one_row_in_any_order():
    data = SIX.assign(g=[3, 0, 5, 1, 4, 2])
    model, exact = case(data, "g", mixed=True)
    oracle.assert_partitions(oracle.fit(model), *exact, group="g")


def test_sticks_too_small_to_store_are_refused(monkeypatch):
    monkeypatch.setattr(chain, "MOST_GROWN_BYTES", 2**20)
    with pytest.raises(bnp.BnpframeError, match="weights fall off too slowly"):
        oracle.fit(bnp.Model("y ~ 1", SIX, prior=bnp.prior("beta_two", a=1, b=1e12)), draws=5, chains=1)


@pytest.mark.parametrize(("gap", "overlapping"), [(1.5, True), (30, False)])
def test_the_burn_in_alone_tunes_the_moves_for_many_units(gap, overlapping):
    rng = np.random.default_rng(0)
    data = {"y": rng.normal(gap * rng.integers(8, size=1000))}
    kernel, prior = bnp.kernel("normal", sigma2=1.0), bnp.prior("dp", alpha=0.1)
    result = oracle.fit(bnp.Model("y ~ 1", data, prior=prior, kernel=kernel), draws=1, burn=300, chains=1)
    with pytest.warns(bnp.ConvergenceWarning):
        longer = result.extend(50, progress=False)
    first, later = (fit._fit.run.chains[0].state["term0.overlap"][0] for fit in (result, longer))
    assert first == later
    assert (first > adaptation.MUCH_OVERLAP / 2) == overlapping


def test_steps_shrink_where_one_cluster_has_far_larger_groups():
    """Leapfrog steps are stable up to 2 / sqrt(that cluster's information over the typical)."""
    rng, g = np.random.default_rng(0), np.repeat(np.arange(420), [5] * 390 + [1000] * 30)
    data, stable = {"g": g, "y": rng.normal(np.where(g < 390, g % 2, 3))}, 2 / math.sqrt(1000 / (len(g) / 420))
    result = oracle.fit(bnp.Model("y ~ 1 + (1 | g)", data, prior="dp"), draws=1, burn=300, chains=1)
    assert stable / 2 < result._fit.run.chains[0].state["term0.step_size"][0] < 1.3 * stable < adaptation.MOST_STEP

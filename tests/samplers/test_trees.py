"""The trees' moves on a tiny design, against a list of all 1,211 trees of depth 2 at most."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from oracle import assert_mean
from scipy import special, stats

from bnpframe.engine.chain import Schedule
from bnpframe.engine.jit import FLOAT, VECTOR, Callback, bare
from bnpframe.engine.plan import Phase, Plan, contents
from bnpframe.engine.run import Run, sample
from bnpframe.engine.scheduler import Sweep
from bnpframe.protocols.row_likelihood import EXPANSION, RowLikelihood
from bnpframe.samplers import scale
from bnpframe.samplers.trees import declaration, moves, priors, rows, steps, storage
from bnpframe.samplers.trees.rules import LEAF, Covariates, fill_gate
from bnpframe.samplers.trees.simulation import draw_forest

pytestmark = pytest.mark.slow

NUMBER = np.array([0, 0, 0, 1, 1, 1, 2, 2, 2])
FACTOR = np.array([0, 1, 2, 0, 1, 2, 0, 1, 1])
GROUP = np.array([0, 0, 1, 1, 2, 2, 3, 3, 0])
Y = np.array([-1.6, -0.2, -1.1, 0.1, 1.4, -0.3, 1.0, 2.4, 1.9])
COUNTS = np.array([0.0, 1, 0, 1, 4, 0, 2, 7, 5])
WEIGHTS = np.array([1.0, 2, 0.5, 1, 3, 1, 2, 1, 0.7])
X = Covariates(np.array([NUMBER, FACTOR], np.uint8), np.array([3, 3]), np.array([False, True]), np.array([1.0, 2.5]))
LEAF_SD, GROUP_VARIANCE = 0.8, 0.6


def smoothstep(cut, width):
    t = np.clip(0.5 - (NUMBER - cut - 0.5) / width, 0, 1)
    return 3 * t**2 - 2 * t**3


RULES = {cut | k << 8: (1 / 8, smoothstep(cut, width)) for cut in (0, 1) for k, width in enumerate(X.widths)}
RULES |= {1 << 24 | subset: (1 / 12, subset >> FACTOR & 1) for subset in range(1, 7)}
"""The probability of each, and its gate."""


def every_tree(branching):
    """The rules of the first three nodes, the prior probability, and the reach of each leaf."""
    children = [(LEAF, 1 - branching[1], [1.0])]
    children += [(rule, branching[1] * p, [gate, 1 - gate]) for rule, (p, gate) in RULES.items()]
    yield (LEAF, LEAF, LEAF), 1 - branching[0], np.ones((9, 1))
    for (root, (p, gate)), left, right in product(RULES.items(), children, children):
        reach = [gate * each for each in left[2]] + [(1 - gate) * each for each in right[2]]
        yield (root, left[0], right[0]), branching[0] * p * left[1] * right[1], np.transpose(reach)


@bare
def poisson(y, second, third, eta, precision, options):
    return y * eta - np.exp(eta), y - np.exp(eta), np.exp(eta)


@bare
def gaussian(y, second, third, eta, precision, options):
    return 0.5 * np.log(precision) - 0.5 * precision * (y - eta) ** 2, precision * (y - eta), precision


@bare
def scan(rng, forest: moves.Forest):
    moves.scan_trees(rng, forest)


@bare
def note_top(rules, top):
    for k in range(3):
        top[k] = rules[0, k + 1] if k == 0 or rules[0, 1] != LEAF else LEAF


def plan_of(kind, trees=1, expansion=gaussian, y=Y, weights=WEIGHTS, grouped=False, learns=False):
    """For rows that are not normal, the curvatures that shape proposals are wrong on purpose."""
    plan = Plan()
    scale.declare(plan, weights)
    plan.state(predictor=np.zeros(9), precision=np.ones(9) if kind == rows.OTHER_MEAN else weights, top=[0, 0, 0])
    plan.state(atoms=np.zeros((4, 1)), term_part=np.zeros(9))
    plan.constant(target=y, sigma2=np.ones(1), owner=np.zeros(9, int), cov_inverse=np.eye(1) / GROUP_VARIANCE)
    plan.constant(kind=kind, data=np.array([y, y, y]), options=np.zeros(0))
    each_row = Callback(expansion, EXPANSION(*[FLOAT] * 5, VECTOR), "a test")
    plan.constant(expansion=RowLikelihood(each_row, each_row).all_rows)
    declaration.declare(plan, X, trees, LEAF_SD / trees**0.5)
    declaration.declare_groups(plan, *((GROUP, 4) if grouped else ()))
    on_scale = kind >= rows.NORMAL_SCALE
    sweep = [steps.read_scale_rows if on_scale else steps.read_mean_rows, *[rows.open_groups] * grouped]
    sweep += [steps.move_trees if learns else scan, steps.refresh_scale if on_scale else steps.refresh_predictor]
    sweep += [rows.redraw_groups] * grouped
    sweep += [priors.take_census, priors.draw_leaf_sd, priors.draw_depth_power, priors.draw_rule_prior] * learns
    for step in sweep:
        plan.step(step, Phase.EFFECTS)
    plan.step(note_top, Phase.KEEP)
    plan.keep("top", "part", "leaf_sd", "covariate_counts", "width_counts")
    return plan


def run(plan, draws=40_000):
    sweep = Sweep(plan)
    made = Run.start(sweep, Schedule(200, 2), 2, seed=3)
    sample(made, sweep, draws, progress=False)
    return {name: np.array([trace[name] for trace in made.traces]) for name in contents(plan).records}


def check(plan, branching, evidence, proposals=(0.4, 0.3, 0.3, 0.0)):
    """`evidence(reach)` gives a tree's log marginal likelihood, and the posterior mean of its values at the rows."""
    plan["branching"].value[:] = [*branching, *[0] * (storage.MOST_DEPTH)]
    plan["rules"].value[0, 1:4] = 0  # a full tree, which is all that the change move alone can reach
    plan["proposal_sums"].value[:] = np.cumsum(proposals)
    tops, prior, reaches = zip(*every_tree(branching), strict=True)
    logs, means = zip(*map(evidence, reaches), strict=True)
    posterior, tops, drawn = special.softmax(np.log(prior) + logs), np.array(tops), run(plan)
    for node, rule in product(range(3), [LEAF, *RULES]):
        if 0.002 < (exact := posterior @ (tops[:, node] == rule)) < 0.998:
            assert_mean((drawn["top"][..., node] == rule).astype(float), exact)
    for i, exact in enumerate(posterior @ np.array(means)):
        assert_mean(drawn["part"][..., i], exact)


def normal_evidence(reach, others=0):
    own = LEAF_SD**2 * reach @ reach.T
    cov = own + np.diag(1 / WEIGHTS) + others
    solved = np.linalg.solve(cov, Y)
    return -0.5 * (Y @ solved + np.linalg.slogdet(cov)[1]), own @ solved


@cache
def lattice(leaves):
    return LEAF_SD * special.ndtri(stats.qmc.Sobol(leaves, seed=1).random(4096))


def integrated(log_likelihood, centred=False):
    def evidence(reach):
        values = lattice(reach.shape[1]) @ (reach - centred * reach.mean(axis=0)).T
        logs = log_likelihood(values).sum(axis=1)
        return special.logsumexp(logs), special.softmax(logs) @ values

    return evidence


@pytest.mark.parametrize(
    ("branching", "proposals"),
    [
        pytest.param((0.7, 0.5), (0, 0, 0, 1), id="grow and prune"),
        pytest.param((1 - 1e-9, 1 - 1e-9), (1, 0, 0, 0), id="change"),
        pytest.param((0.7, 0.5), (0, 1, 0, 0), id="shift"),
        pytest.param((0.7, 0.5), (0, 0, 1, 0), id="width"),
    ],
)
def test_each_move(branching, proposals):
    check(plan_of(rows.NORMAL_MEAN), branching, normal_evidence, proposals)


def test_groups_that_are_summed_out():
    shared = GROUP_VARIANCE * (GROUP[:, None] == GROUP)
    check(plan_of(rows.NORMAL_MEAN, grouped=True), (0.7, 0.5), lambda reach: normal_evidence(reach, shared))


def test_counts():
    plan = plan_of(rows.OTHER_MEAN, expansion=poisson, y=COUNTS)
    plan["precision"].value[:] = 2.0
    check(plan, (0.7, 0.5), integrated(lambda eta: COUNTS * eta - np.exp(eta)))


@pytest.mark.parametrize("kind", [rows.NORMAL_SCALE, rows.OTHER_SCALE])
def test_the_log_scale(kind):
    check(plan_of(kind), (0.7, 0.5), integrated(lambda s: -s - WEIGHTS * Y**2 * np.exp(-2 * s) / 2, centred=True))


@pytest.mark.parametrize("kind", [rows.NORMAL_MEAN, rows.NORMAL_SCALE])
def test_a_forest_that_learns_its_prior(kind):
    """Against forests drawn from the prior and weighted by their likelihood."""
    rng, weights = np.random.default_rng(0), WEIGHTS / 3
    forests = [draw_forest(X, 3, LEAF_SD / 3**0.5, rng) for _ in range(6000)]
    values = np.array([storage.evaluate_forests(X, forest[None])[0] for forest in forests])
    if kind == rows.NORMAL_MEAN:
        logs = -weights * (Y - values) ** 2 / 2
    else:
        values -= values.mean(axis=1, keepdims=True)
        logs = -values - weights * Y**2 * np.exp(-2 * values) / 2
        logs[np.abs(values) > rows.SCALE_FOREST_LIMIT] = -np.inf
    shares, drawn = special.softmax(logs.sum(axis=1)), run(plan_of(kind, trees=3, weights=weights, learns=True))
    counts = np.array([[np.sum(forest[:, 0] == j) for j in (1, 2)] for forest in forests])
    hard = np.array([np.sum((forest[:, 0] == 1) & (forest[:, 1] < 256)) for forest in forests])
    exact = np.column_stack([values, values**2, counts, hard])
    ours = np.dstack([drawn["part"], drawn["part"] ** 2, drawn["covariate_counts"], drawn["width_counts"][..., 0]])
    batches = ours.reshape(40, -1, ours.shape[2]).mean(axis=1)
    error = np.sqrt(shares**2 @ (exact - shares @ exact) ** 2 + batches.var(axis=0) / 40)
    assert (np.abs(batches.mean(axis=0) - shares @ exact) < 4.5 * error).all()


def test_stored_trees_give_the_values_that_the_sampler_holds():
    plan = plan_of(rows.NORMAL_SCALE, trees=5, learns=True)
    plan.step(storage.store_forest, Phase.KEEP)
    plan.keep("stored", "centre")
    drawn = {name: values[0] for name, values in run(plan, 3000).items()}
    assert np.allclose(storage.evaluate_forests(X, drawn["stored"]) - drawn["centre"][:, :1], drawn["part"], atol=1e-4)


def test_subsets_of_many_levels_are_fair_and_independent():
    x = Covariates(np.arange(200, dtype=np.uint8)[None], np.array([200]), np.array([True]), X.widths)
    gates = np.zeros((20_000, 200), np.float32)
    for seed, gate in zip(np.random.default_rng(0).integers(1, 2**24 - 1, len(gates)), gates, strict=True):
        fill_gate(x, seed, 0, gate)
    assert np.abs(gates.mean(axis=0) - 0.5).max() < 0.02
    assert np.abs(np.corrcoef(gates.T) - np.eye(200)).max() < 0.045

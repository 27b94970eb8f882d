"""A plugin's mistake either does no harm, or is refused when the Model is built. No refusal here waits for a fit."""

import math
from dataclasses import dataclass

import numpy as np
import oracle
import pandas as pd
import pytest
from released import strangers

import bnpframe as bnp
from bnpframe import sdk
from bnpframe.sdk import Hyper, Phase, compiled, draw_gaussian, option

DP, Probit = type(bnp.prior("dp")), type(bnp.link("probit"))
NormalKernel, StudentT = type(bnp.kernel("normal")), type(bnp.kernel("student_t"))


def table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=120), "g": np.arange(120) % 6})
    y = 2 * data["x"] + rng.normal(size=6)[data["g"]] + rng.normal(size=120)
    return data.assign(y=y, yes=y + 2 * rng.normal(size=120) > 0)


def refused(message, formula="y ~ x + (1 | g)", **plugins):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model(formula, table(), **plugins)


def draws(formula, **plugins):
    return oracle.fit(bnp.Model(formula, table(), **plugins), 50, burn=50).posterior


@compiled
def draw_normal(rng, gram, score, beta, strength):
    for j in range(beta.size):
        gram[j, j] += strength[j]
    draw_gaussian(rng, gram, score, beta.size)
    for j in range(beta.size):
        beta[j] = score[j]


def coef(declare=lambda plan: None, add_step=lambda plan: plan.step(draw_normal, Phase.EFFECTS), **traits):
    class Pinned(sdk.CoefPrior):
        """Holds the slope at 0."""

        def declare(self, plan, coefs):
            plan.constant(strength=np.array([0.01, 1e8]))
            declare(plan)

        def add_step(self, plan):
            add_step(plan)

        def simulate(self, coefs, sigma2, rng):
            return rng.normal(0, [10, 1e-4])

        def describe(self, coefs):
            return []

    return type("Pinned", (Pinned,), traits)()


def prior(build, base=DP):
    class Careless(base):
        def build(self, plan, term):
            build(plan)
            super().build(plan, term)

    return Careless()


def link(step, phase=Phase.LATENT):
    class Careless(Probit):
        def build(self, plan):
            plan.step(step, phase)

    return Careless()


# Names


def test_an_array_named_prior_precision_does_not_drop_the_step():
    pinned = coef(lambda plan: plan.constant(prior_precision=0.01 * np.eye(2), prior_mean=np.zeros(2)))
    assert abs(draws("yes ~ x", link="probit", coef=pinned)["beta"][..., 1]).max() < 1e-3


def test_a_normal_prior_with_its_own_step_keeps_it():
    class Pinned(type(bnp.coef("normal"))):
        def add_step(self, plan):
            plan.constant(strength=np.array([0.01, 1e8]))
            plan.step(draw_normal, Phase.EFFECTS)

    assert abs(draws("yes ~ x", link="probit", coef=Pinned())["beta"][..., 1]).max() < 1e-3


@pytest.mark.parametrize("name", ["x", "z", "beta", "sigma2", "weights", "cov_inverse", "row_weights"])
def test_a_priors_constant_never_reaches_the_cores_steps(name):
    def shadow(plan):
        plan.constant(**{name: np.full_like(plan[name].value, 7)})

    arguments = {"formula": "y ~ x + (1 | g)", "kernel": "student_t"}
    assert draws(prior=prior(shadow), **arguments).equals(draws(prior="dp", **arguments))


@pytest.mark.parametrize("name", ["target", "labels", "cov"])
def test_a_promised_name_cannot_be_hidden(name):
    refused(f"would hide the model's own '{name}'", prior=prior(lambda plan: plan.state(**{name: np.zeros(1)})))


@compiled
def read_weights(weights):
    pass


def test_a_step_that_comes_before_its_array():
    def build(plan):
        plan.step(read_weights, Phase.HYPER)
        plan.constant(weights=np.ones(3))

    refused("took 'weights' before it was declared", prior=prior(build))


# Writes


@compiled
def zero_atoms(atoms):
    atoms[0, 0] = 0.0


def test_a_prior_that_does_not_cluster_may_not_draw_atoms():
    careless = prior(lambda plan: plan.step(zero_atoms, Phase.EFFECTS), sdk.Prior)
    refused("zero_atoms of the plugin Careless writes 'atoms'.*clusters = True", prior=careless)


@compiled
def by_index(target):
    target[0] = 0.0


@compiled
def by_slice(target):
    target[:] = 0.0


@compiled
def by_helper(target):
    by_index(target[1:])


@compiled
def by_operator(target):
    target -= 1.0


@compiled
def by_fill(target):
    target.fill(0.0)


@compiled
def by_view(target):
    target.reshape(-1, 1)[0, 0] = 0.0


@pytest.mark.slow
@pytest.mark.parametrize(
    "step",
    [by_index, by_slice, by_helper, by_operator, by_fill, by_view],
    ids=lambda step: step.__name__,
)
def test_every_way_of_writing_the_response(step):
    refused("writes 'target'", coef=coef(lambda plan: plan.step(step, Phase.HYPER)))


def test_a_constant_is_shared_by_the_chains_and_may_not_be_written():
    refused("writes 'strength'", coef=coef(lambda plan: plan.step(by_index, Phase.HYPER, target="strength")))


def test_a_step_is_held_to_what_it_lists():
    refused("writes 'gram'", coef=coef(add_step=lambda p: p.step(draw_normal, Phase.EFFECTS, writes=["beta", "score"])))


def test_a_step_may_not_list_what_is_anothers():
    refused("may not write 'sigma2'", coef=coef(lambda plan: plan.step(by_index, Phase.HYPER, writes=["sigma2"])))


@pytest.mark.parametrize("name", ["target", "predictor", "strength"])
def test_a_starter_that_writes_what_is_not_drawn(name):
    careless = coef(lambda plan: plan.start(lambda arrays, rng: arrays[name].fill(0.0)))
    refused("A starter of the plugin Pinned", coef=careless, kernel="student_t")


# Phases


def test_coefficients_drawn_outside_the_gaussian_block():
    refused("writes 'beta'.*Phase.HYPER", coef=coef(add_step=lambda plan: plan.step(draw_normal, Phase.HYPER)))


def test_latent_responses_drawn_before_the_moves_that_sum_them_out():
    refused("writes 'target'.*Phase.MARGINAL", "yes ~ x", prior="dp", link=link(by_index, Phase.MARGINAL))


@compiled
def read_features(features):
    pass


@compiled
def read_mixture(mixture: sdk.Mixture):
    pass


def test_residuals_that_are_out_of_date():
    refused("'features', which is out of date", prior=prior(lambda plan: plan.step(read_features, Phase.MARGINAL)))

    class Late(strangers.Tilted):
        def build(self, plan, term):
            super().build(plan, term)
            plan.step(read_mixture, Phase.HYPER)

    refused("'features', which is out of date in Phase.HYPER", "y ~ x", prior=Late())


# What is never drawn


@compiled
def rebinds(gram, score, beta):
    beta = score  # noqa: F841


@compiled
def read_target(target):
    pass


def test_arrays_that_no_step_writes():
    refused("No step of the plugin Pinned writes 'beta'", coef=coef(add_step=lambda plan: None))
    refused("writes 'beta'", coef=coef(add_step=lambda plan: plan.step(rebinds, Phase.EFFECTS)))
    refused("writes 'target'", "yes ~ x + (1 | g)", link=link(read_target))
    refused("writes 'labels'", prior=type("Idle", (sdk.Prior,), {"clusters": True})())


def test_offers_that_are_never_drawn():
    class NoOffers(strangers.Tilted):
        def build(self, plan, term):
            plan.state(weight_table=np.zeros((2, term.n_units)), offers=np.zeros(term.n_units))
            self.allocate(plan, term)

    refused("writes 'offers'", "y ~ x", prior=NoOffers())


def test_a_prior_that_scales_with_sigma2_must_inform_it_where_it_is_learnt():
    refused("writes 'prior_squares'", coef=coef(scales_with_sigma2=True))
    fixed = draws("y ~ x", coef=coef(scales_with_sigma2=True), kernel=bnp.kernel("normal", sigma2=1.0))
    assert abs(fixed["beta"][..., 1]).max() < 1e-3


def test_a_common_variance_where_there_is_none():
    careless = coef(lambda plan: plan.step(read_target, Phase.HYPER, target="sigma2"))
    refused("each cluster has its own", "y ~ x", coef=careless, prior="dp")


# The predictor


@compiled
def note_predictor(predictor, seen):
    for i in range(seen.size):
        seen[i] = predictor[i]


@pytest.mark.parametrize("by_step", [True, False])
def test_a_plugin_that_reads_the_predictor_finds_it_current(by_step):
    """Without a reader, this model would be summarized by cross-products."""

    class Reader(sdk.Prior):
        def build(self, plan, term):
            if by_step:
                plan.state(seen=np.zeros(120))
                plan.step(note_predictor, Phase.KEEP)
            plan.keep("seen" if by_step else "predictor")

        def report(self, kept, term):
            return {"mean_seen": kept["seen" if by_step else "predictor"].mean(axis=1)}

    found = draws("y ~ x + (1 | g)", prior=Reader())
    effects = found["effect_g"].values.mean(axis=(2, 3))
    np.testing.assert_allclose(found["mean_seen_g"], found["beta"].values @ [1, table()["x"].mean()] + effects)


# Functions that describe different laws


class Lopsided(StudentT):
    @compiled
    def log_pdf(e):
        return e - math.exp(e)


class Cloglog(type(bnp.link("logit"))):
    @compiled
    def log_cdf(e):
        return math.log(-math.expm1(-math.exp(e)))


class StillNormal(NormalKernel):
    @compiled
    def log_cdf(e):
        return sdk.log_logistic(e)


class InheritsLogV(DP):
    @compiled
    def open(n, k, alpha):
        return alpha**2


def test_functions_that_contradict_each_other():
    refused("Lopsided are not symmetric: log_pdf", kernel=Lopsided())
    refused("Cloglog are not symmetric: the chance", "yes ~ x", link=Cloglog())
    refused("StillNormal would be taken for standard normal", kernel=StillNormal())
    refused(r"log_v\(\) of the plugin InheritsLogV", prior=InheritsLogV())
    assert "alpha = 2" in str(bnp.Model("y ~ x", table(), prior=InheritsLogV(alpha=2)))  # log_v is then unused


# Slips of the pen


class NewOption(sdk.UrnPrior):
    mass: Hyper = option(1.0)


class PlainOption(sdk.UrnPrior):
    mass: float = 1.0

    @compiled
    def join(size, n, k):
        return size

    @compiled
    def open(n, k, mass):
        return mass


class NewDefault(DP):
    alpha: Hyper = 5.0


@dataclass(frozen=True)
class Untyped(DP):
    alpha = 5.0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (NewOption, "NewOption declares the option mass, so it needs @dataclass"),
        (NewDefault, "NewDefault declares the option alpha, so it needs @dataclass"),
        (PlainOption, "needs @dataclass"),
        (lambda: PlainOption(mass=2), "needs @dataclass"),
        (lambda: PlainOption(2), "needs @dataclass"),
        (Untyped, "Untyped sets the option alpha without a type"),
    ],
)
def test_options_that_would_have_no_effect(make, message):
    with pytest.raises(bnp.BnpframeError, match=message):
        bnp.Model("y ~ x", table(), prior=make())


class SelfInUrn(DP):
    @compiled
    def join(self, size, n, k):
        return size


class SelfInStep(DP):
    @compiled
    def draw(self, shares):
        pass

    def share(self, plan):
        plan.step(self.draw, Phase.KEEP)


class SelfInWeights(strangers.Tilted):
    @compiled
    def add_log_weight(self, tag, start, out, weight_table):
        pass


@pytest.mark.parametrize("plugin", [SelfInUrn, SelfInStep, SelfInWeights])
def test_a_stray_self(plugin):
    refused("takes self", "y ~ x", prior=plugin())


@compiled
def mistyped(beta):
    return beta.lenght


@compiled
def squares(values):
    return np.sum(values * values)


@compiled
def allocates(score):
    score[0] = squares(score)


@compiled
def ravels(gram):
    gram.ravel()[0] = 0.0


@pytest.mark.parametrize("step", [allocates, ravels], ids=lambda step: step.__name__)
def test_a_step_that_makes_an_array(step):
    refused(f"(?s){step.__name__}.*makes a new array", coef=coef(lambda plan: plan.step(step, Phase.HYPER)))


def test_steps_that_cannot_run():
    refused("needs @compiled", coef=coef(lambda plan: plan.step(by_index.py_func, Phase.HYPER)))
    refused("must take `shard`", coef=coef(lambda plan: plan.step(read_target, Phase.HYPER, shards=2)))
    refused("(?s)cannot compile the step .*mistyped.*lenght", coef=coef(lambda plan: plan.step(mistyped, Phase.HYPER)))

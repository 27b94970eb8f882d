"""Declares a model's plan: the waist, then each plugin's share of the sweep."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..engine.plan import Phase, Plan
from ..protocols import noise
from ..protocols.kernel import build_kernel
from ..samplers.gaussian import variance
from ..samplers.observation import latents
from ..terms.gaussian_block import GaussianBlock
from .discrete import build_discrete
from .independence import build_independence
from .mixture import build_mixture, declare_mixture
from .structure import Structure


def build_plan(model: Structure) -> Plan:
    plan = Plan()
    _declare_rows(model, plan)
    model.variance.declare(plan)
    blocks = [GaussianBlock(model, plan, term) for term in model.terms] or [GaussianBlock(model, plan, None)]
    for block in blocks:
        if block.term and block.term.prior.clusters:
            declare_mixture(model, block.plan, block.term)
    _declare_variances(model, plan, blocks)
    model.coef.declare(plan, model.coefs)
    plan.constant(
        log_cdf=noise.log_cdf(model.noise),
        link_options=np.zeros(0) if not model.link.discrete else noise.fixed_options(model.noise),
    )
    if build_independence(model, plan):
        return plan
    if model.link.discrete:
        build_discrete(model, plan)
    else:
        _build_continuous(model, plan)
    for block in blocks:
        if block.term and block.term.prior.clusters:
            build_mixture(model, block)
        elif block.term:
            block.term.prior.build(block.plan, block.term.info)
        block.add_steps()
    if model.variance.learnt:
        if model.summarized:
            blocks[0].plan.step(variance.square_products, Phase.HYPER)
        else:
            plan.step(variance.square_rows, Phase.HYPER, shards=model.shards)
        model.variance.add_steps(plan)
    return plan


def _declare_rows(model: Structure, plan: Plan) -> None:
    """Where the rows are summarized, chains share these arrays and no step takes them."""
    n, p = model.x.shape
    target = np.zeros(n) if model.link.discrete else model.bounds.typical
    predictor = model.design.offset + model.pilot.centre
    (plan.state if model.link.discrete or model.censored else plan.constant)(target=target)
    (plan.constant if model.noise.gaussian else plan.state)(precision=model.weights)
    (plan.constant if model.summarized else plan.state)(predictor=predictor, fixed_part=np.zeros(n))
    plan.constant(x=model.x.T, row_weights=model.weights, n_rows=n, shards=model.shards)
    plan.state(beta=np.zeros(p), gram=np.zeros((p, p)), score=np.zeros(p))
    plan.keep("beta")

    def start(arrays: Mapping[str, Any], rng: np.random.Generator) -> None:
        arrays["beta"][:] = model.pilot.beta + 2 * model.pilot.beta_se * rng.standard_normal(p)
        if not model.summarized:
            arrays["fixed_part"][:] = np.einsum("ji,j->i", arrays["x"], arrays["beta"])
            arrays["predictor"][:] += arrays["fixed_part"]

    plan.start(start)


def _declare_variances(model: Structure, plan: Plan, blocks: list[GaussianBlock]) -> None:
    carrier = next((block.plan for block in blocks if block.term and block.term.carries_variance), None)
    if carrier is None:
        model.variance.declare_common(plan, model.n_rows, model.shards)
        return
    carrier.state(squares=np.zeros((len(carrier["variances"].value) * model.shards, 2)), grows=True)
    plan.constant(sigma2=carrier["variances"], owner=carrier["slot"], n_variances=carrier["count"])
    plan.constant(squares=carrier["squares"])


def _build_continuous(model: Structure, plan: Plan) -> None:
    if model.censored:
        plan.constant(censored=np.flatnonzero(~model.bounds.exact), lower=model.bounds.lower, upper=model.bounds.upper)
        plan.step(latents.impute_censored, Phase.LATENT)
    build_kernel(model.kernel, plan.scope("kernel"))

"""Declares a model's plan: the waist, then each owner's share of the sweep."""

from .. import registry
from ..engine.plan import Phase, Plan, contents
from ..engine.writes import check_duty, check_starters, check_writes
from ..errors import BnpframeError
from ..protocols.access import WAIST
from ..protocols.binding import title
from ..protocols.coef import is_plainly_gaussian
from ..protocols.coherence import check_coherent
from ..samplers import scale
from ..samplers.gaussian import variance
from .structure import Structure


def build_plan(model: Structure) -> Plan:
    plan = _declare(model)
    predictor, whole = plan["predictor"], contents(plan)
    taken = any(step.owner and step.takes(predictor) for step in whole.steps)
    if model.context.summarized and (taken or any(each.variable is predictor for each in whole.records.values())):
        model.context.summarized = False  # cross-products would leave the predictor that this plugin reads out of date
        plan = _declare(model)
    return plan


def _declare(model: Structure) -> Plan:
    plan, context, response = Plan(), model.context, model.response
    plan.constant(n_rows=model.n_rows, shards=context.shards, conjugate=response.conjugate)
    if response.setting.scaled:
        scale.declare(plan, response.weights)
    else:
        plan.constant(row_weights=response.weights)
    response.declare(plan)
    response.variance.declare(plan)
    model.fixed.declare_arrays(plan)
    declare_coefficient_prior, add_coefficient_step = model.fixed.prior_steps(plan)
    adders = [term.declare(plan, add_coefficient_step) for term in model.terms]
    if model.variance_term is None:
        response.variance.declare_common(plan, model.n_rows, context.shards)
    declare_coefficient_prior()
    only_linear = context.x.shape[1] == len(context.fixed_matrix.columns)  # smooths bring priors of their own
    plan.constant(plainly_gaussian=is_plainly_gaussian(context.coef) and only_linear)
    if len(model.terms) == 1 and is_plainly_gaussian(context.coef) and response.sample_directly(plan):
        return plan
    response.add_steps(plan)
    for add_steps in adders:
        add_steps()
    if response.variance.learnt:
        if response.conjugate and not context.summarized:
            plan.step(variance.sum_squares, Phase.HYPER, shards=context.shards)
        response.variance.add_steps(plan, response.conjugate)
    if is_plainly_gaussian(context.coef):
        response.add_joint_steps(plan)
    return plan


def check_plugins(model: Structure, plan: Plan, *, built_in_too: bool = False) -> None:
    """Refuse a plugin that would give a wrong posterior. That takes compiling, so tests vouch for the built-in ones."""
    plugins = model.choices.plugins
    doubted = {title(plugin) for plugin in plugins if built_in_too or not registry.is_built_in(type(plugin))}
    for plugin in plugins:
        if title(plugin) in doubted:
            check_coherent(plugin)
    for step in contents(plan).steps:
        if step.owner in doubted:
            check_writes(step)
        if model.variance_term and step.owner == title(model.choices.coef) and step.takes(plan["sigma2"]):
            raise BnpframeError(
                f"A step of {step.owner} takes the common variance sigma2, but each cluster has its own. "
                "Give the kernel heteroscedastic=False."
            )
    for duty in contents(plan).duties:
        if duty.owner in doubted:
            check_duty(duty)
    check_starters(plan, doubted, derived=WAIST)
